"""Mixing the average with a ridge: docs/model/prediction.md, "Classes and survival".

A logistic likelihood is flat once a few features separate the classes, so the posterior learns
nothing of the other informative ones. Least squares does not saturate.
"""

import numpy as np
from scipy.special import softmax

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.estimate.discriminant import fit_discriminant
from hsreg._fit.untuned.estimate.leave_out import by_row, held_out_shift, subjects_to_leave_out
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._fit.untuned.task import Mixing, Task
from hsreg._model.problem import Problem
from hsreg._util.notices import Note
from hsreg._util.typing import ExpandedColumns, Floats

# The weight has a uniform prior. Its posterior mean is taken by the midpoint rule, on a grid that
# is finest near zero, where a discriminant's large log odds make the likelihood steep.
_EDGES = np.linspace(0, 1, 65) ** 2
_GRID = (_EDGES[1:] + _EDGES[:-1]) / 2


def mixed_with_ridge(
    task: Task, search: Search, noise: NoiseModel, average: _core.Fit, chains: _core.Inclusion
) -> tuple[_core.Fit, Mixing]:
    """Return the average, mixed with the family's ridge if it has one that can serve."""
    problem, family = search.problem.independent, task.model.family
    if family.ridge_name is None:
        # The user of a classifier expects a mixture. But counts of trials seldom separate the
        # classes, so like other outcomes with a dispersion they have no need of one.
        is_expected = task.classes is not None and not family.has_dispersion
        reason = f"{family.model_name} has none"
        return average, _unmixed("a ridge", reason) if is_expected else Mixing()
    columns = _unconstrained_columns(problem)
    if (obstacle := _obstacle(task, search, chains, columns)) is not None:
        return average, _unmixed(family.ridge_name, obstacle)
    weights, left_out = noise.study.estimating_rows.weights, subjects_to_leave_out(noise.study)
    ridge, rows = fit_discriminant(problem, columns, weights, left_out), left_out.rows
    held_out = by_row(problem, average, rows) + held_out_shift(problem, chains, left_out)
    likelihood = family.likelihood(problem.rows.y[rows], weights[rows])
    losses = _losses(likelihood, held_out, ridge.held_out)
    if len(rows) < np.count_nonzero(weights):
        # A sample of the rows would leave the weight vaguer than the fits that it mixes. So it only
        # estimates the optimism, which is how much the loss on all rows rises when each is left
        # out. Survey sampling calls this a difference estimator.
        fitted = [by_row(problem, fit, slice(None)) for fit in (average, ridge.fit)]
        optimism = losses - _losses(likelihood, *(eta[rows] for eta in fitted))
        losses = _losses(family.likelihood(problem.rows.y, weights), *fitted)
        losses += optimism * weights.sum() / weights[rows].sum()
    weight = float(softmax(np.log(np.diff(_EDGES)) - losses) @ _GRID)
    coef = np.zeros(problem.n_features * problem.n_outputs)
    coef[average.columns] = (1 - weight) * average.coef
    coef[ridge.fit.columns] += weight * ridge.fit.coef
    used = np.union1d(average.columns, ridge.fit.columns)
    unpenalized = (1 - weight) * average.unpenalized + weight * ridge.fit.unpenalized
    mixture = _core.Fit(columns=used, coef=coef[used], unpenalized=unpenalized)
    return mixture, Mixing(weight, average, ridge.fit)


def _losses(likelihood: _core.Family, first: Floats, second: Floats) -> Floats:
    """Return the loss at each weight of the second linear predictor, of shape (row, output)."""
    start, step = first.ravel("F"), (second - first).ravel("F")
    return np.array([likelihood.loss(start + weight * step) for weight in _GRID])


def _unconstrained_columns(problem: Problem) -> ExpandedColumns:
    """Return the penalised columns that may have any sign. Curves are left to the average."""
    is_free, signs = problem.inverse_scale > 0, problem.model.signs
    if signs is not None:
        is_free &= signs == 0
    return np.flatnonzero(is_free[: problem.n_encoded])


def _obstacle(
    task: Task, search: Search, chains: _core.Inclusion, columns: ExpandedColumns
) -> str | None:
    """Return why no ridge can serve this fit, or None if one can."""
    if not task.sampling.background or search.prior.max_size == 0:
        return "the settings allow no background of small effects"
    if not task.model.intercept:
        return "that needs an intercept"
    if not len(columns):
        return "that needs penalized columns with no sign constraint"
    if search.variances.any():
        return "that has no random effects, and this fit does"
    if chains.background_is_sampled:
        return "X has too many rows and columns for one"
    return None


def _unmixed(ridge_name: str, reason: str) -> Mixing:
    text = (
        f"The average was not mixed with {ridge_name}, since {reason}. Where many features carry "
        "one signal, an estimator with CV in its name may predict better."
    )
    return Mixing(notes=(Note("not_mixed", text),))
