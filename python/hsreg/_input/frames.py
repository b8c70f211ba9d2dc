"""Splitting a frame into numeric and text columns, and refusing text that is not categorical."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from hsreg._input.matrices import as_matrix
from hsreg._input.names import Names, name_of
from hsreg._util.typing import Floats, Ints, MatrixLike

# A text column with more levels than this is taken for an identifier.
_MAX_LEVELS = 500
# A number written as text, perhaps with a currency, a percent sign or thousands separators.
_NUMBER = re.compile(
    r"[-+\u2212<>('=\"]*[$€£]?\s?[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s?[-%$€£)\"]?"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d\d?[- ]{_MONTH}[- ,]+\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([T ]\d\d?:.*)?",
    re.IGNORECASE,
)
# These are common spellings of a missing value.
_PLACEHOLDERS = {"na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "missing", "-", "--", ".", "?"}


@dataclass(frozen=True)
class TextColumn:
    """A categorical column of X, as its levels and a code for each row."""

    name: Any
    # The levels are in their declared order, or else sorted. None comes last if values are missing.
    levels: list[str | None]
    codes: Ints  # Each row's index into `levels`.
    is_declared: bool  # Whether the column has a categorical type, and is not plain text.


@dataclass(frozen=True)
class TermColumns:
    """The columns of a formula's interaction or basis, which together are one feature."""

    values: Floats  # Shape (row, column).
    # Only a fit needs the rest. `FormulaTerm` describes the names and the levels.
    names: list[str] = field(default_factory=list)
    levels: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)  # Each is named as its main effect would be.


@dataclass(frozen=True)
class Table:
    """The user's X, split into a numeric matrix and its text columns."""

    numbers: MatrixLike  # The columns that are not in `text` or `terms`, in their order.
    text: dict[int, TextColumn] = field(default_factory=dict)  # The keys are positions in X.
    # It is set only if the caller built the table, as R does.
    column_names: NDArray[Any] | None = None
    terms: dict[int, TermColumns] = field(default_factory=dict)  # The keys are positions in X.

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape[0], self.numbers.shape[1] + len(self.text) + len(self.terms)

    def rows(self, rows: Ints) -> "Table":
        text = {
            j: text_column(column.name, column.levels, column.codes[rows], is_declared=True)
            for j, column in self.text.items()
        }
        terms = {j: replace(term, values=term.values[rows]) for j, term in self.terms.items()}
        return Table(self.numbers[rows], text, self.column_names, terms)

    def columns(self, columns: Ints) -> "Table":
        numeric = np.delete(np.arange(self.shape[1]), [*self.text, *self.terms])
        numbers = self.numbers[:, np.searchsorted(numeric, columns[np.isin(columns, numeric)])]
        text = {k: self.text[j] for k, j in enumerate(columns.tolist()) if j in self.text}
        names = None if self.column_names is None else self.column_names[columns]
        terms = {k: self.terms[j] for k, j in enumerate(columns.tolist()) if j in self.terms}
        return Table(numbers, text, names, terms)


def read_table(X: Any, text_columns: list[int] | None = None) -> Table:
    """Split X into its numeric and text columns.

    In a fit, `text_columns` is None, and the columns' types decide. For new rows it has the
    positions of the fit's text columns, and a column of the other kind is an error.
    """
    if isinstance(X, Table):
        _check_text_positions(X.text, text_columns, X.column_names)
        return replace(X, numbers=as_matrix(X.numbers) if X.numbers.shape[1] else X.numbers)
    if not nw.dependencies.is_into_dataframe(X):
        return Table(as_matrix(X))
    is_pandas = nw.dependencies.is_pandas_dataframe(X)
    frame = X if is_pandas else nw.from_native(X, eager_only=True)
    if not len(frame):
        raise ValueError("X has no rows. Check how it was read or filtered.")
    if not frame.shape[1]:
        raise ValueError("X has no columns. If it was read from a file, check the separator.")
    inspected, text = {}, {}
    for j in sorted({*_not_numeric(frame), *(text_columns or ())}):
        inspected[j] = nw.from_native(X.iloc[:, j], series_only=True) if is_pandas else frame[:, j]
        if j in (text_columns or ()) or _holds_text(inspected[j]):
            text[j] = _read_text(inspected[j])
    _check_text_positions(text, text_columns)
    # A column with only missing values has whatever type its reader guessed. It is read as NaN.
    all_missing = [j for j, column in inspected.items() if j not in text and column.is_null().all()]
    if not (text or all_missing):
        return Table(_numeric_matrix(X))
    kept = np.delete(np.arange(frame.shape[1]), [*text, *all_missing])
    numbers = np.empty((len(frame), 0))
    if len(kept):
        numbers = _numeric_matrix(
            X.iloc[:, kept] if is_pandas else frame[:, kept.tolist()].to_native()
        )
    if all_missing:
        dense = numbers if isinstance(numbers, np.ndarray) else numbers.toarray()
        dense = dense.astype(np.result_type(dense, np.float32), copy=False)
        numbers = np.insert(dense, np.searchsorted(kept, all_missing), np.nan, axis=1)
    return Table(numbers, text)


