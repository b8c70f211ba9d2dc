"""The number that bed-reader writes for a missing call among int8 genotypes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._input.lazy import slabs
from hsreg._util.notices import warn
from hsreg._util.typing import MatrixLike

_NO_CALL = -127


def warn_of_missing_calls(X: MatrixLike) -> None:
    """For an array, a CSC matrix or a Dask array. Most cost one pass, for their minimum."""
    if hasattr(X, "map_blocks"):
        flags = X.map_blocks(_flag, chunks=(1, 1), meta=np.empty((0, 0), bool))
        is_found = flags.any().compute()
    else:
        is_found = _has_missing_calls(X)
    if is_found:
        warn(
            f"X looks like genotypes with {_NO_CALL} for a missing call, which is taken as a "
            "number. Fill those in, or open the file with hsreg.read_plink."
        )


def _flag(block: Any) -> NDArray[np.bool_]:
    return np.full((1, 1), isinstance(block, np.ndarray) and _has_missing_calls(block))


def _has_missing_calls(X: MatrixLike) -> bool:
    """Whether some column has the mark, and otherwise only 0, 1 and 2."""
    if sparse.issparse(X):
        if not (is_mark := X.data == _NO_CALL).any():
            return False
        columns = np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))
        return len(np.setdiff1d(columns[is_mark], columns[~_is_call(X.data)])) > 0
    if not X.size or X.min() > _NO_CALL:
        return False
    marked = np.flatnonzero(X.min(axis=0) == _NO_CALL)
    return any(
        _is_call(X[:, marked[part]]).all(axis=0).any() for part in slabs(len(marked), len(X))
    )


def _is_call(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((values == 0) | (values == 1) | (values == 2) | (values == _NO_CALL))
