"""Runs the program's commands, and turns their messages into errors and warnings."""

import logging
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ._errors import BridgeError, BridgeWarning, InputError
from ._process import Process, messages

_BAD_INPUT = 2
_INTERRUPTED = 130

_log = logging.getLogger("mlbridge")


@dataclass(frozen=True)
class Outcome:
    """What a command did."""

    exit_code: int
    output: str
    error: str

    def checked(self) -> str:
        """Gives the output, or raises the program's error."""
        if self.exit_code == _BAD_INPUT:
            raise InputError(self.error)
        if self.exit_code != 0:
            raise BridgeError(self.error)
        return self.output


def flags(**options: object) -> list[str]:
    """Turns keywords into options. None and False are left out, and a mapping or a list repeats its option."""
    words = []
    for keyword, value in options.items():
        name = keyword.replace("_", "-")
        if value is True:
            words.append(f"--{name}")
        elif isinstance(value, Mapping):
            words += [f"--{name}={key}={item}" for key, item in value.items()]
        elif isinstance(value, list | tuple):
            words += [f"--{name}={item}" for item in value]
        elif value is not None and value is not False:
            words.append(f"--{name}={value}")
    return words


def run(words: Iterable[object], progress: Callable[[str], None] | None = None, scratch: Path | None = None) -> Outcome:
    """Runs a command, and passes its warnings on. Messages do not name the scratch folder, which users never see."""
    lines: list[str] = []

    def hear(line: str) -> None:
        text = line.rstrip() if scratch is None else _without_scratch(line.rstrip(), scratch)
        lines.append(text)
        _log.info("%s", text)
        if progress is not None and not text.startswith("error: "):
            progress(text.removeprefix("warning: "))

    # The output goes to a file, so that the program never waits for us to read it.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryDirectory(prefix="mlbridge-") as folder:
        program = Process([str(word) for word in words], output.fileno(), Path(folder, "stop"))
        try:
            for line in program.log():
                hear(line)
            exit_code = program.wait()
        except KeyboardInterrupt:
            raise KeyboardInterrupt(program.stop()) from None
        except BaseException:
            program.stop()
            raise
        output.seek(0)
        text = output.read().decode()

    doubts = messages(lines, "warning: ")
    if exit_code == _INTERRUPTED:
        raise KeyboardInterrupt(*doubts[-1:])
    for doubt in doubts:
        warnings.warn(doubt, BridgeWarning, stacklevel=_callers_level())
    death = "\n".join([f"mlbridge ended with exit code {exit_code}.", *lines[-10:]])
    return Outcome(exit_code, text, "\n".join(messages(lines, "error: ")) or death)


def _without_scratch(text: str, scratch: Path) -> str:
    folder = re.escape(f"{scratch}{os.sep}")
    return re.sub(rf"{folder}(config\.json(:\d+)*: )?", "", text)


def _callers_level() -> int:
    """The level at which a warning points to the user's own line."""
    level = 1
    frame = sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    return level
