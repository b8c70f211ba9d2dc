"""Finding replicates: rows that are copies, or near copies, of each other.

`response`, of shape (row, column), has every number that y holds, so two rows have the same y if
they are equal there. Two values tie if they are equal, and a row's pattern is its values in X.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hsreg._data.hashing import first_equal, first_equal_rows, hash_cells
from hsreg._data.rows import Rows
from hsreg._input.matrices import dense_block, dense_columns, evenly_spaced, glimpse
from hsreg._util.shared_work import shared
from hsreg._util.typing import Floats, Ints, MatrixLike

# The search for near copies compares all pairs of rows, so it is skipped beyond this many.
_MAX_ROWS_COMPARED = 50_000
# A sample of this many rows, or pairs of rows, shows what is typical of all.
_N_SAMPLED_ROWS = 128
# A row's near copies are sought among this many nearest neighbours.
_MAX_REPLICATES = 32
# The log of the factor, about 150, by which repeats must outnumber those expected by chance.
_MIN_LOG_EXCESS = 5
# Rows are compared cell by cell in up to this many columns. With more, two rows seldom differ in
# only one or two cells.
_MAX_COLUMNS_COMPARED = 256
# A sample of this many columns shows whether many rows share their cells.
_N_SAMPLED_COLUMNS = 48
# Rows of one subject must differ in under this fraction of the number of cells in which different
# subjects do. Chance moves that ratio by about a twentieth.
_MAX_DIFFERENCE_RATIO = 0.7
# At least this share of the rows must have a partner that shares their cells.
_MIN_SHARE_OF_ROWS = 0.2
# y counts as continuous if two of its values tie with less than this probability, which is that of
# 500 equally likely values.
_MAX_TIE_PROBABILITY = 0.002


class _NearCopyRule(NamedTuple):
    """A criterion for near copies. Its distances are squared, and relative to their median."""

    radius: float  # A row's near copies lie within this distance of it.
    separation_ratio: float  # Other rows are over this many times as far as any near copy.
    isolation: float  # Rows that are not its near copies lie beyond this distance.
    min_share: float  # At least this share of all rows must have near copies.


# Spectra and related subjects have near neighbours too, but at all distances and for few rows, so
# they meet none of these rules.
_RULES = (
    # Replicates are noisy, and the subjects are about equally far apart.
    _NearCopyRule(0.6, 1.3, 0.6, 0.5),
    # Nearly every row is replicated, and the subjects may have any structure.
    _NearCopyRule(0.5, 1.4, 0.005, 0.85),
    # Only a few rows are replicated, and their copies are very close.
    _NearCopyRule(0.15, 4.0, 0.35, 0.0),
)


@dataclass(frozen=True)
class Replicates:
    """The sets of replicated rows, each labelled by the position of its first row.

    Both arrays have shape (row,). A row of weight zero is in a set of its own.
    """

    copy: Ints  # These sets have the same X and y, and are surely one observation.
    cluster: Ints  # These sets have the same X or nearly, and may be one subject.
    # Whether a repeated row is a duplicate of one observation, and no coincidence. It is false for
    # a table of a few discrete columns and a discrete y, and where rows with equal X have
    # independent discrete outcomes.
    copies_are_duplicates: bool


def find_replicates(rows: Rows, response: Floats, counts: Floats | None = None) -> Replicates:
    """Find the rows that are copies or near copies of each other.

    `response` has y's numbers, of shape (row, column). `counts` has the number of observations that
    each row stands for, and is one for every row by default.
    """
    used, labels = np.flatnonzero(rows.weights), np.arange(len(rows.weights))
    frequencies = np.ones(len(used)) if counts is None else counts[used]
    same_x, first_near = shared(
        "replicates",
        lambda: [used, frequencies, *glimpse(rows.X)],
        lambda: _copies_in_x(rows.X, used, frequencies),
    )
    has_repeats = np.bincount(same_x, frequencies).max(initial=0) > 1
    if first_near is None:
        first_copy = _duplicates(rows, response, used, same_x, frequencies, x_exceeds_chance=False)
        if first_copy is not None:
            labels[used] = used[first_copy]
        return Replicates(labels, labels, copies_are_duplicates=first_copy is not None)
    copy, cluster = labels.copy(), labels.copy()
    cluster[used] = used[first_near]
    duplicates: Ints | None = np.arange(len(used))
    if has_repeats:
        duplicates = _duplicates(rows, response, used, same_x, frequencies, x_exceeds_chance=True)
    if duplicates is not None:
        copy[used] = used[duplicates]
    return Replicates(copy, cluster, copies_are_duplicates=duplicates is not None)


def _copies_in_x(X: MatrixLike, used: Ints, frequencies: Floats) -> tuple[Ints, Ints | None]:
    """Return each used row's first copy and its first near copy, as indices into `used`.

    The near copies are None if X has no more exact copies than chance would give it.
    """
    same_x, first_near = first_equal_rows(X, used), np.arange(len(used))
    distinct = np.flatnonzero(same_x == first_near)
    n_repeats = int(np.count_nonzero(np.bincount(same_x, frequencies) > 1))
    if n_repeats and not _repeats_exceed_chance(X, used[distinct], n_repeats):
        return same_x, None
    first_near[distinct] = distinct[_near_copies(X, used[distinct])]
    return same_x, first_near[same_x]


def _sampled_columns(X: MatrixLike, rows: Ints, max_columns: int) -> Floats:
    """Return these rows of X as a dense array, in up to `max_columns` evenly spaced columns."""
    columns = evenly_spaced(X.shape[1], max_columns)
    if 2 * len(rows) < X.shape[0] or not isinstance(X, np.ndarray):
        return dense_block(X, rows, columns)
    block = np.array(X, float) if len(columns) == X.shape[1] else dense_columns(X, columns)
    return block if len(rows) == len(block) else block[rows]


def _tie_probabilities(block: Floats) -> Floats:
    """Return each column's probability that two of its values, drawn with replacement, tie."""
    ordered, n = np.sort(block, axis=0), len(block)
    ranks = np.arange(n)[:, None]
    run_starts = np.maximum.accumulate(ranks * (ordered != np.roll(ordered, 1, axis=0)), axis=0)
    return (2 * (ranks - run_starts) + 1).sum(axis=0) / n**2


