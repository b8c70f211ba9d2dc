"""From responses' Bayes factors to probabilities: docs/model/scan.md, "Across the responses"."""

import numpy as np
from scipy.special import expit, log_expit, softmax

from hsreg._util.typing import Floats

_GRID_POINTS = 129
_NEGLIGIBLE = 25  # The grid spans the shares whose log posterior is within this of its peak.
_MOST_LOG_FACTOR = 300  # Beyond this a probability is one, and the factor could overflow.


def probabilities_of_signal(log_bayes_factors: Floats) -> Floats:
    """Return each response's probability of a signal.

    The share of responses with one has a uniform prior, and is averaged over. So each response's
    prior odds come from the other responses. A Bayes factor under one counts there as no signal:
    otherwise many strong signals would be taken to imply more that are too faint to see.
    """
    factors = np.exp(np.minimum(log_bayes_factors, _MOST_LOG_FACTOR))
    is_shown = factors > 1
    shown, n_others = factors[is_shown], np.count_nonzero(~is_shown)

    def log_posterior(log_odds: Floats) -> Floats:
        of_shown = [np.log(expit(-x) + expit(x) * shown).sum() for x in log_odds]
        return log_expit(log_odds) + (n_others + 1) * log_expit(-log_odds) + of_shown

    reach = np.log(len(factors) + 1) + _NEGLIGIBLE
    grid = np.linspace(-reach, reach, _GRID_POINTS)
    for _ in range(2):
        logs = log_posterior(grid)
        inside = np.flatnonzero(logs > logs.max() - _NEGLIGIBLE)
        low, high = grid.take([inside[0] - 1, inside[-1] + 1], mode="clip")
        grid = np.linspace(low, high, _GRID_POINTS)
    weights, counted = softmax(log_posterior(grid)), np.where(is_shown, factors, 0)
    signal, null = np.zeros((2, len(factors)))
    for weight, share, rest in zip(weights, expit(grid), expit(-grid), strict=True):
        without_own = weight / (rest + share * counted)
        signal += share * without_own * factors
        null += rest * without_own
    return signal / (signal + null)
