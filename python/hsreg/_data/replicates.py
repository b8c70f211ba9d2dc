"""Rows that the columns show to be copies, or near copies, of each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hsreg._data.hashing import first_equal, first_equal_rows, scrambled
from hsreg._data.rows import Rows
from hsreg._input.matrices import dense_block, dense_columns
from hsreg._util.typing import Floats, Ints, MatrixLike

_MOST_ROWS_COMPARED = 50_000
_PROBES = 128
_MOST_REPLICATES = 32
_BEYOND_CHANCE = 5  # nats, or odds of 150
_MOST_COMPARED = 256  # columns, cell by cell; with more, rows seldom come within two cells
_PROBED = 48  # columns that show whether many rows share their cells
_FEWER_MISSES = 0.7  # within a subject than between two; chance moves the ratio by a twentieth
_MANY_ROWS = 0.2
_RARE_TIES = 0.002  # the chance that two values are equal: that of 500 equally likely ones


class _Nearness(NamedTuple):
    """What makes near copies. Distances are squared, and relative to their median."""

    reach: float  # they lie within this,
    gap: float  # the next row is this many times as far,
    isolation: float  # and beyond this;
    least_share: float  # and this share of all rows has some.


# Spectra and related subjects have near neighbours too, but at all distances and for few rows.
_RULES = (
    _Nearness(0.6, 1.3, 0.6, 0.5),  # noisy replicates, of subjects about equally far apart
    _Nearness(0.5, 1.4, 0.005, 0.85),  # a replicated study, among subjects of any structure
    _Nearness(0.15, 4.0, 0.35, 0.0),  # a few rows
)


@dataclass(frozen=True)
class Replicates:
    """For each row, the first row of its kind. Rows of weight zero stand alone."""

    copy: Ints  # the same X and y, and surely the same observation
    cluster: Ints  # the same X or nearly, and perhaps the same subject
    # Whether a repeat is beyond chance. It is not in a table of a few discrete columns and a
    # discrete y, nor where equal rows have independent discrete outcomes.
    copies_are_one: bool


def find_replicates(rows: Rows, response: Floats, counts: Floats | None = None) -> Replicates:
    """`counts` says how often each row is listed, if not once."""
    used, alone = np.flatnonzero(rows.weights), np.arange(len(rows.weights))
    listed = np.ones(len(used)) if counts is None else counts[used]
    same_x = first_equal_rows(rows.X, used)
    distinct = np.flatnonzero(same_x == np.arange(len(used)))
    n_repeats = int(np.count_nonzero(np.bincount(same_x, listed) > 1))
    has_repeats = n_repeats > 0
    if has_repeats and not _columns_tell(rows.X, used[distinct], n_repeats):
        units = _same_observations(rows, response, used, same_x, listed, columns_tell=False)
        if units is not None:
            alone[used] = used[units]
        return Replicates(alone, alone, copies_are_one=units is not None)
    copy, cluster, near = alone.copy(), alone.copy(), np.arange(len(used))
    near[distinct] = distinct[_near_copies(rows.X, used[distinct])]
    cluster[used] = used[near[same_x]]
    same: Ints | None = np.arange(len(used))
    if has_repeats:
        same = _same_observations(rows, response, used, same_x, listed, columns_tell=True)
    if same is not None:
        copy[used] = used[same]
    return Replicates(copy, cluster, copies_are_one=same is not None)


def spread_over(count: int, most: int) -> Ints:
    return np.arange(min(count, most)) * count // min(count, most)


def _block(X: MatrixLike, rows: Ints, most_columns: int) -> Floats:
    columns = spread_over(X.shape[1], most_columns)
    if 2 * len(rows) < X.shape[0] or not isinstance(X, np.ndarray):
        return dense_block(X, rows, columns)
    block = dense_columns(X, columns)
    return block if len(rows) == len(block) else block[rows]


def _chance_of_a_tie(block: Floats) -> Floats:
    """For each column, the chance that two draws from it are equal."""
    ordered, n = np.sort(block, axis=0), len(block)
    places = np.arange(n)[:, None]
    starts = np.maximum.accumulate(places * (ordered != np.roll(ordered, 1, axis=0)), axis=0)
    return (2 * (places - starts) + 1).sum(axis=0) / n**2


def _columns_tell(X: MatrixLike, distinct: Ints, n_repeats: int) -> bool:
    """Whether independent rows would have repeated far fewer patterns than these did."""
    block, n = _block(X, distinct[spread_over(len(distinct), 256)], 1024), len(distinct)
    ties = _chance_of_a_tie(block)
    entropy = -np.log(ties).mean() * X.shape[1]
    if entropy < np.log(n * max(1, n / 2 / n_repeats)) + _BEYOND_CHANCE:
        return False
    if X.shape[1] > _MOST_COMPARED:
        return True
    # Correlated columns form fewer patterns. Rows that match by chance are then far outnumbered by
    # those that differ in a cell or two, each counted by the chance that those cells had tied.
    a, b = np.triu_indices(len(block), 1)
    misses, weights = np.zeros(len(a), np.int8), np.full(len(a), (n / len(block)) ** 2)
    for j in np.argsort(ties):
        differs = block[a, j] != block[b, j]
        misses += differs
        weights[differs] *= ties[j] * (ties[j] > 2 / len(block))
        close = misses <= 2
        a, b, misses, weights = a[close], b[close], misses[close], weights[close]
    return bool(4 * weights.sum() < n_repeats)


def shares_cells(rows: Rows, observed: Floats, cluster: Ints) -> bool:
    """Whether many rows have the y and most of the cells of a row in another cluster.

    Imputations that were stacked do, though their filled cells may set them far apart.
    """
    used = np.flatnonzero(rows.weights)
    y = observed[used, 0]
    if len(np.unique(y)) > (1 - _MANY_ROWS) * len(y):
        return False
    columns = spread_over(rows.X.shape[1], _PROBED)
    ties = _chance_of_a_tie(dense_block(rows.X, used[spread_over(len(used), 2 * _PROBED)], columns))
    # Sorted by y and a column of many values, a subject's rows are neighbours. Neighbours that
    # just fail to tie show how alike two subjects are.
    for key in (y, *dense_block(rows.X, used, columns[[ties.argmin()]]).T):
        order = np.lexsort((key, y))
        is_tie = (np.diff(y[order]) == 0) & (np.diff(key[order]) == 0)
        within = np.flatnonzero(is_tie & (np.diff(cluster[used[order]]) != 0))
        between = np.flatnonzero(~is_tie)
        if len(within) < _MANY_ROWS * len(y) or len(between) < _PROBED:
            continue
        # One pair from each run, or a pile of rows at one special value would decide.
        within, misses = within[np.diff(within, prepend=-2) > 1], []
        for places in (within, between):
            places = places[spread_over(len(places), _PROBES)]
            a, b = (dense_block(rows.X, used[order[places + k]], columns) for k in (0, 1))
            misses.append(np.count_nonzero(a != b) / len(a))
        if misses[0] < _FEWER_MISSES * (misses[1] - (key is not y)):
            return True
    return False


def could_be_a_survey(rows: Rows, response: Floats) -> bool:
    """Whether whole-number weights may belong to single respondents, and not to a table's cells.

    A table lists each pattern of X and y once, where respondents would have repeated several.
    """
    used = np.flatnonzero(rows.weights)
    same = _first_equal_observations(rows, response, used, first_equal_rows(rows.X, used))[0]
    if (same != np.arange(len(used))).any():
        return True
    sample = used[spread_over(len(used), 300)]
    ties = _chance_of_a_tie(np.column_stack([_block(rows.X, sample, 1024), response[sample]]))
    # Among as many respondents, the chance of no repeat is about exp(-this).
    return bool(len(used) * (len(used) - 1) / 2 * ties.prod() < 3)


def _first_equal_observations(
    rows: Rows, response: Floats, used: Ints, same_x: Ints
) -> tuple[Ints, NDArray[Any]]:
    """For each used row, the first with its X and y; and a key for each y."""
    values = np.column_stack([response[used], rows.offset[used]])
    of_y = scrambled(values, np.arange(values.shape[1])).sum(axis=1)
    return first_equal(of_y + scrambled(same_x + 1.0, values.shape[1])), of_y


def _same_observations(
    rows: Rows, response: Floats, used: Ints, same_x: Ints, listed: Floats, columns_tell: bool
) -> Ints | None:
    """Rows with the same X and y, or None if a discrete y may have repeated by chance."""
    same, of_y = _first_equal_observations(rows, response, used, same_x)
    units = np.flatnonzero(same == np.arange(len(same)))
    y_repeats = np.bincount(first_equal(of_y[units]))
    y_is_continuous = y_repeats @ (y_repeats - 1) < _RARE_TIES * len(units) ** 2
    if not columns_tell:
        # y alone must show it, so it needs enough values for a tie to have been seen.
        return same if y_is_continuous and len(units) ** 2 > 1 / _RARE_TIES else None
    mixed = np.count_nonzero(np.bincount(same_x[units]) > 1)
    y_follows_x = mixed <= 0.1 * np.count_nonzero(np.bincount(same_x, listed) > 1)
    return same if y_is_continuous or y_follows_x else None


def _standardised(X: MatrixLike, rows: Ints) -> NDArray[np.float32] | None:
    """Enough columns for a row to differ from the usual in nine, or None if X has too few."""
    filled = X.nnz / np.prod(X.shape, dtype=float) if sparse.issparse(X) else 1
    for width in (128, 1024):
        if filled * min(width, X.shape[1]) < 10 or len(rows) * width > 2**25:
            continue
        block = _block(X, rows, width)
        usual = np.sort(block[:15], axis=0)[7]
        with np.errstate(all="ignore"):
            block -= usual
            if np.count_nonzero(block) >= 9 * len(rows):
                block -= block.mean(axis=0)
                scale = 1 / np.sqrt(np.einsum("ij,ij->j", block, block))
                return (block * scale)[:, np.isfinite(scale) & (scale > 0)].astype(np.float32)
    return None


def _near_copies(X: MatrixLike, rows: Ints) -> Ints:
    """For each of `rows`, the place of the first in its tight and isolated cluster."""
    n = len(rows)
    if not 16 <= n <= _MOST_ROWS_COMPARED or (Z := _standardised(X, rows)) is None:
        return np.arange(n)
    squares = np.einsum("ij,ij->i", Z, Z)

    def distances(part: Ints) -> NDArray[np.float32]:
        out = squares[part, None] + squares - 2 * Z[part] @ Z.T
        out[np.arange(len(part)), part] = np.inf
        return out

    probed = distances(spread_over(n, _PROBES))
    sample = np.sort(probed[:: max(1, len(probed) // 8), :: max(1, n // 64)], axis=None)
    median = float(sample[len(sample) // 2])
    if not (least := probed.min(axis=1) / median).min() < _RULES[0].reach:
        return np.arange(n)
    # A few rows show what most do; a rule that needs no share of them also gets the closest.
    looked_at = np.append(spread_over(len(probed), 32), np.argsort(least)[:8])
    nearest, best = _nearest(probed[looked_at]) / median, np.arange(n)
    for rule in _RULES:
        has_some = _edges(nearest, rule) > -np.inf
        if not has_some.any() or has_some[:-8].mean() < 0.8 * rule.least_share:
            continue
        # Where more rows just miss the reach than meet it, those that meet it did so by chance.
        if np.count_nonzero(least < rule.isolation) > 2 * np.count_nonzero(least < rule.reach):
            continue
        ends = []
        for part in np.array_split(np.arange(n), 1 + n * n // 2**23):
            block = distances(part)
            is_near = block.min(axis=1) < rule.reach * median
            part, block = part[is_near], block[is_near] / median
            linked, partners = np.nonzero(block <= _edges(_nearest(block), rule)[:, None])
            ends.append([part[linked], partners])
        a, b = np.hstack(ends)
        graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(n, n))
        cluster = connected_components(graph, directed=False)[1]
        # Replicates all name each other, where chance neighbours form chains.
        is_mutual = np.bincount(a, minlength=n) == np.bincount(cluster)[cluster] - 1
        if is_mutual[np.unique(a)].sum() >= rule.least_share * n and cluster.max() < best.max():
            best = cluster
    return first_equal(best)


def _nearest(distances: NDArray[np.floating]) -> NDArray[np.floating]:
    count = min(_MOST_REPLICATES, distances.shape[1] // 4)
    return np.sort(np.partition(distances, count, axis=1)[:, : count + 1], axis=1)


def _edges(nearest: NDArray[np.floating], rule: _Nearness) -> NDArray[np.floating]:
    """For each row, the distance before the widest gap that the rule accepts, or minus infinity."""
    inside, outside = nearest[:, :-1], nearest[:, 1:]
    is_edge = (inside < rule.reach) & (outside > np.maximum(rule.gap * inside, rule.isolation))
    widest = np.argmax(is_edge * outside / (inside + 0.01), axis=1)
    return np.where(is_edge.any(axis=1), inside[np.arange(len(inside)), widest], -np.inf)
