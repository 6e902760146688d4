"""A run for each combination of values."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _config
from ._bridge import Bridge
from ._config import Config
from ._data import FilePath
from ._errors import BridgeWarning, InputError
from ._program import flags, run
from ._progress import Progress, listener
from ._results import Plot, Table

_SOME_FAILED = 1


@dataclass(frozen=True)
class Sweep:
    """The results of `sweep`."""

    folder: Path
    table: Table
    """A row for each run: its values, its ``verdict``, the figures of its report, and any ``failure``."""

    @property
    def plot(self) -> Plot:
        return Plot(self.folder / "sweep.png")

    def bridge(self, row: int) -> Bridge:
        """The run of a row of the table."""
        return Bridge(self.folder / self.table["run"][row])


def sweep(
    config: Config = None,
    /,
    *,
    over: Mapping[str, Iterable[Any]],
    out: FilePath | None = None,
    overrides: Mapping[str, Any] | None = None,
    plot: Iterable[str] | None = None,
    paths: int | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = True,
    **keys: Any,
) -> Sweep:
    """Trains and evaluates a run for each combination. The same call goes on where it stopped.

    A run that fails gives a `BridgeWarning` and a row with its cause. The other arguments are those of `train`.

    Args:
        over: The values of each key, such as ``{"horizon": [1, 2, 4], "seed": range(3)}``.
        plot: The figures of the reports to draw.
        paths: The paths of each report.
        jobs: The runs at a time.
    """
    folder = Path(out or Path("checkpoints", f"{_config.name(config)}-sweep")).expanduser().absolute()
    figures = plot if plot is None or isinstance(plot, str) else ",".join(plot)
    values = {key: _listed(key, given) for key, given in over.items()}
    options = flags(over=values, out=folder, plot=figures, paths=paths, jobs=jobs, seed=seed, threads=threads)

    # The program compares a sweep's inputs with those that it began with, so they need a place that stays.
    inputs = folder / ".inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    outcome = run(["sweep", *_config.words(config, keys, overrides, inputs), *options], listener(progress), inputs)
    if outcome.exit_code == _SOME_FAILED and outcome.output:
        warnings.warn(outcome.error, BridgeWarning, stacklevel=2)
    else:
        outcome.checked()
    return Sweep(folder, Table.parse(outcome.output, labels=("run", "verdict", "failure")))


def _listed(key: str, values: Iterable[Any]) -> str:
    """Text with a comma is quoted, so that it stays one value."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"the values of {key!r} are not a list. Give one, such as [1, 2, 4].")

    def item(value: Any) -> str:
        text = _config.text(value)
        return json.dumps(text, ensure_ascii=False) if isinstance(value, str) and "," in text else text

    return ",".join(map(item, values))