def _repeats_exceed_chance(X: MatrixLike, distinct: Ints, n_repeats: int) -> bool:
    """Return whether X repeats far more patterns than independent rows would by chance.

    `distinct` has one row for each pattern, and `n_repeats` patterns occur more than once. The
    first test takes the columns as independent, and uses their collision (Renyi) entropy.
    """
    block, n = _sampled_columns(X, distinct[evenly_spaced(len(distinct), 256)], 1024), len(distinct)
    tie_probability = _tie_probabilities(block)
    entropy = -np.log(tie_probability).mean() * X.shape[1]
    if entropy < np.log(n * max(1, n / 2 / n_repeats)) + _MIN_LOG_EXCESS:
        return False
    if X.shape[1] > _MAX_COLUMNS_COMPARED:
        return True
    # Correlated columns form fewer patterns than that entropy implies. Pairs that match by chance
    # are then far outnumbered by pairs that differ in one or two cells. Counting each of those by
    # the probability that its differing cells had tied estimates the number of chance matches.
    a, b = np.triu_indices(len(block), 1)
    n_different, weights = np.zeros(len(a), np.int8), np.full(len(a), (n / len(block)) ** 2)
    for j in np.argsort(tie_probability):
        differs = block[a, j] != block[b, j]
        n_different += differs
        weights[differs] *= tie_probability[j] * (tie_probability[j] > 2 / len(block))
        close = n_different <= 2
        a, b, n_different, weights = a[close], b[close], n_different[close], weights[close]
    return bool(4 * weights.sum() < n_repeats)


