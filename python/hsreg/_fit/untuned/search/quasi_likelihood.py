"""Noise of which only the variance function is assumed, and whose shape the residuals give."""

from dataclasses import replace

import numpy as np

from hsreg._fit.search import Search, SearchSettings, search_supports
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._model.noise_distribution import NoiseDistribution, tabulated
from hsreg._model.problem import Model
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Noise
from hsreg._util.notices import Note
from hsreg._util.typing import Floats

_MOST_SEARCHES = 4  # Two nearly always suffice, but two supports could call for each other.


class QuasiLikelihoodNoise(NoiseRule):
    """For a likelihood whose scale is the root of Pearson's dispersion."""

    def search(
        self, noise: NoiseModel, model: Model, settings: SearchSettings
    ) -> tuple[NoiseModel, Search]:
        """Search again until the likelihood weighs supports as the best one's residuals say."""
        search = search_under(noise, model, settings)
        for _ in range(_MOST_SEARCHES - 1):
            problem, best = search.problem.independent, search.best
            likelihood = model.family.retempered(best.family, problem.rows.y, problem.rows.weights)
            if likelihood is None:
                break
            problem = problem.with_likelihood(likelihood).with_dependence(noise.dependence)
            search = search_supports(problem, settings, starts=[best.fit])
        return noise, search

    def describe(
        self, search: Search, noise: NoiseModel, estimate: Estimate
    ) -> tuple[Noise, list[Note]]:
        described, problem = super().describe(search, noise, estimate)[0], search.problem
        rows = problem.rows
        notes = problem.model.family.notes_on_residuals(rows.y, _fitted(search), rows.weights)
        if not problem.core.n_terms:  # No feature can be hidden, as in `validate`'s baseline.
            notes = [replace(note, is_warning=False) for note in notes]
        return replace(described, pearson_dispersion=search.noise_scale**2), notes

    def of_new_rows(
        self, search: Search, noise: NoiseModel, described: Noise, variance: float
    ) -> NoiseDistribution:
        """Return the distribution of the residuals, on the scale of the linear predictor."""
        family, rows, fitted = search.problem.model.family, search.problem.rows, search.best.family
        used, n = rows.weights > 0, rows.weights.sum()
        y, eta, weights = rows.y[used], _fitted(search)[used], rows.weights[used]
        residuals = family.link(y) - eta
        # A fit's own residuals are smaller than those of new rows, as its degrees of freedom say.
        own = family.loss(y, eta[:, None], weights)[0] / n
        residuals *= np.sqrt(fitted.parameters["mean_deviance"] / own) if own > 0 else 0
        order = np.argsort(residuals)
        # A new row is as likely to fall in each of the n + 1 gaps that n rows leave.
        levels = (np.cumsum(weights[order]) + (1 - weights[order]) / 2) / (n + 1)
        return NoiseDistribution(search.noise_scale, quantiles=tabulated(residuals[order], levels))


def _fitted(search: Search) -> Floats:
    """Return the core's linear predictor at the best mode, with any random effects."""
    return search.best.family.with_effects(search.problem.core.eta(search.best.fit))
