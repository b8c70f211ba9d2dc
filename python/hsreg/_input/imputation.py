"""Regression imputation: predicting a missing value from the other columns of its row.

A column that is imputed with its mean loses a part that correlated columns still hold, and they
would be claimed in its place. y is not used, so new rows are imputed as the training rows were.
"""

from dataclasses import dataclass

import numpy as np

from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_block
from hsreg._input.missing_values import count_missing, with_values
from hsreg._util.typing import Floats, Ints, MatrixLike

# Each regression chooses its predictors among this many most correlated columns.
_N_CANDIDATES = 20
# Imputed values feed each other's regressions for this many rounds. A fourth moves them little.
N_ROUNDS = 3
# Predictors are sought within a window of adjacent columns. It is as wide as this many
# multiplications allow, so the cost grows with the number of incomplete columns, and not with the
# square of the number of all columns.
_MAX_MULTIPLICATIONS = 2**33
_MIN_WINDOW = 256  # A window may always have this many columns, whatever it costs.
_MAX_WINDOW_ENTRIES = 2**24  # A window in memory has at most about this many entries.
# A complete column's regression serves only new rows, so it is fitted to at most this many rows.
_MAX_ROWS_IF_COMPLETE = 2000


@dataclass(frozen=True)
class RegressionImputer:
    """The regressions that impute some columns of X from others.

    All values are deviations from the columns' means, in X's units. It is pickled by field name, so
    the fields must keep their names.
    """

    columns: Ints  # The sorted positions of the columns that have a regression.
    sources: Ints  # The positions of the predictors, of shape (column, predictor).
    slopes: Floats  # The predictors' slopes, of shape (column, predictor), padded with zeros.
    intercepts: Floats  # The regressions' intercepts, of shape (column,).
    bounds: Floats  # The smallest and largest observed deviation, of shape (2, column).

    def impute_cells(self, block: Floats, rows: Ints, columns: Ints) -> None:
        """Impute the cells (rows[k], columns[k]) of a block of deviations, in place.

        Cells in a column without a regression are left as they are.
        """
        has_regression = np.isin(columns, self.columns)
        rows = rows[has_regression]
        regressions = np.searchsorted(self.columns, columns[has_regression])
        cells, bounds = (rows, self.columns[regressions]), self.bounds[:, regressions]
        block[cells] = 0
        for _ in range(N_ROUNDS):
            values = self.intercepts[regressions]
            for sources, slopes in zip(self.sources.T, self.slopes.T, strict=True):
                values += slopes[regressions] * block[rows, sources[regressions]]
            block[cells] = values.clip(*bounds)

    def restricted_to(self, wanted: Ints) -> tuple["RegressionImputer", Ints]:
        """Return the regressions of the `wanted` columns, and the positions of all that they read.

        Those positions are the wanted columns and their predictors, sorted. The returned
        regressions are renumbered for a block that holds just those columns.
        """
        is_wanted = np.isin(self.columns, wanted)
        used = np.union1d(wanted, self.sources[is_wanted])
        renumbered = RegressionImputer(
            used.searchsorted(self.columns[is_wanted]),
            used.searchsorted(self.sources[is_wanted]),
            self.slopes[is_wanted],
            self.intercepts[is_wanted],
            self.bounds[:, is_wanted],
        )
        return renumbered, used