def _check_text_positions(
    text: dict[int, TextColumn], fitted: list[int] | None, names: Names = None
) -> None:
    """Raise unless the text columns are at the `fitted` positions. None skips the check."""
    if fitted is None:
        return
    if changed := sorted(text.keys() - set(fitted)):
        raise ValueError(
            f"Column {text[changed[0]].name!r} of X held numbers in the fit, but now holds text "
            f"such as {_example_level(text[changed[0]].levels)!r}. Convert it to numbers."
        )
    if changed := sorted(set(fitted) - text.keys()):
        raise ValueError(
            f"Column {name_of(names, changed[0])!r} of X held categories in the fit, but now holds "
            "numbers. Convert it to categories."
        )


def _numeric_matrix(frame: Any) -> MatrixLike:
    """Return a frame of numeric columns as a matrix.

    Polars converts its own plain numbers, since narwhals takes seconds on a wide frame.
    """
    types = frame.dtypes if hasattr(frame, "dtypes") else nw.from_native(frame).schema.dtypes()
    kinds = {str(kind) for kind in set(types)}
    is_plain = nw.dependencies.is_polars_dataframe(frame) and all(
        kind.startswith(("Float", "Int", "UInt")) and "128" not in kind for kind in kinds
    )
    had_integers = any(kind.lower().startswith("int") for kind in kinds)
    return as_matrix(frame.to_numpy() if is_plain else frame, had_integers)


def _not_numeric(frame: Any) -> list[int]:
    """Return the positions of the columns whose types are neither numeric nor boolean."""
    if isinstance(frame, nw.DataFrame):
        types = frame.schema.dtypes()
        return [j for j, kind in enumerate(types) if not (kind.is_numeric() or kind == nw.Boolean)]
    # narwhals inspects pandas columns one by one, which takes seconds on wide frames.
    types = frame.dtypes.tolist()
    other_types = {kind for kind in set(types) if kind.kind not in "fiubc"}
    return [j for j, kind in enumerate(types) if kind in other_types] if other_types else []


def _holds_text(column: nw.Series[Any]) -> bool:
    """Return whether a column holds text or categories. Raise if it holds dates or times."""
    if column.is_null().all():
        return False
    if column.dtype.is_temporal():
        raise _dates_error(column.name)
    if column.dtype in (nw.Object, nw.Unknown):
        values = _non_missing(column)
        if hasattr(values[0], "isoformat"):
            raise _dates_error(column.name)
        return any(isinstance(value, str) for value in values)
    return column.dtype in (nw.String, nw.Categorical, nw.Enum)


def _non_missing(column: nw.Series[Any]) -> list[Any]:
    """Return a column's values without the missing ones.

    They are dropped in Python, since Arrow cannot filter every type of text.
    """
    return list(compress(column.to_list(), ~column.is_null().to_numpy()))


def _level_text(value: Any) -> str | None:
    """Return a value's text as a level, without padding, or None if it is blank or missing.

    A whole float is written as an integer, so that 1 and 1.0 are one level.
    """
    if value is None:
        return None
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return unicodedata.normalize("NFC", str(value)).strip() or None


def _read_text(column: nw.Series[Any]) -> TextColumn:
    """Return a narwhals series of text or categories as its levels and codes."""
    code_of = {value: code for code, value in enumerate(_declared_levels(column))}
    is_null, codes = column.is_null().to_numpy(), np.full(len(column), -1)
    codes[~is_null] = [code_of.setdefault(v, len(code_of)) for v in _non_missing(column)]
    return text_column(column.name, list(code_of), codes, column.dtype in (nw.Categorical, nw.Enum))


