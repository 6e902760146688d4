"""What a trained bridge and a given protocol can both be asked."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _data
from ._data import FilePath, Labelled, Rows
from ._errors import InputError
from ._program import flags, run
from ._results import Array, Table


class Source(ABC):
    """A run or a config. Points have a row each: the position, and with inertia then the momentum."""

    _carries_ids = False
    """Whether its commands take ``--id``."""

    @overload
    def density(self, at: Labelled, time: ArrayLike | None = ..., **options: Any) -> Labelled: ...
    @overload
    def density(self, at: ArrayLike | FilePath, time: ArrayLike | None = ..., **options: Any) -> Table: ...
    def density(self, at: Rows, time: ArrayLike | None = None, **options: Any) -> Any:
        """The columns ``density``, ``density_error``, … at some points.

        Args:
            at: The points.
            time: One time, or one for each point. Without it, the points need a column of times, which in an array
                is the first.
            options: Those of the command: ``paths``, ``step``, ``proposal``, ``euler``, ``seed``, ``threads``, ….
        """
        return self._at_points("density", at, time, options)

    @overload
    def value(self, at: Labelled, time: ArrayLike | None = ..., **options: Any) -> Labelled: ...
    @overload
    def value(self, at: ArrayLike | FilePath, time: ArrayLike | None = ..., **options: Any) -> Table: ...
    def value(self, at: Rows, time: ArrayLike | None = None, **options: Any) -> Any:
        """The columns ``value``, ``grad_q``, … with their errors. The arguments are as for `density`."""
        return self._at_points("value", at, time, options)

    def sample_work(self, count: int | None = None, **options: Any) -> Table:
        """The last state, the ``work`` and the ``heat`` of each of some paths."""
        return Table.parse_verbatim(self._ask("sample", flags(work=True, verbatim=True, count=count, **options)))

    @abstractmethod
    def _words(self, folder: Path) -> list[str]:
        """What names this source in a command. Any files that it needs go into a folder."""

    def _layout(self) -> Mapping[str, Any]:
        """The ``obsm`` or ``layer`` that the source's own tables were read from, and their column ``time``."""
        return {}

    def _ask(self, command: str, words: list[str], tables: Mapping[str, tuple[Any, Any]] | None = None) -> str:
        """Gives a command's output. Each table is an option's rows, with any times to add to them."""
        with _data.scratch() as folder:
            files = {
                option: _data.write(rows, folder / option, self._layout(), time=time, numbered=True)
                for option, (rows, time) in (tables or {}).items()
            }
            return run([command, *self._words(folder), *flags(**files), *words], scratch=folder).checked()

    def _table(self, command: str, options: Mapping[str, Any], option: str, rows: Rows, time: Any = None) -> Table:
        """A command's results for the rows of an option. Rows that have names of their own go by their numbers."""
        if _data.is_labelled(rows) and "where" in options:
            raise InputError("`where` chooses from a file. Choose the rows of this object in Python.")
        if self._carries_ids and _data.has_named_columns(rows):
            rows = _data.without_column(rows, options.get("id"))
            options = {**options, "id": _data.ROW_ID}
        return Table.parse_verbatim(self._ask(command, flags(verbatim=True, **options), {option: (rows, time)}))

    def _at_points(self, command: str, at: Rows, time: ArrayLike | None, options: Mapping[str, Any]) -> Any:
        return _data.like(at, self._table(command, options, "at", at, time))

    def _states(self, starts: Any, count: int | None, frames: int | None, options: Mapping[str, Any]) -> Array:
        """Sampled states, with an axis for each of rows, paths and frames that was asked for."""
        if options.get("work") or options.get("weights"):
            raise InputError("these columns are no part of a state. Call `sample_work` or `sample_weighted`.")
        with _data.scratch() as folder:
            path = folder / "states.npy"
            tables = {} if starts is None else {"from": (starts, None)}
            self._ask("sample", flags(count=count, frames=frames, out=path, **options), tables)
            rows: Array = np.load(path)
        repeats = [] if starts is None or count is None else [count]
        times = [] if frames is None else [frames]

        # The columns row, and path and t, only number what the axes do.
        states = rows[:, len(repeats) + 2 * len(times) :]
        return states.reshape(-1, *repeats, *times, states.shape[1])
