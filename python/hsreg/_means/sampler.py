"""The sparse normal means model, by the paper's Gibbs sampler."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg import _core
from hsreg._fit.bayesian import posterior
from hsreg._fit.bayesian.chains import Draws, Schedule, sample_chains, spread
from hsreg._means.exact import check_observations
from hsreg._model.priors import check_tau_settings, odds_of_signal, tau_factor
from hsreg._model.shrinkage.named import PriorLike, as_prior
from hsreg._util.arguments import as_seeds
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Seed, Watcher


@dataclass(frozen=True, eq=False)
class NormalMeansDraws(PicklesByPublicName):
    """The result of `sample_normal_means`.

    Attributes
    ----------
    mean, sd, lfsr : ndarray of shape (n,)
        Posterior mean and sd, and local false sign rate.
    draws : dict of ndarray
        "theta" has shape (chain, draw, observation), and "tau" has shape (chain, draw).
    """

    mean: Floats
    sd: Floats
    lfsr: Floats
    draws: Draws

    def interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals: shape (observation, 2)."""
        return posterior.central_interval(posterior.stored(self.draws, "theta"), level)

    def summary(self) -> Summary:
        """The means whose 95% interval excludes zero, and tau, with ESS and R-hat."""
        clear = np.flatnonzero(self.lfsr < posterior.SELECTION_LFSR)
        labels = [f"theta[{i}]" for i in clear]
        table = posterior.posterior_table(self.draws, "theta", clear, labels, (self.mean, self.sd))
        n_chains, n_draws = self.draws["tau"].shape
        title = f"{len(clear)} of {len(self.mean)} means, {n_chains} chains of {n_draws} draws"
        return Summary(table, title, posterior.mixing_trouble(table, n_draws))

    def to_arviz(self) -> Any:
        """The draws as an ArviZ object."""
        return posterior.as_arviz(self.draws, "theta", "observation", range(len(self.mean)))


class _Chain:
    def __init__(self, y: Floats, noise: Floats, *settings: Any) -> None:
        self._noise, self._chain = noise, _core.MeansChain(y / noise, *settings)

    def advance(self, count: int, thin: int, warming_up: bool, watcher: Watcher | None) -> Draws:
        draws = self._chain.advance(count, thin, watcher)
        return {"theta": draws.theta.T * self._noise, "tau": draws.tau}


def sample_normal_means(
    y: ArrayLike,
    *,
    prior: PriorLike = "horseshoe-like",
    tau: float | None = None,
    tau_scale: float | None = None,
    expected_features: float | None = None,
    noise_scale: ArrayLike = 1.0,
    n_draws: int = 1000,
    n_warmup: int = 500,
    n_chains: int = 4,
    thin: int = 1,
    store_draws: bool = True,
    max_memory_gb: float = 2.0,
    progress: bool | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> NormalMeansDraws:
    """Sample the posterior of a sparse vector theta, given ``y ~ N(theta, noise_scale^2)``.

    Each ``theta / noise_scale`` has the chosen prior with scale tau. Unless it is fixed, tau has
    a half-Cauchy prior of scale `tau_scale`: 1 by default, or the tau that expects
    `expected_features` signals, which for k of them is ``k / (n - k)`` under the horseshoe.
    `noise_scale` is known, as one number or one for each observation. The other
    arguments are those of `BayesianHorseshoeRegression`.

    Examples
    --------
    >>> import hsreg
    >>> result = hsreg.sample_normal_means([8.0, 0.3, -0.5, 0.1], random_state=0)
    >>> result.draws["theta"].shape, result.mean.round()[0].item()
    ((4, 1000, 4), 8.0)
    """
    chosen = as_prior(prior)
    local = chosen._local_scale()
    check_tau_settings(tau=tau, tau_scale=tau_scale, expected_features=expected_features)
    values, noise = check_observations(y, noise_scale, "noise_scale")
    schedule = Schedule(n_chains, n_warmup, n_draws, thin, store_draws, max_memory_gb)
    schedule.check_memory(len(values))
    if expected_features is not None:
        odds = odds_of_signal(expected_features, len(values))
        tau_scale = odds * tau_factor(chosen, odds)
    scale = 0.0 if tau else tau_scale or 1.0
    odds = (1 + np.sum(np.abs(values) > 2.5 * noise)) / len(values) * 3
    typical = min(scale, odds * tau_factor(chosen, odds))
    starts = np.full(n_chains, tau) if tau else typical * spread(n_chains, 3)
    arguments = [
        (values, noise, local, start, scale, seed)
        for start, seed in zip(starts, as_seeds(random_state, n_chains), strict=True)
    ]
    sample = sample_chains(_Chain, arguments, ("theta", len(values)), schedule, n_jobs, progress)
    result = NormalMeansDraws(sample.mean, sample.sd, sample.lfsr, sample.draws)
    posterior.warn_of(result.summary().notes)
    return result
