"""How much more counts vary than a Poisson model allows."""

from dataclasses import replace

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.search import SearchFit, SearchSettings, core_modes, search, search_problem
from hsreg._input.matrices import apply_coef
from hsreg._model.problem import Model, Problem
from hsreg._util.notices import warn
from hsreg._util.typing import Floats


def search_counts(
    rows: Rows, model: Model, settings: SearchSettings, assumed: float
) -> tuple[SearchFit, float]:
    """The search under an `assumed` dispersion, and the dispersion that its answer leaves."""
    problem = search_problem(rows, model, settings)
    fit = search(problem, settings, np.sqrt(assumed))
    dispersion, dof = _estimate(problem, rows, fit.coef, fit.intercept)
    # False positives absorb part of the excess, so even a modest remainder matters.
    if dispersion / assumed > max(1.5, 1 + 4 * np.sqrt(2 / dof)):
        message = (
            f"The counts vary {dispersion:.1f} times as much as a Poisson model allows, "
            f"which breeds false positives. Fit again with dispersion={dispersion:.1f}."
        )
        fit = replace(fit, facts=replace(fit.facts, notes=(*fit.facts.notes, message)))
        warn(message)
    return fit, dispersion


def _estimate(problem: Problem, rows: Rows, coef: Floats, intercept: float) -> tuple[float, float]:
    """Pearson's estimate, and its degrees of freedom."""
    fitted = _pearson(problem, rows, coef, intercept)
    k = np.count_nonzero(np.delete(coef, problem.free.features))
    if k == 0 or 2 * k * np.log(problem.core.n_usable / k) < problem.dof / 2:
        return fitted
    # So many features could have absorbed any excess. Approach it from above instead: select under
    # the empty model's dispersion, estimate again, and repeat while the estimate falls.
    cautious = _pearson(problem, rows, *problem.full_coef(problem.null))
    while cautious[0] > max(1, fitted[0]):
        noise, before = np.sqrt(cautious[0]), cautious[0]
        modes = core_modes(problem, problem.default_cap, noise, quick=True).modes
        cautious = _pearson(problem, rows, *problem.full_coef(modes[0].solution.fit))
        if not cautious[0] < 0.9 * before:
            break
    return max(fitted, cautious)


def _pearson(problem: Problem, rows: Rows, coef: Floats, intercept: float) -> tuple[float, float]:
    used = rows.weights > 0
    mean = np.exp((apply_coef(rows.X, coef) + intercept + rows.offset)[used])
    dof = max(1.0, problem.n_samples - np.count_nonzero(coef) - problem.model.intercept)
    statistic = rows.weights[used] @ ((rows.y[used] - mean) ** 2 / np.maximum(mean, 1e-300))
    return float(statistic / dof), float(dof)
