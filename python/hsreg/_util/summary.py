"""The table that summaries and comparisons return."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._util.arguments import import_optional
from hsreg._util.pickling import PicklesByPublicName

_MOST_PRINTED_ROWS = 60


class Summary(PicklesByPublicName, dict[str, NDArray[Any]]):
    """A table that prints readably and converts to a data frame.

    It is a dict from column name to array, so ``pandas.DataFrame(summary)`` works too.

    Attributes
    ----------
    title : str
        The text above the table.
    notes : list of str
        What to know about the result, and what to try.
    """

    _body: str | None = None  # printed in the table's place

    def __init__(
        self, columns: Mapping[str, ArrayLike], title: str = "", notes: Iterable[str] = ()
    ) -> None:
        super().__init__({name: np.asarray(values) for name, values in columns.items()})
        self.title = title
        self.notes = list(notes)

    def to_pandas(self) -> Any:
        """The table as a pandas data frame."""
        return import_optional("pandas", "to_pandas()").DataFrame(dict(self))

    def to_polars(self) -> Any:
        """The table as a Polars data frame."""
        columns = {name: values.tolist() for name, values in self.items()}
        return import_optional("polars", "to_polars()").DataFrame(columns)

    def __repr__(self) -> str:
        n_rows = len(next(iter(self.values()), ()))
        lines = [self.title] if self.title else []
        if self._body is not None:
            lines.append(self._body)
        elif n_rows:
            cells = {
                name: list(map(_format_cell, v[:_MOST_PRINTED_ROWS].tolist()))
                for name, v in self.items()
            }
            lines += aligned(
                cells, {name for name, v in self.items() if v.dtype.kind not in "fiub"}
            )
            if n_rows > _MOST_PRINTED_ROWS:
                lines.append(f"... and {n_rows - _MOST_PRINTED_ROWS} more rows: see to_pandas().")
        lines += [textwrap.fill(f"Note: {note}", 96, subsequent_indent="  ") for note in self.notes]
        return "\n".join(lines)


def aligned(columns: dict[str, list[str]], left: set[str]) -> list[str]:
    """The lines of a table, with the columns in `left` flush left and the others flush right."""
    padded = []
    for name, cells in columns.items():
        width, align = max(map(len, [name, *cells])), str.ljust if name in left else str.rjust
        padded.append([align(cell, width) for cell in [name, *cells]])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _format_cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