def fit_imputer(X: MatrixLike, weights: Floats, means: Floats) -> RegressionImputer | None:
    """Fit the regressions to the rows of positive weight. Return None if no column is predictable.

    `means` has each column's observed mean. Every incomplete column is a target. In a narrow X the
    complete ones are too, since new rows may lack them.
    """
    p, rows = X.shape[1], np.flatnonzero(weights)
    rows = rows[:: 1 + len(rows) * min(p, _MIN_WINDOW) // _MAX_WINDOW_ENTRIES]
    is_target = (count_missing(X) > 0) | (p <= _MIN_WINDOW)
    n_targets = max(1, int(is_target.sum()))
    max_width = min(_MAX_MULTIPLICATIONS // n_targets, _MAX_WINDOW_ENTRIES) // len(rows)
    parts = []
    for window in np.array_split(np.arange(p), -(-p // max(_MIN_WINDOW, max_width))):
        if len(targets := np.flatnonzero(is_target[window])):
            block = np.asfortranarray(dense_block(X, rows, window) - means[window])
            parts.append((window[0], _fit_window(block, weights[rows], targets)))
    if not sum(len(part.columns) for _, part in parts):
        return None
    slopes = np.vstack([part.slopes for _, part in parts])
    n_predictors = np.count_nonzero(slopes.any(axis=0))
    return RegressionImputer(
        np.concatenate([start + part.columns for start, part in parts]),
        np.vstack([start + part.sources[:, :n_predictors] for start, part in parts]),
        slopes[:, :n_predictors].copy(),
        np.concatenate([part.intercepts for _, part in parts]),
        np.hstack([part.bounds for _, part in parts]),
    )


def _fit_window(block: Floats, weights: Floats, targets: Ints) -> RegressionImputer:
    """Fit regressions for the `targets` among the columns of one window.

    `block` has the window's deviations from the means, with NaN where they are missing, and is
    overwritten. Positions, in `targets` and in the result, are within the window.
    """
    is_missing = np.isnan(block)
    missing_cells, is_observed = np.nonzero(is_missing), ~is_missing
    block[~np.isfinite(block)] = 0  # A later check reports any infinite value.
    bounds = np.array([block.min(axis=0), block.max(axis=0)])
    ranges = np.where(np.ptp(bounds, axis=0) > 0, np.ptp(bounds, axis=0), 1)
    block /= ranges
    # Fractional weights are relative, and do not give the number of observations.
    if (weights % 1).any():
        weights = weights / weights.mean()
    # Among this many unrelated columns, hardly any has a squared z-score above the threshold.
    threshold = 2 * np.log(block.shape[1] + 1)
    targets, candidates = _candidate_predictors(block, weights, targets, threshold)
    for _ in range(N_ROUNDS if is_missing.any() else 1):
        moments = np.empty((len(targets), _N_CANDIDATES + 2, _N_CANDIDATES + 2))
        for products, j, sources in zip(moments, targets, candidates, strict=True):
            rows = np.flatnonzero(is_observed[:, j])
            if len(rows) == len(block):
                rows = rows[:: 1 + len(rows) // _MAX_ROWS_IF_COMPLETE]
            values = np.ones((len(products), len(rows)))
            values[1:] = block.T[np.append(sources, j)][:, rows]
            products[:] = values * weights[rows] @ values.T
        intercepts, slopes = _forward_selection(moments, threshold)
        order = np.argsort(slopes == 0, axis=1, kind="stable")
        sources = np.take_along_axis(candidates, order, 1)
        slopes = np.take_along_axis(slopes, order, 1)
        n_predictors = np.count_nonzero(slopes.any(axis=0))
        scaled_bounds = (bounds / ranges)[:, targets]
        current = RegressionImputer(
            targets, sources[:, :n_predictors], slopes[:, :n_predictors], intercepts, scaled_bounds
        )
        current.impute_cells(block, *missing_cells)
    slopes *= ranges[targets, None] / ranges[sources]
    return RegressionImputer(
        targets, sources, slopes, intercepts * ranges[targets], bounds[:, targets]
    )


def _candidate_predictors(
    block: Floats, weights: Floats, targets: Ints, threshold: float
) -> tuple[Ints, Ints]:
    """Return the targets that some other column predicts, and the candidate predictors of each.

    A target is kept if its best squared z-score exceeds `threshold`. Its candidates are the most
    correlated columns, of shape (kept target, _N_CANDIDATES). A narrow window repeats the last.
    """
    normalised = block * np.sqrt(weights)[:, None]
    normalised = (normalised / np.linalg.norm(normalised, axis=0).clip(1e-300)).astype(np.float32)
    kept, candidates = [], []
    for part in block_slices(len(targets), block.shape[1]):
        batch = targets[part]
        r_squared = (normalised[:, batch].T @ normalised) ** 2
        r_squared[np.arange(len(batch)), batch] = -1
        is_predicted = r_squared.max(axis=1) * weights.sum() > threshold
        count = min(_N_CANDIDATES, max(1, block.shape[1] - 1))
        best = np.argpartition(-r_squared[is_predicted], count - 1, axis=1)[:, :count]
        kept.append(batch[is_predicted])
        candidates.append(np.sort(best, axis=1)[:, np.minimum(np.arange(_N_CANDIDATES), count - 1)])
    return np.concatenate(kept), np.vstack(candidates)


def _forward_selection(moments: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Run forward selection by the sweep operator, for many regressions at once.

    `moments[i]` has the cross-products of a constant, the candidates and the target of regression
    i, in that order, and is overwritten. A candidate enters if its F statistic exceeds `threshold`.
    Return the intercepts, of shape (regression,), and the slopes, of shape (regression, candidate).
    """
    active, sizes = np.arange(len(moments)), moments[:, 0, 0].copy()
    tolerance = 1e-9 * np.diagonal(moments, 0, 1, 2)
    is_in, entering = np.zeros(tolerance.shape, bool), np.zeros(len(moments), np.intp)
    while len(active):
        row, part = moments[active, entering], moments[active]
        scaled = row / row[np.arange(len(active)), entering, None]
        part -= part[np.arange(len(active)), :, entering][:, :, None] * scaled[:, None]
        part[np.arange(len(active)), entering] = scaled
        moments[active], is_in[active, entering] = part, True
        pivots = np.diagonal(part, 0, 1, 2)
        may_enter = ~is_in[active] & (pivots > tolerance[active])
        gains = (may_enter * part[:, :, -1] ** 2 / pivots.clip(1e-300))[:, :-1]
        best, dof = gains.max(axis=1), sizes[active] - is_in[active].sum(axis=1) - 1
        is_significant = best * dof > threshold * (pivots[:, -1] - best) + tolerance[active, -1]
        # A few rows would fit any candidate, so the degrees of freedom must pass the threshold too.
        continues = is_significant & (dof > threshold)
        active, entering = active[continues], gains.argmax(axis=1)[continues]
    coef = np.where(is_in, moments[:, :, -1], 0)
    return coef[:, 0], coef[:, 1:-1]


def imputed(X: MatrixLike, means: Floats, imputer: RegressionImputer | None) -> MatrixLike:
    """Return a copy of X with every NaN imputed. A column without a regression gets its mean."""
    used = np.flatnonzero(count_missing(X))
    if imputer is not None:
        imputer, used = imputer.restricted_to(used)
    cells = []
    for part in block_slices(X.shape[0], len(used)):
        block = dense_block(X, part, used) - means[used]
        rows, columns = np.nonzero(np.isnan(block))
        block[~np.isfinite(block)] = 0
        if imputer is not None:
            imputer.impute_cells(block, rows, columns)
        cells.append(
            (rows + part.start, used[columns], block[rows, columns] + means[used[columns]])
        )
    return with_values(X, *map(np.concatenate, zip(*cells, strict=True)))
