"""A wide Dask array as a matrix that the core can read.

Passes over all columns run on the workers that hold the chunks. Only the columns that a fit asks
for are fetched to this process.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.lazy import LazyMatrix, block_slices, without_labels
from hsreg._util.arguments import import_optional
from hsreg._util.typing import Floats, Ints

_CACHE_BYTES = 2**28
# The cache holds at least this many columns. A working set that did not fit would be fetched again
# at each use.
_MIN_CACHED_COLUMNS = 2500
# A tile is the part of a chunk that is processed at once. It is sized to stay in the CPU's cache.
_TILE_ENTRIES, _TILE_SIDE = 2**16, 2**11
# A product with up to this many columns fetches them, and a wider one runs on the workers.
_MAX_FETCHED_FOR_PRODUCT = 500


UNKNOWN_ROWS_MESSAGE = (
    "The number of X's rows is unknown, as after filtering a Dask array. Call "
    "X.compute_chunk_sizes() first."
)


def has_unknown_rows(X: Any) -> bool:
    """Return whether X is a Dask array whose number of rows is unknown, as after filtering."""
    return not hasattr(X, "columns") and bool(np.isnan(X.shape[:1]).any())


def is_wide(X: Any) -> bool:
    """Return whether X is a Dask array that is chunked by columns or is wider than it is tall."""
    X = without_labels(X)
    if hasattr(X, "columns") or getattr(X, "ndim", 0) != 2 or not np.prod(X.shape) > 0:
        return False
    return bool(X.numblocks[1] > 1 or X.shape[1] > X.shape[0])


class ColumnChunks(LazyMatrix):
    """A wide Dask array, with a cache of the columns that were used most recently.

    The core calls the methods from `row` to `outer_products` by name. In those that take `shift`,
    of shape (column,), column j stands for x_j - shift[j].
    """

    def __init__(self, array: Any) -> None:
        if array.dtype.kind not in "fiub":
            raise ValueError(f"X has type {array.dtype}, not real numbers. Convert it with astype.")
        self._dask = import_optional("dask", "A Dask array")
        self._array, self.shape, self._chunks = array, array.shape, array.to_delayed()
        self._row_edges, self._column_edges = (np.cumsum([0, *sizes]) for sizes in array.chunks)
        self._cache: OrderedDict[int, NDArray[Any]] = OrderedDict()
        self._cache_capacity = max(
            _MIN_CACHED_COLUMNS, _CACHE_BYTES // (self.shape[0] * array.dtype.itemsize)
        )
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return ColumnChunks, (self._array,)

    def __getitem__(self, rows: slice) -> "ColumnChunks":
        return ColumnChunks(self._array[rows])

    def row(self, i: int) -> Floats:
        """Return row i, of shape (column,)."""
        return self._block(np.array([i]), np.arange(self.shape[1]))[0]

    def column(self, j: int) -> NDArray[Any]:
        """Return column j, of shape (row,), from the cache if it is there."""
        cached = self._cache.get(j)
        return self._columns([j])[0] if cached is None else cached

    def prefetch(self, columns: Ints) -> None:
        """Fetch as many of these columns as the cache holds, in one computation."""
        self._columns(columns[: self._cache_capacity].tolist())

    def moments(self, shift: Floats, weights: Floats) -> Floats:
        """Return the weighted sums of each shifted column, its squares and its absolute values.

        The result has shape (column, 3).
        """
        return self._summed_over_rows(_moments, shift, weights)

    def cross(self, shift: Floats, v: Floats) -> Floats:
        """Return (X - shift)' v, of shape (column, k), for v of shape (row, k)."""
        return self._summed_over_rows(_cross, shift, v)

    def product(self, columns: Ints, shift: Floats, coef: Floats) -> Floats:
        """Return (X - shift)[:, columns] @ coef. The first axis of coef follows `columns`."""
        used = np.flatnonzero(coef.reshape(len(coef), -1).any(axis=1)) if len(coef) else columns
        columns, coef = columns[used], coef[used]
        if len(columns) <= _MAX_FETCHED_FOR_PRODUCT:
            return (self._block(slice(None), columns) - shift[columns]) @ coef
        parts = list(_by_chunk(columns, self._column_edges))
        tasks = [
            self._sum(
                [
                    self._task(_product, row[j], within_chunk, shift[columns[which]], coef[which])
                    for j, which, within_chunk in parts
                ]
            )
            for row in self._chunks
        ]
        return np.concatenate(self._dask.compute(*tasks))

    def outer_products(self, columns: Ints, shift: Floats, factors: Floats) -> Floats:
        """Return Z Z', of shape (row, row), where Z is (X - shift)[:, columns] * factors."""
        scale = np.sqrt(np.bincount(columns, factors**2, self.shape[1]))
        scaled = (self._array - shift) * scale
        return np.asarray((scaled @ scaled.T).compute())

    def count_missing(self) -> Ints:
        """Return the number of NaN in each column."""
        return np.asarray(np.isnan(self._array).sum(axis=0))

    def observed_means(self, weights: Floats) -> Floats:
        """Return each column's weighted mean over its observed values, or zero if it has none."""
        lowest, means = self._dask.compute(
            *_minimum_and_mean_excess(self._array[weights > 0], weights[weights > 0])
        )
        return np.where(np.isfinite(lowest + means), lowest + means, 0)

    def with_values(self, rows: Ints, columns: Ints, values: Floats) -> "ColumnChunks":
        """Return a lazy copy in which the cell (rows[k], columns[k]) holds values[k]."""
        cells = self._dask.delayed((rows, columns, values), traverse=False)
        return ColumnChunks(self._array.map_blocks(_with_cells_set, cells, meta=self._array._meta))

    def _times(self, columns: Ints, coef: Floats) -> Floats:
        return self.product(columns, np.zeros(self.shape[1]), coef)

    def _column_sums(self) -> Floats:
        return self.cross(np.zeros(self.shape[1]), np.ones((self.shape[0], 1)))[:, 0]

    def _block(self, rows: Ints | slice, columns: Ints) -> Floats:
        chosen = np.arange(self.shape[0])[rows]
        if len(chosen) < self.shape[0] and not all(j in self._cache for j in columns.tolist()):
            return self._fetch(chosen, columns).astype(float)
        out = np.empty((len(chosen), len(columns)), order="F")
        for place, column in enumerate(self._columns(columns.tolist())):
            out[:, place] = column[rows]
        return out

    def _columns(self, columns: list[int]) -> list[NDArray[Any]]:
        """Return these columns, fetching those that the cache lacks and evicting the oldest."""
        with self._lock:
            if new := sorted({j for j in columns if j not in self._cache}):
                block = self._fetch(np.arange(self.shape[0]), np.array(new))
                self._cache.update(zip(new, map(np.copy, block.T), strict=True))
            found = [self._cache[j] for j in columns]
            for j in columns:
                self._cache.move_to_end(j)
            while len(self._cache) > self._cache_capacity:
                self._cache.popitem(last=False)
        return found

    def _fetch(self, rows: Ints, columns: Ints) -> NDArray[Any]:
        """Return these rows of these columns from the workers, without using the cache."""
        places, tasks = [], []
        for i, which_rows, chunk_rows in _by_chunk(rows, self._row_edges):
            for j, which_columns, chunk_columns in _by_chunk(columns, self._column_edges):
                places.append(np.ix_(which_rows, which_columns))
                tasks.append(self._task(_take, self._chunks[i, j], chunk_rows, chunk_columns))
        parts = self._dask.compute(*tasks)
        dtype = np.result_type(self._array.dtype, *{part.dtype for part in parts})
        out = np.empty((len(rows), len(columns)), dtype, order="F")
        for place, part in zip(places, parts, strict=True):
            out[place] = part
        return out

    def _summed_over_rows(self, kernel: Callable[..., Floats], shift: Floats, v: Floats) -> Floats:
        """Run `kernel(chunk, shift, v)` on every chunk, and sum the results over the rows' chunks.

        The first axis of `v` is X's rows, and that of the result is X's columns.
        """
        # Each part of v is made a task, so that it is sent once and not with every chunk.
        parts = [self._dask.delayed(v[a:b]) for a, b in pairwise(self._row_edges)]
        tasks = [
            self._sum(
                [
                    self._task(kernel, x, shift[a:b], part)
                    for x, part in zip(strip, parts, strict=True)
                ]
            )
            for strip, (a, b) in zip(self._chunks.T, pairwise(self._column_edges), strict=True)
            if a < b
        ]
        return np.concatenate(self._dask.compute(*tasks))

    def _task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return a delayed call of the function."""
        return self._dask.delayed(function)(*arguments)

    def _sum(self, tasks: list[Any]) -> Any:
        """Return the delayed sum of some delayed results."""
        return tasks[0] if len(tasks) == 1 else self._task(sum, tasks)


def _by_chunk(positions: Ints, edges: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Split positions along one axis by the chunk that holds them.

    `edges` has the chunks' boundaries. Each item is a chunk's number, the indices into `positions`
    of those that it holds, and their positions within the chunk.
    """
    chunks = np.searchsorted(edges, positions, side="right") - 1
    order = np.argsort(chunks, kind="stable")
    for which in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
        if len(which):
            yield int(chunks[which[0]]), which, positions[which] - edges[chunks[which[0]]]


