"""Skewed noise. A t follows its peak, which moves as the mean does only if the spread is even."""

import numpy as np
from scipy.special import chdtri, stdtrit

from hsreg._fit.search import Search
from hsreg._fit.untuned.outliers import quantile
from hsreg._util.typing import Floats, Ints

_CLEAR_SKEW = 2.5  # standard errors, which symmetric noise passes in one fit of eighty
# With a steeper short side, one low row would rule the fit.
_SKEWS = (1 / 2, 2 / 3, 3 / 2, 2.0)
_SKEW_NATS = 4  # a search that would gain less is not worth its time
# Residuals beyond a jump by this factor are errors of entry. One lognormal sample in fifty has one.
_ISOLATED = 3
_FALSE_ALARM = 0.01  # of each test of the spread


def _ranks(values: Floats, weights: Floats) -> Floats:
    """The share of the weight that lies below each value, with half of that which ties with it."""
    places = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(places, weights)
    return (np.cumsum(totals) - totals / 2)[places] / weights.sum()


def is_skewed(residuals: Floats, weights: Floats) -> bool:
    """The signs of the largest residuals show a skew, whatever their sizes."""
    ranks = _ranks(np.abs(residuals), weights) ** 3
    return bool(
        abs(weights * ranks @ np.sign(residuals)) > _CLEAR_SKEW * (weights @ ranks**2) ** 0.5
    )


def likely_skew(residuals: Floats, weights: Floats, df: float) -> float:
    """Of a t with two halves, by its likelihood at these residuals; one unless that clearly wins.

    The peak lies at the quantile 1 / (1 + skew^2), and the scale follows from the median.
    """
    residuals, weights = residuals[weights > 0], weights[weights > 0]

    def log_likelihood(skew: float) -> float:
        gaps = residuals - quantile(residuals, 1 / (1 + skew**2), weights)
        sizes = np.abs(gaps) * skew ** -np.sign(gaps)
        if not (scale := quantile(sizes, 0.5, weights) / stdtrit(df, 0.75)):
            return -np.inf
        tails = (df + 1) * np.log(np.hypot(1, sizes / scale / np.sqrt(df)))
        return float(-weights @ (tails + np.log(scale * (skew + 1 / skew))))

    best = max(_SKEWS, key=log_likelihood)
    return best if log_likelihood(best) > log_likelihood(1.0) + _SKEW_NATS else 1.0


def gross_errors(residuals: Floats, weights: Floats) -> Ints:
    """The rows, at most a tenth, that lie far beyond all the others."""
    used = np.flatnonzero(weights)
    order = used[np.argsort(np.abs(residuals[used]))]
    sizes, first = np.abs(residuals[order]), len(order) * 9 // 10
    jumps = np.flatnonzero(
        (sizes[first + 1 :] > _ISOLATED * sizes[first:-1]) & (sizes[first:-1] > 0)
    )
    return order[first + 1 + jumps[0] :] if len(jumps) else order[:0]


def _spread_scores(residuals: Floats, weights: Floats) -> Floats:
    """Their product with a column of unit norm is a z-score, if the spread is even."""
    ranks = _ranks(np.abs(residuals), weights) - 0.5
    return weights * ranks / np.sqrt(weights @ ranks**2 / weights.sum() + 1e-300)


def _along(columns: Floats, scores: Floats, weights: Floats) -> Floats:
    centred = columns - weights @ columns / weights.sum()
    return scores @ centred / np.sqrt(weights @ centred**2 + 1e-300)


def spread_grows(residuals: Floats, levels: Floats, weights: Floats) -> bool:
    """Whether it clearly does with these positive levels, and is more even as a share of them."""
    levels = levels / levels.max()
    if np.ptp(levels[weights > 0]) < 1e-9:
        return False
    z, of_shares = (
        _along(levels, _spread_scores(r, weights), weights) for r in (residuals, residuals / levels)
    )
    return bool(z > max(np.sqrt(chdtri(1, _FALSE_ALARM)), abs(of_shares)))


def spread_is_even(found: Search, residuals: Floats, free: Floats) -> bool:
    """Along the fit, the unpenalised columns `free`, and every other column."""
    problem, weights = found.problem, found.problem.rows.weights
    scores, fitted = _spread_scores(residuals, weights), problem.core.eta(found.best.peak)
    few = _along(np.column_stack([fitted, free]), scores, weights)
    many = problem.core.cross(scores[:, None]) / np.sqrt(problem.n_samples)
    return all((z**2).max() < chdtri(1, _FALSE_ALARM / len(z)) for z in (few, many))
