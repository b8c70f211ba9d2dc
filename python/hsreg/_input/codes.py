"""Numbers that stand for missing values, such as -99 and 999, and other impossible entries."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.lazy import slabs
from hsreg._input.matrices import dense_columns
from hsreg._input.names import Names, listed, listed_rows, name_of
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

# What surveys, SPSS, Stata and PLINK write for "missing", "refused" and "does not apply".
_CODES = np.array(
    [-9, -8, -7]
    + [
        sign * code
        for digits in range(2, 10)
        for nines in [10**digits - 1]
        for code in (nines, nines - 1, nines - 2, nines // 9 * 8, nines // 9 * 7, nines + 0.9)
        for sign in (1, -1)
    ]
)
# A value is out of place if it lies beyond the others by this many times their whole range. Of
# 200 lognormal values, the largest does so in one column of two thousand, and is then no code.
_APART = 3
# A code is piled up if it is over this many times as common as any other value, which rounded
# measurements that happen to equal a code are not.
_PILED = 3


def notes_on_codes(
    X: MatrixLike, observed: Floats, weights: Floats, names: Names, classes: NDArray[Any] | None
) -> list[Note]:
    """With `classes`, y holds places among them."""
    y, used, notes = observed[:, 0], np.flatnonzero(weights), []
    if classes is not None:
        with suppress(ValueError, TypeError):  # unless they are words
            y = classes.astype(float)[y.astype(np.intp)]
    for _, value, rows in _coded(y[used, None], np.zeros(1, np.intp)):
        text = (
            f"y is {value:g} in {_rows(used[rows])}, apart from its other values, as a code for "
            "a missing value would be. If so, drop those rows: features are chosen to fit it."
        )
        notes.append(Note("coded_y", text, is_warning=True))
    if found := _coded_columns(X, used):
        cells = [
            f"{value:g} in {name_of(names, j)} ({_rows(used[rows])})" for j, value, rows in found
        ]
        text = (
            "These values are far from all others in their columns, as codes for missing values "
            f"would be, and can hide the columns' effects: {listed(cells, range(len(cells)))}. If "
            'they are codes, replace them with NaN and pass missing="impute".'
        )
        notes.append(Note("coded_cells", text, is_warning=True))
    return notes


def _rows(rows: Ints) -> str:
    return f"row{'s' * (len(rows) > 1)} {listed_rows(rows)}"


def _coded_columns(X: MatrixLike, used: Ints) -> list[tuple[int, float, Ints]]:
    """Two passes find the columns that end in a code. Files of genotypes have their own gaps."""
    if sparse.issparse(X):
        places = np.flatnonzero(np.abs(X.data) >= np.abs(_CODES).min())
        places = places[_is_code(X.data[places])]
        suspects = np.unique(np.searchsorted(X.indptr, places, side="right") - 1)
    elif isinstance(X, np.ndarray):
        suspects = np.flatnonzero(_is_code(X.min(axis=0)) | _is_code(X.max(axis=0)))
    else:
        return []
    found = []
    for part in slabs(len(suspects), X.shape[0]):
        found += _coded(dense_columns(X, suspects[part])[used], suspects[part])
    return found


def _is_code(values: NDArray[Any]) -> Mask:
    """In single precision, which is how many files hold 999.9."""
    with np.errstate(over="ignore"):
        singles, codes = values.astype(np.float32), np.sort(_CODES).astype(np.float32)
    return np.asarray(codes[np.searchsorted(codes[:-1], singles)] == singles)


def _coded(block: Floats, columns: Ints) -> list[tuple[int, float, Ints]]:
    """Each column, code and rows where a code is out of place. Neighbouring codes go together."""
    found = []
    for column, values in zip(columns.tolist(), block.T, strict=True):
        is_code = _is_code(values)
        if not is_code.any() or len(np.unique(rest := values[~is_code])) < 2:
            continue
        low, high = rest.min(), rest.max()
        gaps = np.maximum(low - values, values - high)
        # A column that is never otherwise negative cannot reach one by a long tail.
        is_apart = is_code & (gaps > _APART * (high - low))
        is_apart |= is_code & (values < 0) & (low >= 0) | is_code & _stands_alone(gaps, rest)
        is_apart |= _is_piled(values, is_code, rest)
        if is_apart.any():
            value = values[is_apart][0]
            found.append((column, float(value), np.flatnonzero(is_apart & (values == value))))
    return found


def _is_mostly_whole(values: Floats) -> bool:
    return bool(np.mean(values % 1 == 0) >= 0.5)


def _is_piled(values: Floats, is_code: Mask, rest: Floats) -> Mask:
    """Measurements seldom repeat a value, so a code among them shows however near it lies."""
    if _is_mostly_whole(rest):
        return np.zeros(len(values), bool)
    codes, counts = np.unique(values[is_code], return_counts=True)
    return np.isin(values, codes[counts > _PILED * np.unique(rest, return_counts=True)[1].max()])


def _stands_alone(gaps: Floats, rest: Floats) -> Mask:
    """Among values that are not whole numbers a code is no coincidence, so a smaller gap tells."""
    return (gaps > np.ptp(rest) / 2) & (not _is_mostly_whole(rest))
