"""Fitting by sampling: what the Bayesian regression and classifier share."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._data.distinct_rows import for_sampling
from hsreg._estimators.base import HorseshoeEstimator
from hsreg._fit import posterior
from hsreg._fit.chains import Draws, Schedule, chain_seeds, sample_chains, spread
from hsreg._model.priors import check_prior, odds_of_signal
from hsreg._model.problem import Model, Problem, Rows, condensed
from hsreg._util.arguments import check_choice
from hsreg._util.parallel import core_threads
from hsreg._util.summary import Summary
from hsreg._util.typing import CoreFit, Floats, Mask, MatrixLike, Seed, Watcher

_DEFAULT_EXPECTED_FEATURES = 10


class _Chain:
    """A core chain whose draws come out in users' units."""

    def __init__(
        self,
        data: Rows | CrossProducts,
        model: Model,
        settings: dict[str, Any],
        start: tuple[CoreFit, float, float],
        seed: int,
    ) -> None:
        self._problem = Problem(data, model)
        self._chain = _core.RegressionChain(self._problem.core, settings, *start, seed)
        self._rng = np.random.default_rng(seed)

    def advance(self, count: int, thin: int, warming_up: bool, watcher: Watcher | None) -> Draws:
        problem, raw = self._problem, self._chain.advance(count, thin, warming_up, watcher)
        p = problem.n_features
        features, values, intercept = problem.in_user_units(np.arange(p), raw["coef"], raw["free"])
        values[:, features[p:]] = values[:, p:]
        draws = {"coef": values[:, :p], "intercept": intercept}
        draws["tau"] = raw["tau"] / problem.core.typical_scale
        if problem.model.family == "gaussian":
            draws["sigma"] = raw["sigma"] * problem.y_scale
            if problem.intercept_is_implicit:
                intercept += self._rng.normal(0, draws["sigma"] / np.sqrt(problem.n_samples))
        return draws


