"""Detecting target leakage and rows of totals, which ruin a fit without making it fail."""

from collections.abc import Callable

import numpy as np

from hsreg._input.matrices import dense_block
from hsreg._input.names import Names, listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

_MIN_ROWS = 20  # With fewer rows, a column may be monotone in y by chance.
# A last y is taken for a total only among more values than this that are not zero. Among a few
# small counts, the last is often the sum of the others by chance.
_MIN_SUMMANDS = 10
_TOTAL_TOLERANCE = 1e-6  # A total may differ by this share of itself, as in single precision.
_MAX_CLASSES = 100  # A y of whole numbers from zero may code classes if it stays below this.
_MIN_MEAN_RUN = 10  # Shorter runs of equal values may be a subject's rows, and no sign of sorting.


def notes_on_leaks(X: MatrixLike, observed: Floats, names: Names) -> list[Note]:
    """Return notes on columns that give the outcome away, and on a last row that holds totals.

    `observed` is the observed outcome, of shape (row, column). A column gives it away if it is a
    recoding of the outcome, or if it numbers rows that are sorted by the outcome.
    """
    if len(observed) < _MIN_ROWS:
        return []
    row_numbers, recodings = np.empty(0, np.intp), np.empty(0, np.intp)
    for outcome in _leakable_vectors(observed):
        if is_sorted(outcome):
            row_numbers = _columns_passing(
                X, np.arange(len(outcome)), lambda block, _: _is_row_number(block)
            )
        recodings = np.union1d(recodings, _monotone_columns(X, outcome))
    notes = []
    if len(recodings := np.setdiff1d(recodings, row_numbers)):
        text = (
            f"y itself, or a recoding of it, seems to be in X: {listed(names, recodings)}. If so, "
            "drop it and fit again, since it hides every other feature."
        )
        notes.append(Note("y_in_X", text))
    if len(row_numbers):
        text = (
            "The rows are sorted by y, so a row number gives y away: "
            f"{listed(names, row_numbers)}. Drop it and fit again."
        )
        notes.append(Note("row_number_in_X", text))
    if observed.shape[1] == 1 and _ends_in_a_total(observed[:, 0]):
        text = "The last y is the sum of the others. If that row holds totals, drop it."
        notes.append(Note("row_of_totals", text))
    return notes


def _ends_in_a_total(y: Floats) -> bool:
    """Return whether the last value is the sum of the others, and enough of them are not zero."""
    is_sum = abs(y[:-1].sum() - y[-1]) < _TOTAL_TOLERANCE * abs(y[-1])
    return bool(is_sum and np.count_nonzero(y) > _MIN_SUMMANDS)


def _leakable_vectors(observed: Floats) -> list[Floats]:
    """Return the vectors, each of shape (row,), that a leaking column of X could be a recoding of.

    One that exceeds its minimum in at most two rows is left out.
    """
    vectors, y = list(observed.T), observed[:, 0]
    # If y codes several classes, a one-hot copy of it in X includes the last class's indicator.
    if len(vectors) == 1 and y.min() == 0 and 1 < y.max() < _MAX_CLASSES and (y % 1 == 0).all():
        vectors.append((y == y.max()) * 1.0)
    return [vector for vector in vectors if np.count_nonzero(vector != vector.min()) > 2]


def is_sorted(y: Floats) -> bool:
    """Return whether y is monotone, or is grouped by value in long runs."""
    steps = np.diff(y)
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    n_runs = np.count_nonzero(steps) + 1
    return bool(_MIN_MEAN_RUN * n_runs <= len(y) and n_runs == len(np.unique(y)))


def _is_row_number(block: Floats) -> Mask:
    """Return, for each column, whether it is a strictly monotone sequence of whole numbers."""
    steps = np.diff(block, axis=0)
    return ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)) & (block % 1 == 0).all(axis=0)


def _monotone_columns(X: MatrixLike, y: Floats) -> Ints:
    """Return the positions of the columns that are a strictly monotone function of y."""

    def is_monotone(block: Floats, rows: Ints) -> Mask:
        y_signs, x_signs = np.sign(np.diff(y[rows]))[:, None], np.sign(np.diff(block, axis=0))
        return np.asarray((x_signs == y_signs).all(axis=0) | (x_signs == -y_signs).all(axis=0))

    return _columns_passing(X, np.argsort(y), is_monotone)


def _columns_passing(X: MatrixLike, order: Ints, test: Callable[[Floats, Ints], Mask]) -> Ints:
    """Return the positions of the columns that pass a test when the rows are in this order.

    `test(block, rows)` gives a flag for each column of a block of X. It runs on ever larger samples
    of the rows, and at last on all, since a few rows rule out nearly every column.
    """
    columns, count = np.arange(X.shape[1]), 4
    while len(columns):
        rows = order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(np.intp)]
        block = dense_block(X, rows, columns)
        with np.errstate(all="ignore"):
            columns = columns[test(block, rows)]
        if count >= len(order):
            break
        count *= 4
    return columns
