"""Detecting that rows which were taken as independent look like a time series.

If the noise and a column both have the lag-one autocorrelation r, the variance of the column's
z-score is inflated by (1 + r^2) / (1 - r^2). So both y and the columns must be autocorrelated.
"""

import numpy as np

from hsreg._data.rows import Rows
from hsreg._input.leakage import is_sorted
from hsreg._input.matrices import dense_block, evenly_spaced
from hsreg._util.typing import Floats, Ints

# This many rows and columns measure an autocorrelation to within about 0.02.
_MAX_ROWS, _MAX_COLUMNS = 2000, 64
# The product of y's and the columns' autocorrelations matters from this size, at which a z-score of
# 3.5 passes for 3.9.
_MIN_CORRELATION_PRODUCT = 0.1
# y's autocorrelation must be this many standard errors. Every fit is tested, so false alarms must
# be rare.
_MIN_Z_SCORE = 4
# Where only a few columns drift, the residuals' autocorrelation must be this many standard errors.
_MIN_RESIDUAL_Z_SCORE = 3
# A series rises and falls. A column by which rows were sorted, even within blocks, makes under this
# share of its steps against its direction.
_MAX_REVERSALS = 0.2
# A column's ranks have a sum of squares of at least two if it varies, so less is rounding error.
_ROUNDING = 1e-6


def series_correlation(
    rows: Rows,
    observed: Floats,
    null_scores: Floats,
    scores: Floats,
    subjects: Ints,
    are_groups: bool,
) -> float | None:
    """Return y's lag-one autocorrelation if it is large enough to mislead a fit, or else None.

    `observed` is the observed outcome, of shape (row, column). `null_scores` and `scores`, of shape
    (row, output), are the likelihood's scores at the null fit and at the final fit. `subjects` has
    each row's subject. If `are_groups`, each subject is a series of its own. Otherwise the
    subjects' first rows form one series.
    """
    used = np.flatnonzero(rows.weights)
    all_used = used
    if are_groups:
        used = used[np.argsort(subjects[used], kind="stable")][:_MAX_ROWS]
    else:
        used = used[np.sort(np.unique(subjects[used], return_index=True)[1])][:_MAX_ROWS]
    series = np.unique(subjects[used], return_inverse=True)[1] if are_groups else 0 * used
    n_pairs = len(used) - series.max() - 1
    if n_pairs < _MIN_Z_SCORE**2:
        return None
    standard_error = 1 / np.sqrt(n_pairs)
    output_correlations = _autocorrelations(null_scores[used], series)
    y_correlation = float(output_correlations.mean()) if len(output_correlations) else 0.0
    threshold = _MIN_Z_SCORE * standard_error / np.sqrt(max(1, len(output_correlations)))
    if y_correlation < threshold or _is_sorted_by_y(observed[all_used]):
        return None
    block = dense_block(rows.X, used, evenly_spaced(rows.X.shape[1], _MAX_COLUMNS))
    # If stretches of rows are sorted by y, the columns are autocorrelated only as far as they
    # follow y. So y's ranks are regressed out of them.
    column_correlations = _autocorrelations(
        block, series, _centred_ranks(null_scores[used], series)
    )
    if not len(column_correlations):
        return None
    if y_correlation * column_correlations.mean() < _MIN_CORRELATION_PRODUCT:
        # Indicators and static columns dilute that mean, however much the other columns drift.
        # Within groups, the sandwich check allows for a few columns that do.
        some_drift = not are_groups and _shares_drift(
            block, series, null_scores[used], scores[used], standard_error
        )
        return y_correlation if some_drift else None
    # Sorting by a column that matters leaves the residuals independent, and the other columns as
    # they were. So the residuals must be autocorrelated, or else most columns must be: many
    # unrelated series can fit one another and leave no trace in the residuals.
    residual_correlations = _autocorrelations(scores[used], series)
    in_residuals = (residual_correlations > _MIN_Z_SCORE * standard_error / 2).any()
    in_most_columns = np.count_nonzero(column_correlations > 0.5) > _MAX_COLUMNS / 2
    return y_correlation if in_residuals or in_most_columns else None


def _shares_drift(
    block: Floats, series: Ints, null_scores: Floats, scores: Floats, standard_error: float
) -> bool:
    """Return whether the residuals and some column both drift, beyond what sorting explains.

    Sorting makes any smooth function of its keys look autocorrelated, in a correlated column and in
    the residuals of a curved effect alike. So a cubic in each possible key is regressed out first.
    """
    if not (_autocorrelations(scores, series) > _MIN_RESIDUAL_Z_SCORE * standard_error).any():
        return False
    steps = np.diff(block, axis=0)
    is_key = np.minimum((steps > 0).mean(axis=0), (steps < 0).mean(axis=0)) < _MAX_REVERSALS
    keys = _centred_ranks(block[:, is_key], series) / len(block)
    keys = np.hstack([keys, keys**2, keys**3])
    given = np.hstack([keys, _centred_ranks(null_scores, series) / len(block)])
    in_column = _autocorrelations(block[:, ~is_key], series, given).max(initial=0)
    in_residuals = _autocorrelations(scores, series, keys).max(initial=0)
    return bool(
        in_column > _MIN_Z_SCORE * standard_error
        and in_residuals > _MIN_RESIDUAL_Z_SCORE * standard_error
        and in_column * in_residuals > _MIN_CORRELATION_PRODUCT
    )


def _is_sorted_by_y(observed: Floats) -> bool:
    """Return whether the rows are sorted by a column of the observed outcome."""
    first, *others = observed.T
    if not others:
        return is_sorted(first) or _is_mostly_sorted_by_class(first)
    return is_sorted(first) or any(np.ptp(column) > 0 and is_sorted(column) for column in others)


def _is_mostly_sorted_by_class(y: Floats) -> bool:
    """Return whether the classes' longest runs together hold over two thirds of the rows.

    That happens when a small test set follows a sorted training set. Only runs of over five count.
    """
    starts = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
    values, classes = np.unique(y[starts], return_inverse=True)
    longest = np.zeros(len(values))
    np.maximum.at(longest, classes, np.diff(starts, append=len(y)))
    return bool(longest[longest > 5].sum() > 2 / 3 * len(y))


def _autocorrelations(block: Floats, series: Ints, given: Floats | None = None) -> Floats:
    """Return the lag-one rank autocorrelation of each column that varies within a series.

    `series` has each row's series, in increasing order. The columns of `given`, of shape
    (row, column), are first regressed out of the ranks.
    """
    ranks = _centred_ranks(block, series)
    if given is not None:
        others = _centred(given, series)
        ranks -= others @ np.linalg.lstsq(others, ranks)[0]
    squares = (ranks**2).sum(axis=0)
    products = (series[1:] == series[:-1]) @ (ranks[1:] * ranks[:-1])
    varies = squares > _ROUNDING
    return products[varies] / squares[varies]


def _centred_ranks(block: Floats, series: Ints) -> Floats:
    """Return twice the midranks of each column, centred within each series.

    Every fit ranks y, and on a hundred rows SciPy's rankdata takes four times as long.
    """
    ranks = np.empty(block.shape)
    for column_ranks, values, ordered in zip(ranks.T, block.T, np.sort(block.T), strict=True):
        column_ranks[:] = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
    return _centred(ranks, series)


def _centred(block: Floats, series: Ints) -> Floats:
    """Return each column less its mean within each series."""
    sizes = np.bincount(series)
    return block - (np.add.reduceat(block, np.cumsum(sizes) - sizes) / sizes[:, None])[series]
