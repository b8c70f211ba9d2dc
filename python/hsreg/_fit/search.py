"""The search for the local modes with the best supports, under one likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hsreg import _core
from hsreg._input.matrices import non_zero
from hsreg._model.problem import Problem
from hsreg._posterior.estimate import Mode
from hsreg._util.arguments import check_choice, check_count, check_positive
from hsreg._util.typing import CoreColumns, ExpandedColumns, Floats, Watcher

# A search that a large cap holds back may end a few terms short of it, after dropping the weakest.
_NEARLY_FULL = 0.98


@dataclass(frozen=True)
class SearchSettings:
    solver: str = "em"
    max_features: int | None = None
    max_iter: int = 200
    tol: float = 1e-4
    n_jobs: int | None = None
    for_chains: bool = False  # Whether to look for distant supports too, from which chains start.

    def __post_init__(self) -> None:
        check_choice(self.solver, "solver", ("em", "lla"))
        check_count(self.max_iter, "max_iter")
        check_positive(self.tol, "tol")
        if self.max_features is not None:
            check_count(self.max_features, "max_features", 0)

    def cap(self, problem: Problem) -> int:
        """Return the most terms that a support may have."""
        if self.max_features is None:
            return problem.default_cap
        return min(int(self.max_features), int(problem.dof + 1e-9) - 1, problem.core.n_terms)


@dataclass(frozen=True, eq=False)
class Search:
    """What a search found, in the core's units."""

    problem: Problem
    settings: SearchSettings
    prior: _core.Prior
    known_noise: float | None  # The noise's sd or the root of the dispersion, if the user gave it.
    modes: list[_core.Mode]  # Best first.
    twins: list[_core.NearDuplicate]  # Near copies of the selected features.
    distant: list[CoreColumns]  # Good supports that are far apart.
    log_odds_to_null: float  # The log posterior odds of the best support against the empty one.

    @property
    def best(self) -> _core.Mode:
        return self.modes[0]

    @property
    def has_heavy_tails(self) -> bool:
        return bool(np.isfinite(self.best.family.tail_df))

    @property
    def noise_scale(self) -> float:
        """The sd of a linear model's noise or the scale of its t, in y's units."""
        best, problem = self.best, self.problem
        return 0.0 if problem.y_is_constant else best.sigma * best.family.scale * problem.y_scale

    @property
    def variances(self) -> Floats:
        """The variances of each factor's random intercepts, and then of any drifting level.

        They are in the units of the user's linear predictor.
        """
        return self.best.family.variances * (self.best.sigma * self.problem.y_scale) ** 2

    @property
    def level_variance(self) -> float:
        """The variance of the level that drifts in time, or zero if there is none."""
        return float(self.variances[-1]) if self.best.family.autocorrelation else 0.0

    @cached_property
    def variance_shares(self) -> tuple[float, float]:
        """The intraclass correlation, and the drifting level's share of the remaining variance.

        Without a noise scale, the noise's variance is the inverse of a row's mean information.
        """
        fitted, problem, rows = self.best.family, self.problem, self.problem.rows
        if not fitted.variances.any():
            return 0.0, 0.0
        eta = fitted.with_effects(problem.core.eta(self.best.fit))
        independent = problem.model.family.likelihood_like(fitted, rows.y, rows.weights)
        information = independent.information(eta).sum()
        ratios = fitted.variances * information / (rows.weights.sum() * problem.n_outputs)
        level = ratios[-1] if fitted.autocorrelation else 0.0
        return float((ratios.sum() - level) / (1 + ratios.sum())), float(level / (1 + level))

    @property
    def tau(self) -> float:
        """The global scale of the best mode's penalty."""
        return self.best.tau / self.best.family.scale / self.problem.core.typical_scale

    @cached_property
    def features(self) -> ExpandedColumns:
        """The penalised features of the best mode."""
        return np.unique(self.problem.features_of(self.best.fit.columns))

    @property
    def binding_cap(self) -> int | None:
        """The cap on the number of terms, if the best mode has reached it with others left out."""
        cap, size = self.prior.max_size, len(np.unique(self.problem.terms[self.features]))
        return cap if size >= _NEARLY_FULL * cap and cap < self.problem.core.n_terms else None


def search_supports(
    problem: Problem,
    settings: SearchSettings,
    noise: float | None = None,
    starts: list[_core.Fit] | None = None,
    quick: bool = False,
) -> Search:
    """Search under the problem's likelihood. A `quick` search only improves on its starts."""
    cap = settings.cap(problem)
    problem.require_working_memory(cap)
    prior = _prior(problem, cap)
    request = _core.SearchSettings(
        prior=prior,
        noise=noise,
        starts=starts or [],
        quick=quick,
        wants_distant=settings.for_chains,
    )
    found = _core.search_modes(problem.core, problem.null, request)
    modes = found.modes
    log_odds = modes[0].log_evidence - found.null_evidence
    return Search(
        problem, settings, prior, noise, modes, found.near_duplicates, found.distant, log_odds
    )


def polished(search: Search, required: ExpandedColumns, barred: ExpandedColumns) -> Search:
    """Return the search with a local mode on each support, made to hold the `required` features."""
    problem = search.problem
    request = _core.SearchSettings(prior=search.prior, noise=search.known_noise)
    required = required[problem.inverse_scale[required] > 0] * problem.n_outputs
    modes = _core.polish_modes(
        problem.core, problem.null, request, search.modes, required, problem.core_columns(barred)
    )
    return replace(search, modes=modes)


def plain_modes(
    problem: Problem,
    max_size: int,
    noise: float | None = None,
    count: int | None = 1,
    quick: bool = False,
    watcher: Watcher | None = None,
) -> tuple[list[_core.Mode], float, list[_core.NearDuplicate]]:
    """Return the `count` best modes, a column's Fisher information, and the near copies."""
    request = _core.SearchSettings(
        prior=_prior(problem, max_size), noise=noise, quick=quick, wants_distant=count != 1
    )
    found = _core.search_modes(problem.core, problem.null, request, watcher=watcher)
    none = np.empty(0, np.intp)
    modes = _core.polish_modes(problem.core, problem.null, request, found.modes[:count], none, none)
    return modes, found.information, found.near_duplicates


def _prior(problem: Problem, max_size: int) -> _core.Prior:
    weights = problem.model.prior_weights
    return _core.Prior(
        max_size=max_size,
        expected_terms=problem.model.expected_terms,
        second_ratio=problem.model.second_ratio,
        weights=np.empty(0) if weights is None else weights,
    )


def as_mode(problem: Problem, fit: _core.Fit, log_evidence: float) -> Mode:
    """Return a core fit in the user's units, on the expanded columns."""
    features, values, intercept = problem.in_user_units(fit.columns, fit.coef, fit.unpenalized)
    is_in = non_zero(values)
    is_in[len(features) - len(problem.unpenalized.features) :] = True
    order = np.flatnonzero(is_in)[np.argsort(features[is_in])]
    constant = intercept if np.ndim(intercept) else float(intercept)
    return Mode(features[order], values[..., order], constant, log_evidence)
