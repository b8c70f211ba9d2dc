"""Observations held in memory."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.imputation import fit_imputer, imputed
from hsreg._input.missing_values import observed_means
from hsreg._util.typing import Floats, MatrixLike


@dataclass(frozen=True)
class Rows:
    """Validated observations. Only the family knows what y holds beyond its first axis."""

    X: MatrixLike  # The encoded and imputed columns, of shape (row, column).
    y: NDArray[Any]
    weights: Floats  # The non-negative weights, of shape (row,).
    offset: Floats  # A known term of the linear predictor, of shape (row,).
    unfilled: MatrixLike | None = None  # X before imputation, or None if no value was missing.

    def reimputed(self, weights: Floats) -> "Rows":
        """Return these rows with X imputed again, learning only from rows of positive `weights`.

        A fold uses it to impute from its training rows. The result keeps the rows' own weights.
        """
        if self.unfilled is None:
            return self
        X, means = self.unfilled, observed_means(self.unfilled, weights)
        return replace(self, X=imputed(X, means, fit_imputer(X, weights, means)))

    @property
    def is_tall(self) -> bool:
        """Whether X is dense, and so tall that a fit is cheaper on its cross-products."""
        return not sparse.issparse(self.X) and is_tall(*self.X.shape)


def is_tall(n: int, p: int) -> bool:
    """Return whether one pass to form X'X is cheaper than working on n dense rows of p columns."""
    return p <= 2000 and n >= max(2000, 4 * p)
