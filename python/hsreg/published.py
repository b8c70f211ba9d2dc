"""The EM recursions exactly as Bhadra, Datta, Polson and Willard (2017) print them.

They reproduce the paper's tables, and are kept for that alone. Their E-step is wrong and they keep
most of the noise: use `hsreg.HorseshoeRegression` or `hsreg.normal_means` on data. There is no
centring, scaling or intercept, and the noise variance is 1.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from hsreg._input.labels import check_row_order
from hsreg._input.matrices import as_matrix, check_finite, dense_columns
from hsreg._input.vectors import as_values, as_vector
from hsreg._util.arguments import check_count, check_positive
from hsreg._util.typing import Floats, MatrixLike

__all__ = ["PublishedFit", "means_em", "regression_em"]


@dataclass(frozen=True, eq=False)
class PublishedFit:
    """Where a printed recursion stopped.

    Attributes
    ----------
    coef : ndarray
        Its zeros come from underflow.
    a : float
        The square of tau.
    n_iter : int
    converged : bool
    """

    coef: Floats
    a: float
    n_iter: int
    converged: bool


def means_em(
    y: ArrayLike, *, a: float = 5.0, tol: float = 1e-10, max_iter: int = 10_000
) -> PublishedFit:
    """The recursion for normal means, started at y. The defaults give the paper's Table 1.

    It stops when the summed squared change of the coefficients and `a` is at most `tol`.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_means()
    >>> fit = hsreg.published.means_em(data.y)
    >>> print(f"{((fit.coef - data.theta) ** 2).sum():.2f}")
    890.67
    """
    values = as_values(y, "y")
    return _iterate(lambda d: values * d / (1 + d), values, a, tol, max_iter)


def regression_em(
    X: MatrixLike, y: ArrayLike, *, a: float = 0.05, tol: float = 1e-8, max_iter: int = 10_000
) -> PublishedFit:
    """The recursion for regression, started at the standardised X'y.

    The defaults give the paper's Table 2. It stops as `means_em` does.
    """
    check_row_order(X, y=y)
    matrix = as_matrix(X)
    check_finite(matrix, None)
    n, p = matrix.shape
    design, response = dense_columns(matrix, np.arange(p)), as_vector(y, "y", n)
    products = design.T @ response
    if np.ptp(products) == 0:
        raise ValueError("The start divides by the spread of X'y, which is zero. Add a column.")

    def ridge(variances: Floats) -> Floats:
        root = np.sqrt(variances)
        scaled = design * root
        if p > n:
            return root * (scaled.T @ linalg.solve(scaled @ scaled.T + np.eye(n), response))
        return root * linalg.solve(scaled.T @ scaled + np.eye(p), scaled.T @ response)

    return _iterate(ridge, (products - products.mean()) / products.std(ddof=1), a, tol, max_iter)


def _iterate(
    ridge: Callable[[Floats], Floats], coef: Floats, a: float, tol: float, max_iter: int
) -> PublishedFit:
    a, tol = check_positive(a, "a"), check_positive(tol, "tol")
    for n_iter in range(1, check_count(max_iter, "max_iter") + 1):
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            precisions = np.sqrt(a) / (np.pi * coef**2 * (coef**2 + a))
            next_coef = ridge(1 / precisions)
            next_a = float(a**1.5 / np.pi * np.mean(1 / (next_coef**2 + a)))
        change = np.sum((next_coef - coef) ** 2) + (next_a - a) ** 2
        if not np.isfinite(change):
            raise ValueError("The printed recursion broke down. Scale y to unit noise variance.")
        coef, a = next_coef, next_a
        if change <= tol:
            return PublishedFit(coef, a, n_iter, True)
    message = f"The recursion stopped at max_iter={max_iter} before it converged. Raise max_iter."
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return PublishedFit(coef, a, max_iter, False)
