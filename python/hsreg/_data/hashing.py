"""Finding equal rows by 64-bit hashes of their contents."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.lazy import BLOCK_ENTRIES
from hsreg._input.matrices import dense_block
from hsreg._util.typing import Ints, MatrixLike

Keys = NDArray[np.uint64]


def hash_cells(values: NDArray[np.floating], columns: NDArray[np.integer] | int) -> Keys:
    """Return a 64-bit hash of each value together with its column's position.

    A zero hashes to zero, so that sparse and dense rows have the same sum of hashes.
    """
    # Adding zero turns -0.0 into 0.0. The two large multipliers are those of SplitMix64.
    bits: NDArray[Any] = (values.astype(float) + 0.0).view(np.uint64)
    odd = 2 * np.asarray(columns).astype(np.uint64) + 1
    for factor in (odd, np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)):
        bits = (bits ^ (bits >> 31)) * factor
    return bits


def row_keys(X: MatrixLike, start: int, stop: int, rows: Ints | slice = slice(None)) -> Keys:
    """Return a hash of each of `rows` in the columns from `start` up to `stop`.

    The hashes of disjoint ranges of columns add up to the hash of their union.
    """
    columns = np.arange(start, stop)
    if not sparse.issparse(X):
        block = X[rows, start:stop] if isinstance(X, np.ndarray) else dense_block(X, rows, columns)
        return hash_cells(block, columns).sum(axis=1)
    block, keys = X[:, start:stop], np.zeros(X.shape[0], np.uint64)
    np.add.at(
        keys, block.indices, hash_cells(block.data, np.repeat(columns, np.diff(block.indptr)))
    )
    return keys[rows]


def first_equal(keys: NDArray[np.integer]) -> Ints:
    """Return, for each key, the position of the first key that equals it."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def first_equal_rows(X: MatrixLike, rows: Ints) -> Ints:
    """Return, for each of `rows`, the index among them of the first row with the same values.

    Further columns are read only for rows that are still tied, so distinct rows cost a few columns.
    """
    first, tied, keys = np.arange(len(rows)), np.arange(len(rows)), np.zeros(len(rows), np.uint64)
    start, p = 0, X.shape[1]
    density = max(X.nnz / X.shape[0], 1) / p if sparse.issparse(X) else 1
    while len(tied) and start < p:
        # The first pass reads about four entries of a row, and each later one five times as far.
        width = min(4 / density + 4 * start, 1 + BLOCK_ENTRIES / len(tied) / density)
        stop = min(p, start + int(width))
        keys += row_keys(X, start, stop, rows[tied])
        same = first_equal(keys)
        first[tied] = tied[same]
        is_still_tied = np.bincount(same)[same] > 1
        start, tied, keys = stop, tied[is_still_tied], keys[is_still_tied]
    return first
