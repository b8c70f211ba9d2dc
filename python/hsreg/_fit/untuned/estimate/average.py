"""The posterior mean over all supports, under the user's weights."""

from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.estimate.modes import core_residuals, with_mean_intercept
from hsreg._fit.untuned.sample.chains import ChainSettings, run_chains
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats

# In the average, a row's weight falls as (1 + (residual / (this * the t's scale))^2)^-2. It halves
# at ten scales: ordinary skew stays within that, and a misplaced decimal point lies far beyond.
_GROSS_ERROR_SCALES = 16


def averaged(
    search: Search, noise: NoiseModel, samples: Samples | None, settings: ChainSettings
) -> _core.Fit:
    """Return the whole posterior mean. It needs new chains unless the samples had its model."""
    chains = None if samples is None else samples.chains
    averaging, robust_weights = search, np.ones(search.problem.n_rows)
    if search.has_heavy_tails:  # A prediction is of the mean, but under skew a t follows the peak.
        robust_weights = _robust_weights(search)
        averaging, chains = _under_normal_noise(search, noise, robust_weights), None
    if chains is None or chains.background_is_skipped or chains.background_is_sampled:
        with stage("Averaging"):
            chains = run_chains(averaging, settings, for_claims=False)
    return with_mean_intercept(search, noise, _reweighted(averaging, noise, chains, robust_weights))


def mean_of_samples(search: Search, noise: NoiseModel, samples: Samples) -> _core.Fit:
    """Return the posterior mean as far as the chains behind the probabilities give it."""
    return with_mean_intercept(search, noise, _reweighted(search, noise, samples.chains, 1.0))


def _robust_weights(search: Search) -> Floats:
    residuals = core_residuals(search, search.problem.rows, search.best.penalized_fit)
    scaled = residuals / (_GROSS_ERROR_SCALES * search.best.family.scale)
    return np.maximum((1 + scaled**2) ** -2.0, 1e-200)


def _under_normal_noise(search: Search, noise: NoiseModel, robust_weights: Floats) -> Search:
    problem, rows = search.problem.independent, search.problem.rows
    likelihood = problem.model.family.likelihood(rows.y, rows.weights * robust_weights)
    problem = problem.with_likelihood(likelihood).with_dependence(noise.dependence)
    best = _core.refit_mode(problem.core, problem.null, search.prior, search.best.fit)
    return replace(search, problem=problem, modes=[best])


def _reweighted(
    search: Search, noise: NoiseModel, chains: _core.Inclusion, factors: Floats | float
) -> _core.Fit:
    """Return the chains' mean, moved from the evidence's weights to the user's times `factors`.

    The likely and the unpenalised coefficients move by the difference of two ridge fits. The core
    makes those, since it reads any form of X in place.
    """
    problem, mean, fitted = search.problem, chains.mean, search.best.family
    if noise.reweighted is None:
        return mean
    rows = problem.in_core_units(noise.reweighted)
    rows = replace(rows, weights=rows.weights * factors)
    is_likely = chains.probability[mean.columns] > 0.5
    start = _core.Fit(
        columns=mean.columns[is_likely],
        coef=np.zeros(is_likely.sum()),
        unpenalized=np.zeros_like(mean.unpenalized),
    )
    before, after = (
        _core.fit_ridge(problem.core.under(likelihood, problem.core.eta(mean)), start, 1.0).fit
        for likelihood in (fitted, problem.likelihood_like(fitted, rows))
    )
    coef = mean.coef
    coef[is_likely] += after.coef - before.coef
    if problem.model.signs is not None:
        coef[problem.model.signs[mean.columns] * coef < 0] = 0
    return _core.Fit(
        columns=mean.columns,
        coef=coef,
        unpenalized=mean.unpenalized + after.unpenalized - before.unpenalized,
    )
