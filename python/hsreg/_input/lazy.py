"""Matrices that are read on demand and never held whole: packed genotypes and wide Dask arrays."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints

# The default number of entries in a block of X that is held at once: 32 MiB of doubles.
BLOCK_ENTRIES = 2**22
# A block of this many entries, 4 MiB, stays in the processor's cache through several passes.
CACHED_ENTRIES = 2**19


class LazyMatrix(ABC):
    """A matrix that Python reads a block at a time. The core has a `Storage` for each subclass."""

    ndim = 2
    shape: tuple[int, int]

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @abstractmethod
    def _block(self, rows: Ints | slice, columns: Ints) -> Floats:
        """Return these rows of these columns as a new array."""

    @abstractmethod
    def _column_sums(self) -> Floats:
        """Return the columns' sums, or any vector that is finite exactly where those sums are."""

    def _ids_like(self, index: Any) -> Any:
        """Return the rows' labels in the form of this pandas index, or None if there are none."""
        return None

    def _times(self, columns: Ints, coef: Floats) -> Floats:
        """Return X[:, columns] @ coef."""
        out = np.zeros((self.shape[0], *coef.shape[1:]))
        for part in block_slices(len(columns), self.shape[0]):
            out += self._block(slice(None), columns[part]) @ coef[part]
        return out

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("X is not in memory, so it cannot become an array without a copy.")
        require_memory(8 * self.size, "Turning X into an array", "Choose fewer columns.")
        return np.asarray(self._block(slice(None), np.arange(self.shape[1])), dtype)

    def __matmul__(self, coef: Any) -> Floats:
        coef = np.asarray(coef, dtype=float)
        if coef.ndim not in (1, 2) or len(coef) != self.shape[1]:
            raise ValueError(f"X has shape {self.shape}, so it cannot multiply {coef.shape}.")
        used = np.flatnonzero(coef if coef.ndim == 1 else coef.any(axis=1))
        return self._times(used, coef[used])


def is_xarray(data: Any) -> bool:
    return hasattr(type(data), "dims") and hasattr(type(data), "indexes") and hasattr(data, "data")


def without_labels(data: Any) -> Any:
    """Return the NumPy or Dask array inside an xarray, and anything else unchanged."""
    return data.data if is_xarray(data) else data


def block_slices(count: int, length: int, entries: int = BLOCK_ENTRIES) -> list[slice]:
    """Return slices that split `count` rows or columns into blocks of about `entries` entries.

    Each row or column has `length` entries, and a block holds at least one of them.
    """
    step = max(1, entries // max(1, length))
    return [slice(start, start + step) for start in range(0, count, step)]