def _minimum_and_mean_excess(x: Any, weights: Floats) -> tuple[Any, Any]:
    """Return each column's observed minimum, and its weighted mean excess over that minimum.

    Their sum is the mean. Computed in this way, it is exact for a constant column.
    """
    is_observed, w = ~np.isnan(x), weights[:, None]
    lowest = np.where(is_observed, x, np.inf).min(axis=0).astype(float)
    total = (w * np.where(is_observed, x - lowest, 0)).sum(axis=0)
    return lowest, total / np.maximum((w * is_observed).sum(axis=0), 1e-300)


def _with_cells_set(
    chunk: Any, cells: tuple[Ints, Ints, Floats], block_info: Any = None
) -> NDArray[Any]:
    """Return a copy of a chunk with those `cells` set that lie in it.

    `cells` has rows and columns of the whole array, and their values. Dask supplies `block_info`.
    """
    (top, bottom), (left, right) = block_info[0]["array-location"]
    rows, columns, values = cells
    is_inside = (top <= rows) & (rows < bottom) & (left <= columns) & (columns < right)
    out = _as_numpy(chunk).copy()
    out[rows[is_inside] - top, columns[is_inside] - left] = values[is_inside]
    return out


def _as_numpy(chunk: Any) -> NDArray[Any]:
    """Return a chunk as a plain NumPy array, with NaN for any masked entry."""
    if not isinstance(chunk, np.ndarray):
        raise ValueError(
            f"X's blocks are of type {type(chunk).__name__}, not NumPy arrays. If they are sparse, "
            "fit on one SciPy sparse matrix instead."
        )
    return np.ma.filled(chunk.astype(float), np.nan) if np.ma.isMaskedArray(chunk) else chunk