def shares_cells(rows: Rows, observed: Floats, cluster: Ints) -> bool:
    """Return whether many rows have the y and most of the cells of a row in another cluster.

    Stacked multiple imputations do, though their imputed cells may put them too far apart to be
    near copies. `observed` is the observed outcome, of shape (row, column), whose first column is
    compared. `cluster` has each row's cluster, as in `Replicates`.
    """
    used = np.flatnonzero(rows.weights)
    y = observed[used, 0]
    if len(np.unique(y)) > (1 - _MIN_SHARE_OF_ROWS) * len(y):
        return False
    columns = evenly_spaced(rows.X.shape[1], _N_SAMPLED_COLUMNS)
    sample = evenly_spaced(len(used), 2 * _N_SAMPLED_COLUMNS)
    tie_probability = _tie_probabilities(dense_block(rows.X, used[sample], columns))
    # A tie in a cell carries this much information, in nats, on which subject a row belongs to.
    information = -np.log(tie_probability) * rows.X.shape[1] / len(columns)
    in_y = -np.log(_tie_probabilities(y[sample, None])[0])
    # The rows are sorted by y, and then again by y and the column with the fewest ties, which makes
    # a subject's rows adjacent. Adjacent rows that do not tie show how alike different subjects
    # are.
    for key in (y, *dense_block(rows.X, used, columns[[tie_probability.argmin()]]).T):
        order = np.lexsort((key, y))
        is_tie = (np.diff(y[order]) == 0) & (np.diff(key[order]) == 0)
        within = np.flatnonzero(is_tie & (np.diff(cluster[used[order]]) != 0))
        between = np.flatnonzero(~is_tie)
        if len(within) < _MIN_SHARE_OF_ROWS * len(y) or len(between) < _N_SAMPLED_COLUMNS:
            continue
        # Each run of tied rows gives one pair, or else many rows at one special value would decide.
        within, differences = within[np.diff(within, prepend=-2) > 1], []
        for pairs in (within, between):
            pairs = pairs[evenly_spaced(len(pairs), _N_SAMPLED_ROWS)]
            a, b = (dense_block(rows.X, used[order[pairs + k]], columns) for k in (0, 1))
            differences.append((a != b).mean(axis=0))
        # Among a few discrete columns, every row has others that share most of its cells by chance.
        if in_y + information @ (1 - differences[0]) < np.log(len(y)) + _MIN_LOG_EXCESS:
            continue
        n_within, n_between = np.sum(differences, axis=1)
        # Pairs within a subject were chosen to tie in the sorting column, so it is discounted.
        n_sorting_columns = 0 if key is y else 1
        if n_within < _MAX_DIFFERENCE_RATIO * (n_between - n_sorting_columns):
            return True
    return False


def could_be_a_survey(rows: Rows, response: Floats) -> bool:
    """Return whether whole-number weights may be survey weights, and not a table's frequencies.

    A frequency table lists each combination of X and y once. The rows are taken for one only if
    none repeats, although as many single respondents would have repeated several.
    """
    used = np.flatnonzero(rows.weights)
    same = _first_equal_observations(rows, response, used, first_equal_rows(rows.X, used))[0]
    if (same != np.arange(len(used))).any():
        return True
    sample = used[evenly_spaced(len(used), 300)]
    tie_probability = _tie_probabilities(
        np.column_stack([_sampled_columns(rows.X, sample, 1024), response[sample]])
    )
    # Among this many respondents, the probability of no repeat is about exp(-expected_repeats).
    expected_repeats = len(used) * (len(used) - 1) / 2 * tie_probability.prod()
    return bool(expected_repeats < 3)


def _first_equal_observations(
    rows: Rows, response: Floats, used: Ints, same_x: Ints
) -> tuple[Ints, NDArray[Any]]:
    """Return each used row's first copy in X, y and offset, and a hash of its y and offset.

    `same_x` has each used row's first copy in X alone. Copies are given as indices into `used`.
    """
    values = np.column_stack([response[used], rows.offset[used]])
    y_hashes = hash_cells(values, np.arange(values.shape[1])).sum(axis=1)
    return first_equal(y_hashes + hash_cells(same_x + 1.0, values.shape[1])), y_hashes


def _duplicates(
    rows: Rows,
    response: Floats,
    used: Ints,
    same_x: Ints,
    frequencies: Floats,
    x_exceeds_chance: bool,
) -> Ints | None:
    """Return each used row's first copy in X and y, or None if copies may be coincidences.

    Copies are given as indices into `used`. They are taken for duplicates if y is continuous, or if
    X's repeats are beyond chance and rows with equal X nearly always have equal y.
    """
    same, y_hashes = _first_equal_observations(rows, response, used, same_x)
    distinct = np.flatnonzero(same == np.arange(len(same)))
    y_counts = np.bincount(first_equal(y_hashes[distinct]))
    y_is_continuous = y_counts @ (y_counts - 1) < _MAX_TIE_PROBABILITY * len(distinct) ** 2
    if not x_exceeds_chance:
        # The evidence must come from y alone, so it needs enough values for a tie to have been
        # likely.
        return same if y_is_continuous and len(distinct) ** 2 > 1 / _MAX_TIE_PROBABILITY else None
    n_with_several_y = np.count_nonzero(np.bincount(same_x[distinct]) > 1)
    y_follows_x = n_with_several_y <= 0.1 * np.count_nonzero(np.bincount(same_x, frequencies) > 1)
    return same if y_is_continuous or y_follows_x else None


