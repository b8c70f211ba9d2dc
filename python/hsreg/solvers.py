"""The solvers on their own: arrays in, a named result out, with no centring, scaling or intercept.

`em`, `lla` and `one_step` work on the objective ::

    loss(X b) / sigma^2 + sum_j penalty(b_j / sigma, tau)

where the loss is half the deviance of `family`, and the penalty is `hsreg.prior.penalty`. A
coefficient that reaches zero stays there, so the start decides which local mode is found.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from hsreg import _core
from hsreg._input.matrices import as_matrix
from hsreg._input.responses import check_counts
from hsreg._input.vectors import as_penalty_factors, as_vector
from hsreg._model.problem import Model, Problem, Rows
from hsreg._util.arguments import check_choice, check_count, check_positive
from hsreg._util.memory import require_memory
from hsreg._util.parallel import core_threads
from hsreg._util.typing import CoreFit, Floats, MatrixLike

__all__ = ["LarsPath", "Solution", "em", "lars_path", "lla", "one_step"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `em`, `lla` or `one_step`.

    Attributes
    ----------
    coef : ndarray of shape (n_features,)
    objective : ndarray
        Up to a constant, at the start and after each iteration. The penalty is minus infinity at
        zero, so it is held level below the size at which a coefficient is set to zero.
    converged : bool
    n_iter : int
    """

    coef: Floats
    objective: Floats
    converged: bool
    n_iter: int


@dataclass(frozen=True, eq=False)
class LarsPath:
    """The result of `lars_path`. Between knots the coefficients are linear in lambda.

    Attributes
    ----------
    lambdas : ndarray of shape (n_knots,)
        Decreasing.
    coefs : ndarray of shape (n_knots, n_features)
    objective : ndarray of shape (n_knots,)
    converged : bool
    """

    lambdas: Floats
    coefs: Floats
    objective: Floats
    converged: bool

    @property
    def coef(self) -> Floats:
        """The coefficients at the last knot."""
        return self.coefs[-1]

    def coef_at(self, lam: float) -> Floats:
        """The solution at any lambda down to the last knot's."""
        if check_positive(lam, "lam", allow_zero=True) < self.lambdas[-1]:
            raise ValueError(f"The path ends at {self.lambdas[-1]:g}. Lower lambda_min.")
        place = np.interp(-lam, -self.lambdas, np.arange(len(self.lambdas)))
        share = place - int(place)
        return (1 - share) * self.coefs[int(place)] + share * self.coefs[int(np.ceil(place))]


def em(
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    *,
    sigma: float = 1.0,
    start: ArrayLike | None = None,
    family: str = "gaussian",
    max_iter: int = 5000,
    tol: float = 1e-9,
) -> Solution:
    """Descend to a local mode by EM: a sequence of ridge fits.

    Parameters
    ----------
    X : array or sparse matrix of shape (n_samples, n_features)
    y : array of shape (n_samples,)
        Zeros and ones for the binomial family.
    tau : float
        The prior's scale.
    sigma : float, default=1
        The noise sd of the Gaussian family.
    start : array of shape (n_features,), optional
        By default the maximum-likelihood estimate when there are more samples than features, and
        otherwise the maximum-likelihood estimate on the best support that the mode search finds.
    family : "gaussian", "binomial" or "poisson", default="gaussian"
    max_iter : int, default=5000
    tol : float, default=1e-9
        Stop once no coefficient changes by more than this share of itself.

    Examples
    --------
    >>> import numpy as np
    >>> from hsreg.solvers import em
    >>> em(np.eye(3), [6.0, 2.0, -4.0], tau=0.01, start=[6, 2, -4]).coef.round(3)
    array([ 5.646,  0.   , -3.414])
    """
    return _descend("em", X, y, tau, sigma, start, family, max_iter, tol)


def lla(
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    *,
    sigma: float = 1.0,
    start: ArrayLike | None = None,
    family: str = "gaussian",
    max_iter: int = 5000,
    tol: float = 1e-9,
) -> Solution:
    """Descend to a local mode by the local linear approximation: a sequence of weighted lassos.

    Each is solved by LARS on the quadratic approximation of the log-likelihood, with the penalty's
    slope at the last coefficients as its weights. The arguments are those of `em`.
    """
    return _descend("lla", X, y, tau, sigma, start, family, max_iter, tol)


