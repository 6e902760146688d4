"""Training, and the trained bridge."""

import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from numpy.typing import ArrayLike

from . import _config, _data
from ._config import Config
from ._data import FilePath, Labelled, Rows
from ._errors import InputError
from ._program import flags, run
from ._progress import Progress, listener
from ._results import Array, Report, Table
from ._source import Source


class Bridge(Source):
    """A run folder. Every method starts the program once, so ask for many points at a time.

    Arrays have a point in each row, so a flat array is many points on a line.

    Further keywords of a method are options of its command, such as ``seed=3`` for ``--seed 3``.
    """

    _carries_ids = True

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).expanduser().absolute()
        if not (self.folder / "config.yaml").is_file():
            raise InputError(f"{folder}: there is no such run. Give the folder that training made.")

    def __repr__(self) -> str:
        return f"Bridge({str(self.folder)!r})"

    def evaluate(self, *, out: FilePath | None = None, axes: Mapping[str, str] | None = None, **options: Any) -> Report:
        """The verdict, the cost and the terminal error, with plots.

        Args:
            out: Where the plots go; by default, into the run.
            axes: Their names and units, such as ``{"q": "x (m)"}``.
            options: ``paths``, ``labels``, ``seed``, ….
        """
        figures = json.loads(self._ask("evaluate", flags(json=True, out=out, axis=axes, **options)))
        return Report(figures, self.folder / "report" if out is None else Path(out).absolute())

    def score(self, samples: Rows, time: float, **options: Any) -> dict[str, float]:
        """The energy distance of the paths from samples of a time that training never saw."""
        text = self._ask("evaluate", flags(json=True, time=time, **options), {"against": (samples, None)})
        return dict(json.loads(text))

    @overload
    def predict(self, at: Labelled, time: ArrayLike | None = ..., **options: Any) -> Labelled: ...
    @overload
    def predict(self, at: ArrayLike | FilePath, time: ArrayLike | None = ..., **options: Any) -> Table: ...
    def predict(self, at: Rows, time: ArrayLike | None = None, **options: Any) -> Any:
        """The columns ``grad_u``, which is minus the force, and any ``u``. The arguments are as for `density`."""
        return self._at_points("predict", at, time, options)

    @overload
    def sample(
        self, starts: Labelled, *, count: int | None = ..., frames: int | None = ..., **options: Any
    ) -> Labelled: ...
    @overload
    def sample(
        self,
        starts: ArrayLike | FilePath | None = ...,
        *,
        count: int | None = ...,
        frames: int | None = ...,
        **options: Any,
    ) -> Array: ...
    def sample(
        self, starts: Rows | None = None, *, count: int | None = None, frames: int | None = None, **options: Any
    ) -> Any:
        """Simulates paths, and gives their states.

        An array has the axes (rows of ``starts``, ``count``, ``frames``, components), without those that were not
        asked for. A data frame or an AnnData object has a row for each state.

        Args:
            starts: The rows to move; by default, draws from the initial end.
            count: The number of paths, from each row if there are any.
            frames: Gives each path at this many equally spaced times.
            options: ``time`` at which to look, ``start``, which is the time of the rows, ``seed``, ….
        """
        if starts is None or not _data.is_labelled(starts):
            return self._states(starts, count, frames, options)

        table = self._table("sample", {"count": count, "frames": frames, "names": True, **options}, "from", starts)
        columns = [name for name in table if name != _data.ROW_ID]
        counters = (count is not None) + 2 * (frames is not None)
        return _data.like(starts, table, each=(count or 1) * (frames or 1), annotations=columns[:counters])

    def sample_weighted(self, count: int | None = None, **options: Any) -> Table:
        """Final states with the importance ``weight`` that makes averages over the final end exact."""
        return Table.parse_verbatim(self._ask("sample", flags(weights=True, verbatim=True, count=count, **options)))

    @overload
    def fates(self, starts: Labelled, labels: str, **options: Any) -> Labelled: ...
    @overload
    def fates(self, starts: ArrayLike | FilePath, labels: str, **options: Any) -> Table: ...
    def fates(self, starts: Rows, labels: str, **options: Any) -> Any:
        """For each row, the probability of ending in each group that a column of the final samples names."""
        return _data.like(starts, self._table("fates", {"labels": labels, **options}, "from", starts))

    def export(self, path: FilePath, **options: Any) -> None:
        """Writes the protocol as ONNX, safetensors or a table, as the extension says."""
        self._ask("export", flags(out=path, **options))

    def _words(self, folder: Path) -> list[str]:
        return [str(self.folder)]

    def _layout(self) -> Mapping[str, Any]:
        path = self.folder / "columns.json"
        layout = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
        return {key: layout.get(key) for key in ("obsm", "layer", "time")}


def train(
    config: Config = None,
    /,
    *,
    out: FilePath | None = None,
    start_from: Bridge | FilePath | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = True,
    **keys: Any,
) -> Bridge:
    """Trains a bridge into a new run folder. One that has not converged gives a `BridgeWarning`.

    Args:
        config: A config file, or its keys and values.
        out: The folder; by default, the next free one in ``checkpoints``.
        start_from: A run whose weights training starts from. Its problem and its schedule may differ.
        overrides: Single settings by their full keys, such as ``{"training.tolerance": 0.001}``.
        seed: Keys all random numbers.
        threads: By default, one for each core.
        progress: Whether to show progress, or a function that takes each line of the log.
        keys: Sections of the config. An end may be a formula or rows, and any ``samples`` or ``table`` may be an
            array, a data frame or an AnnData object. A network's ``file`` may be a TorchScript module.
    """
    folder = _free_folder(_config.name(config)) if out is None else Path(out).expanduser()
    origin = {"from": start_from.folder if isinstance(start_from, Bridge) else start_from}
    with _data.scratch() as inputs:
        options = flags(out=folder, seed=seed, threads=threads, **origin)
        words = [*_config.words(config, keys, overrides, inputs), *options]
        run(["train", *words], listener(progress), inputs).checked()
    return Bridge(folder)


def resume(
    bridge: Bridge | FilePath, iterations: int | None = None, *, progress: Progress = True, **options: Any
) -> Bridge:
    """Goes on with a run that was stopped, or gives a finished one more iterations."""
    resumed = bridge if isinstance(bridge, Bridge) else Bridge(bridge)
    run(["resume", resumed.folder, *flags(iterations=iterations, **options)], listener(progress)).checked()
    return resumed


def load(folder: FilePath) -> Bridge:
    """Opens a run, whether it was trained from Python, from the command line or from C#."""
    return Bridge(folder)


def example(name: str, path: FilePath | None = None) -> Path:
    """Writes one of the program's example configs, with any samples beside it, and gives its path."""
    config = Path(path or f"{name}.yaml")
    run(["init", name, *flags(out=config)]).checked()
    return config


def _free_folder(name: str) -> Path:
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for path in map(Path("checkpoints").joinpath, names) if not path.exists())
