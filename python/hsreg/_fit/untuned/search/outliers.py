"""A linear model's residuals, and the rows that lie far from its fit."""

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.search.influence import influence_on
from hsreg._input.matrices import apply_coef
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Mask

_OUTLYING_SDS = 4  # One normal row in 16,000 lies further out.
_NORMAL_QUARTILE = 0.6745
_FEW_ROWS = 12  # A column on fewer rows can absorb an outlier, and leave normal residuals.
PILE_SHARE = 0.3  # So many tied rows are enough for a t to take them for the whole of the noise.


def weighted_quantile(values: Floats, level: float, weights: Floats) -> float:
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))


def has_two_values(rows: Rows) -> bool:
    y = rows.y[rows.weights > 0]
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())


def linear_residuals(problem: Problem, fit: _core.Fit, rows: Rows) -> Floats:
    """Return the residuals of a linear model, in y's units."""
    coef, intercept = problem.full_coef(fit)
    return rows.y - apply_coef(rows.X, coef) - intercept


def residuals_of(search: Search, rows: Rows) -> Floats:
    """Return the best mode's residuals less any random effects, in y's units."""
    problem, best = search.problem, search.best
    if problem.is_condensed:
        return linear_residuals(problem, best.penalized_fit, rows)
    fitted = best.family.with_effects(problem.core.eta(best.penalized_fit))
    return (problem.in_core_units(rows).y - fitted) * problem.y_scale


def outlying_rows(search: Search, rows: Rows) -> Mask:
    """Return the rows that a fitted t discounts. Normal noise discounts none."""
    if not search.has_heavy_tails:
        return np.zeros(len(rows.y), bool)
    sizes = np.abs(residuals_of(search, rows))
    # One gross outlier makes the tails heavy and so the scale small, though the rest be normal.
    robust_sd = weighted_quantile(sizes, 0.5, rows.weights) / _NORMAL_QUARTILE
    return (sizes > _OUTLYING_SDS * max(search.noise_scale, robust_sd)) & (rows.weights > 0)


def may_have_outliers(search: Search, rows: Rows) -> bool:
    """Return whether a search under Student's t could win. Saying no only saves its time."""
    if has_excess_kurtosis(residuals_of(search, rows), rows.weights):
        return True
    few = min(_FEW_ROWS, rows.weights.sum() / 8)
    influence = influence_on(search, rows)
    # A term that rests on a single row needs no t, since that row will be left out.
    return bool(((influence.n_rows < few) & ~influence.is_lone).any())


def has_excess_kurtosis(values: Floats, weights: Floats) -> bool:
    """Return whether the kurtosis is over a normal's by two standard errors, and by a half."""
    values, weights, n = values[weights > 0], weights[weights > 0], weights.sum()
    values = values - weights @ values / n
    squares = (values / (np.abs(values).max() or 1)) ** 2
    bar = 3 + max(0.5, 2 * np.sqrt(24 / n))
    return bool(n * weights @ squares**2 > bar * (weights @ squares) ** 2)


def smallest_scale(rows: Rows) -> float:
    """Return a floor for a t's scale, which near zero would call all untied rows outliers.

    That is the best fit once the ties are over df / (df + 1) of the rows, and a near one at half
    that. The scale is then held at the other values' typical distance from the tied one.
    """
    values, places = np.unique(rows.y[rows.weights > 0], return_inverse=True)
    totals = np.bincount(places, rows.weights[rows.weights > 0])
    distances = np.abs(values - values[totals.argmax()])
    typical = weighted_quantile(distances[distances > 0], 0.5, totals[distances > 0])
    return float(typical if totals.max() > PILE_SHARE * totals.sum() else 1e-6 * typical)
