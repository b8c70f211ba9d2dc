"""The solvers on their own: arrays in, a named result out, with no centring, scaling or intercept.

`em`, `lla` and `one_step` work on the objective ::

    loss(X b) / sigma^2 + sum_j penalty(b_j / sigma, tau)

where the loss is half the deviance of `family`, and the penalty is `hsreg.prior.penalty`. A
coefficient that reaches zero stays there, so the start decides which local mode is found. The
exception is a prior whose penalty has a finite slope at zero: under it, every column takes part.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from hsreg._data.rows import Rows
from hsreg._fit.single_solvers import descend, lars_knots
from hsreg._input.labels import check_row_order
from hsreg._input.matrices import as_matrix
from hsreg._input.structure import as_penalty_factors
from hsreg._model.families.base import Family
from hsreg._model.families.binomial import BINOMIAL
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.families.poisson import POISSON
from hsreg._model.problem import Model, Problem
from hsreg._model.shrinkage.named import PriorLike, as_prior
from hsreg._util.arguments import check_choice, check_count, check_positive
from hsreg._util.memory import require_memory
from hsreg._util.notices import warn
from hsreg._util.parallel import core_threads
from hsreg._util.typing import Floats, MatrixLike

__all__ = ["LarsPath", "Solution", "em", "lars_path", "lla", "one_step"]

_FAMILIES = {family.name: family for family in (GAUSSIAN, BINOMIAL, POISSON)}


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `em`, `lla` or `one_step`.

    Attributes
    ----------
    coef : ndarray of shape (n_features,)
    objective : ndarray
        Up to a constant, at the start and after each iteration. A pole's penalty is minus infinity
        at zero, so it is held level below the size at which a coefficient is set to zero.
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
    prior: PriorLike = "horseshoe-like",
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
    prior : str or prior object, default="horseshoe-like"
        Or "horseshoe", "horseshoe+", "dirichlet-laplace", or an object from `hsreg.prior`. EM
        needs a penalty that rises and is concave in the coefficient's square, and LLA one that is
        concave in its size. Each refuses any other.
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
    return _descend("em", X, y, tau, sigma, start, family, prior, max_iter, tol)


def lla(
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    *,
    sigma: float = 1.0,
    start: ArrayLike | None = None,
    family: str = "gaussian",
    prior: PriorLike = "horseshoe-like",
    max_iter: int = 5000,
    tol: float = 1e-9,
) -> Solution:
    """Descend to a local mode by the local linear approximation: a sequence of weighted lassos.

    Each is solved by LARS on the quadratic approximation of the log-likelihood, with the penalty's
    slope at the last coefficients as its weights. The arguments are those of `em`.
    """
    return _descend("lla", X, y, tau, sigma, start, family, prior, max_iter, tol)


def one_step(
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    *,
    sigma: float = 1.0,
    start: ArrayLike | None = None,
    family: str = "gaussian",
    prior: PriorLike = "horseshoe-like",
) -> Solution:
    """The one-step estimator: the first iteration of `lla`, with the same arguments.

    For a non-Gaussian family the step is shortened if it would raise the objective.
    """
    return _descend("lla", X, y, tau, sigma, start, family, prior, 1, None)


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
    rows, problem = _plain_problem(X, y, GAUSSIAN)
    n, p = rows.X.shape
    w = np.ones(p) if weights is None else as_penalty_factors(weights, None, p, "weights")
    cap = p if max_features is None else check_count(max_features, "max_features")
    require_memory(32 * p * min(n, cap), "The whole path", "Set max_features.")
    lambda_min = check_positive(lambda_min, "lambda_min", allow_zero=True)
    knots = lars_knots(problem, w, lambda_min, cap)
    if not knots.converged:
        message = "LARS reached its step limit. Raise lambda_min or remove collinear columns."
        warn(message, ConvergenceWarning)
    losses = GAUSSIAN.loss(rows.y, rows.X @ knots.coefs.T, rows.weights) / 2
    penalties = np.abs(knots.coefs) @ np.where(np.isinf(w), 0, w)
    objective = losses + knots.lambdas * penalties
    return LarsPath(knots.lambdas, knots.coefs, objective, knots.converged)


def _plain_problem(X: MatrixLike, y: ArrayLike, family: Family) -> tuple[Rows, Problem]:
    check_row_order(X, y=y)
    matrix = as_matrix(X)
    n = matrix.shape[0]
    rows = Rows(matrix, family.read_encoded(y, n), np.ones(n), np.zeros(n))
    model = Model(family, intercept=False, standardize=False)
    return rows, Problem(rows, model, core_threads(None))


def _descend(
    solver: str,
    X: MatrixLike,
    y: ArrayLike,
    tau: float,
    sigma: float,
    start: ArrayLike | None,
    family: str,
    prior: PriorLike,
    max_iter: int,
    tol: float | None,
) -> Solution:
    """A `tol` of None accepts the first step."""
    tau, sigma = check_positive(tau, "tau"), check_positive(sigma, "sigma")
    _, problem = _plain_problem(X, y, _FAMILIES[check_choice(family, "family", _FAMILIES)])
    if sigma != 1 and not problem.model.family.has_noise_scale:
        raise ValueError(f"The {family} family has no noise scale. Leave sigma at 1.")
    limits = check_count(max_iter, "max_iter"), 1.0 if tol is None else check_positive(tol, "tol")
    found = descend(problem, solver, as_prior(prior), start, tau, sigma, *limits)
    converged = found.converged or tol is None
    if not converged:
        message = f"{solver} stopped at max_iter={max_iter} before it converged. Raise max_iter."
        warn(message, ConvergenceWarning)
    return Solution(found.coef, found.objective, converged, len(found.objective) - 1)
