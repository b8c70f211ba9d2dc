"""Rows in a canonical form, so that a seed gives the same draws however they were listed."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hsreg._data.hashing import row_keys, scrambled
from hsreg._data.rows import Rows
from hsreg._input.column_chunks import ColumnChunks
from hsreg._input.matrices import check_finite
from hsreg._input.names import Names
from hsreg._util.memory import require_memory

_MOST_ENTRIES = 2**22


def for_sampling(rows: Rows, names: Names) -> Rows:
    """X by columns, which thousands of sweeps repay; if it is small, with equal rows merged."""
    if isinstance(rows.X, ColumnChunks):
        raise TypeError(
            "The samplers read every column thousands of times, which a Dask array is too slow "
            "for. Call X.compute() first, or use an estimator that does not sample."
        )
    if rows.X.size <= _MOST_ENTRIES:
        check_finite(rows.X, names)
        rows = _merged(rows)
    if not isinstance(rows.X, np.ndarray) or rows.X.strides[0] == rows.X.itemsize:
        return rows
    require_memory(rows.X.nbytes, "Copying X into column order", "Store X in Fortran order.")
    return replace(rows, X=np.asfortranarray(rows.X))


def _merged(rows: Rows) -> Rows:
    """Distinct rows of positive weight, ordered by a 64-bit hash of their contents."""
    X, p = rows.X, rows.X.shape[1]
    keys = scrambled(rows.y, p) + row_keys(X, 0, p)
    used = np.flatnonzero(rows.weights)
    _, first, groups = np.unique(keys[used], return_index=True, return_inverse=True)
    kept, weights = used[first], np.bincount(groups, rows.weights[used]).astype(float)
    X = X[kept].sorted_indices() if sparse.issparse(X) else np.asarray(X[kept])
    return Rows(X, rows.y[kept], weights, rows.offset[kept])
