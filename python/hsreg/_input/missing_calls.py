"""Detecting -127, which bed-reader writes for a missing call in int8 genotypes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.lazy import block_slices
from hsreg._util.notices import warn
from hsreg._util.typing import MatrixLike

_MISSING_CALL = -127
# A sample of this many entries shows missing calls at a rate of one in a hundred thousand.
_SAMPLED_ENTRIES = 2**19


def warn_of_missing_calls(X: MatrixLike, reads_all: bool = True) -> None:
    """Warn if X looks like genotypes with -127 for a missing call.

    X is an array, a CSC matrix or a Dask array. Most inputs cost one pass, to find their minimum.
    Unless it `reads_all`, a large X is searched only in a sample of its entries.
    """
    if hasattr(X, "map_blocks"):
        flags = X.map_blocks(_block_has_missing_calls, chunks=(1, 1), meta=np.empty((0, 0), bool))
        is_found = flags.any().compute()
    else:
        is_found = _has_missing_calls(X, 1 if reads_all else 1 + X.size // _SAMPLED_ENTRIES)
    if is_found:
        warn(
            f"X looks like genotypes with {_MISSING_CALL} for a missing call, which is taken as a "
            "number. Fill those in, or open the file with hsreg.read_plink."
        )


def _block_has_missing_calls(block: Any) -> NDArray[np.bool_]:
    """Return `_has_missing_calls` of one Dask block, in an array of shape (1, 1)."""
    return np.full((1, 1), isinstance(block, np.ndarray) and _has_missing_calls(block))


def _has_missing_calls(X: MatrixLike, step: int = 1) -> bool:
    """Return whether some column holds -127 and otherwise only 0, 1 and 2.

    The code is sought in one of every `step` rows or columns, whichever are contiguous in memory.
    """
    if sparse.issparse(X):
        if not (X.data[::step] == _MISSING_CALL).any():
            return False
        is_missing_call = X.data == _MISSING_CALL
        columns = np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))
        return len(np.setdiff1d(columns[is_missing_call], columns[~_is_genotype_code(X.data)])) > 0
    row_step, column_step = (1, step) if X.strides[0] == X.itemsize else (step, 1)
    sample = X[::row_step, ::column_step]
    if not X.size or sample.min() > _MISSING_CALL:
        return False
    candidates = column_step * np.flatnonzero(sample.min(axis=0) == _MISSING_CALL)
    return any(
        _is_genotype_code(X[:, candidates[part]]).all(axis=0).any()
        for part in block_slices(len(candidates), len(X))
    )


def _is_genotype_code(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((values == 0) | (values == 1) | (values == 2) | (values == _MISSING_CALL))
