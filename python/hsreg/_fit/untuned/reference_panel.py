"""The noise of summary statistics whose correlations come from another sample.

With effects that explain h of y's variance, R's error adds h / n_reference to the 1 / n of each
marginal correlation's variance.
"""

import numpy as np

from hsreg._data.cross_products import CrossProducts
from hsreg._fit.search import Search
from hsreg._model.problem import Model

# The error of genotypes' correlations has heavier tails than a normal sample's would.
_MARGIN = 2
_LEAST_UNEXPLAINED = 0.2  # under a panel's R, the explained share can be overstated


def noise_scale(data: CrossProducts, explained: float, mismatch: float) -> float:
    error = _MARGIN * explained * mismatch * data.total_weight
    return float(np.sqrt(max(1 - explained, _LEAST_UNEXPLAINED) + error))


def explained_by_one(data: CrossProducts, model: Model) -> float:
    correlations = np.delete(data.centred[-1, :-1], model.excluded) / data.total_weight
    return float(np.max(correlations**2, initial=0))


def explained_by(found: Search, data: CrossProducts) -> float:
    coef = np.append(found.problem.full_coef(found.best.ridge_fit)[0], 0)
    return min(1.0, float(coef @ data.centred @ coef) / data.total_weight)