def _take(chunk: Any, rows: Ints, columns: Ints) -> NDArray[Any]:
    return _as_numpy(chunk)[np.ix_(rows, columns)]


def _tiles(chunk: Any, shift: Floats) -> Iterator[tuple[slice, slice, Floats]]:
    """Yield the rows, the columns and the shifted values of each tile of a chunk.

    All tiles share one buffer, which stays in the CPU's cache, so each overwrites the last.
    """
    x = _as_numpy(chunk)
    by_columns = x.strides[0] < x.strides[1]
    height = max(1, min(len(x), _TILE_SIDE if by_columns else _TILE_ENTRIES // _TILE_SIDE))
    buffer = np.empty((height, _TILE_ENTRIES // height), order="F" if by_columns else "C")
    for columns in block_slices(len(shift), height, _TILE_ENTRIES):
        for rows in block_slices(len(x), 1, height):
            n, p = (part := x[rows, columns]).shape
            yield rows, columns, np.subtract(part, shift[columns], out=buffer[:n, :p])


def _moments(chunk: Any, shift: Floats, w: Floats) -> Floats:
    """Return one chunk's contribution to `ColumnChunks.moments`."""
    out = np.zeros((len(shift), 3))
    with np.errstate(all="ignore"):
        for rows, columns, d in _tiles(chunk, shift):
            out[columns, 0] += w[rows] @ d
            out[columns, 2] += w[rows] @ np.abs(d, out=d)
            out[columns, 1] += w[rows] @ np.square(d, out=d)
    return out


def _cross(chunk: Any, shift: Floats, v: Floats) -> Floats:
    """Return one chunk's contribution to `ColumnChunks.cross`."""
    out = np.zeros((len(shift), v.shape[1]))
    with np.errstate(all="ignore"):
        for rows, columns, d in _tiles(chunk, shift):
            out[columns] += d.T @ v[rows]
    return out


def _product(chunk: Any, columns: Ints, shift: Floats, coef: Floats) -> Floats:
    """Return one chunk's contribution to `ColumnChunks.product`."""
    x = _as_numpy(chunk)
    out = np.zeros((len(x), *coef.shape[1:]))
    for part in block_slices(len(columns), len(x)):
        out += (x[:, columns[part]] - shift[part]) @ coef[part]
    return out
