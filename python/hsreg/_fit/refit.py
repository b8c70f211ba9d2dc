"""Refitting the coefficients of a few columns, under any likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from hsreg import _core
from hsreg._util.typing import Floats, Mask

# This share of each column's information is added, since columns may be collinear. It is less than
# the residualiser's `RIDGE`, which would understate the error of a nearly collinear exposure.
_JITTER = 1e-10


@dataclass(frozen=True)
class Design:
    """Some dense columns. Their coefficients have the shape (column, output)."""

    columns: Floats
    offset: Floats  # The outputs lie one below another, as in the core's linear predictor.
    ridge: Floats  # The prior precision of each column's coefficients.
    signs: Floats  # The sign that each column's coefficient must have, or 0 for either.

    def eta(self, coef: Floats) -> Floats:
        return self.offset + (self.columns @ coef).ravel("F")


def refit(
    likelihood: _core.Family,
    design: Design,
    start: Floats,
    information: Floats,
    tolerance: float,
    prior_mean: Floats | float = 0.0,
    target_score: Floats | float = 0.0,
) -> Floats:
    """Return the coefficients that minimise the loss plus the ridge around `prior_mean`.

    L-BFGS needs only the score, which every family has, and it keeps the signs. It works in
    coordinates that `information`, a rough Hessian of one output's coefficients, whitens. So
    `tolerance` is in standard errors. A `target_score` subtracts that tangent from the loss, which
    makes it a divergence from the fit that has this score.
    """
    if not start.size:
        return start
    root = _root(jittered(information) + np.diag(design.ridge), design.signs != 0)
    basis, ridge = np.linalg.inv(root), design.ridge[:, None]

    def objective(whitened: Floats) -> tuple[float, Floats]:
        coef = basis @ whitened.reshape(start.shape)
        eta, pull = design.eta(coef), ridge * (coef - prior_mean)
        gradient = (target_score - likelihood.score(eta)).reshape(start.shape[1], -1)
        value = likelihood.loss(eta) + np.sum(target_score * eta)
        value += np.sum(pull * (coef - prior_mean)) / 2
        return float(value), (basis.T @ ((gradient @ design.columns).T + pull)).ravel()

    signs = np.repeat(design.signs, start.shape[1])
    whitened = optimize.minimize(
        objective,
        (root @ start).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)),
        options={"gtol": tolerance, "ftol": 0},
    ).x.reshape(start.shape)
    coef: Floats = basis @ whitened
    coef[(design.signs != 0) & ~whitened.any(axis=1)] = 0  # At its bound, it is exactly zero.
    return coef


def jittered(information: Floats) -> Floats:
    """Return an information matrix that can be inverted, even if its columns are collinear."""
    diagonal = np.diag(information)
    return information + np.diag(np.where(diagonal > 0, _JITTER * diagonal, 1))


def _root(matrix: Floats, is_signed: Mask) -> Floats:
    """Return R with R'R near `matrix`. It only rescales signed coefficients, so signs are kept."""
    order, first = np.argsort(is_signed, kind="stable"), np.count_nonzero(~is_signed)
    root = linalg.cholesky(matrix[np.ix_(order, order)])
    root[first:, first:] = np.diag(np.linalg.norm(root[first:, first:], axis=0))
    back = np.argsort(order)
    return np.asarray(root[np.ix_(back, back)])
