"""The coefficients that are reported: a mode or the posterior mean, under the user's weights."""

from copy import copy
from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.posterior import ChainSettings, Posterior, run_chains
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats

# A row has half its weight in a prediction when its residual is this many times the t's scale.
# Ordinary skew stays well within that, and a misplaced decimal point far beyond.
_GROSS = 10


def polish(
    found: Search, mode: _core.Mode, noise: NoiseModel, settings: SearchSettings
) -> _core.Solution:
    if noise.weighted_rows is None:
        return mode.solution
    problem, rows = found.problem, found.problem.in_core_units(noise.weighted_rows)
    likelihood = problem.model.family.core_like(mode.family, rows.y, rows.weights)
    solver, stopping = settings.polishing()
    return _core.find_local_mode(
        problem.core, likelihood, mode.solution.fit, solver, mode.scales, stopping
    )


def average(
    found: Search, noise: NoiseModel, posterior: Posterior | None, settings: ChainSettings
) -> _core.Fit:
    """The posterior mean. The probabilities' chains give it, where they had the same model."""
    problem, discounts = found.problem, np.ones(found.problem.n_rows)
    chains = None if posterior is None else posterior.chains
    if found.has_heavy_tails:
        discounts = _discounts(found, problem.rows)
        found, chains = _under_normal_noise(found, discounts), None
    if chains is None or chains.background_is_skipped or chains.background_is_sampled:
        with stage("Averaging"):
            chains = run_chains(found, settings, may_skip_background=False)
    if noise.weighted_rows is None:
        return chains.mean
    rows = problem.in_core_units(noise.weighted_rows)
    return _reweighted(found, chains, replace(rows, weights=rows.weights * discounts))


def _discounts(found: Search, rows: Rows) -> Floats:
    residuals = rows.y - found.problem.core.eta(found.best.ridge_fit)
    return 1 / (1 + (residuals / (_GROSS * found.best.family.scale)) ** 2)


def _under_normal_noise(found: Search, discounts: Floats) -> Search:
    """A prediction is of the mean, but under skewed noise a t follows the peak."""
    problem, best = found.problem, copy(found.best)
    weights = problem.rows.weights * discounts
    best.family, best.information = _core.gaussian(problem.rows.y, weights), float(weights.sum())
    return replace(found, problem=problem.under(best.family), modes=[best])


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
