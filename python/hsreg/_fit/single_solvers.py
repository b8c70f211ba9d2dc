"""One run of one solver, with no search: a descent to a local mode, or a LARS path."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hsreg import _core
from hsreg._fit.search import plain_modes
from hsreg._model.problem import Problem
from hsreg._model.shrinkage.base import Prior, holds_zeros, obstacle
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints

_NUDGE = 1e-3  # of the prior's scale: too small to steer a descent, and far above its floor


@dataclass(frozen=True)
class Descent:
    coef: Floats
    objective: Floats
    converged: bool


@dataclass(frozen=True)
class Knots:
    lambdas: Floats
    coefs: Floats  # (knot, feature)
    converged: bool


def descend(
    problem: Problem,
    solver: str,
    prior: Prior,
    start: ArrayLike | None,
    tau: float,
    sigma: float,
    max_iter: int,
    tol: float,
) -> Descent:
    if reason := obstacle(prior, solver, tau):
        raise ValueError(f"{solver} does not apply to {prior} at tau={tau:g}: {reason}.")
    fit = _default_start(problem) if start is None else _given_start(problem, start)
    if not holds_zeros(prior):  # a zero need not be optimal, so every column takes part
        coef = problem.full_coef(fit)[0]
        if solver == "em":  # a lasso can move a zero, but a ridge of infinite precision cannot
            coef = np.where(coef == 0, _NUDGE * tau * sigma, coef)
        fit = _on_columns(problem, coef, np.flatnonzero(problem.inverse_scale))
    side = min(problem.n_rows, len(fit.columns))
    require_memory(24 * side * problem.n_rows, "This start", "Start with fewer non-zeros.")
    scales = _core.Scales(
        tau=tau * problem.core.typical_scale,
        sigma=sigma / problem.y_scale,
        penalty=prior._penalty(tau),
    )
    stopping = _core.Stopping(max_iter=max_iter, tol=tol)
    found = _core.find_local_mode(
        problem.core, problem.likelihood, fit, getattr(_core.Solver, solver), scales, stopping
    )
    return Descent(problem.full_coef(found.fit)[0], found.objective, found.converged)


def lars_knots(problem: Problem, weights: Floats, lambda_min: float, max_size: int) -> Knots:
    inverse_scale = np.where(problem.inverse_scale > 0, problem.inverse_scale, 1)
    path = _core.lars_path(
        problem.core, weights * inverse_scale / problem.y_scale, lambda_min, max_size
    )
    coefs = np.array([problem.full_coef(knot)[0] for knot in path.knots])
    return Knots(path.lambdas, coefs, path.converged)


def _given_start(problem: Problem, start: ArrayLike) -> _core.Fit:
    coef = np.asarray(start, dtype=float)
    if coef.shape != (problem.n_features,) or not np.isfinite(coef).all():
        raise ValueError(f"start must hold {problem.n_features} finite numbers, one a column.")
    return _on_columns(problem, coef, np.flatnonzero((coef != 0) & (problem.inverse_scale != 0)))


def _on_columns(problem: Problem, coef: Floats, columns: Ints) -> _core.Fit:
    scaled = coef[columns] / problem.inverse_scale[columns] / problem.y_scale
    return _core.Fit(columns=columns, coef=scaled, unpenalized=np.empty(0))


def _default_start(problem: Problem) -> _core.Fit:
    columns = np.flatnonzero(problem.inverse_scale)
    if len(columns) >= problem.n_samples:
        columns = plain_modes(problem, problem.default_cap)[0][0].penalized_fit.columns
    require_memory(24 * len(columns) * problem.n_rows, "The default start", "Pass a sparse start.")
    start = _core.Fit(columns=columns, coef=np.zeros(len(columns)), unpenalized=np.empty(0))
    # The ridge is too slight to matter, unless the columns are collinear or separate the outcomes.
    return _core.fit_ridge(problem.core, start, 1e4).fit
