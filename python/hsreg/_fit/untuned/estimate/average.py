"""The posterior mean over all supports, under the user's weights."""

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.estimate.modes import with_mean_intercept
from hsreg._fit.untuned.sample.chains import ChainSettings, run_chains
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._util.parallel import stage


def averaged(
    search: Search, noise: NoiseModel, samples: Samples | None, settings: ChainSettings
) -> tuple[_core.Fit, _core.Inclusion]:
    """Return the whole posterior mean, and its chains: the samples' own if they had its model."""
    chains = None if samples is None else samples.chains
    if chains is None or chains.background_is_skipped or chains.background_is_sampled:
        with stage("Averaging"):
            chains = run_chains(search, settings, for_claims=False)
    return with_mean_intercept(search, noise, _reweighted(search, noise, chains)), chains


def mean_of_samples(search: Search, noise: NoiseModel, samples: Samples) -> _core.Fit:
    """Return the posterior mean as far as the chains behind the probabilities give it."""
    return with_mean_intercept(search, noise, _reweighted(search, noise, samples.chains))


def _reweighted(search: Search, noise: NoiseModel, chains: _core.Inclusion) -> _core.Fit:
    """Return the chains' mean, moved from the evidence's weights to the user's.

    The likely and the unpenalised coefficients move by the difference of two ridge fits. The core
    makes those, since it reads any form of X in place.
    """
    problem, mean, fitted = search.problem, chains.mean, search.best.family
    if noise.reweighted is None:
        return mean
    rows = problem.in_core_units(noise.reweighted)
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
