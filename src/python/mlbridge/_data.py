"""Arrays, data frames and AnnData objects, to files and back. Neither pandas nor anndata is ever imported."""

import os
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError
from ._results import Array, Table

FilePath = str | os.PathLike[str]


class DataFrame(Protocol):
    """A pandas data frame."""

    @property
    def iloc(self) -> Any: ...


class AnnData(Protocol):
    """An AnnData object."""

    @property
    def obsm(self) -> Any: ...


Labelled = TypeVar("Labelled", bound=DataFrame | AnnData)
"""Rows with names, whose results come back in the same kind of object."""

Rows = ArrayLike | DataFrame | AnnData | FilePath


@contextmanager
def scratch() -> Iterator[Path]:
    with TemporaryDirectory(prefix="mlbridge-") as folder:
        yield Path(folder)


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def is_labelled(data: object) -> bool:
    return _is(data, "pandas", "DataFrame") or _is(data, "anndata", "AnnData")


def write(data: Any, stem: Path, *, time: ArrayLike | None = None, obsm: str | None = None, ids: object = None) -> Path:
    """Gives a file that holds some rows.

    Args:
        data: The rows, or a file that has them already.
        stem: The file to make, without its extension.
        time: A time for all rows or for each, to add as the column t.
        obsm: The entry of an AnnData object that is needed, in place of its X.
        ids: The column that is to name the rows, which may be a data frame's index.
    """
    if is_path(data):
        if time is not None:
            raise InputError("a file brings its own times, in the column t. Leave out `time`.")
        return Path(data).expanduser().absolute()
    if _is(data, "anndata", "AnnData"):
        return _write_anndata(data, stem.with_name(f"{stem.name}.h5ad"), time, obsm)

    # A frame that was made from an array has numbers for names, which a header could not tell from data.
    if _is(data, "pandas", "DataFrame") and any(isinstance(name, str) for name in data.columns):
        path = stem.with_name(f"{stem.name}.csv")
        label = data.index.name or "index"
        frame = data if time is None else data.assign(t=_times(time, len(data)))
        frame.to_csv(path, index=ids == label and label not in data.columns, index_label=label)
        return path

    path = stem.with_name(f"{stem.name}.npy")
    rows = _as_rows(data)
    np.save(path, rows if time is None else np.column_stack([_times(time, len(rows)), rows]))
    return path


def like(source: Any, table: Table, annotations: Collection[str] = ()) -> Any:
    """The results for some rows, in the kind of object that those came in.

    Args:
        source: The rows. Each has the same number of results, one after another.
        table: The results.
        annotations: The columns that an AnnData object has in its obs, not in its X.
    """
    if not is_labelled(source):
        return table
    origins = np.repeat(np.arange(len(source)), len(next(iter(table.values()))) // len(source))
    if _is(source, "pandas", "DataFrame"):
        return sys.modules["pandas"].DataFrame(table, index=source.index[origins])

    names = [name for name in table if name not in annotations]
    obs = source.obs.iloc[origins].assign(**{name: table[name] for name in annotations})
    if len(origins) > len(source):
        obs.index = [f"{name}-{number}" for number, name in enumerate(obs.index)]
    result = sys.modules["anndata"].AnnData(np.column_stack([table[name] for name in names]), obs=obs)
    result.var_names = names
    return result


def _is(data: object, module: str, kind: str) -> bool:
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], kind))


def _as_rows(data: Any) -> Array:
    """A masked value becomes NaN, which the program refuses with its place."""
    try:
        if np.iscomplexobj(data):
            raise TypeError("they are complex")
        rows: Array = np.ma.filled(np.ma.asarray(data, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the rows are not an array of real numbers: {error}") from None
    if rows.ndim > 2:
        raise InputError(f"the array has the shape {rows.shape}. Give one point a row.")
    return np.asarray(rows if rows.ndim == 2 else rows.reshape(-1, 1))


def _times(time: ArrayLike, count: int) -> Array:
    times = np.asarray(time, dtype=np.float64).reshape(-1)
    if len(times) not in (1, count):
        raise InputError(f"there are {len(times)} times for {count} points. Give one time, or one for each point.")
    return np.broadcast_to(times, count)


def _write_anndata(data: Any, path: Path, time: ArrayLike | None, obsm: str | None) -> Path:
    """Writes a copy with the one matrix that is needed. Writing the original would change its columns' types."""
    obs = data.obs.copy() if time is None else data.obs.assign(t=_times(time, len(data)))
    if obsm is not None and obsm not in data.obsm:
        raise InputError(f"the AnnData object has no obsm[{obsm!r}]. It has {', '.join(data.obsm) or 'none'}.")
    parts = {"X": data.X, "var": data.var[[]]} if obsm is None else {"obsm": {obsm: data.obsm[obsm]}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sys.modules["anndata"].AnnData(obs=obs, **parts).write_h5ad(path)
    return path
