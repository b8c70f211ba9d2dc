"""How much more counts vary than a Poisson model allows."""

import numpy as np

from hsreg import _core
from hsreg._estimators.linear import apply_coef
from hsreg._model.problem import Problem, Rows
from hsreg._util.typing import Floats


def estimate_dispersion(
    problem: Problem, rows: Rows, coef: Floats, intercept: float
) -> tuple[float, float]:
    """Pearson's estimate, and its degrees of freedom."""
    fitted = _pearson(problem, rows, coef, intercept)
    k = np.count_nonzero(np.delete(coef, problem.free_features))
    if k == 0 or 2 * k * np.log(problem.core.n_usable / k) < problem.dof / 2:
        return fitted
    # So many features could have absorbed any excess. Approach it from above instead: select under
    # the empty model's dispersion, estimate again, and repeat while the estimate falls.
    cautious = _pearson(problem, rows, *problem.full_coef(problem.null))
    while cautious[0] > max(1, fitted[0]):
        noise, before = np.sqrt(cautious[0]), cautious[0]
        modes, _ = _core.search_modes(
            problem.core, problem.null, problem.default_cap, noise, quick=True
        )
        cautious = _pearson(problem, rows, *problem.full_coef(modes[0]["fit"]))
        if not cautious[0] < 0.9 * before:
            break
    return max(fitted, cautious)


def _pearson(problem: Problem, rows: Rows, coef: Floats, intercept: float) -> tuple[float, float]:
    used = rows.weights > 0
    mean = np.exp((apply_coef(rows.X, coef) + intercept + rows.offset)[used])
    dof = max(1.0, problem.n_samples - np.count_nonzero(coef) - problem.model.intercept)
    statistic = rows.weights[used] @ ((rows.y[used] - mean) ** 2 / np.maximum(mean, 1e-300))
    return float(statistic / dof), float(dof)