def _standardised(X: MatrixLike, rows: Ints) -> NDArray[np.float32] | None:
    """Return a sample of X's columns at these rows, centred and scaled to unit length.

    It takes enough columns for the average row to differ from their typical values in nine of them.
    The result is None if X has too few for that, or if the block would be too large.
    """
    density = X.nnz / np.prod(X.shape, dtype=float) if sparse.issparse(X) else 1
    for width in (128, 1024):
        if density * min(width, X.shape[1]) < 10 or len(rows) * width > 2**25:
            continue
        block = _sampled_columns(X, rows, width)
        # The median of the first 15 rows serves as each column's typical value.
        typical = np.sort(block[:15], axis=0)[7]
        with np.errstate(all="ignore"):
            block -= typical
            if np.count_nonzero(block) >= 9 * len(rows):
                block -= block.mean(axis=0)
                scale = 1 / np.sqrt(np.einsum("ij,ij->j", block, block))
                out = np.multiply(block, scale, out=np.empty_like(block, np.float32))
                out[:, ~(np.isfinite(scale) & (scale > 0))] = 0
                return out
    return None


def _near_copies(X: MatrixLike, rows: Ints) -> Ints:
    """Return, for each of `rows`, the index among them of the first row in its cluster.

    A cluster is a tight and isolated set of rows. A sample first shows which of `_RULES` could
    hold. Each of those is applied to all rows, and the one that leaves the fewest clusters wins.
    """
    n = len(rows)
    if not 16 <= n <= _MAX_ROWS_COMPARED or (Z := _standardised(X, rows)) is None:
        return np.arange(n)
    squares = np.einsum("ij,ij->i", Z, Z)

    def distances(part: Ints) -> NDArray[np.float32]:
        """Return the squared distances from these rows to all, with infinity to themselves."""
        out = (-2 * Z[part]) @ Z.T
        out += squares
        out += squares[part, None]
        out[np.arange(len(part)), part] = np.inf
        return out

    sampled = distances(evenly_spaced(n, _N_SAMPLED_ROWS))
    sample = np.sort(sampled[:: max(1, len(sampled) // 8), :: max(1, n // 64)], axis=None)
    median = float(sample[len(sample) // 2])
    if not (closest := sampled.min(axis=1) / median).min() < _RULES[0].radius:
        return np.arange(n)
    # An even sample of 32 rows shows what most do. The 8 with the closest neighbours are added for
    # the rule that needs no share of the rows.
    examined = np.append(evenly_spaced(len(sampled), 32), np.argsort(closest)[:8])
    nearest, best = _smallest_distances(sampled[examined]) / median, np.arange(n)
    for rule in _RULES:
        has_copies = _cluster_radii(nearest, rule) > -np.inf
        if not has_copies.any() or has_copies[:-8].mean() < 0.8 * rule.min_share:
            continue
        # If more rows just miss the radius than fall within it, those within it are there by
        # chance.
        if np.count_nonzero(closest < rule.isolation) > 2 * np.count_nonzero(closest < rule.radius):
            continue
        links = []
        for part in np.array_split(np.arange(n), 1 + n * n // 2**23):
            block = distances(part)
            is_near = block.min(axis=1) < rule.radius * median
            part, block = part[is_near], block[is_near] / median
            radii = _cluster_radii(_smallest_distances(block), rule)
            linked, partners = np.nonzero(block <= radii[:, None])
            links.append([part[linked], partners])
        a, b = np.hstack(links)
        graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(n, n))
        cluster = connected_components(graph, directed=False)[1]
        # Replicates are all linked to each other, whereas chance neighbours form chains.
        is_mutual = np.bincount(a, minlength=n) == np.bincount(cluster)[cluster] - 1
        if is_mutual[np.unique(a)].sum() >= rule.min_share * n and cluster.max() < best.max():
            best = cluster
    return first_equal(best)


def _smallest_distances(distances: NDArray[np.floating]) -> NDArray[np.floating]:
    """Return each row's smallest distances in increasing order, of shape (row, neighbour)."""
    count = min(_MAX_REPLICATES, distances.shape[1] // 4)
    return np.sort(np.partition(distances, count, axis=1)[:, : count + 1], axis=1)


def _cluster_radii(nearest: NDArray[np.floating], rule: _NearCopyRule) -> NDArray[np.floating]:
    """Return each row's distance to its farthest near copy, or minus infinity if it has none.

    `nearest` has each row's sorted distances. Its near copies end at the largest relative jump in
    distance that the rule accepts.
    """
    inside, outside = nearest[:, :-1], nearest[:, 1:]
    is_separated = outside > np.maximum(rule.separation_ratio * inside, rule.isolation)
    is_boundary = (inside < rule.radius) & is_separated
    widest = np.argmax(is_boundary * outside / (inside + 0.01), axis=1)
    return np.where(is_boundary.any(axis=1), inside[np.arange(len(inside)), widest], -np.inf)
