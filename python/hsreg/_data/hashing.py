"""Finding equal rows by 64-bit hashes of their contents."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.matrices import dense_block
from hsreg._util.typing import Ints, MatrixLike

Keys = NDArray[np.uint64]
_BLOCK_ENTRIES = 2**22


def scrambled(values: NDArray[np.floating], columns: NDArray[np.integer] | int) -> Keys:
    """A hash of each value and its column, which is zero for zeros."""
    bits: NDArray[Any] = (values.astype(float) + 0.0).view(np.uint64)
    odd = 2 * np.asarray(columns).astype(np.uint64) + 1
    for factor in (odd, np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)):
        bits = (bits ^ (bits >> 31)) * factor
    return bits


def row_keys(X: MatrixLike, start: int, stop: int, rows: Ints | slice = slice(None)) -> Keys:
    """Of the columns from `start` to `stop`. Keys of different columns add up."""
    columns = np.arange(start, stop)
    if not sparse.issparse(X):
        block = X[rows, start:stop] if isinstance(X, np.ndarray) else dense_block(X, rows, columns)
        return scrambled(block, columns).sum(axis=1)
    block, keys = X[:, start:stop], np.zeros(X.shape[0], np.uint64)
    np.add.at(keys, block.indices, scrambled(block.data, np.repeat(columns, np.diff(block.indptr))))
    return keys[rows]


def first_equal(keys: NDArray[np.integer]) -> Ints:
    """For each key, the position of the first that equals it."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def first_equal_rows(X: MatrixLike, rows: Ints) -> Ints:
    """For each of `rows`, the place among them of its first copy.

    Only rows that are still tied read further columns, so distinct rows cost a few columns.
    """
    first, tied, keys = np.arange(len(rows)), np.arange(len(rows)), np.zeros(len(rows), np.uint64)
    start, p = 0, X.shape[1]
    filled = max(X.nnz / X.shape[0], 1) / p if sparse.issparse(X) else 1
    while len(tied) and start < p:
        stop = min(
            p, start + int(min(4 / filled + 4 * start, 1 + _BLOCK_ENTRIES / len(tied) / filled))
        )
        keys += row_keys(X, start, stop, rows[tied])
        same = first_equal(keys)
        first[tied] = tied[same]
        still = np.bincount(same)[same] > 1
        start, tied, keys = stop, tied[still], keys[still]
    return first
