"""Arrays, data frames and AnnData objects, to files and back. Neither pandas nor anndata is ever imported."""

import csv
import os
import re
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError
from ._results import Array, Table

FilePath = str | os.PathLike[str]

ROW_ID = "mlbridge_row"
"""The column by which the rows of a data frame or an AnnData object are found again in their results."""

# The ids come first and begin with a letter, so that the program takes no row for a comment or a line of totals.
_ROW_MARK = "r"

# A unit in brackets at the end of a name, and the marks that join its words.
_DECORATION = re.compile(r"[(\[].*[)\]]$|[\s_-]")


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


def has_named_columns(data: Any) -> bool:
    """A frame that was made from an array has numbers for names, which a header could not tell from data."""
    if _is(data, "pandas", "DataFrame"):
        return any(isinstance(name, str) for name in data.columns)
    return _is(data, "anndata", "AnnData")


def write(
    data: Any, stem: Path, choice: Mapping[str, Any], *, time: ArrayLike | None = None, numbered: bool = False
) -> Path:
    """Gives a file that holds some rows.

    Args:
        data: The rows, or a file that has them already.
        stem: The file to make, without its extension.
        choice: The ``obsm`` or ``layer`` that is needed of an AnnData object, in place of its X, the ``id`` that
            is to name the rows, which may be a data frame's index, and the run's own column of the ``time``.
        time: A time for all rows or for each, to put in that column or else in t.
        numbered: Whether to add the column `ROW_ID`, if the rows have named columns.
    """
    if is_path(data):
        if time is not None:
            raise InputError("a file brings its own times, in the column t. Leave out `time`.")
        return Path(data).expanduser().absolute()
    if _is(data, "pandas", "DataFrame"):
        _require_values(data)

    if not has_named_columns(data):
        path = stem.with_name(f"{stem.name}.npy")
        rows = as_rows(data)
        np.save(path, rows if time is None else np.column_stack([_times(time, len(rows)), rows]))
        return path

    is_anndata = _is(data, "anndata", "AnnData")
    frame = (data.obs if is_anndata else data).copy()
    if time is not None:
        frame = _with_times(frame, choice.get("time") or "t", _times(time, len(data)))
    if numbered:
        frame.insert(0, ROW_ID, [f"{_ROW_MARK}{row}" for row in range(len(data))])
    if is_anndata:
        return _write_anndata(data, frame, stem.with_name(f"{stem.name}.h5ad"), choice)
    return _write_frame(frame, stem.with_name(f"{stem.name}.csv"), choice.get("id"))


def without_column(data: Any, name: str | None) -> Any:
    """A data frame less one of its columns, whose name may be in any case. Other rows are left as they are."""
    if name is None or not _is(data, "pandas", "DataFrame"):
        return data
    found = [column for column in data.columns if str(column).casefold() == name.casefold()]
    if not found:
        raise InputError(f"the data frame has no column {name!r}. Leave out `id`: its index names the results.")
    return data.drop(columns=name if name in found else found[0])


def like(source: Any, table: Table, each: int = 1, annotations: Collection[str] = ()) -> Any:
    """The results for some rows, in the kind of object that those came in.

    Args:
        source: The rows.
        table: The results, with the column `ROW_ID` if the program carried it.
        each: The number of results that each row must have.
        annotations: The columns that an AnnData object has in its obs, not in its X.
    """
    if not is_labelled(source):
        return table
    origins = _origins(source, table, each)
    table = Table({name: column for name, column in table.items() if name != ROW_ID})
    if _is(source, "pandas", "DataFrame"):
        return sys.modules["pandas"].DataFrame(table, index=source.index[origins])

    names = [name for name in table if name not in annotations]
    obs = source.obs.iloc[origins].assign(**{name: table[name] for name in annotations})
    if len(origins) > len(source):
        obs.index = [f"{name}-{number}" for number, name in enumerate(obs.index)]
    result = sys.modules["anndata"].AnnData(np.column_stack([table[name] for name in names]), obs=obs)
    result.var_names = names
    return result


def as_rows(data: Any) -> Array:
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


def _is(data: object, module: str, kind: str) -> bool:
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], kind))


def _times(time: ArrayLike, count: int) -> Array:
    times = np.asarray(time, dtype=np.float64).reshape(-1)
    if len(times) not in (1, count):
        raise InputError(f"there are {len(times)} times for {count} points. Give one time, or one for each point.")
    return np.broadcast_to(times, count)


def _with_times(frame: Any, name: str, times: Array) -> Any:
    """The times take the place of any column that the program would know by that name, whatever its case or unit."""

    def bare(column: object) -> str:
        return _DECORATION.sub("", str(column)).casefold()

    return frame.loc[:, [bare(column) != bare(name) for column in frame.columns]].assign(**{name: times})


def _row_name(source: Any, row: int) -> str:
    index = source.obs_names if _is(source, "anndata", "AnnData") else source.index
    return f"the row {index.tolist()[row]!r}, at position {row},"


def _require_values(frame: Any) -> None:
    """In a file, such a row would be a blank line."""
    empty = np.flatnonzero(frame.isna().all(axis="columns"))
    if len(empty) > 0:
        raise InputError(f"{_row_name(frame, empty[0])} has only missing values. Fill it, or drop it with dropna.")


def _origins(source: Any, table: Table, each: int) -> NDArray[np.intp]:
    """The row that each result belongs to. Without ids they are in order, which counts only if none is lacking."""
    if ROW_ID not in table:
        origins = np.repeat(np.arange(len(source)), each)
        if any(len(column) != len(origins) for column in table.values()):
            raise InputError(f"some of the {len(source)} rows were not read. Check that each has its numbers.")
        return origins

    origins = np.array([int(name.removeprefix(_ROW_MARK)) for name in table[ROW_ID]])
    lacking = np.flatnonzero(np.bincount(origins, minlength=len(source)) != each)
    if len(lacking) > 0:
        raise InputError(f"{_row_name(source, lacking[0])} was not read. Check that it has its numbers.")
    return origins


def _write_frame(frame: Any, path: Path, ids: object) -> Path:
    """Text goes in quotes, so that no label is taken for a comment. The index is written only as the ids."""
    label = frame.index.name or "index"

    # With quoting, pandas would write the float32 0.1 as 0.10000000149.
    for place, kind in enumerate(frame.dtypes):
        if str(kind).lower() in ("float16", "float32"):
            numbers = frame.iloc[:, place].to_numpy(dtype=str(kind).lower(), na_value=np.nan)
            frame.isetitem(place, numbers.astype(str).astype(np.float64))
    has_ids = ids == label and label not in frame.columns
    frame.to_csv(path, index=has_ids, index_label=label, quoting=csv.QUOTE_NONNUMERIC)
    return path


def _write_anndata(data: Any, obs: Any, path: Path, choice: Mapping[str, Any]) -> Path:
    """Writes a copy with the one matrix that is needed. Writing the original would change its columns' types."""

    def only(collection: str, key: str) -> dict[str, Any]:
        matrices = getattr(data, collection)
        if key not in matrices:
            present = ", ".join(filter(None, matrices)) or "none"
            raise InputError(f"the AnnData object has no {collection}[{key!r}]. It has {present}.")
        return {collection: {key: matrices[key]}}

    if choice.get("obsm") is not None:
        parts = only("obsm", choice["obsm"])
    elif choice.get("layer") is not None:
        parts = {"var": data.var[[]], **only("layers", choice["layer"])}
    else:
        parts = {"var": data.var[[]], "X": data.X}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sys.modules["anndata"].AnnData(obs=obs, **parts).write_h5ad(path)
    return path