def one_step(
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    *,
    sigma: float = 1.0,
    start: ArrayLike | None = None,
    family: str = "gaussian",
) -> Solution:
    """The one-step estimator: the first iteration of `lla`, with the same arguments.

    For a non-Gaussian family the step is shortened if it would raise the objective.
    """
    return _descend("lla", X, y, tau, sigma, start, family, 1, None)


def lars_path(
    X: MatrixLike,
    y: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    lambda_min: float = 0.0,
    max_features: int | None = None,
) -> LarsPath:
    """The exact path of ``|y - X b|^2 / 2 + lambda * sum_j weights_j |b_j|``.

    Parameters
    ----------
    X : array or sparse matrix of shape (n_samples, n_features)
    y : array of shape (n_samples,)
    weights : array of shape (n_features,), optional
        Ones by default. Zero leaves a feature unpenalised, and infinity leaves it out.
    lambda_min : float, default=0
        Where the path ends.
    max_features : int, optional
        End it sooner, at the knot where one more feature than this would enter.
    """
    rows, problem = _plain_problem(X, y, "gaussian")
    n, p = rows.X.shape
    w = np.ones(p) if weights is None else as_penalty_factors(weights, p, "weights")
    cap = p if max_features is None else check_count(max_features, "max_features")
    require_memory(32 * p * min(n, cap), "The whole path", "Set max_features.")
    lambda_min = check_positive(lambda_min, "lambda_min", allow_zero=True)
    inverse_scale = np.where(problem.core.inverse_scale > 0, problem.core.inverse_scale, 1)
    found, knots, converged = _core.lars_path(
        problem.core, w * inverse_scale / problem.y_scale, lambda_min, cap
    )
    if not converged:
        message = "LARS reached its step limit. Raise lambda_min or remove collinear columns."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    lambdas = np.array(found)
    coefs = np.array([problem.full_coef(knot)[0] for knot in knots])
    losses = ((rows.y[:, None] - rows.X @ coefs.T) ** 2).sum(axis=0) / 2
    penalties = np.abs(coefs) @ np.where(np.isinf(w), 0, w)
    return LarsPath(lambdas, coefs, losses + lambdas * penalties, converged)


def _plain_problem(X: MatrixLike, y: ArrayLike, family: str) -> tuple[Rows, Problem]:
    check_choice(family, "family", ("gaussian", "binomial", "poisson"))
    matrix = as_matrix(X)
    n = matrix.shape[0]
    rows = Rows(matrix, as_vector(y, "y", n), np.ones(n), np.zeros(n))
    if family == "poisson":
        check_counts(rows.y)
    if family == "binomial" and not np.isin(rows.y, (0, 1)).all():
        raise ValueError("The binomial family needs y to hold zeros and ones. Recode the labels.")
    return rows, Problem(
        rows, Model(family, intercept=False, standardize=False), core_threads(None)
    )


def _descend(
    solver: str,
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    sigma: float,
    start: ArrayLike | None,
    family: str,
    max_iter: int,
    tol: float | None,
) -> Solution:
    """A `tol` of None accepts the first step."""
    tau, sigma = check_positive(tau, "tau"), check_positive(sigma, "sigma")
    _, problem = _plain_problem(X, y, family)
    if family != "gaussian" and sigma != 1:
        raise ValueError(f"The {family} family has no noise scale. Leave sigma at 1.")
    sigma /= problem.y_scale
    fit = _default_start(problem) if start is None else _given_start(problem, start)
    side = min(problem.n_rows, len(fit[0]))
    require_memory(24 * side * problem.n_rows, "This start", "Start with fewer non-zeros.")
    found = _core.local_mode(
        *(problem.core, fit, solver, tau * problem.core.typical_scale, sigma),
        check_count(max_iter, "max_iter"),
        1.0 if tol is None else check_positive(tol, "tol"),
    )
    converged = found["converged"] or tol is None
    if not converged:
        message = f"{solver} stopped at max_iter={max_iter} before it converged. Raise max_iter."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    objective = found["objective"]
    return Solution(problem.full_coef(found["fit"])[0], objective, converged, len(objective) - 1)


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
        modes, _ = _core.search_modes(problem.core, problem.null, problem.default_cap, 0)
        columns = modes[0]["fit"][0]
    require_memory(24 * len(columns) * problem.n_rows, "The default start", "Pass a sparse start.")
    return _core.likelihood_fit(problem.core, (columns, np.zeros(len(columns)), np.empty(0)))["fit"]
