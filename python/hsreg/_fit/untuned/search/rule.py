"""How an estimator chooses and describes its noise. This base serves a likelihood with none."""

from dataclasses import dataclass

import numpy as np

from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._model.problem import Model
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Noise
from hsreg._util.notices import Note


@dataclass(frozen=True)
class NoiseRule:
    """Takes the family's likelihood as it is. An estimator with options passes a subclass."""

    known_scale: float | None = None  # The noise's sd, or the root of a dispersion.

    @property
    def allows_for_outliers(self) -> bool:
        """Whether a row may be an outlier. If the user states the noise, every row is believed."""
        return self.known_scale is None

    def search(
        self, noise: NoiseModel, model: Model, settings: SearchSettings
    ) -> tuple[NoiseModel, Search]:
        """Return the noise model that the rows call for, and the search under it."""
        return noise, search_under(noise, model, settings)

    def describe(
        self, search: Search, noise: NoiseModel, estimate: Estimate
    ) -> tuple[Noise, list[Note]]:
        """Return the fitted noise in the user's units, and what to tell the user of it."""
        fitted = search.best.family
        name = search.problem.model.family.likelihood_name(fitted)
        return Noise(name, None, fitted.tail_df, fitted.skew, fitted.overdispersion), []

    def of_new_rows(
        self, search: Search, noise: NoiseModel, described: Noise, variance: float
    ) -> NoiseDistribution:
        """Return the noise of a new row. `variance` is the chains' mean of sigma squared."""
        fitted = search.best.family
        scale = float(np.sqrt(variance) * fitted.scale)
        return NoiseDistribution(scale, fitted.tail_df, overdispersion=fitted.overdispersion)
