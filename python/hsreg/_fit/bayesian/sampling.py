"""Fitting by sampling the posterior of a linear model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._data.distinct_rows import for_sampling
from hsreg._data.rows import Rows
from hsreg._fit.bayesian import posterior
from hsreg._fit.bayesian.chains import Draws, Schedule, sample_chains, spread
from hsreg._fit.search import plain_modes
from hsreg._fit.training import notes_on_columns, training_of
from hsreg._input.names import name_of
from hsreg._model.priors import check_tau_settings, odds_of_signal, tau_factor
from hsreg._model.problem import Model, Problem, condensed
from hsreg._model.shrinkage.base import Prior
from hsreg._posterior.training import Training
from hsreg._util.arguments import as_seeds, check_choice, check_positive
from hsreg._util.notices import Note, warn
from hsreg._util.parallel import core_threads
from hsreg._util.typing import Floats, Seed, Watcher

_DEFAULT_EXPECTED_FEATURES = 10
# Returns warnings on a likelihood that the rows contradict. Its last argument is n_jobs.
Doubts = Callable[[Rows, Model, int | None], list[str]]


@dataclass(frozen=True)
class SamplerSettings:
    prior: Prior
    tau: float | None
    tau_scale: float | None
    expected_features: float | None
    tau_prior: str
    schedule: Schedule
    progress: bool | None
    random_state: Seed
    n_jobs: int | None
    noise_scale: float | None = None
    noise_prior: tuple[float, float] | None = None
    slab_scale: float | None = None

    def __post_init__(self) -> None:
        self.prior._local_scale()  # refuses a prior that cannot be sampled, before any work
        check_tau_settings(
            tau=self.tau,
            tau_scale=self.tau_scale,
            expected_features=self.expected_features,
        )


@dataclass(frozen=True)
class PosteriorFit:
    draws: Draws
    mean: Floats
    sd: Floats
    lfsr: Floats
    converged: bool
    training: Training


class _Chain:
    """A core chain whose draws come out in users' units."""

    def __init__(
        self,
        data: Rows | CrossProducts,
        model: Model,
        settings: _core.SamplerModel,
        start: tuple[_core.Fit, float, float],
        seed: int,
    ) -> None:
        self._problem = Problem(data, model)
        self._chain = _core.RegressionChain(self._problem.core, settings, *start, seed)
        self._rng = np.random.default_rng(seed)

    def advance(self, count: int, thin: int, warming_up: bool, watcher: Watcher | None) -> Draws:
        problem, raw = self._problem, self._chain.advance(count, thin, warming_up, watcher)
        p = problem.n_features
        features, values, intercept = problem.in_user_units(
            np.arange(p), raw.coef.T, raw.unpenalized.T
        )
        values[:, features[p:]] = values[:, p:]
        draws = {"coef": values[:, :p], "intercept": intercept}
        draws["tau"] = raw.tau / problem.core.typical_scale
        if problem.model.family.has_noise_scale:
            draws["sigma"] = raw.sigma * problem.y_scale
            if problem.intercept_is_implicit:
                intercept += self._rng.normal(0, draws["sigma"] / np.sqrt(problem.n_samples))
        return draws


