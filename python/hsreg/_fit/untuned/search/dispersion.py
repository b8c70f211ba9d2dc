"""The noise of a family whose dispersion is estimated, unless the user gives it."""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.least_squares import standardised
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Model
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Noise
from hsreg._util.arguments import check_positive
from hsreg._util.notices import Note

# With more rows for each column, terms that share much of the variance stand out one by one.
_FEW_ROWS_PER_COLUMN = 10
_MOST_COLUMNS = 200  # Beyond this, the full regression would take longer than the search.
_FLAT_SD = 10  # A ridge of this sd barely shrinks, but keeps the fit to empty cells finite.
_CLEAR_LOG_LIKELIHOOD = 3  # A lower dispersion gains this by chance in under one fit in a hundred.
_STEP = 1.5  # Each dispersion that is tried is this many times lower than the one before.
_MOST_STEPS = 40
_NEGLIGIBLE_GAIN = 0.01
_ONE_STANDARD_ERROR = 0.5  # The log-likelihood falls by this much at that distance from its peak.
_FEW_DOF = 4  # With fewer, Pearson's test misses even a fourfold variance in over 40% of fits.
_UNCHECKED = (
    "Too few rows are left beside the effects to show any overdispersion, so the fit assumes that "
    "there is none. If each row pools several sites, litters or batches, give each its own row."
)

_SATURATED = Note(
    "dispersion_unchecked",
    "An interaction of the formula can fit every row exactly, so overdispersion cannot be told "
    "from it, and the dispersion is taken to be 1. If the rows vary more than that, the "
    "interaction will be claimed for it. To estimate the dispersion, leave that term out.",
)


class DispersedNoise(NoiseRule):
    def search(
        self, noise: NoiseModel, model: Model, settings: SearchSettings
    ) -> tuple[NoiseModel, Search]:
        if model.is_saturated:
            # Any dispersion could not be told from the interaction that fits every row.
            noise = replace(noise, known_scale=noise.known_scale or 1.0)
            if settings.max_features is None:  # The usual cap keeps rows for estimating the noise.
                settings = replace(settings, max_features=len(noise.study.rows.y))
        return _search(noise, model, settings, is_cautious=True)

    def describe(
        self, search: Search, noise: NoiseModel, estimate: Estimate
    ) -> tuple[Noise, list[Note]]:
        described, assumed = super().describe(search, noise, estimate)[0], None
        if self.known_scale is not None and not search.problem.model.is_saturated:
            # Under too low a dispersion, false features would have absorbed the excess.
            settings, assumed = replace(search.settings, for_chains=False), self.known_scale**2
            unknown, model = replace(noise, known_scale=None), search.problem.model
            search = _search(unknown, model, settings, is_cautious=False)[1]
        problem, fitted, rows = search.problem, search.best.family, noise.study.rows
        eta, used = problem.core.eta(search.best.penalized_fit), rows.weights > 0
        # A random intercept uses the share of a degree of freedom by which its variance falls.
        n_effects = sum(
            np.sum(1 - effects[:, 1] / variance)
            for effects, variance in zip(fitted.group_effects(eta), fitted.variances, strict=False)
            if variance > 0
        )
        family, eta = problem.model.family, fitted.with_effects(eta)
        dof = max(1.0, problem.dof - len(search.features) - n_effects)
        pearson = family.pearson_dispersion(rows.y[used], eta[used], rows.weights[used], dof)
        notes = family.notes_on_dispersion(pearson, fitted, assumed)
        if noise.overdispersion is not None:
            notes = family.notes_on_shared_dispersion(noise.overdispersion)
        elif family.can_be_saturated and dof < _FEW_DOF and not (assumed or fitted.overdispersion):
            notes = [Note("dispersion_unchecked", _UNCHECKED)]
        if problem.model.is_saturated and self.known_scale is None:
            notes = [_SATURATED]
        return replace(described, pearson_dispersion=pearson), notes


def _search(
    noise: NoiseModel, model: Model, settings: SearchSettings, is_cautious: bool
) -> tuple[NoiseModel, Search]:
    search = search_under(noise, model, settings)
    if not search.best.family.overdispersion:
        return noise, search
    lower = _overdispersion_of_full_regression(search, noise.study.rows, is_cautious)
    if lower is None:
        return noise, search
    if settings.max_features is None:  # The usual cap keeps rows for estimating the noise.
        settings = replace(settings, max_features=search.problem.core.n_terms)
    noise = replace(noise, overdispersion=lower)
    return noise, search_under(noise, model, settings)


def _overdispersion_of_full_regression(
    search: Search, rows: Rows, is_cautious: bool
) -> float | None:
    """Return the full regression's overdispersion, if its residuals rule out the search's.

    In a small table, many large effects together can pass for dispersion. The residuals of the
    regression on all columns hold none of them. It has no random effects, so its dispersion
    includes their variance, and errs on the high side. The estimate may rest on very few degrees
    of freedom, so a cautious one is a standard error higher.
    """
    problem, own = search.problem.independent, search.best.family.overdispersion
    features, has_intercept = np.flatnonzero(problem.inverse_scale > 0), problem.model.intercept
    if not problem.dof / _FEW_ROWS_PER_COLUMN < len(features) <= _MOST_COLUMNS:
        return None
    columns = dense_columns(rows.X, np.append(features, problem.unpenalized.features))
    columns = standardised(columns, rows.weights, has_intercept)[0]
    basis = orth(np.c_[columns, np.full(len(columns), has_intercept)] * (rows.weights > 0)[:, None])
    if rows.weights.sum() - basis.shape[1] < 1:
        return None
    start = _core.Fit(
        columns=features, coef=np.zeros(len(features)), unpenalized=problem.null.unpenalized
    )

    def adjusted_loss(overdispersion: float) -> float:
        """Return the profile loss, with Cox and Reid's adjustment for the fitted coefficients."""
        likelihood = problem.model.family.dispersed_likelihood(rows.y, rows.weights, overdispersion)
        assert likelihood is not None
        core = problem.with_likelihood(likelihood).core
        eta = core.eta(_core.fit_ridge(core, start, _FLAT_SD).fit)
        information = basis.T @ (likelihood.information(eta)[:, None] * basis)
        loss = problem.model.family.dispersion_loss(likelihood, eta)
        return float(loss + np.linalg.slogdet(information)[1] / 2)

    losses = {own: adjusted_loss(own)}
    for lower in (own / _STEP ** np.arange(1, _MOST_STEPS)).tolist():
        if not (loss := adjusted_loss(lower)) < min(losses.values()) - _NEGLIGIBLE_GAIN:
            break
        losses[lower] = loss
    lowest = losses[estimate := min(losses)]
    if lowest > losses[own] - _CLEAR_LOG_LIKELIHOOD:
        return None
    upper = max(each for each, loss in losses.items() if loss <= lowest + _ONE_STANDARD_ERROR)
    return upper if is_cautious else estimate * (lowest < adjusted_loss(0.0))


def dispersed_noise(dispersion: float | str) -> DispersedNoise:
    """Check the estimator's parameter of this name, and return the rule that it describes."""
    if isinstance(dispersion, str) and dispersion == "auto":
        return DispersedNoise()
    return DispersedNoise(check_positive(dispersion, "dispersion, unless it is 'auto',") ** 0.5)