class PosteriorSampling(HorseshoeEstimator):
    prior: str
    tau: float | None
    tau_scale: float | None
    expected_features: float | None
    tau_prior: str
    n_draws: int
    n_warmup: int
    n_chains: int
    thin: int
    store_draws: bool
    max_memory_gb: float
    progress: bool | None
    random_state: Seed

    def _likelihood_settings(self, problem: Problem) -> tuple[dict[str, Any], float | None]:
        """The core's settings for the noise and the slab, and the noise sd if it is fixed."""
        raise NotImplementedError

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Sample the posterior. A sample weight counts as that many copies of its row."""
        check_prior(
            self.prior,
            tau=self.tau,
            tau_scale=self.tau_scale,
            expected_features=self.expected_features,
        )
        schedule = Schedule(
            self.n_chains,
            self.n_warmup,
            self.n_draws,
            self.thin,
            self.store_draws,
            self.max_memory_gb,
        )
        rows, model = self._validate(X, y, sample_weight)
        schedule.check_memory(self.n_features_in_)
        data = condensed(rows, model)
        data = for_sampling(data, model.names) if isinstance(data, Rows) else data
        problem = Problem(data, model, core_threads(self.n_jobs))
        problem.require_working_memory(problem.default_cap)
        settings, sigma = self._likelihood_settings(problem)
        modes, twins = _core.search_modes(
            problem.core, problem.null, problem.default_cap, sigma or 0
        )
        settings |= self._tau_settings(problem, modes[0]["information"])
        starts = self._starts(problem, modes, settings["tau_scale"], sigma)
        seeds = chain_seeds(self.random_state, self.n_chains)
        arguments = [(data, model, settings, *pair) for pair in zip(starts, seeds, strict=True)]
        vector = ("coef", self.n_features_in_)
        sample = sample_chains(_Chain, arguments, vector, schedule, self.n_jobs, self.progress)

        self.draws_, self.coef_sd_, self.lfsr_ = sample.draws, sample.sd, sample.lfsr
        self.tau_ = float(self.draws_["tau"].mean())
        if model.family == "gaussian":
            self.sigma_ = float(self.draws_["sigma"].mean())
        self._store_coef(sample.mean, float(self.draws_["intercept"].mean()))
        self._store_data_facts(problem, twins)
        trouble = posterior.mixing_trouble(self._table(), schedule.n_kept)
        self.converged_ = not trouble
        posterior.warn_of(trouble, stacklevel=2)
        return self

    def _tau_settings(self, problem: Problem, information: float) -> dict[str, Any]:
        tail = check_choice(self.tau_prior, "tau_prior", ("half-normal", "half-cauchy"))
        if (given := self.tau or self.tau_scale) is not None:
            scale = given * problem.core.typical_scale
        else:
            p = max(1, problem.core.n_usable)
            expected = self.expected_features or min(_DEFAULT_EXPECTED_FEATURES, p / 2)
            scale = odds_of_signal(expected, p) / np.sqrt(information)
        return {
            "prior": self.prior,
            "sample_tau": self.tau is None,
            "tau_scale": scale,
            "light_tail": tail == "half-normal",
        }

    def _starts(
        self, problem: Problem, modes: list[dict[str, Any]], tau_scale: float, sigma: float | None
    ) -> list[tuple[CoreFit, float, float]]:
        """A different mode for each chain, with tau and the noise spread out."""
        starts = []
        factors = zip(spread(self.n_chains, 3), spread(self.n_chains, 1.4)[::-1], strict=True)
        for number, (on_tau, on_sigma) in enumerate(factors):
            mode = modes[number % len(modes)]
            tau = tau_scale if self.tau else on_tau * min(mode["tau"], 2 * tau_scale)
            starts.append((mode["fit"], tau, sigma or on_sigma * mode["sigma"]))
        return starts

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        mask = self.lfsr_ < posterior.SELECTION_LFSR
        mask[self._free] = True
        return mask

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals of the coefficients: shape (feature, 2)."""
        check_is_fitted(self)
        return posterior.central_interval(posterior.stored(self.draws_, "coef"), level)

    def _over_draws(self, X: MatrixLike, reduce: Callable[[Floats], Floats]) -> Floats:
        """Apply `reduce` to blocks of the linear predictor's draws, shaped (row, draw)."""
        rows = self._new_rows(X)
        rows = rows if isinstance(rows, np.ndarray) else rows.tocsr()
        coef = posterior.stored(self.draws_, "coef").reshape(-1, self.n_features_in_).T
        # SciPy would otherwise copy the draws into this order for every block.
        coef = coef if isinstance(rows, np.ndarray) else np.ascontiguousarray(coef)
        intercept, step = self.draws_["intercept"].ravel(), max(1, 2**22 // max(coef.shape))
        blocks = (rows[i : i + step] @ coef + intercept for i in range(0, rows.shape[0], step))
        return np.concatenate([reduce(block) for block in blocks])

    def _table(self) -> dict[str, Any]:
        support = self.get_support(indices=True)
        labels = [self._name(j) for j in support]
        moments = self.coef_.ravel(), self.coef_sd_
        return posterior.posterior_table(self.draws_, "coef", support, labels, moments)

    def summary(self) -> Summary:
        """The selected features and the other parameters, with intervals, ESS and R-hat."""
        table = self._table()
        n_chains, n_draws = self.draws_["tau"].shape
        notes = posterior.mixing_trouble(table, n_draws)
        if self._selects_nothing():
            notes.append(
                "Every 95% interval includes zero. Correlated features can share a signal so "
                "that none is certain: see lfsr_."
            )
        title = self._title(f"{n_chains} chains of {n_draws} draws")
        return Summary(table, title, notes + self._data_notes)

    def to_arviz(self) -> Any:
        """The draws as an ArviZ object, with the feature names as coordinates."""
        check_is_fitted(self)
        names = [self._name(j) for j in range(self.n_features_in_)]
        return posterior.as_arviz(self.draws_, "coef", "feature", names)
