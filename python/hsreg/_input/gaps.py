"""Finding and closing the gaps in each form of X."""

import numpy as np
from scipy import sparse

from hsreg._input.column_chunks import ColumnChunks
from hsreg._input.matrices import dense_columns
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints, MatrixLike

_BLOCK_ENTRIES = 2**20


def can_hold_nan(X: MatrixLike) -> bool:
    return isinstance(X, np.ndarray | ColumnChunks) or sparse.issparse(X)


def count_gaps(X: MatrixLike) -> Ints:
    """For each column."""
    if isinstance(X, ColumnChunks):
        return X.count_gaps()
    if sparse.issparse(X):
        return np.diff(np.searchsorted(np.flatnonzero(np.isnan(X.data)), X.indptr))
    step = max(1, _BLOCK_ENTRIES // X.shape[1])
    return np.asarray(sum(np.isnan(X[i : i + step]).sum(axis=0) for i in range(0, len(X), step)))


def observed_means(X: MatrixLike, weights: Floats) -> Floats:
    """Each column's weighted mean over the rows where it has a value, or zero if there are none."""
    if isinstance(X, ColumnChunks):
        return X.observed_means(weights)
    with np.errstate(all="ignore"):
        total = weights @ X if sparse.issparse(X) else np.einsum("i,ij->j", weights, X)
        means, used = total / weights.sum(), weights > 0
        gapped, step = np.flatnonzero(np.isnan(means)), max(1, _BLOCK_ENTRIES // len(weights))
        for start in range(0, len(gapped), step):
            block = dense_columns(X, part := gapped[start : start + step])[used]
            # Measured from one of its values, a constant column stays exactly constant.
            origin, is_seen = np.fmax.reduce(block), ~np.isnan(block)
            deviations = np.where(is_seen, block - origin, 0)
            means[part] = origin + weights[used] @ deviations / (weights[used] @ is_seen)
    return np.where(np.isfinite(means), means, 0)


def with_values(X: MatrixLike, rows: Ints, columns: Ints, values: Floats) -> MatrixLike:
    """A copy with these values in its gaps, all of which they name."""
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