def _arrow_dictionary(column: nw.Series[Any]) -> nw.Series[Any] | None:
    """Return the Arrow column inside a pandas series with the pyarrow backend, or else None."""
    native = column.to_native()
    if not hasattr(getattr(native, "dtype", None), "pyarrow_dtype"):
        return None
    return nw.from_native(native.array.__arrow_array__(), series_only=True)


def _declared_levels(column: nw.Series[Any]) -> list[Any]:
    """Return a categorical column's levels in order, and none for any other type.

    Polars's Categorical and Arrow's unordered dictionary list their levels in order of appearance,
    so those are sorted.
    """
    if column.dtype not in (nw.Categorical, nw.Enum):
        return []
    if (arrow := _arrow_dictionary(column)) is not None:
        column = arrow
    if nw.dependencies.is_pandas_series(column.to_native()) or nw.is_ordered_categorical(column):
        return column.cat.get_categories().to_list()
    return sorted(set(_non_missing(column)), key=lambda value: _level_text(value) or "")


def text_column(name: Any, values: list[Any], indices: Ints, is_declared: bool) -> TextColumn:
    """Build a `TextColumn` from distinct `values` and each row's index among them, -1 if missing.

    Values that no row has are dropped. Declared levels keep their order, and others are sorted.
    """
    used, indices = np.unique(indices, return_inverse=True)
    texts = [None if index < 0 else _level_text(values[index]) for index in used.tolist()]
    present = list(dict.fromkeys(level for level in texts if level is not None))
    levels: list[str | None] = list(present if is_declared else sorted(present))
    if None in texts:
        levels.append(None)
    code_of = {level: index for index, level in enumerate(levels)}
    codes = np.array([code_of[level] for level in texts], dtype=np.intp)[indices]
    return TextColumn(name, levels, codes, is_declared)


def _example_level(levels: list[Any]) -> Any:
    """Return a level to quote in an error, preferably one that does not parse as a number."""
    for level in filter(None, levels):
        try:
            float(level)
        except ValueError:
            return level
    return levels[0]


def _dates_error(name: Any) -> ValueError:
    return ValueError(
        f"Column {name!r} of X holds dates or times. Encode it as numbers, such as the days since "
        "a start, or drop it."
    )


def check_categories(column: TextColumn) -> None:
    """Raise if a text column looks like dates, numbers or identifiers.

    Indicators for the levels of such a column would mean nothing.
    """
    levels = [level for level in column.levels if level is not None]
    if not column.is_declared:
        _check_spelling(column.name, levels)
    count, n = len(levels), len(column.codes)
    if count > _MAX_LEVELS or (count > 10 and 2 * count >= n) or (count > 50 and 5 * count >= n):
        raise ValueError(
            f"Column {column.name!r} of X has {count} different values in {n} rows, like an "
            "identifier. Drop it, pass it as fit's `groups` if it names subjects, or merge its "
            "values into fewer categories."
        )


def _check_spelling(name: Any, levels: list[str]) -> None:
    """Raise if most levels are dates or numbers, or if two differ only in case or typing."""
    values = [level for level in levels if level.lower() not in _PLACEHOLDERS]
    advice = "If these are categories, give the column a categorical type."
    if 2 * sum(bool(_DATE.fullmatch(value)) for value in values) > len(values):
        raise _dates_error(name)
    if 2 * sum(bool(_NUMBER.fullmatch(value)) for value in values) > len(values):
        raise ValueError(
            f"Column {name!r} of X holds numbers as text, such as {_example_level(levels)!r}. "
            "Convert it, or tell read_csv the file's decimal mark, padding and marks for gaps "
            "(decimal and na_values in pandas; decimal_comma and null_values in Polars). "
            f"{advice}"
        )
    seen: dict[str, str] = {}
    for level in levels:
        # Merging them would be a guess: AA, Aa and aa are three genotypes.
        normalised = " ".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        if (other := seen.setdefault(normalised, level)) != level:
            raise ValueError(
                f"Column {name!r} of X has both {other!r} and {level!r}, which differ only in "
                f"letter case or typing. Spell them alike to merge them. {advice}"
            )
