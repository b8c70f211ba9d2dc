"""Counting and replacing the missing values (NaN) in each form of X."""

import numpy as np
from scipy import sparse

from hsreg._input.column_chunks import ColumnChunks
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints, MatrixLike

# Blocks are smaller than usual, since several temporary arrays of their size are held at once.
_BLOCK_ENTRIES = 2**20


def can_hold_nan(X: MatrixLike) -> bool:
    """Return whether this form of X can hold NaN. Genotypes impute their own missing calls."""
    return isinstance(X, np.ndarray | ColumnChunks) or sparse.issparse(X)


def count_missing(X: MatrixLike) -> Ints:
    """Return the number of NaN in each column, of shape (column,)."""
    if isinstance(X, ColumnChunks):
        return X.count_missing()
    if sparse.issparse(X):
        return np.diff(np.searchsorted(np.flatnonzero(np.isnan(X.data)), X.indptr))
    blocks = block_slices(len(X), X.shape[1], _BLOCK_ENTRIES)
    return np.asarray(sum(np.isnan(X[rows]).sum(axis=0) for rows in blocks))


def observed_means(X: MatrixLike, weights: Floats) -> Floats:
    """Return each column's weighted mean over its observed values, or zero if it has none."""
    if isinstance(X, ColumnChunks):
        return X.observed_means(weights)
    with np.errstate(all="ignore"):
        total = weights @ X if sparse.issparse(X) else np.einsum("i,ij->j", weights, X)
        means, used = total / weights.sum(), weights > 0
        incomplete = np.flatnonzero(np.isnan(means))
        for places in block_slices(len(incomplete), len(weights), _BLOCK_ENTRIES):
            block = dense_columns(X, part := incomplete[places])[used]
            # Deviations from an observed value make the mean of a constant column exact.
            origin, is_observed = np.fmax.reduce(block), ~np.isnan(block)
            deviations = np.where(is_observed, block - origin, 0)
            means[part] = origin + weights[used] @ deviations / (weights[used] @ is_observed)
    return np.where(np.isfinite(means), means, 0)


def with_values(X: MatrixLike, rows: Ints, columns: Ints, values: Floats) -> MatrixLike:
    """Return a copy of X in which the cell (rows[k], columns[k]) holds values[k].

    The cells must be exactly those where X is NaN.
    """
    if isinstance(X, ColumnChunks):
        return X.with_values(rows, columns, values)
    if sparse.issparse(X):
        X = X.copy()
        X.data[np.isnan(X.data)] = values[np.lexsort((rows, columns))]
        return X
    require_memory(1.2 * X.nbytes, "Filling the gaps in a copy of X", "Fill them in place.")
    X = np.array(X, order="K")
    X[rows, columns] = values
    return X
