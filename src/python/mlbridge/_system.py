"""Questions to a config, which need no training."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from numpy.typing import ArrayLike

from . import _config
from ._config import Config
from ._data import FilePath, Labelled, Rows
from ._program import flags
from ._results import Array, Report, Table
from ._source import Source


class System(Source):
    """A config with a given ``protocol`` or course of knobs, or an exactly solvable problem, stated as for `train`."""

    def __init__(self, config: Config = None, /, *, overrides: Mapping[str, Any] | None = None, **keys: Any) -> None:
        self._config = config
        self._keys = keys
        self._overrides = overrides

    def evaluate(self, *, out: FilePath | None = None, **options: Any) -> Report:
        """The work, heat and entropy production of the protocol. Its plot is drawn only if ``out`` names a folder."""
        figures = json.loads(self._ask("evaluate", flags(json=True, out=out, **options)))
        return Report(figures, None if out is None else Path(out).absolute())

    def sample(self, *, count: int | None = None, frames: int | None = None, **options: Any) -> Array:
        """The states of paths under the protocol, as `Bridge.sample` gives them."""
        return self._states(None, count, frames, options)

    @overload
    def reference(self, at: Labelled, time: ArrayLike | None = ...) -> Labelled: ...
    @overload
    def reference(self, at: ArrayLike | FilePath | None = ..., time: ArrayLike | None = ...) -> Table: ...
    def reference(self, at: Rows | None = None, time: ArrayLike | None = None) -> Any:
        """The exact bridge's ``density`` and ``grad_u`` at some points, or by default on a grid."""
        return Table.parse(self._ask("reference", [])) if at is None else self._at_points("reference", at, time, {})

    def _words(self, folder: Path) -> list[str]:
        return _config.words(self._config, self._keys, self._overrides, folder)
