"""Tests for skew and for heteroscedasticity.

A t follows the noise's peak. Under skew, that moves as the mean does only if the variance is even.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from hsreg._fit.ranks import midranks
from hsreg._fit.search import Search
from hsreg._fit.untuned.search.outliers import weighted_quantile
from hsreg._util.typing import Floats, Ints

_CLEAR_SKEW_Z = 2.5  # Symmetric noise passes this in one fit of eighty.
_SKEW_RATIOS = (1 / 2, 2 / 3, 3 / 2, 2.0)  # With a steeper short side, one row would rule the fit.
_SKEW_LOG_LIKELIHOOD = 4  # A search that would gain less is not worth its time.
# Residuals beyond a jump by this factor are errors of entry. One lognormal sample in fifty has one.
_ISOLATED = 3
_TEST_SIZE = 0.01  # The rate of false alarms of each test for heteroscedasticity.


def is_skewed(residuals: Floats, weights: Floats) -> bool:
    """Apply a signed-rank test that stresses the largest residuals, whatever their sizes."""
    ranks = midranks(np.abs(residuals), weights) ** 3
    statistic = weights * ranks @ np.sign(residuals)
    return bool(abs(statistic) > _CLEAR_SKEW_Z * (weights @ ranks**2) ** 0.5)


def likeliest_skew_ratio(residuals: Floats, weights: Floats, df: float) -> float:
    """Return the skew of a two-piece t for these residuals, or one unless that clearly wins.

    The peak lies at the quantile 1 / (1 + skew^2), and the scale follows from the median.
    """
    residuals, weights = residuals[weights > 0], weights[weights > 0]

    def log_likelihood(skew: float) -> float:
        from_peak = residuals - weighted_quantile(residuals, 1 / (1 + skew**2), weights)
        sizes = np.abs(from_peak) * skew ** -np.sign(from_peak)
        if not (scale := weighted_quantile(sizes, 0.5, weights) / stdtrit(df, 0.75)):
            return -np.inf
        tails = (df + 1) * np.log(np.hypot(1, sizes / scale / np.sqrt(df)))
        return float(-weights @ (tails + np.log(scale * (skew + 1 / skew))))

    values = [log_likelihood(skew) for skew in _SKEW_RATIOS]
    is_clear = max(values) > log_likelihood(1.0) + _SKEW_LOG_LIKELIHOOD
    return _SKEW_RATIOS[np.argmax(values)] if is_clear else 1.0


def gross_errors(residuals: Floats, weights: Floats) -> Ints:
    """Return the rows, at most a tenth, that lie far beyond all the others."""
    used = np.flatnonzero(weights)
    order = used[np.argsort(np.abs(residuals[used]))]
    sizes, first = np.abs(residuals[order]), len(order) * 9 // 10
    jumps = np.flatnonzero(
        (sizes[first + 1 :] > _ISOLATED * sizes[first:-1]) & (sizes[first:-1] > 0)
    )
    return order[first + 1 + jumps[0] :] if len(jumps) else order[:0]


def _spread_scores(residuals: Floats, weights: Floats) -> Floats:
    """Return rank scores, whose product with a unit column is a z-score if the variance is even."""
    ranks = midranks(np.abs(residuals), weights) - 0.5
    return weights * ranks / np.sqrt(weights @ ranks**2 / weights.sum() + 1e-300)


def _z_scores(columns: Floats, scores: Floats, weights: Floats) -> Floats:
    centred = columns - weights @ columns / weights.sum()
    return scores @ centred / np.sqrt(weights @ centred**2 + 1e-300)


def spread_grows(residuals: Floats, levels: Floats, weights: Floats) -> bool:
    """Return whether the spread grows with positive `levels`, and is more even as their share."""
    levels = levels / levels.max()
    if np.ptp(levels[weights > 0]) < 1e-9:
        return False
    z, z_of_shares = (
        _z_scores(levels, _spread_scores(each, weights), weights)
        for each in (residuals, residuals / levels)
    )
    return bool(z > max(np.sqrt(chdtri(1, _TEST_SIZE)), abs(z_of_shares)))


def is_homoscedastic(search: Search, residuals: Floats, unpenalized: Floats) -> bool:
    """Test the spread along the fit and these unpenalised columns, and along every other column."""
    problem, weights = search.problem, search.problem.rows.weights
    scores, fitted = _spread_scores(residuals, weights), problem.core.eta(search.best.penalized_fit)
    few = _z_scores(np.column_stack([fitted, unpenalized]), scores, weights)
    many = problem.core.cross(scores[:, None]) / np.sqrt(problem.n_samples)
    return all((z**2).max() < chdtri(1, _TEST_SIZE / len(z)) for z in (few, many))
