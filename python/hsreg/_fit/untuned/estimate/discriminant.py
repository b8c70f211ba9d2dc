"""A ridge on the outcome's statistics, put on the scale of the linear predictor."""

from dataclasses import dataclass

import numpy as np

from hsreg import _core
from hsreg._fit.untuned.estimate.leave_out import LeftOut, by_row, unit_scores
from hsreg._fit.untuned.estimate.ridge import RidgeRegression
from hsreg._model.problem import Problem
from hsreg._util.typing import ExpandedColumns, Floats


@dataclass(frozen=True)
class Discriminant:
    fit: _core.Fit
    held_out: Floats  # The linear predictor of each row that was left out, shape (row, output).


def fit_discriminant(
    problem: Problem, columns: ExpandedColumns, weights: Floats, left_out: LeftOut
) -> Discriminant:
    """Return the ridge's fitted values over the covariance of its held-out residuals."""
    if (statistics := problem.model.family.class_statistics) is None:
        return _of_scores(problem, columns, weights, left_out)
    return _of_classes(problem, columns, weights, statistics, left_out)


def _of_scores(
    problem: Problem, columns: ExpandedColumns, weights: Floats, left_out: LeftOut
) -> Discriminant:
    """Fit a ridge to the scores at the unpenalised columns' fit, and take one step from there."""
    scores, rows, null = unit_scores(problem, problem.null, weights), left_out.rows, problem.null
    ridge = RidgeRegression(problem, columns, weights).fit(scores, left_out)
    total = (scores.T * weights) @ scores / weights.sum()
    precision = _precision(scores[rows] - ridge.held_out, weights[rows], total)
    fit = _core.Fit(
        columns=problem.core_columns(columns),
        coef=(ridge.coef @ precision).ravel(),
        unpenalized=null.unpenalized + (ridge.unpenalized @ precision).ravel(),
    )
    return Discriminant(fit, by_row(problem, null, rows) + ridge.held_out @ precision)


def _of_classes(
    problem: Problem,
    columns: ExpandedColumns,
    weights: Floats,
    statistics: Floats,
    left_out: LeftOut,
) -> Discriminant:
    """Fit a ridge to the classes' statistics, and turn its fitted values into log odds.

    A class whose statistic is t has a probability in proportion to its share of the rows, times
    the normal density of t around the fitted value, over that around the mean. Without a penalty
    this is Fisher's linear discriminant. Here the residuals' covariance is that of held-out rows.
    """
    classes, rows = problem.rows.y.astype(np.intp), left_out.rows
    shares = np.bincount(classes, weights, len(statistics)) / weights.sum()
    centred = statistics - shares @ statistics
    ridge = RidgeRegression(problem, columns, weights).fit(centred[classes], left_out)
    total = (centred.T * shares) @ centred
    precision = _precision(centred[classes[rows]] - ridge.held_out, weights[rows], total)
    # A row is further from the mean of the others than from the mean of all, by this factor.
    removed = left_out.totals(weights[rows] * left_out.shares) / weights.sum()
    total *= (1 + np.average(removed, weights=weights[rows])) ** 2
    constants = (
        np.log(shares) - np.sum(centred @ (precision - np.linalg.inv(total)) * centred, 1) / 2
    )
    intercept = np.linalg.solve(statistics[1:] - statistics[0], constants[1:] - constants[0])
    unpenalized = ridge.unpenalized @ precision
    unpenalized[0] += intercept
    fit = _core.Fit(
        columns=problem.core_columns(columns),
        coef=(ridge.coef @ precision).ravel(),
        unpenalized=unpenalized.ravel(),
    )
    return Discriminant(fit, ridge.held_out @ precision + intercept)


def _precision(residuals: Floats, weights: Floats, total: Floats) -> Floats:
    """Return the residuals' inverse covariance.

    One further row with the `total` covariance keeps it finite when the fit is exact.
    """
    return np.linalg.pinv(((residuals.T * weights) @ residuals + total) / (weights.sum() + 1))