def sample_posterior(
    rows: Rows, model: Model, settings: SamplerSettings, doubts: Doubts
) -> PosteriorFit:
    schedule, p = settings.schedule, rows.X.shape[1]
    schedule.check_memory(p)
    data = condensed(rows, model)
    data = for_sampling(data, model.names) if isinstance(data, Rows) else data
    problem = Problem(data, model, core_threads(settings.n_jobs))
    problem.require_working_memory(problem.default_cap)
    for doubt in (misfits := doubts(rows, model, settings.n_jobs)):
        warn(doubt)
    dof, squares, sigma = 0.0, 0.0, 1.0
    if model.family.has_noise_scale:
        dof, squares, sigma = _noise_prior(problem, settings.noise_scale, settings.noise_prior)
    modes, information, twins = plain_modes(problem, problem.default_cap, sigma or None, count=None)
    chain_settings = _core.SamplerModel(
        local=settings.prior._local_scale(),
        # Signals crowd the sample when there is about one for each row.
        tau_factor=settings.prior._tau_factor(problem.n_samples / p),
        large_share=settings.prior._large_share,
        tau_prior=_tau_prior(problem, settings, information),
        sample_tau=settings.tau is None,
        sample_sigma=not sigma,
        noise_dof=dof,
        noise_squares=squares,
        slab_precision=0.0 if settings.slab_scale is None else settings.slab_scale**-2,
    )
    starts = _starts(settings, modes, chain_settings.tau_prior.scale, sigma, information)
    seeds = as_seeds(settings.random_state, schedule.n_chains)
    arguments = [(data, model, chain_settings, *pair) for pair in zip(starts, seeds, strict=True)]
    sample = sample_chains(
        _Chain, arguments, ("coef", p), schedule, settings.n_jobs, settings.progress
    )
    selected = posterior.selection(sample.lfsr, problem.unpenalized.features)
    support = np.flatnonzero(selected)
    labels = [name_of(model.names, j) for j in support.tolist()]
    moments = sample.mean, sample.sd
    table = posterior.posterior_table(sample.draws, "coef", support, labels, moments)
    trouble = posterior.mixing_trouble(table, schedule.n_kept)
    unreported = posterior.unreported_trouble(sample, selected, model.names)
    posterior.warn_of(trouble or unreported)
    notes = [Note("chains_disagree", text, True) for text in unreported]
    notes += [Note("misfit", text, True) for text in misfits]
    training = training_of(problem, [*notes, *notes_on_columns(problem, selected, twins)])
    return PosteriorFit(sample.draws, *moments, sample.lfsr, not (trouble or unreported), training)


def _noise_prior(
    problem: Problem, fixed: float | None, prior: tuple[float, float] | None
) -> tuple[float, float, float]:
    """Degrees of freedom, a sum of squares, and the noise sd or else zero, in the core's units."""
    if prior is None:
        sigma = 0.0 if fixed is None else check_positive(fixed, "noise_scale") / problem.y_scale
        # The tiny sum of squares keeps the posterior proper when y has no noise at all.
        return 0.0, 1e-14 * problem.n_samples, sigma
    if fixed is not None:
        raise ValueError("noise_scale fixes the noise, so it can have no noise_prior. Give one.")
    if np.shape(prior) != (2,):
        raise ValueError(f"noise_prior must be (dof, scale); got {prior!r}.")
    dof, scale = (check_positive(value, "noise_prior") for value in prior)
    return dof, dof * (scale / problem.y_scale) ** 2, 0.0


def _tau_prior(
    problem: Problem, settings: SamplerSettings, information: float
) -> _core.GlobalScale:
    tail = check_choice(settings.tau_prior, "tau_prior", ("half-normal", "half-cauchy"))
    if (given := settings.tau or settings.tau_scale) is not None:
        scale = given * problem.core.typical_scale
    else:
        p = max(1, problem.core.n_usable)
        expected = settings.expected_features or min(_DEFAULT_EXPECTED_FEATURES, p / 2)
        odds = odds_of_signal(expected, p)
        scale = odds * tau_factor(settings.prior, odds) / np.sqrt(information)
    return _core.GlobalScale(scale=scale, light_tail=tail == "half-normal")


def _starts(
    settings: SamplerSettings,
    modes: list[_core.Mode],
    tau_scale: float,
    sigma: float,
    information: float,
) -> list[tuple[_core.Fit, float, float]]:
    """A different mode for each chain, with tau and the noise spread out."""
    starts, n_chains = [], settings.schedule.n_chains
    factors = zip(spread(n_chains, 3), spread(n_chains, 1.4)[::-1], strict=True)
    for number, (on_tau, on_sigma) in enumerate(factors):
        mode = modes[number % len(modes)]
        of_mode = mode.tau * tau_factor(settings.prior, mode.tau * np.sqrt(information))
        tau = tau_scale if settings.tau else on_tau * min(of_mode, 2 * tau_scale)
        starts.append((mode.penalized_fit, tau, sigma or on_sigma * mode.sigma))
    return starts
