"""The noise of summary statistics whose correlations come from another sample."""

from dataclasses import dataclass

import numpy as np

from hsreg._data.cross_products import CrossProducts
from hsreg._data.rows import Rows
from hsreg._fit.noise import Noise, make_problem
from hsreg._fit.search import Search, SearchSettings, search
from hsreg._model.problem import Model

# The error of genotypes' correlations has heavier tails than a normal sample's would.
_MARGIN = 2


@dataclass(frozen=True)
class PanelNoise(Noise):
    """With effects that explain h of y's variance, R's error adds h / n_reference to the 1 / n of
    each marginal correlation's variance."""

    mismatch: float  # one over the panel's size

    def search(self, data: Rows | CrossProducts, model: Model, settings: SearchSettings) -> Search:
        assert isinstance(data, CrossProducts)
        problem, products = make_problem(data, model, settings), data.centred / data.total_weight
        explained = float(np.max(np.delete(products[-1, :-1], model.excluded) ** 2, initial=0))
        for _ in range(5):
            variance = (
                max(1 - explained, 0.2) + _MARGIN * explained * self.mismatch * data.total_weight
            )
            found = search(problem, settings, np.sqrt(variance) / problem.y_scale)
            coef = np.append(problem.full_coef(found.best.slab_fit)[0], 0)
            explained, before = min(1.0, float(coef @ products @ coef)), explained
            if explained < 1.05 * before:
                break
        return found
