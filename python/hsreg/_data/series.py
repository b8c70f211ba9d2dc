"""Whether rows that were taken as independent look like a time series.

Noise and a column that each have the correlation r between neighbours make the column's z-score
(1 + r^2) / (1 - r^2) times as variable. So both y and the columns must show it.
"""

import numpy as np

from hsreg._data.replicates import spread_over
from hsreg._data.rows import Rows
from hsreg._input.matrices import dense_block
from hsreg._input.slips import is_sorted
from hsreg._util.typing import Floats, Ints

_MOST_ROWS, _MOST_COLUMNS = 2000, 64  # enough to measure a correlation to 0.02
_NOTABLE_PRODUCT = 0.1  # of the two correlations: a z-score of 3.5 then passes for 3.9
_CLEAR = 4  # standard errors; every fit is tested, so chance must be rare


def series_correlation(
    rows: Rows,
    observed: Floats,
    null_scores: Floats,
    scores: Floats,
    subjects: Ints,
    are_groups: bool,
) -> float | None:
    """That of y between neighbouring rows, if it is enough to mislead.

    The scores, shaped (row, output), are those of the null fit and of the final one. Given groups
    are series of their own, and of other subjects the first row stands for all.
    """
    used = np.flatnonzero(rows.weights)
    every = used
    if are_groups:
        used = used[np.argsort(subjects[used], kind="stable")][:_MOST_ROWS]
    else:
        used = used[np.sort(np.unique(subjects[used], return_index=True)[1])][:_MOST_ROWS]
    series = np.unique(subjects[used], return_inverse=True)[1] if are_groups else 0 * used
    n_pairs = len(used) - series.max() - 1
    if n_pairs < _CLEAR**2:
        return None
    error = 1 / np.sqrt(n_pairs)
    of_outputs = _neighbours(null_scores[used], series)
    of_y = float(of_outputs.mean()) if len(of_outputs) else 0.0
    if of_y < _CLEAR * error / np.sqrt(max(1, len(of_outputs))) or _is_sorted_by_y(observed[every]):
        return None
    block = dense_block(rows.X, used, spread_over(rows.X.shape[1], _MOST_COLUMNS))
    # Rows that are sorted by y in stretches drift only as far as their columns follow y.
    of_columns = _neighbours(block, series, null_scores[used])
    if not len(of_columns) or of_y * of_columns.mean() < _NOTABLE_PRODUCT:
        return None
    # Sorting by a column that matters leaves independent residuals, and other columns as they were.
    # Many unrelated series can fit one another, and leave no trace in the residuals.
    is_left = (_neighbours(scores[used], series) > _CLEAR * error / 2).any()
    return of_y if is_left or np.count_nonzero(of_columns > 0.5) > _MOST_COLUMNS / 2 else None


def _is_sorted_by_y(observed: Floats) -> bool:
    first, *others = observed.T
    if not others:
        return is_sorted(first) or _is_mostly_sorted_by_class(first)
    return is_sorted(first) or any(np.ptp(column) > 0 and is_sorted(column) for column in others)


def _is_mostly_sorted_by_class(y: Floats) -> bool:
    """As when a small test set follows a sorted training set: each class has one long stretch."""
    starts = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
    values, classes = np.unique(y[starts], return_inverse=True)
    longest = np.zeros(len(values))
    np.maximum.at(longest, classes, np.diff(starts, append=len(y)))
    return bool(longest[longest > 5].sum() > 2 / 3 * len(y))


def _neighbours(block: Floats, series: Ints, given: Floats | None = None) -> Floats:
    """The rank correlation of neighbouring rows, in each column that varies within a series."""
    ranks = _centred_ranks(block, series)
    if given is not None:
        others = _centred_ranks(given, series)
        ranks -= others @ np.linalg.lstsq(others, ranks)[0]
    squares = (ranks**2).sum(axis=0)
    products = (series[1:] == series[:-1]) @ (ranks[1:] * ranks[:-1])
    return products[squares > 1e-6] / squares[squares > 1e-6]


def _centred_ranks(block: Floats, series: Ints) -> Floats:
    ranks, sizes = np.empty(block.shape), np.bincount(series)
    for own, values, ordered in zip(ranks.T, block.T, np.sort(block.T), strict=True):
        own[:] = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
    return ranks - (np.add.reduceat(ranks, np.cumsum(sizes) - sizes) / sizes[:, None])[series]
