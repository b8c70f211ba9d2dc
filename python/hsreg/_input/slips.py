"""Mistakes in preparing a table that would ruin a fit without making it fail."""

from collections.abc import Callable

import numpy as np

from hsreg._input.matrices import dense_block
from hsreg._input.names import Names, listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

_LEAST_ROWS = 20  # with fewer, a column may follow y by chance


def notes_on_leaks(X: MatrixLike, observed: Floats, names: Names) -> list[Note]:
    """About columns that give the outcome away, and a spreadsheet's row of totals."""
    if len(observed) < _LEAST_ROWS:
        return []
    counters, copies = np.empty(0, np.intp), np.empty(0, np.intp)
    for outcome in _outcomes(observed):
        if is_sorted(outcome):
            counters = _passing(X, np.arange(len(outcome)), lambda block, _: _counts_rows(block))
        copies = np.union1d(copies, _following(X, outcome))
    notes = []
    if len(copies := np.setdiff1d(copies, counters)):
        text = (
            f"y itself, or a recoding of it, seems to be in X: {listed(names, copies)}. If so, "
            "drop it and fit again, since it hides every other feature."
        )
        notes.append(Note("y_in_X", text))
    if len(counters):
        text = (
            f"The rows are sorted by y, so a row number gives y away: {listed(names, counters)}. "
            "Drop it and fit again."
        )
        notes.append(Note("row_number_in_X", text))
    if observed.shape[1] == 1 and _ends_in_a_total(observed[:, 0]):
        text = "The last y is the sum of the others. If that row holds totals, drop it."
        notes.append(Note("row_of_totals", text))
    return notes


def _ends_in_a_total(y: Floats) -> bool:
    return bool(np.count_nonzero(y) > 10 and abs(y[:-1].sum() - y[-1]) < 1e-6 * abs(y[-1]))


def _outcomes(observed: Floats) -> list[Floats]:
    parts, y = list(observed.T), observed[:, 0]
    # Among the indicators of a copy of several classes is that of the last class.
    if len(parts) == 1 and y.min() == 0 and 1 < y.max() < 100 and (y % 1 == 0).all():
        parts.append((y == y.max()) * 1.0)
    return [part for part in parts if np.count_nonzero(part != part.min()) > 2]


def is_sorted(y: Floats) -> bool:
    steps = np.diff(y)
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    n_runs = np.count_nonzero(steps) + 1
    return bool(10 * n_runs <= len(y) and n_runs == len(np.unique(y)))


def _counts_rows(block: Floats) -> Mask:
    steps = np.diff(block, axis=0)
    return ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)) & (block % 1 == 0).all(axis=0)


def _following(X: MatrixLike, y: Floats) -> Ints:
    """The columns that are a strictly monotone function of y."""

    def follows(block: Floats, rows: Ints) -> Mask:
        ours, theirs = np.sign(np.diff(y[rows]))[:, None], np.sign(np.diff(block, axis=0))
        return np.asarray((theirs == ours).all(axis=0) | (theirs == -ours).all(axis=0))

    return _passing(X, np.argsort(y), follows)


def _passing(X: MatrixLike, order: Ints, test: Callable[[Floats, Ints], Mask]) -> Ints:
    """The columns that pass a test on rows in this order. A few rows rule out nearly all."""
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
