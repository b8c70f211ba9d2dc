"""Splitting a frame into its numbers and its text, and refusing text that holds no categories."""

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
from hsreg._util.typing import Ints, MatrixLike

_MOST_LEVELS = 500
_NUMBER = re.compile(
    r"[-+\u2212<>('=\"]*[$€£]?\s?[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s?[-%$€£)\"]?"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d\d?[- ]{_MONTH}[- ,]+\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([T ]\d\d?:.*)?",
    re.IGNORECASE,
)
_PLACEHOLDERS = {"na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "missing", "-", "--", ".", "?"}


@dataclass(frozen=True)
class TextColumn:
    name: Any
    levels: list[str | None]  # as declared or else sorted, with None last for the gaps
    codes: Ints  # each row's place among them
    is_declared: bool  # whether its type says that it holds categories


@dataclass(frozen=True)
class Table:
    numbers: MatrixLike  # the columns that are not in `text`
    text: dict[int, TextColumn] = field(default_factory=dict)  # by position in X
    column_names: NDArray[Any] | None = None  # if it comes ready made, as from R

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape[0], self.numbers.shape[1] + len(self.text)


def read_table(X: Any, text_columns: list[int] | None = None) -> Table:
    """A fit finds the text columns by their types. New rows are told which they were."""
    if isinstance(X, Table):
        _check_kinds(X.text, text_columns, X.column_names)
        return replace(X, numbers=as_matrix(X.numbers) if X.numbers.shape[1] else X.numbers)
    if not nw.dependencies.is_into_dataframe(X):
        return Table(as_matrix(X))
    is_pandas = nw.dependencies.is_pandas_dataframe(X)
    frame = X if is_pandas else nw.from_native(X, eager_only=True)
    if not len(frame):
        raise ValueError("X has no rows. Check how it was read or filtered.")
    if not frame.shape[1]:
        raise ValueError("X has no columns. If it was read from a file, check the separator.")
    found, text = {}, {}
    for j in sorted({*_not_numeric(frame), *(text_columns or ())}):
        found[j] = nw.from_native(X.iloc[:, j], series_only=True) if is_pandas else frame[:, j]
        if j in (text_columns or ()) or _holds_text(found[j]):
            text[j] = _read_text(found[j])
    _check_kinds(text, text_columns)
    # A column of nothing but gaps has whatever type its reader guessed.
    empty = [j for j, column in found.items() if j not in text and column.is_null().all()]
    if not (text or empty):
        return Table(_as_matrix(X))
    kept = np.delete(np.arange(frame.shape[1]), [*text, *empty])
    numbers = np.empty((len(frame), 0))
    if len(kept):
        numbers = _as_matrix(X.iloc[:, kept] if is_pandas else frame[:, kept.tolist()].to_native())
    if empty:
        dense = numbers if isinstance(numbers, np.ndarray) else numbers.toarray()
        dense = dense.astype(np.result_type(dense, np.float32), copy=False)
        numbers = np.insert(dense, np.searchsorted(kept, empty), np.nan, axis=1)
    return Table(numbers, text)


def _check_kinds(
    text: dict[int, TextColumn], fitted: list[int] | None, names: Names = None
) -> None:
    if fitted is None:
        return
    if changed := sorted(text.keys() - set(fitted)):
        raise ValueError(
            f"Column {text[changed[0]].name!r} of X held numbers in the fit, but now holds text "
            f"such as {_example(text[changed[0]].levels)!r}. Convert it to numbers."
        )
    if changed := sorted(set(fitted) - text.keys()):
        raise ValueError(
            f"Column {name_of(names, changed[0])!r} of X held categories in the fit, but now holds "
            "numbers. Convert it to categories."
        )


def _as_matrix(frame: Any) -> MatrixLike:
    """Polars joins its own numbers at once, where narwhals takes seconds on a wide frame."""
    types = frame.dtypes if hasattr(frame, "dtypes") else nw.from_native(frame).schema.dtypes()
    kinds = {str(kind) for kind in set(types)}
    is_plain = nw.dependencies.is_polars_dataframe(frame) and all(
        kind.startswith(("Float", "Int", "UInt")) and "128" not in kind for kind in kinds
    )
    return as_matrix(
        frame.to_numpy() if is_plain else frame, has_bytes=bool(kinds & {"int8", "Int8"})
    )


def _not_numeric(frame: Any) -> list[int]:
    if isinstance(frame, nw.DataFrame):
        types = frame.schema.dtypes()
        return [j for j, kind in enumerate(types) if not (kind.is_numeric() or kind == nw.Boolean)]
    # narwhals inspects pandas columns one by one, which takes seconds on wide frames.
    types = frame.dtypes.tolist()
    odd = {kind for kind in set(types) if kind.kind not in "fiubc"}
    return [j for j, kind in enumerate(types) if kind in odd] if odd else []


def _holds_text(column: nw.Series[Any]) -> bool:
    if column.is_null().all():
        return False
    if column.dtype.is_temporal():
        raise _dates_error(column.name)
    if column.dtype in (nw.Object, nw.Unknown):
        values = _present(column)
        if hasattr(values[0], "isoformat"):
            raise _dates_error(column.name)
        return any(isinstance(value, str) for value in values)
    return column.dtype in (nw.String, nw.Categorical, nw.Enum)


def _present(column: nw.Series[Any]) -> list[Any]:
    """Arrow cannot filter every type of text, so the gaps are dropped here."""
    return list(compress(column.to_list(), ~column.is_null().to_numpy()))


def _spelled(value: Any) -> str | None:
    """A level's text, without padding. A code is the same level as an integer or as a float."""
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return unicodedata.normalize("NFC", str(value)).strip() or None


def _read_text(column: nw.Series[Any]) -> TextColumn:
    places = {value: place for place, value in enumerate(_declared_levels(column))}
    is_null, raw = column.is_null().to_numpy(), np.full(len(column), -1)
    raw[~is_null] = [places.setdefault(v, len(places)) for v in _present(column)]
    return text_column(column.name, list(places), raw, column.dtype in (nw.Categorical, nw.Enum))


def _declared_levels(column: nw.Series[Any]) -> list[Any]:
    """In order. Polars's Categorical and Arrow's unordered one list theirs as they met them."""
    if column.dtype not in (nw.Categorical, nw.Enum):
        return []
    if nw.dependencies.is_pandas_series(column.to_native()) or nw.is_ordered_categorical(column):
        return column.cat.get_categories().to_list()
    return sorted(set(_present(column)), key=lambda value: _spelled(value) or "")


def text_column(name: Any, values: list[Any], places: Ints, is_declared: bool) -> TextColumn:
    """`places` has each row's among `values`, or -1 for a gap. Declared levels keep that order."""
    used, places = np.unique(places, return_inverse=True)
    spelled = [None if place < 0 else _spelled(values[place]) for place in used.tolist()]
    present = list(dict.fromkeys(level for level in spelled if level is not None))
    levels = [*(present if is_declared else sorted(present)), *[None] * (None in spelled)]
    order = {level: place for place, level in enumerate(levels)}
    codes = np.array([order[level] for level in spelled], dtype=np.intp)[places]
    return TextColumn(name, levels, codes, is_declared)


def _example(levels: list[Any]) -> Any:
    """Preferably one that made a reader give up on numbers."""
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
    """Text may also be dates, numbers or identifiers, whose indicators would mean nothing."""
    levels = [level for level in column.levels if level is not None]
    if not column.is_declared:
        _check_spelling(column.name, levels)
    count, n = len(levels), len(column.codes)
    if count > _MOST_LEVELS or (count > 10 and 2 * count >= n) or (count > 50 and 5 * count >= n):
        raise ValueError(
            f"Column {column.name!r} of X has {count} different values in {n} rows, like an "
            "identifier. Drop it, pass it as fit's `groups` if it names subjects, or merge its "
            "values into fewer categories."
        )


def _check_spelling(name: Any, levels: list[str]) -> None:
    values = [level for level in levels if level.lower() not in _PLACEHOLDERS]
    keep = "If these are categories, give the column a categorical type."
    if 2 * sum(bool(_DATE.fullmatch(value)) for value in values) > len(values):
        raise _dates_error(name)
    if 2 * sum(bool(_NUMBER.fullmatch(value)) for value in values) > len(values):
        raise ValueError(
            f"Column {name!r} of X holds numbers as text, such as {_example(levels)!r}. Convert "
            "it, or tell read_csv the file's decimal mark, padding and marks for gaps (decimal and "
            f"na_values in pandas; decimal_comma and null_values in Polars). {keep}"
        )
    seen: dict[str, str] = {}
    for level in levels:
        # Merging them would be a guess: AA, Aa and aa are three genotypes.
        plain = " ".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        if (other := seen.setdefault(plain, level)) != level:
            raise ValueError(
                f"Column {name!r} of X has both {other!r} and {level!r}, which differ only in "
                f"letter case or typing. Spell them alike to merge them. {keep}"
            )
