"""Reducing tall Gaussian data to cross-products, and those to at most p + 1 equivalent rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from hsreg._input.matrices import bad_column_error, dense_block, dense_columns, glimpse
from hsreg._input.names import Names
from hsreg._util.memory import require_memory
from hsreg._util.shared_work import Memo
from hsreg._util.typing import Floats, MatrixLike

_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class CrossProducts:
    """The weighted moments of the p + 1 columns [X, y]. Adding two pools their rows."""

    total_weight: float
    mean: Floats  # The weighted means, of shape (p + 1,).
    centred: Floats  # The weighted sums of products about the means, of shape (p + 1, p + 1).

    def __add__(self, other: "CrossProducts") -> "CrossProducts":
        if self.total_weight == 0 or other.total_weight == 0:
            return self if other.total_weight == 0 else other
        total = self.total_weight + other.total_weight
        difference, share = other.mean - self.mean, other.total_weight / total
        between = self.total_weight * share * np.outer(difference, difference)
        return CrossProducts(
            total, self.mean + share * difference, self.centred + other.centred + between
        )

    def as_rows(self, centre: bool) -> Floats:
        """Return R, of shape (rank, p + 1), for which R'R equals the cross-products.

        They are taken about the means if `centre`, and otherwise about zero. R comes from a pivoted
        Cholesky factorisation, and has at least one row.
        """
        products = self.centred
        if not centre:
            products = products + self.total_weight * np.outer(self.mean, self.mean)
        scale = np.sqrt(np.diag(products))
        divisor = np.where(scale > 0, scale, 1)
        factor, pivots, rank, _ = lapack.dpstrf(products / divisor / divisor[:, None], tol=1e-14)
        rows = np.zeros((max(rank, 1), len(scale)), order="F")
        rows[:rank, pivots - 1] = np.triu(factor[:rank])
        return rows * scale


@dataclass(frozen=True)
class FactoredCrossProducts:
    """The centred cross-products of [X, y] in factored form, as summary statistics give them."""

    total_weight: float
    mean: Floats  # The means, of shape (p + 1,).
    rows: Floats  # A matrix R of p + 1 columns, for which R'R equals the cross-products.
    # The correlations of X's columns, of shape (p, p). Rows that were whitened no longer have them.
    correlations: Floats
    z: Floats  # Each column's z-score by itself, as the study gave it.

    def as_rows(self, centre: bool) -> Floats:
        """Return the factor. The means are zero, so `centre` makes no difference."""
        return self.rows


# These are the forms in which a linear model can be fitted without the observations themselves.
SufficientStatistics = CrossProducts | FactoredCrossProducts


def require_gram_memory(n_features: int) -> None:
    """Raise MemoryError unless five square matrices of doubles with this many columns fit."""
    require_memory(
        40 * n_features**2,
        f"Working with the cross-products of {n_features} columns",
        "With this many columns, fit on an in-memory, memory-mapped or sparse X instead.",
    )


def reduce_rows(X: MatrixLike, y: Floats, weights: Floats, names: Names) -> CrossProducts:
    """Return the weighted cross-products of [X, y], from one pass over X.

    They are accumulated about the medians of the first rows, so large means cost no accuracy.
    """
    (n, p), is_array = X.shape, isinstance(X, np.ndarray)
    columns = np.arange(p)
    sample = np.flatnonzero(weights)[:63]
    shift = np.zeros(p + 1)
    if len(sample):
        first = np.column_stack([dense_block(X, sample, columns), y[sample]])
        shift[:] = np.sort(first, axis=0)[len(sample) // 2]
    order: Any = "F" if not is_array or X.strides[0] < X.strides[1] else "C"
    buffer = np.empty((min(n, _BLOCK_ROWS), p + 2), order=order)
    products, with_y = np.zeros((p + 2, p + 2)), np.zeros(p + 2)
    of_x = Memo[Floats]("cross-products", lambda: [weights, *glimpse(X)])
    with np.errstate(all="ignore"):
        for start in range(0, n, _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            block = buffer[: len(y[rows])]
            values = X[rows] if is_array else dense_block(X, rows, columns)
            np.subtract(values, shift[:p], out=block[:, :p])
            block[:, p], block[:, p + 1] = y[rows] - shift[p], 1
            if (weights[rows] != 1).any():
                block *= np.sqrt(weights[rows])[:, None]
            # The fits of a scan share the products of X. A lone fit also forms those of y apart,
            # so that both round alike and their chains take the same steps.
            with_y += block[:, p] @ block
            if of_x.value is None:
                products += block.T @ block
    products = of_x.keep(products if of_x.value is None else of_x.value).copy()
    products[p], products[:, p] = with_y, with_y
    squares = np.diag(products)[:p]
    for j in np.flatnonzero(~np.isfinite(squares) | (squares < 1e-290)):
        if (
            not np.isfinite(squares[j])
            or (dense_columns(X, [int(j)])[weights > 0] != shift[j]).any()
        ):
            raise bad_column_error(X, int(j), names)
    if not np.isfinite(products[p, p]):
        raise ValueError("The values of y are too large to square. Rescale y.")
    total = products[-1, -1]
    shifted_mean = products[-1, :-1] / (total or 1)
    centred = products[:-1, :-1] - total * np.outer(shifted_mean, shifted_mean)
    is_constant = np.diag(centred) <= total * (1e-15 * shift) ** 2
    centred[is_constant], centred[:, is_constant] = 0, 0
    return CrossProducts(float(total), shift + np.where(is_constant, 0, shifted_mean), centred)


def from_gram(
    XtX: Floats,
    Xty: ArrayLike,
    yty: float,
    n_samples: float,
    X_mean: ArrayLike | None,
    y_mean: float,
) -> CrossProducts:
    """Return a user's centred cross-products, after checking that data could have given them."""
    p = XtX.shape[1]
    require_gram_memory(p)
    mean = np.zeros(p) if X_mean is None else np.asarray(X_mean, dtype=float)
    Xty = np.asarray(Xty, dtype=float)
    if XtX.shape != (p, p) or Xty.shape != (p,) or mean.shape != (p,):
        raise ValueError(
            "XtX must be square, with a value of Xty and X_mean for each column; got shapes "
            f"{XtX.shape}, {Xty.shape} and {mean.shape}."
        )
    for name, value in {"XtX": XtX, "Xty": Xty, "X_mean": mean, "y_mean": np.array(y_mean)}.items():
        if not np.isfinite(value).all():
            raise ValueError(f"{name} holds NaN or infinity. Compute it from complete rows.")
    joint = np.block([[XtX, Xty[:, None]], [Xty, np.array(yty)]])
    products = CrossProducts(n_samples, np.append(mean, y_mean), joint)
    if (np.diag(joint) >= 0).all():
        rows, scale = products.as_rows(centre=True), np.sqrt(np.diag(joint))
        if (np.abs(rows.T @ rows - joint) <= 1e-6 * np.outer(scale, scale)).all():
            return products
    raise ValueError(
        "XtX, Xty and yty cannot be the cross-products of one data set: together they are not "
        "symmetric and positive semi-definite. Compute all three in float64 from the same rows."
    )
