"""A wide Dask array. Passes run where its chunks live, and only chosen columns come here.

The core calls the methods from `row` to `outer_products`, and sees column j as x_j - shift[j].
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.lazy import LazyMatrix, slabs, without_labels
from hsreg._util.arguments import import_optional
from hsreg._util.typing import Floats, Ints

_CACHE_BYTES = 2**28
_LEAST_CACHED = 2500  # columns: a working set must fit, or each use of it would fetch again
_TILE_ENTRIES, _TILE_SIDE = 2**16, 2**11
_MOST_FETCHED_FOR_A_PRODUCT = 500


UNKNOWN_ROWS = (
    "The number of X's rows is unknown, as after filtering a Dask array. Call "
    "X.compute_chunk_sizes() first."
)


def has_unknown_rows(X: Any) -> bool:
    return not hasattr(X, "columns") and bool(np.isnan(X.shape[:1]).any())


def is_wide(X: Any) -> bool:
    """Whether a Dask collection is an array chunked by columns, or has more columns than rows."""
    X = without_labels(X)
    if hasattr(X, "columns") or getattr(X, "ndim", 0) != 2 or not np.prod(X.shape) > 0:
        return False
    return bool(X.numblocks[1] > 1 or X.shape[1] > X.shape[0])


class ColumnChunks(LazyMatrix):
    def __init__(self, array: Any) -> None:
        if array.dtype.kind not in "fiub":
            raise ValueError(f"X has type {array.dtype}, not real numbers. Convert it with astype.")
        self._dask = import_optional("dask", "A Dask array")
        self._array, self.shape, self._chunks = array, array.shape, array.to_delayed()
        self._row_edges, self._column_edges = (np.cumsum([0, *sizes]) for sizes in array.chunks)
        self._cache: OrderedDict[int, NDArray[Any]] = OrderedDict()
        self._room = max(_LEAST_CACHED, _CACHE_BYTES // (self.shape[0] * array.dtype.itemsize))
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return ColumnChunks, (self._array,)

    def __getitem__(self, rows: slice) -> "ColumnChunks":
        return ColumnChunks(self._array[rows])

    def row(self, i: int) -> Floats:
        return self._block(np.array([i]), np.arange(self.shape[1]))[0]

    def column(self, j: int) -> NDArray[Any]:
        found = self._cache.get(j)
        return self._columns([j])[0] if found is None else found

    def prefetch(self, columns: Ints) -> None:
        self._columns(columns[: self._room].tolist())

    def moments(self, shift: Floats, weights: Floats) -> Floats:
        return self._summed_over_rows(_moments, shift, weights)

    def cross(self, shift: Floats, v: Floats) -> Floats:
        return self._summed_over_rows(_cross, shift, v)

    def product(self, columns: Ints, shift: Floats, coef: Floats) -> Floats:
        used = np.flatnonzero(coef.reshape(len(coef), -1).any(axis=1)) if len(coef) else columns
        columns, coef = columns[used], coef[used]
        if len(columns) <= _MOST_FETCHED_FOR_A_PRODUCT:
            return (self._block(slice(None), columns) - shift[columns]) @ coef
        parts = list(_by_chunk(columns, self._column_edges))
        tasks = [
            self._sum(
                [
                    self._task(_product, row[j], at, shift[columns[own]], coef[own])
                    for j, own, at in parts
                ]
            )
            for row in self._chunks
        ]
        return np.concatenate(self._dask.compute(*tasks))

    def outer_products(self, columns: Ints, shift: Floats, factors: Floats) -> Floats:
        scale = np.sqrt(np.bincount(columns, factors**2, self.shape[1]))
        scaled = (self._array - shift) * scale
        return np.asarray((scaled @ scaled.T).compute())

    def count_gaps(self) -> Ints:
        return np.asarray(np.isnan(self._array).sum(axis=0))

    def observed_means(self, weights: Floats) -> Floats:
        lowest, means = self._dask.compute(
            *_observed(self._array[weights > 0], weights[weights > 0])
        )
        return np.where(np.isfinite(lowest + means), lowest + means, 0)

    def with_values(self, rows: Ints, columns: Ints, values: Floats) -> "ColumnChunks":
        cells = self._dask.delayed((rows, columns, values), traverse=False)
        return ColumnChunks(self._array.map_blocks(_patched, cells, meta=self._array._meta))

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
        """Through a cache of those used last."""
        with self._lock:
            if new := sorted({j for j in columns if j not in self._cache}):
                block = self._fetch(np.arange(self.shape[0]), np.array(new))
                self._cache.update(zip(new, map(np.copy, block.T), strict=True))
            found = [self._cache[j] for j in columns]
            for j in columns:
                self._cache.move_to_end(j)
            while len(self._cache) > self._room:
                self._cache.popitem(last=False)
        return found

    def _fetch(self, rows: Ints, columns: Ints) -> NDArray[Any]:
        places, tasks = [], []
        for i, own_rows, at_rows in _by_chunk(rows, self._row_edges):
            for j, own, at in _by_chunk(columns, self._column_edges):
                places.append(np.ix_(own_rows, own))
                tasks.append(self._task(_take, self._chunks[i, j], at_rows, at))
        parts = self._dask.compute(*tasks)
        dtype = np.result_type(self._array.dtype, *{part.dtype for part in parts})
        out = np.empty((len(rows), len(columns)), dtype, order="F")
        for place, part in zip(places, parts, strict=True):
            out[place] = part
        return out

    def _summed_over_rows(self, kernel: Callable[..., Floats], shift: Floats, v: Floats) -> Floats:
        # As a task of its own, a part of v is sent once, and not with each chunk.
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
        return self._dask.delayed(function)(*arguments)

    def _sum(self, tasks: list[Any]) -> Any:
        return tasks[0] if len(tasks) == 1 else self._task(sum, tasks)


def _by_chunk(positions: Ints, edges: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Each chunk that holds some of `positions`: which of them, and where it holds them."""
    chunks = np.searchsorted(edges, positions, side="right") - 1
    order = np.argsort(chunks, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
        if len(own):
            yield int(chunks[own[0]]), own, positions[own] - edges[chunks[own[0]]]


def _observed(x: Any, weights: Floats) -> tuple[Any, Any]:
    """Each column's least value, and its mean from there, so that a constant stays constant."""
    is_seen, w = ~np.isnan(x), weights[:, None]
    lowest = np.where(is_seen, x, np.inf).min(axis=0).astype(float)
    total = (w * np.where(is_seen, x - lowest, 0)).sum(axis=0)
    return lowest, total / np.maximum((w * is_seen).sum(axis=0), 1e-300)


def _patched(chunk: Any, cells: tuple[Ints, Ints, Floats], block_info: Any = None) -> NDArray[Any]:
    (top, bottom), (left, right) = block_info[0]["array-location"]
    rows, columns, values = cells
    own = (top <= rows) & (rows < bottom) & (left <= columns) & (columns < right)
    out = _numbers(chunk).copy()
    out[rows[own] - top, columns[own] - left] = values[own]
    return out


def _numbers(chunk: Any) -> NDArray[Any]:
    if not isinstance(chunk, np.ndarray):
        raise ValueError(
            f"X's blocks are of type {type(chunk).__name__}, not NumPy arrays. If they are sparse, "
            "fit on one SciPy sparse matrix instead."
        )
    return np.ma.filled(chunk.astype(float), np.nan) if np.ma.isMaskedArray(chunk) else chunk


def _take(chunk: Any, rows: Ints, columns: Ints) -> NDArray[Any]:
    return _numbers(chunk)[np.ix_(rows, columns)]


def _tiles(chunk: Any, shift: Floats) -> Iterator[tuple[slice, slice, Floats]]:
    """Rows, columns and their shifted values, in one buffer that stays in the processor's cache."""
    x = _numbers(chunk)
    by_columns = x.strides[0] < x.strides[1]
    height = max(1, min(len(x), _TILE_SIDE if by_columns else _TILE_ENTRIES // _TILE_SIDE))
    buffer = np.empty((height, _TILE_ENTRIES // height), order="F" if by_columns else "C")
    for columns in slabs(len(shift), height, _TILE_ENTRIES):
        for rows in slabs(len(x), 1, height):
            n, p = (part := x[rows, columns]).shape
            yield rows, columns, np.subtract(part, shift[columns], out=buffer[:n, :p])


def _moments(chunk: Any, shift: Floats, w: Floats) -> Floats:
    out = np.zeros((len(shift), 3))
    with np.errstate(all="ignore"):
        for rows, columns, d in _tiles(chunk, shift):
            out[columns, 0] += w[rows] @ d
            out[columns, 2] += w[rows] @ np.abs(d, out=d)
            out[columns, 1] += w[rows] @ np.square(d, out=d)
    return out


def _cross(chunk: Any, shift: Floats, v: Floats) -> Floats:
    out = np.zeros((len(shift), v.shape[1]))
    with np.errstate(all="ignore"):
        for rows, columns, d in _tiles(chunk, shift):
            out[columns] += d.T @ v[rows]
    return out


def _product(chunk: Any, columns: Ints, shift: Floats, coef: Floats) -> Floats:
    x = _numbers(chunk)
    out = np.zeros((len(x), *coef.shape[1:]))
    for part in slabs(len(columns), len(x)):
        out += (x[:, columns[part]] - shift[part]) @ coef[part]
    return out
