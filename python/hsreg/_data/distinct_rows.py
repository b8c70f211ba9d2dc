"""Rows in a canonical form, so that a seed gives the same draws however they were listed."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._data.rows import Rows
from hsreg._input.matrices import check_finite
from hsreg._input.names import Names
from hsreg._util.memory import require_memory

_MOST_ENTRIES = 2**22


def for_sampling(rows: Rows, names: Names) -> Rows:
    """X by columns, which thousands of sweeps repay; if it is small, with equal rows merged."""
    if rows.X.size <= _MOST_ENTRIES:
        check_finite(rows.X, names)
        rows = _merged(rows)
    if sparse.issparse(rows.X) or rows.X.strides[0] == rows.X.itemsize:
        return rows
    require_memory(rows.X.nbytes, "Copying X into column order", "Store X in Fortran order.")
    return replace(rows, X=np.asfortranarray(rows.X))


def _scrambled(
    values: NDArray[np.floating], columns: NDArray[np.integer] | int
) -> NDArray[np.uint64]:
    """A hash of each value and its column, which is zero for zeros."""
    bits: NDArray[Any] = (values.astype(float) + 0.0).view(np.uint64)
    odd = 2 * np.asarray(columns).astype(np.uint64) + 1
    for factor in (odd, np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)):
        bits = (bits ^ (bits >> 31)) * factor
    return bits


def _merged(rows: Rows) -> Rows:
    """Distinct rows of positive weight, ordered by a 64-bit hash of their contents."""
    X, p = rows.X, rows.X.shape[1]
    keys = _scrambled(rows.y, p)
    if sparse.issparse(X):
        np.add.at(keys, X.indices, _scrambled(X.data, np.repeat(np.arange(p), np.diff(X.indptr))))
    else:
        keys += _scrambled(X, np.arange(p)).sum(axis=1)
    used = np.flatnonzero(rows.weights)
    _, first, groups = np.unique(keys[used], return_index=True, return_inverse=True)
    kept, weights = used[first], np.bincount(groups, rows.weights[used]).astype(float)
    X = X[kept].sorted_indices() if sparse.issparse(X) else X[kept]
    return Rows(X, rows.y[kept], weights, rows.offset[kept])
