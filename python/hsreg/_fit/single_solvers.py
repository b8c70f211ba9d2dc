"""One run of one solver, with no search: a descent to a local mode, or a LARS path."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hsreg import _core
from hsreg._fit.search import core_modes
from hsreg._model.problem import Problem
from hsreg._util.memory import require_memory
from hsreg._util.typing import CoreFit, Floats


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
    start: ArrayLike | None,
    tau: float,
    sigma: float,
    max_iter: int,
    tol: float,
) -> Descent:
    fit = _default_start(problem) if start is None else _given_start(problem, start)
    side = min(problem.n_rows, len(fit[0]))
    require_memory(24 * side * problem.n_rows, "This start", "Start with fewer non-zeros.")
    tau, sigma = tau * problem.core.typical_scale, sigma / problem.y_scale
    found = _core.local_mode(problem.core, fit, solver, tau, sigma, max_iter, tol)
    return Descent(problem.full_coef(found["fit"])[0], found["objective"], found["converged"])


def lars_knots(problem: Problem, weights: Floats, lambda_min: float, max_size: int) -> Knots:
    inverse_scale = np.where(problem.core.inverse_scale > 0, problem.core.inverse_scale, 1)
    lambdas, knots, converged = _core.lars_path(
        problem.core, weights * inverse_scale / problem.y_scale, lambda_min, max_size
    )
    coefs = np.array([problem.full_coef(knot)[0] for knot in knots])
    return Knots(np.array(lambdas), coefs, converged)


def _given_start(problem: Problem, start: ArrayLike) -> CoreFit:
    coef = np.asarray(start, dtype=float)
    if coef.shape != (problem.n_features,) or not np.isfinite(coef).all():
        raise ValueError(f"start must hold {problem.n_features} finite numbers, one a column.")
    columns = np.flatnonzero((coef != 0) & (problem.core.inverse_scale != 0))
    return (
        columns,
        coef[columns] / problem.core.inverse_scale[columns] / problem.y_scale,
        np.empty(0),
    )


def _default_start(problem: Problem) -> CoreFit:
    columns = np.flatnonzero(problem.core.inverse_scale)
    if len(columns) >= problem.n_samples:
        modes, _ = core_modes(problem, problem.default_cap)
        columns = modes[0]["fit"][0]
    require_memory(24 * len(columns) * problem.n_rows, "The default start", "Pass a sparse start.")
    return _core.likelihood_fit(problem.core, (columns, np.zeros(len(columns)), np.empty(0)))["fit"]
