"""The coefficients that are reported: a mode or the posterior mean, under the user's weights."""

from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.posterior import ChainSettings, Posterior, run_chains
from hsreg._fit.untuned.skew import gross_errors
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats, Ints

# In the average, a row's weight falls as (1 + (residual / (this * the t's scale))^2)^-2. It halves
# at ten scales: ordinary skew stays within that, and a misplaced decimal point lies far beyond.
_GROSS = 16
_MOST_WIDENINGS = 8  # of tau, by which time the penalty has hardly any slope


def polish(
    found: Search, noise: NoiseModel, held: Ints, settings: SearchSettings
) -> tuple[Search, _core.Solution]:
    """The search with its best mode solved exactly, and that mode under the user's weights."""
    problem, best, (solver, stopping) = found.problem, found.best, settings.polishing()
    held = held[np.isin(held, best.peak.columns // problem.outputs)]

    def solved(family: _core.Family, tau: float) -> _core.Solution:
        scales = _core.Scales(tau=tau, sigma=best.sigma)
        return _core.find_local_mode(problem.core, family, best.peak, solver, scales, stopping)

    # The last digits, or other weights, can still cost a weak claim its place.
    for tau in best.tau * 3.0 ** np.arange(_MOST_WIDENINGS):
        own = wanted = solved(best.family, tau)
        if noise.weighted_rows is not None:
            rows = problem.in_core_units(noise.weighted_rows)
            wanted = solved(problem.model.family.core_like(best.family, rows.y, rows.weights), tau)
        if np.isin(held, wanted.fit.columns[wanted.fit.coef != 0] // problem.outputs).all():
            break
    fields = {
        name: getattr(best, name)
        for name in ("fit", "family", "sigma", "information", "log_evidence")
    }
    best = _core.Mode(peak=own.fit, tau=tau, **fields)
    return replace(found, modes=[best, *found.modes[1:]]), wanted


def average(
    found: Search, noise: NoiseModel, posterior: Posterior | None, settings: ChainSettings
) -> _core.Fit:
    """The posterior mean. The probabilities' chains give it, where they had the same model."""
    discounts = np.ones(found.problem.n_rows)
    chains = None if posterior is None else posterior.chains
    if found.has_heavy_tails:
        discounts = _discounts(found)
        found, chains = _under_normal_noise(found, noise, discounts), None
    if chains is None or chains.background_is_skipped or chains.background_is_sampled:
        with stage("Averaging"):
            chains = run_chains(found, settings, for_claims=False)
    return _under_own_weights(found, noise, chains, discounts)


def posterior_mean(found: Search, noise: NoiseModel, posterior: Posterior) -> _core.Fit:
    """As far as the probabilities' chains give it."""
    return at_the_mean(found, noise, _under_own_weights(found, noise, posterior.chains, 1.0))


def _under_own_weights(
    found: Search, noise: NoiseModel, chains: _core.Inclusion, discounts: Floats | float
) -> _core.Fit:
    if noise.weighted_rows is None:
        return chains.mean
    rows = found.problem.in_core_units(noise.weighted_rows)
    return _reweighted(found, chains, replace(rows, weights=rows.weights * discounts))


def _discounts(found: Search) -> Floats:
    residuals = _residuals(found, found.problem.rows, found.best.peak)
    return np.maximum((1 + (residuals / (_GROSS * found.best.family.scale)) ** 2) ** -2.0, 1e-200)


def _under_normal_noise(found: Search, noise: NoiseModel, discounts: Floats) -> Search:
    """A prediction is of the mean, but under skewed noise a t follows the peak."""
    rows = found.problem.rows
    likelihood = _core.gaussian(rows.y, rows.weights * discounts)
    problem = found.problem.independent.under(likelihood).correlated(noise.dependence)
    best = _core.refit_mode(problem.core, problem.null, found.prior, found.best.fit)
    return replace(found, problem=problem, modes=[best])


def at_the_mean(found: Search, noise: NoiseModel, fit: _core.Fit) -> _core.Fit:
    """Under skewed noise a t's intercept is at the peak. This moves it to the mean of y.

    Under symmetric noise the two are the same, and the t's estimate is far more precise.
    """
    problem = found.problem
    if not (found.has_heavy_tails and noise.is_skewed and problem.model.intercept):
        return fit
    rows = (
        problem.rows if noise.weighted_rows is None else problem.in_core_units(noise.weighted_rows)
    )
    weights, free = rows.weights.copy(), fit.free.copy()
    weights[gross_errors(_residuals(found, rows, found.best.peak), weights)] = 0
    free[0] += np.average(_residuals(found, rows, fit), weights=weights)
    return _core.Fit(columns=fit.columns, coef=fit.coef, free=free)


def _residuals(found: Search, rows: Rows, fit: _core.Fit) -> Floats:
    """Less the best mode's latent effects."""
    core, best = found.problem.core, found.best
    at_mode = core.eta(best.peak)
    return rows.y - core.eta(fit) - (best.family.with_effects(at_mode) - at_mode)


def _reweighted(found: Search, chains: _core.Inclusion, rows: Rows) -> _core.Fit:
    """The mean, with its likely and free coefficients moved as these rows' weights ask."""
    problem, mean, own = found.problem, chains.mean, found.best.family
    is_likely = chains.probability[mean.columns] > 0.5
    start = _core.Fit(
        columns=mean.columns[is_likely], coef=0 * mean.coef[is_likely], free=0 * mean.free
    )
    before, after = (
        _core.fit_ridge(problem.core.under(likelihood, problem.core.eta(mean)), start, 1.0).fit
        for likelihood in (own, problem.model.family.core_like(own, rows.y, rows.weights))
    )
    coef = mean.coef
    coef[is_likely] += after.coef - before.coef
    if problem.model.signs is not None:
        coef[problem.model.signs[mean.columns] * coef < 0] = 0
    return _core.Fit(columns=mean.columns, coef=coef, free=mean.free + after.free - before.free)
