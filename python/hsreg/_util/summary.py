"""The table that summaries and comparisons return."""

import textwrap
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._util.arguments import import_optional
from hsreg._util.pickling import PicklesByPublicName

_MOST_PRINTED_ROWS = 60
_LINE_WIDTH = 96
# The printed columns that hold words, and so are flush left.
_WORD_COLUMNS = {"feature", "features", "class", "exposure", "odds of", "measure", "response"}

Cells: TypeAlias = dict[str, list[str]]  # A table as it is printed, by column.
Block: TypeAlias = str | Cells  # A paragraph or a table.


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

    _blocks: list[Block] | None = None  # These are printed in place of the table.
    _body: str | None = None  # Summaries stored by earlier releases have their text here.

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

    def _printed(self) -> list[Block]:
        if self._blocks is not None:
            return self._blocks
        if not (n_rows := len(next(iter(self.values()), ()))):
            return []
        shown = {name: values[:_MOST_PRINTED_ROWS].tolist() for name, values in self.items()}
        blocks: list[Block] = [{name: list(map(_format_cell, v)) for name, v in shown.items()}]
        if n_rows > _MOST_PRINTED_ROWS:
            blocks.append(f"... and {n_rows - _MOST_PRINTED_ROWS} more rows: see to_pandas().")
        return blocks

    def _word_columns(self) -> set[str]:
        if self._blocks is not None:
            return _WORD_COLUMNS
        return {name for name, values in self.items() if values.dtype.kind not in "fiub"}

    def __repr__(self) -> str:
        lines = [self.title] if self.title else []
        if self._body is not None:
            lines.append(self._body)
        for block in self._printed() if self._body is None else ():
            lines += (
                [_filled(block)]
                if isinstance(block, str)
                else _aligned(block, self._word_columns())
            )
        return "\n".join(lines + [_filled(f"Note: {note}", "  ") for note in self.notes])

    def _repr_html_(self) -> str:
        """What is printed, as HTML for a notebook."""
        parts = [f"<p><strong>{_as_html(self.title)}</strong></p>"] if self.title else []
        if self._body is not None:
            parts.append(f"<pre>{_as_html(self._body)}</pre>")
        for block in filter(None, self._printed() if self._body is None else ()):
            parts.append(
                f"<p>{_as_html(block)}</p>"
                if isinstance(block, str)
                else _html_table(block, self._word_columns())
            )
        parts += [f"<p><em>Note:</em> {_as_html(note)}</p>" for note in self.notes]
        # These classes keep MathJax from reading the text between two dollar signs as mathematics.
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _LINE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _aligned(cells: Cells, left: set[str]) -> list[str]:
    """Return a table's lines, with the columns in `left` flush left and the others flush right."""
    padded = []
    for name, texts in cells.items():
        width, align = max(map(len, [name, *texts])), str.ljust if name in left else str.rjust
        padded.append([align(text, width) for text in [name, *texts]])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _as_html(text: str) -> str:
    return escape(text).replace("\n", "<br>")


def _html_table(cells: Cells, left: set[str]) -> str:
    sides = ["left" if name in left else "right" for name in cells]

    def row(tag: str, texts: Iterable[str]) -> str:
        pairs = zip(sides, texts, strict=True)
        parts = (
            f'<{tag} style="text-align: {side}">{_as_html(text)}</{tag}>' for side, text in pairs
        )
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(row("td", texts) for texts in zip(*cells.values(), strict=True))
    return f"<table>\n<thead>{row('th', cells)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _format_cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
