"""The search for the best supported local mode, under one likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._input.matrices import non_zero
from hsreg._model.problem import Problem
from hsreg._util.arguments import check_choice, check_count, check_positive
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats, Ints, Watcher


@dataclass(frozen=True, eq=False)
class Mode(PicklesByPublicName):
    """A local mode of the posterior.

    Attributes
    ----------
    support : ndarray of int
        Positions in ``coef_`` of the non-zero coefficients.
    coef : ndarray
        Their values, in the units of X and y; for more than two classes, a row for each.
    intercept : float, or ndarray for more than two classes
    log_evidence : float
        Log posterior odds of this support against the best one.
    """

    support: Ints
    coef: Floats
    intercept: Any
    log_evidence: float


@dataclass(frozen=True)
class SearchSettings:
    solver: str = "em"
    max_features: int | None = None
    max_iter: int = 200
    tol: float = 1e-4
    n_jobs: int | None = None
    for_chains: bool = False  # which start from distant supports

    def __post_init__(self) -> None:
        check_choice(self.solver, "solver", ("em", "lla"))
        check_count(self.max_iter, "max_iter")
        check_positive(self.tol, "tol")
        if self.max_features is not None:
            check_count(self.max_features, "max_features", 0)

    def cap(self, problem: Problem) -> int:
        if self.max_features is None:
            return problem.default_cap
        return min(int(self.max_features), int(problem.dof + 1e-9) - 1, problem.core.n_terms)

    def polishing(self) -> tuple[_core.Solver, _core.Stopping]:
        stopping = _core.Stopping(max_iter=int(self.max_iter), tol=float(self.tol))
        return getattr(_core.Solver, self.solver), stopping


@dataclass(frozen=True)
class Search:
    """What a search found, in the core's units."""

    problem: Problem
    modes: list[_core.Mode]  # best first
    twins: list[_core.Twin]
    distant: list[Ints]  # good supports that are far apart
    gain: float  # the log evidence of the best mode over the empty one
    prior: _core.Prior
    known_noise: float | None  # the noise's sd or the root of the dispersion

    @property
    def best(self) -> _core.Mode:
        return self.modes[0]

    @property
    def cap(self) -> int:
        return self.prior.max_size

    @property
    def has_heavy_tails(self) -> bool:
        return bool(np.isfinite(self.best.family.tail_df))

    @property
    def noise_scale(self) -> float:
        """Of a linear model, in y's units: the sd, or the scale of a t."""
        best, problem = self.best, self.problem
        scale = best.sigma * best.family.scale * problem.y_scale
        return 0.0 if problem.y_is_constant else scale

    @property
    def variances(self) -> Floats:
        """Of each factor's intercepts and then of any level, in the linear predictor's units."""
        return self.best.family.variances * (self.best.sigma * self.problem.y_scale) ** 2

    @property
    def level_variance(self) -> float:
        return float(self.variances[-1]) if self.best.family.carry else 0.0

    @cached_property
    def shares(self) -> tuple[float, float]:
        """Of the working noise's variance: the groups' share, and the level's of what is left."""
        fitted, problem, rows = self.best.family, self.problem, self.problem.rows
        if not fitted.variances.any():
            return 0.0, 0.0
        eta = fitted.with_effects(problem.core.eta(self.best.fit))
        information = problem.model.family.rows_like(fitted, rows.y, rows.weights).information(eta)
        ratios = fitted.variances * information.sum() / (rows.weights.sum() * problem.outputs)
        level = ratios[-1] if fitted.carry else 0.0
        return float((ratios.sum() - level) / (1 + ratios.sum())), float(level / (1 + level))

    @property
    def tau(self) -> float:
        return self.best.tau / self.best.family.scale / self.problem.core.typical_scale

    @cached_property
    def features(self) -> Ints:
        """The penalised features of the best mode."""
        return np.unique(self.best.fit.columns // self.problem.outputs)


def search(
    problem: Problem,
    settings: SearchSettings,
    noise: float | None = None,
    starts: list[_core.Fit] | None = None,
    quick: bool = False,
) -> Search:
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
    gain = modes[0].log_evidence - found.null_evidence
    return Search(problem, modes, found.twins, found.distant, gain, prior, noise)


def polished(found: Search, held: Ints, barred: Ints) -> Search:
    """With the modes that its supports hold. Each has the `held` features, and not the `barred`."""
    problem, d = found.problem, found.problem.outputs
    request = _core.SearchSettings(prior=found.prior, noise=found.known_noise)
    held, barred = (
        held[problem.inverse_scale[held] > 0] * d,
        (barred[:, None] * d + np.arange(d)).ravel(),
    )
    modes = _core.polish_modes(problem.core, problem.null, request, found.modes, held, barred)
    return replace(found, modes=modes)


def plain_modes(
    problem: Problem,
    max_size: int,
    noise: float | None = None,
    count: int | None = 1,
    quick: bool = False,
    watcher: Watcher | None = None,
) -> tuple[list[_core.Mode], float, list[_core.Twin]]:
    """The best modes under the problem's own likelihood; a column's information; and twins."""
    request = _core.SearchSettings(
        prior=_prior(problem, max_size), noise=noise, quick=quick, wants_distant=count != 1
    )
    found, none = (
        _core.search_modes(problem.core, problem.null, request, watcher=watcher),
        np.empty(0, np.intp),
    )
    modes = _core.polish_modes(problem.core, problem.null, request, found.modes[:count], none, none)
    return modes, found.information, found.twins


def _prior(problem: Problem, max_size: int) -> _core.Prior:
    weights = problem.model.prior_weights
    return _core.Prior(
        max_size=max_size,
        expected_terms=problem.model.expected_terms,
        weights=np.empty(0) if weights is None else weights,
    )


def as_mode(problem: Problem, fit: _core.Fit, log_evidence: float) -> Mode:
    features, values, intercept = problem.in_user_units(fit.columns, fit.coef, fit.free)
    is_in = non_zero(values)
    is_in[len(features) - len(problem.free.features) :] = True
    order = np.flatnonzero(is_in)[np.argsort(features[is_in])]
    constant = intercept if np.ndim(intercept) else float(intercept)
    return Mode(features[order], values[..., order], constant, log_evidence)
