"""The noise of a fit to summary statistics, whose y and columns have unit variance."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg._fit.search import Search
from hsreg._fit.untuned.search.continuous import ContinuousNoise
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Noise
from hsreg._util.notices import Note

_MANY_SIGNALS = 10  # One locus usually has fewer.


@dataclass(frozen=True)
class SummaryStatisticsNoise(ContinuousNoise):
    """Where z and R disagree, the rows were whitened and `known_scale` is one.

    That is the noise of the z-scores. The noise of a person's y is what the effects leave of its
    unit variance.
    """

    def describe(
        self, search: Search, noise: NoiseModel, estimate: Estimate
    ) -> tuple[Noise, list[Note]]:
        described, notes = super().describe(search, noise, estimate)
        if self.known_scale is not None:
            used, correlations = np.flatnonzero(estimate.coef), search.problem.correlations
            assert correlations is not None
            explained = estimate.coef[used] @ correlations[np.ix_(used, used)] @ estimate.coef[used]
            return replace(described, scale=max(0.0, 1 - float(explained)) ** 0.5), notes
        if estimate.selected.sum() >= _MANY_SIGNALS:
            text = (
                "So many features can be the mark of a reference panel. If R is not the study's "
                "own, pass the panel's size as n_reference."
            )
            notes.append(Note("many_signals", text))
        return described, notes

    def of_new_rows(
        self, search: Search, noise: NoiseModel, described: Noise, variance: float
    ) -> NoiseDistribution:
        if self.known_scale is None or described.scale is None:
            return super().of_new_rows(search, noise, described, variance)
        return NoiseDistribution(described.scale / search.problem.y_scale)
