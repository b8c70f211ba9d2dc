"""Detecting numeric codes for missing values, such as -99 and 999, in X and y."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._input.names import Names, listed, listed_rows, name_of
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

# Surveys, SPSS, Stata and PLINK write these for "missing", "refused" and "does not apply".
_CODES = np.sort(
    [-9, -8, -7]
    + [
        sign * code
        for digits in range(2, 10)
        for nines in [10**digits - 1]
        for code in (nines, nines - 1, nines - 2, nines // 9 * 8, nines // 9 * 7, nines + 0.9)
        for sign in (1, -1)
    ]
)
# A value is outlying if it lies beyond the others by this many times their whole range. The largest
# of 200 lognormal values does so in one column of two thousand, and then equals no code.
_OUTLYING_RANGES = 3
# A code is heaped if it is over this many times as frequent as any other value. Rounded
# measurements that happen to equal a code are not that frequent.
_HEAPING_RATIO = 3


def notes_on_missing_codes(
    X: MatrixLike, observed: Floats, weights: Floats, names: Names, classes: NDArray[Any] | None
) -> list[Note]:
    """Return warnings about values of y and X that look like codes for missing values.

    `observed` is the observed outcome, of shape (row, column), and its first column is checked. If
    `classes` is given, that column holds indices into it. Rows of weight zero are ignored.
    """
    y, used, notes = observed[:, 0], np.flatnonzero(weights), []
    if classes is not None:
        with suppress(ValueError, TypeError):  # Labels that are not numbers stay as indices.
            y = classes.astype(float)[y.astype(np.intp)]
    for _, value, rows in _codes_in_block(y[used, None], np.zeros(1, np.intp)):
        text = (
            f"y is {value:g} in {_rows_text(used[rows])}, apart from its other values, as a code "
            "for a missing value would be. If so, drop those rows: features are chosen to fit it."
        )
        notes.append(Note("coded_y", text, is_warning=True))
    if found := _codes_in_matrix(X, used):
        cells = [
            f"{value:g} in {name_of(names, j)} ({_rows_text(used[rows])})"
            for j, value, rows in found
        ]
        text = (
            "These values are far from all others in their columns, as codes for missing values "
            f"would be, and can hide the columns' effects: {listed(cells, range(len(cells)))}. If "
            'they are codes, replace them with NaN and pass missing="impute".'
        )
        notes.append(Note("coded_cells", text, is_warning=True))
    return notes


def _rows_text(rows: Ints) -> str:
    noun = "rows" if len(rows) > 1 else "row"
    return f"{noun} {listed_rows(rows)}"


def _codes_in_matrix(X: MatrixLike, used: Ints) -> list[tuple[int, float, Ints]]:
    """Return (column, code, indices into `used`) for each column of X with a suspected code.

    In an array, only columns whose minimum or maximum is a code are examined, which takes two
    passes. A `LazyMatrix` is skipped: files of genotypes mark their own missing calls.
    """
    if sparse.issparse(X):
        entries = np.flatnonzero(np.abs(X.data) >= np.abs(_CODES).min())
        entries = entries[_is_code(X.data[entries])]
        suspects = np.unique(np.searchsorted(X.indptr, entries, side="right") - 1)
    elif isinstance(X, np.ndarray):
        suspects = np.flatnonzero(_is_code(X.min(axis=0)) | _is_code(X.max(axis=0)))
    else:
        return []
    found = []
    for part in block_slices(len(suspects), X.shape[0]):
        found += _codes_in_block(dense_columns(X, suspects[part])[used], suspects[part])
    return found


def _is_code(values: NDArray[Any]) -> Mask:
    """Return which values equal a code in single precision, which is how many files hold 999.9."""
    with np.errstate(over="ignore"):
        singles, codes = values.astype(np.float32), _CODES.astype(np.float32)
    return np.asarray(codes[np.searchsorted(codes[:-1], singles)] == singles)


def _codes_in_block(block: Floats, columns: Ints) -> list[tuple[int, float, Ints]]:
    """Return (column, code, rows) for each column of a block that holds a suspected code.

    `columns` has the positions in X of the block's columns. A code is compared with the values that
    are not codes, so that neighbours such as 98 and 99 do not mask each other. Only a column's
    first suspected code is reported.
    """
    found = []
    for column, values in zip(columns.tolist(), block.T, strict=True):
        is_code = _is_code(values)
        if not is_code.any() or len(np.unique(others := values[~is_code])) < 2:
            continue
        low, high = others.min(), others.max()
        distances = np.maximum(low - values, values - high)
        is_suspect = is_code & (distances > _OUTLYING_RANGES * (high - low))
        # A long tail cannot explain a negative code in a column that is never otherwise negative.
        is_suspect |= is_code & (values < 0) & (low >= 0)
        is_suspect |= is_code & _is_beyond_continuous(distances, others)
        is_suspect |= _is_heaped(values, is_code, others)
        if is_suspect.any():
            value = values[is_suspect][0]
            found.append((column, float(value), np.flatnonzero(is_suspect & (values == value))))
    return found


def _is_mostly_whole(values: Floats) -> bool:
    """Return whether at least half of the values are whole numbers."""
    return bool(np.mean(values % 1 == 0) >= 0.5)


def _is_heaped(values: Floats, is_code: Mask, others: Floats) -> Mask:
    """Return which values are codes that are heaped among continuous measurements.

    Such measurements seldom repeat a value, so a frequent code is suspect however near it lies.
    `others` has the values that are not codes.
    """
    if _is_mostly_whole(others):
        return np.zeros(len(values), bool)
    codes, counts = np.unique(values[is_code], return_counts=True)
    return np.isin(
        values, codes[counts > _HEAPING_RATIO * np.unique(others, return_counts=True)[1].max()]
    )


def _is_beyond_continuous(distances: Floats, others: Floats) -> Mask:
    """Return which values lie beyond continuous measurements by over half of their range.

    `distances` has each value's distance beyond the range of `others`. Among values that are not
    whole numbers, a code is no coincidence, so a smaller distance than usual is enough.
    """
    return (distances > np.ptp(others) / 2) & (not _is_mostly_whole(others))
