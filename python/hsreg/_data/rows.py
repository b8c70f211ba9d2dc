"""Observations held in memory."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.filling import filled, learn_filling
from hsreg._input.gaps import observed_means
from hsreg._util.typing import Floats, MatrixLike


@dataclass(frozen=True)
class Rows:
    """Validated observations. Only the family knows what y holds beyond its first axis."""

    X: MatrixLike
    y: NDArray[Any]
    weights: Floats
    offset: Floats
    unfilled: MatrixLike | None = None  # X with NaN where it was filled, if it was anywhere

    def refilled(self, weights: Floats) -> "Rows":
        """With every gap filled from the rows of positive `weights`. Their own weights stay."""
        if self.unfilled is None:
            return self
        X, means = self.unfilled, observed_means(self.unfilled, weights)
        return replace(self, X=filled(X, means, learn_filling(X, weights, means)))

    @property
    def is_tall(self) -> bool:
        return not sparse.issparse(self.X) and is_tall(*self.X.shape)


def is_tall(n: int, p: int) -> bool:
    """Whether one pass to form X'X is cheaper than working on dense rows."""
    return p <= 2000 and n >= max(2000, 4 * p)
