"""Putting rows in a canonical form, so that a seed gives the same draws in any order of rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hsreg._data.hashing import hash_cells, row_keys
from hsreg._data.rows import Rows
from hsreg._input.column_chunks import ColumnChunks
from hsreg._input.matrices import check_finite
from hsreg._input.names import Names
from hsreg._util.memory import require_memory

# Equal rows are merged only if X has at most this many entries.
_MAX_MERGED_ENTRIES = 2**22


def for_sampling(rows: Rows, names: Names) -> Rows:
    """Return the rows as the samplers read them: with X stored by columns, and merged if small.

    Thousands of sweeps over the columns repay the cost of the copy.
    """
    if isinstance(rows.X, ColumnChunks):
        raise TypeError(
            "The samplers read every column thousands of times, which a Dask array is too slow "
            "for. Call X.compute() first, or use an estimator that does not sample."
        )
    if rows.X.size <= _MAX_MERGED_ENTRIES:
        check_finite(rows.X, names)
        rows = _merged(rows)
    if not isinstance(rows.X, np.ndarray) or rows.X.strides[0] == rows.X.itemsize:
        return rows
    require_memory(rows.X.nbytes, "Copying X into column order", "Store X in Fortran order.")
    return replace(rows, X=np.asfortranarray(rows.X))


def _merged(rows: Rows) -> Rows:
    """Return the distinct rows of positive weight, ordered by a 64-bit hash of their contents.

    Each has the total weight of its copies.
    """
    X, p = rows.X, rows.X.shape[1]
    keys = hash_cells(rows.y, p) + row_keys(X, 0, p)
    used = np.flatnonzero(rows.weights)
    _, first, groups = np.unique(keys[used], return_index=True, return_inverse=True)
    kept, weights = used[first], np.bincount(groups, rows.weights[used]).astype(float)
    X = X[kept].sorted_indices() if sparse.issparse(X) else np.asarray(X[kept])
    return Rows(X, rows.y[kept], weights, rows.offset[kept])
