"""Rows that lie far from the fit, and columns that rest on so few rows that they can hide one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import apply_coef, dense_columns
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints, Mask

_OUTLYING = 4  # robust standard deviations, which one normal row in 16,000 exceeds
_NORMAL_QUARTILE = 0.6745
_LONE_SHARE = 0.85  # of a column's variance in one row: more than two rows could have each
_FEW_ROWS = 12  # a column on fewer can take up an outlier, and leave normal residuals


def quantile(values: Floats, level: float, weights: Floats) -> float:
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))


def has_two_values(rows: Rows) -> bool:
    y = rows.y[rows.weights > 0]
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())


def linear_residuals(problem: Problem, fit: _core.Fit, rows: Rows) -> Floats:
    """Of a linear model, in y's units."""
    coef, intercept = problem.full_coef(fit)
    return rows.y - apply_coef(rows.X, coef) - intercept


def residuals_of(found: Search, rows: Rows) -> Floats:
    """Those of the best mode, less any latent effects."""
    problem, best = found.problem, found.best
    if problem.is_condensed:
        return linear_residuals(problem, best.peak, rows)
    fitted = best.family.with_effects(problem.core.eta(best.peak))
    return (problem.in_core_units(rows).y - fitted) * problem.y_scale


def outlying_rows(found: Search, rows: Rows) -> Mask:
    if not found.has_heavy_tails:
        return np.zeros(len(rows.y), bool)
    sizes = np.abs(residuals_of(found, rows))
    # One gross outlier makes the tails heavy and so the scale small, though the rest be normal.
    median = quantile(sizes, 0.5, rows.weights)
    spread = max(found.noise_scale, median / _NORMAL_QUARTILE)
    return (sizes > _OUTLYING * spread) & (rows.weights > 0)


def may_hide_some(found: Search, rows: Rows) -> bool:
    """Whether a search under Student's t could win. Saying no only saves its time."""
    if _has_heavy_tails(residuals_of(found, rows), rows.weights):
        return True
    least_rows = min(_FEW_ROWS, rows.weights.sum() / 8)
    blocks = _deviations(rows, found.features)
    return any((least_rows * (rows.weights @ block**2) > 1).any() for block in blocks)


def _has_heavy_tails(values: Floats, weights: Floats) -> bool:
    """Whether the kurtosis is over a normal sample's by two standard errors, and by a half."""
    values, weights, n = values[weights > 0], weights[weights > 0], weights.sum()
    values = values - weights @ values / n
    squares = (values / (np.abs(values).max() or 1)) ** 2
    return bool(
        n * weights @ squares**2 > (3 + max(0.5, 2 * np.sqrt(24 / n))) * (weights @ squares) ** 2
    )


def least_scale(rows: Rows) -> float:
    """A t's scale near zero would fit tied values perfectly, and call all the others outliers.

    That is the best fit once the ties are over df / (df + 1) of the rows, and a near one at half
    that. The scale is then held at the other values' typical distance from them.
    """
    values, places = np.unique(rows.y[rows.weights > 0], return_inverse=True)
    totals = np.bincount(places, rows.weights[rows.weights > 0])
    gaps = np.abs(values - values[totals.argmax()])
    typical = quantile(gaps[gaps > 0], 0.5, totals[gaps > 0])
    return float(typical if totals.max() > 0.3 * totals.sum() else 1e-6 * typical)


def lone_columns(found: Search, rows: Rows) -> Ints:
    """No evidence can tell a column that rests on one observation from an outlier there.

    If the search selected any such, these are all the columns that rest on the same rows.
    """
    problem, single = found.problem, np.minimum(rows.weights, 1)
    terms = problem.model.terms
    is_alone = (
        np.ones(problem.n_features, bool) if terms is None else np.bincount(terms)[terms] == 1
    )
    is_spike = np.zeros(len(single), bool)
    for block in _deviations(rows, found.features[is_alone[found.features]]):
        is_spike |= single * block.max(axis=1) > _LONE_SHARE
    if not is_spike.any():
        return np.empty(0, np.intp)
    if problem.is_condensed:
        problem = Problem(rows, replace(problem.model, condense=False))
    is_lone, total = np.zeros(problem.n_features, bool), rows.weights.sum()
    for row in np.flatnonzero(is_spike):
        centred = (np.arange(len(single)) == row) - rows.weights / total
        deviations = problem.core.cross(centred[:, None])[:, 0]
        # A little under the share above, so that rounding cannot spare the selected column.
        is_lone |= single[row] * deviations**2 > 0.98 * _LONE_SHARE * total
    return np.flatnonzero(is_lone[problem.first_copy] & is_alone)


def _deviations(rows: Rows, features: Ints) -> Iterator[Floats]:
    """Squared deviations over their weighted sum, by blocks of columns; zero in unweighted rows."""
    weights = rows.weights
    for part in block_slices(len(features), len(weights), 2**22):
        block = dense_columns(rows.X, features[part])
        block = np.where(weights[:, None] > 0, block, 0)
        block -= weights @ block / weights.sum()
        block *= block * (weights[:, None] > 0)
        yield block / np.maximum(weights @ block, 1e-300)
