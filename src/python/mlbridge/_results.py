"""What the program gives back."""

import csv
import html
import io
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_ROWS_SHOWN = 20

# What the program puts before text that a spreadsheet would run, such as the formula -q^2 in a sweep's table.
_FORMULA_GUARD = re.compile(r"^'(?=\s*[-=+@])")


class Table(dict[str, NDArray[Any]]):
    """The columns of a result, by name. ``pandas.DataFrame(table)`` makes a data frame of it."""

    @classmethod
    def parse(cls, text: str, labels: Collection[str] = ()) -> "Table":
        """Reads the program's CSV. Columns are numbers, with NaN for an empty cell, unless they are text or labels."""
        header, *rows = ([_FORMULA_GUARD.sub("", cell) for cell in row] for row in csv.reader(io.StringIO(text)))
        columns = zip(header, zip(*rows, strict=True) if rows else [()] * len(header), strict=True)
        return cls({name: np.array(cells, dtype=str) if name in labels else _column(cells) for name, cells in columns})

    @classmethod
    def parse_verbatim(cls, text: str) -> "Table":
        """Reads CSV that was written with ``--verbatim``, where text is what stands in quotes."""
        header, *rows = csv.reader(io.StringIO(text, newline=""), quoting=csv.QUOTE_NONNUMERIC)
        return cls({name: np.array([row[place] for row in rows]) for place, name in enumerate(header)})

    def vector(self, name: str) -> Array:
        """The components of a vector such as ``q`` or ``grad_u``, with a row for each point."""
        parts = [column for key, column in self.items() if re.fullmatch(rf"{re.escape(name)}\d*", key)]
        if not parts:
            raise KeyError(f"the table has no vector {name!r}. Its columns are {', '.join(self)}.")
        return np.column_stack(parts)

    def _repr_html_(self) -> str:
        rows = zip(*(column[:_ROWS_SHOWN] for column in self.values()), strict=True)
        count = max(map(len, self.values()), default=0)
        return _html_table([self.keys(), *rows]) + (f"<p>{count} rows in all</p>" if count > _ROWS_SHOWN else "")


@dataclass(frozen=True)
class Plot:
    """A plot that the program has drawn. A notebook shows it."""

    png: Path

    @property
    def svg(self) -> Path:
        return self.png.with_suffix(".svg")

    def numbers(self) -> Table:
        """Every point that is drawn."""
        return Table.parse(self.png.with_suffix(".csv").read_text(encoding="utf-8"), labels=("title", "label"))

    def _repr_png_(self) -> bytes:
        return self.png.read_bytes()


class Report(dict[str, Any]):
    """The figures of ``evaluate`` by their keys, such as ``verdict``, ``cost`` and ``cost_error``."""

    def __init__(self, figures: dict[str, Any], folder: Path | None) -> None:
        super().__init__(figures)
        self._folder = folder

    def plot(self, name: str) -> Plot:
        """One of the report's plots, such as ``drift`` or ``training``."""
        drawn = {} if self._folder is None else {path.stem: path for path in sorted(self._folder.glob("*.png"))}
        if name not in drawn:
            raise KeyError(f"the report has no plot {name!r}. It has {', '.join(drawn) or 'none: give it `out`'}.")
        return Plot(drawn[name])

    def _repr_html_(self) -> str:
        def is_figure(key: str) -> bool:
            uncertainty = re.fullmatch(r"(.*?)_(data_error|error|step_bias|noise)", key)
            return not isinstance(self[key], list) and not (uncertainty and uncertainty[1] in self)

        rows = [(key, self[key], self.get(f"{key}_error") or "") for key in self if is_figure(key)]
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.get("notes", ()))
        coordinates = self.get("coordinates", [])
        summary = _html_table([coordinates[0], *(each.values() for each in coordinates)]) if coordinates else ""
        return summary + _html_table([("figure", "value", "standard error"), *rows]) + notes


def _column(cells: Collection[str]) -> NDArray[Any]:
    try:
        return np.array([cell or "nan" for cell in cells], dtype=np.float64)
    except ValueError:
        return np.array(cells, dtype=str)


def _html_table(rows: list[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (f"{cell:.5g}" if isinstance(cell, float) else html.escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    return f"<table>{line('th', rows[0])}{''.join(line('td', row) for row in rows[1:])}</table>"
