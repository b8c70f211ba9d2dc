"""The claimed curves, evaluated on a grid."""

import numpy as np

from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_block, evenly_spaced
from hsreg._model.splines import BASIS_SIZE
from hsreg._posterior.curves import Curve
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.predictive import Predictive
from hsreg._util.typing import ExpandedColumns, Floats

_POINTS = 101  # Along a curve and in its rug, so many look continuous.


def claimed_curves(
    fit: OutcomeFit, coef: Floats, estimate: Estimate, predictive: Predictive | None
) -> tuple[Curve, ...]:
    """Return the curves with a probability over 0.5 whose column is claimed.

    Without probabilities, they are the best sparse model's, at the expanded coefficients `coef`.
    """
    if estimate.spline_fit is None:
        return ()
    problem, splines, rows = fit.search.problem, estimate.spline_fit.splines, fit.noise.study.rows
    p, claimed, used = problem.n_encoded, estimate.spline_fit.selected, np.flatnonzero(rows.weights)
    if fit.samples is not None and predictive is not None:
        claimed = np.unique(problem.parents[fit.samples.claims[fit.samples.claims >= p]])
        claimed = claimed[fit.samples.probabilities.of_curves(problem)[claimed] > 0.5]
        coef = predictive.coef
    curves = []
    for place in np.searchsorted(splines.columns, claimed).tolist():
        spline = splines.subset(slice(place, place + 1))
        values = dense_block(rows.X, used, spline.columns)[:, 0]
        grid = np.linspace(spline.ends[0, 0], spline.ends[0, 1], _POINTS)
        line = grid - np.average(values, weights=rows.weights[used])
        basis = np.vstack([line, spline.basis(grid[None])[0]])
        columns = np.append(spline.columns, p + BASIS_SIZE * place + np.arange(BASIS_SIZE))
        mean, sd = (np.atleast_2d(coef)[:, columns] @ basis).T, None
        if predictive is not None:
            sd = _pointwise_sd(predictive, problem.model.family.contrasts, columns, basis)
        rug = np.sort(values)[evenly_spaced(len(values), _POINTS)]
        curves.append(Curve(int(spline.columns[0]), grid, mean, sd, rug))
    return tuple(curves)


def _pointwise_sd(
    predictive: Predictive, contrasts: Floats, columns: ExpandedColumns, basis: Floats
) -> Floats:
    """Return the sd of ``coef[columns] @ basis``, of shape (point, class)."""
    is_drawn = np.isin(columns, predictive.features)
    places = np.searchsorted(predictive.features, columns[is_drawn])
    draws = (predictive.draws[:, places] @ basis[is_drawn]).reshape(-1, contrasts.shape[1], _POINTS)
    return np.asarray(predictive.unit * (contrasts @ draws).std(axis=0).T)
