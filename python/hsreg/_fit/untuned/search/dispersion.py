"""The noise of a family whose dispersion is estimated, unless the user gives it."""

from dataclasses import replace

from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.search.lone_columns import search_without_lone_columns
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._model.problem import Model
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Noise
from hsreg._util.arguments import check_positive
from hsreg._util.notices import Note


class DispersedNoise(NoiseRule):
    def search(
        self, noise: NoiseModel, model: Model, settings: SearchSettings
    ) -> tuple[NoiseModel, Search]:
        if self.known_scale is not None:
            return super().search(noise, model, settings)
        return search_without_lone_columns(noise, model, settings)

    def describe(
        self, search: Search, noise: NoiseModel, estimate: Estimate
    ) -> tuple[Noise, list[Note]]:
        described, assumed = super().describe(search, noise, estimate)[0], None
        if self.known_scale is not None:
            # Under too low a dispersion, false features would have absorbed the excess.
            settings, assumed = replace(search.settings, for_chains=False), self.known_scale**2
            search = search_under(replace(noise, known_scale=None), search.problem.model, settings)
        problem, fitted, rows = search.problem, search.best.family, noise.study.rows
        eta, used = (
            fitted.with_effects(problem.core.eta(search.best.penalized_fit)),
            rows.weights > 0,
        )
        family, dof = problem.model.family, max(1.0, problem.dof - len(search.features))
        pearson = family.pearson_dispersion(rows.y[used], eta[used], rows.weights[used], dof)
        notes = family.notes_on_dispersion(pearson, fitted, assumed)
        return replace(described, pearson_dispersion=pearson), notes


def dispersed_noise(dispersion: float | str) -> DispersedNoise:
    """Check the estimator's parameter of this name, and return the rule that it describes."""
    if isinstance(dispersion, str) and dispersion == "auto":
        return DispersedNoise()
    return DispersedNoise(check_positive(dispersion, "dispersion, unless it is 'auto',") ** 0.5)
