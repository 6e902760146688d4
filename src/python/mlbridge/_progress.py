"""Shows the program's log while it works."""

import html
import re
import sys
from collections.abc import Callable
from typing import Any

Progress = bool | Callable[[str], None]
"""Whether to show progress, or a function that takes each line of the program's log."""

_COUNT = re.compile(r"(?:iteration|run) (\d+)/(\d+) ")


def listener(progress: Progress) -> Callable[[str], None] | None:
    if not isinstance(progress, bool):
        return progress
    if not progress:
        return None

    # A notebook has imported IPython already, and no one else needs it.
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar(sys.modules["IPython.display"].DisplayHandle())
    return lambda line: print(line, file=sys.stderr, flush=True)


class _NotebookBar:
    """A bar and the latest line, in one output that is updated."""

    def __init__(self, handle: Any) -> None:
        self._handle = handle
        self._show = handle.display
        self._bar = "<progress></progress>"

    def __call__(self, line: str) -> None:
        if count := _COUNT.match(line):
            self._bar = f'<progress value="{count[1]}" max="{count[2]}"></progress>'
        elif "Saved in " in line or line.startswith("results.csv") or "has finished already" in line:
            self._bar = '<progress value="1"></progress>'
        self._show({"text/html": f"{self._bar} {html.escape(line)}", "text/plain": line}, raw=True)
        self._show = self._handle.update
