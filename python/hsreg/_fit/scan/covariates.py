"""Taking the unpenalised columns, and any shared factors, out of many responses at once."""

import numpy as np
from scipy.linalg import orth

from hsreg._model.problem import Problem
from hsreg._util.typing import Floats

SPANNED = 1e-9  # A vector with less of its sum of squares left is taken for rounding error.


class Covariates:
    """An orthonormal basis of a problem's unpenalised columns, under its weights."""

    def __init__(self, problem: Problem, factors: Floats | None) -> None:
        """`factors`, of shape (row, factor), are further covariates."""
        self.root = np.sqrt(problem.rows.weights)[:, None]
        self._centres = problem.has_intercept_column
        self._basis = np.linalg.qr(self.root * problem.unpenalized_matrix)[0]
        self.added = self.root[:, :0]  # The part of the basis that the factors add.
        if factors is not None:
            self.added = orth(self.residuals(factors), SPANNED**0.5)
            self._basis = np.hstack([self._basis, self.added])

    def residuals(self, Y: Floats) -> Floats:
        """Return the residuals times the roots of the weights, of shape (row, response).

        Each has unit length, or is zero if nothing is left. Rows of weight zero may hold NaN.
        """
        # Measuring from one row keeps a large mean from swamping the rest.
        Y = self.root * np.where(self.root > 0, Y - Y[self.root.argmax()] * self._centres, 0)
        Y /= np.abs(Y).max(axis=0).clip(1e-300)
        return unit_length(Y - self._basis @ (self._basis.T @ Y))

    def unweighted(self, residuals: Floats) -> Floats:
        """Take the roots of the weights out again. A row of weight zero gets NaN."""
        return residuals / np.where(self.root > 0, self.root, np.nan)


def unit_length(vectors: Floats) -> Floats:
    """Scale columns to unit length, except that one of rounding errors becomes zero."""
    squares = np.einsum("ij,ij->j", vectors, vectors)
    return vectors / np.sqrt(np.where(squares > SPANNED**2, squares, np.inf))
