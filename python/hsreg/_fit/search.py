"""Fitting without tuning: the search for the best supported local mode."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._data.rows import Rows
from hsreg._fit.facts import Facts, facts_about
from hsreg._model.families import Trait
from hsreg._model.problem import Model, Problem
from hsreg._util.arguments import check_choice, check_count, check_positive
from hsreg._util.notices import warn
from hsreg._util.parallel import core_threads
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats, Ints, Watcher


@dataclass(frozen=True, eq=False)
class Mode(PicklesByPublicName):
    """A local mode of the posterior.

    Attributes
    ----------
    support : ndarray of int
        Positions of the features with non-zero coefficients.
    coef : ndarray
        Their coefficients, in the units of X and y.
    intercept : float
    log_evidence : float
        Log posterior odds of this support against the best one.
    """

    support: Ints
    coef: Floats
    intercept: float
    log_evidence: float


@dataclass(frozen=True)
class SearchSettings:
    solver: str
    max_features: int | None
    max_iter: int
    tol: float
    n_jobs: int | None

    def __post_init__(self) -> None:
        check_choice(self.solver, "solver", ("em", "lla"))
        check_count(self.max_iter, "max_iter")
        check_positive(self.tol, "tol")
        if self.max_features is not None:
            check_count(self.max_features, "max_features", 0)


@dataclass(frozen=True)
class SearchFit:
    coef: Floats
    intercept: float
    modes: list[Mode]
    tau: float
    sigma: float
    converged: bool
    objective: Floats
    facts: Facts


def search_problem(data: Rows | CrossProducts, model: Model, settings: SearchSettings) -> Problem:
    model.family.require(Trait.SEARCH)
    return Problem(data, replace(model, merge_copies=True), core_threads(settings.n_jobs))


def search(problem: Problem, settings: SearchSettings, noise_scale: float = 0) -> SearchFit:
    """The mode whose support has the most evidence. A `noise_scale` of zero is estimated."""
    cap = problem.default_cap
    if settings.max_features is not None:
        cap = min(int(settings.max_features), int(problem.dof) - 1, problem.core.n_usable)
    problem.require_working_memory(cap)
    stopping = _core.Stopping(max_iter=int(settings.max_iter), tol=float(settings.tol))
    solver = getattr(_core.Solver, settings.solver)
    found = core_modes(
        problem, cap, noise_scale / problem.y_scale, solver=solver, stopping=stopping
    )
    modes, twins = found.modes, found.twins
    best = modes[0]
    if not best.solution.converged:
        warn(
            f"The {settings.solver.upper()} solver stopped at max_iter={settings.max_iter} before "
            "it converged. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    coef, intercept = problem.full_coef(best.solution.fit)
    facts = facts_about(problem, coef != 0, twins)
    cap_binds = len(best.solution.fit.columns) >= cap and cap < problem.core.n_usable
    return SearchFit(
        coef,
        intercept,
        modes=[_as_mode(problem, mode, best.log_evidence) for mode in modes],
        tau=best.scales.tau / problem.core.typical_scale,
        sigma=noise_scale
        or (0.0 if problem.y_is_constant else best.scales.sigma * problem.y_scale),
        converged=best.solution.converged,
        objective=best.solution.objective,
        facts=replace(facts, binding_cap=cap if cap_binds else None),
    )


def core_modes(
    problem: Problem,
    max_size: int,
    noise: float = 0,
    watcher: Watcher | None = None,
    **options: Any,
) -> _core.SearchResult:
    """The core's search, in its units: the modes, best first, and the best one's twins."""
    options.setdefault("stopping", _core.Stopping(max_iter=200, tol=1e-4))
    settings = _core.SearchSettings(max_size=max_size, noise=noise, **options)
    return _core.search_modes(problem.core, problem.null, settings, watcher=watcher)


def _as_mode(problem: Problem, found: _core.Mode, best_evidence: float) -> Mode:
    fit = found.solution.fit
    features, values, intercept = problem.in_user_units(fit.columns, fit.coef, fit.free)
    order = np.argsort(features)
    return Mode(
        features[order], values[order], float(intercept), found.log_evidence - best_evidence
    )
