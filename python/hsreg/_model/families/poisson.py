"""Counts with a log link: Poisson, quasi-Poisson or negative binomial."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import logsumexp, xlogy

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.names import row_number
from hsreg._input.vectors import as_vector
from hsreg._model.families.base import FEW_ROWS, SMALLEST_MEAN, LogLink, ResponseScale
from hsreg._model.families.overdispersed import Overdispersed
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._util.typing import Floats, Ints

# Beyond this sd of a log rate, the gamma distribution with the same moments piles up at zero.
_LARGEST_LOG_RATE_SD = 2


class Poisson(LogLink, Overdispersed):
    name = "poisson"
    model_name = "log-linear regression for counts"
    loss_name = "mean deviance"
    predictor_name = "log rate"
    ratio_name = "rate ratio"
    plain_name, dispersed_name = "Poisson", "negative binomial"

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[Floats, None]:
        counts = self.read_encoded(y, len(weights))
        if weights.any() and weights @ counts == 0:
            raise ValueError("Every count in y is zero, so there is no rate to model.")
        return counts, None

    def read_encoded(self, y: ArrayLike, n_rows: int) -> Floats:
        counts = as_vector(y, "y", n_rows)
        if len(negative := np.flatnonzero(counts < 0)):
            raise ValueError(
                f"y is negative ({counts[negative[0]]:g}) at row {row_number(negative[0])}, but "
                "counts cannot be. Correct that row, or use HorseshoeRegression for a response of "
                "either sign."
            )
        return counts

    def fold_strata(self, y: Floats) -> Ints | None:
        are_rare = 2 <= np.count_nonzero(y) < min(FEW_ROWS, len(y) / 2)
        return (y > 0).astype(np.intp) if are_rare else None

    def why_unfittable(self, y: Floats) -> str | None:
        return super().why_unfittable(y) if y.any() else "no count above zero"

    def in_core_units(self, rows: Rows, has_intercept: bool) -> tuple[Rows, ResponseScale]:
        """Move the overall log rate into the offset, so that the core's intercept starts at 0."""
        if not has_intercept:
            return rows, ResponseScale()
        shift = float(np.log(rows.weights @ rows.y) - logsumexp(rows.offset, b=rows.weights))
        return replace(rows, offset=rows.offset + shift), ResponseScale(shift)

    def likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        return _core.counts(y, weights, 0.0, False)

    def dispersed_likelihood(
        self, y: Floats, weights: Floats, overdispersion: float | None = None
    ) -> _core.Family:
        return _core.counts(y, weights, overdispersion or 0.0, overdispersion is None)

    def starting_likelihood(self, y: Floats, weights: Floats) -> _core.Family:
        # When counts span orders of magnitude, a few rows rule the scores at the null fit.
        return _core.gaussian(np.log(y + 0.5), weights)

    def likelihood_like(self, fitted: _core.Family, y: Floats, weights: Floats) -> _core.Family:
        return _core.counts(y, weights, fitted.overdispersion, False)

    def pearson_dispersion(self, y: Floats, eta: Floats, weights: Floats, dof: float) -> float:
        mean = np.maximum(np.exp(eta), SMALLEST_MEAN)
        return float(weights @ ((y - mean) ** 2 / mean) / dof)

    def variance_formula(self, overdispersion: float) -> str:
        return f"mean + {overdispersion:.2g} mean^2"

    def loss(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        # The cap gives a wild prediction a huge loss that is still finite.
        counts, eta = y[:, None], np.minimum(eta, 300)
        return 2 * weights @ (xlogy(counts, counts) - counts * eta - counts + np.exp(eta))

    def observation_quantiles(
        self, eta: Floats, variances: Floats, noise: NoiseDistribution, unit: float, levels: Floats
    ) -> Floats:
        """Use the negative binomial that has a new count's mean and variance."""
        variances = np.minimum(variances, _LARGEST_LOG_RATE_SD**2)
        means = np.exp(np.clip(eta + variances / 2, -600, 35))
        excess = (1 + noise.overdispersion) * np.exp(variances) - 1
        ratio = np.maximum(noise.scale**2 + excess * means, 1 + 1e-9)[:, None]  # variance / mean
        return np.asarray(stats.nbinom.ppf(levels, means[:, None] / (ratio - 1), 1 / ratio))


POISSON = Poisson()
