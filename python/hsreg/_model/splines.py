"""The spline bases through which a column may have a curved effect: docs/model/terms.md.

Each basis is a natural cubic spline on five knots, less its constant and linear parts, and
orthonormal on the training rows. Its columns are selected together, as one term.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._input.lazy import LazyMatrix, block_slices
from hsreg._input.matrices import dense_block, row_blocks
from hsreg._input.names import listed
from hsreg._util.notices import warn
from hsreg._util.typing import EncodedColumns, ExpandedColumns, Floats, Ints, Mask, MatrixLike

BASIS_SIZE = 3  # Five knots give this many nonlinear basis functions.
_FEWEST_VALUES = 10  # A column with fewer distinct values could as well be a text column.
_KNOT_QUANTILES = np.array([0.05, 0.275, 0.5, 0.725, 0.95])  # Harrell (2015), section 2.4.6.
# New rows like the training ones seldom lie further than this share of the range beyond it: of a
# normal column with 100 training values, about two in a thousand do.
_FAR_OUTSIDE = 0.2
_BLOCK_ENTRIES = 2**14  # A block of this many stays in the cache through the steps on it.


@dataclass(frozen=True)
class Splines:
    """The bases of the columns that may be curved. Each array has a row for each such column."""

    columns: EncodedColumns  # In increasing order.
    ends: Floats  # The range of the training values.
    knots: Floats
    # The coefficients of each basis function on the raw parts (the constant, the line and the
    # cubics), of shape (column, basis function, part).
    maps: Floats
    # Whether the basis goes on linearly beyond `ends`. In earlier releases it was constant there.
    extrapolates: bool = False

    def subset(self, places: Ints | slice) -> "Splines":
        arrays = self.columns[places], self.ends[places], self.knots[places], self.maps[places]
        return Splines(*arrays, self.extrapolates)

    def restricted_to(self, kept: EncodedColumns) -> "Splines":
        """Return the splines for a matrix that has only these of the encoded columns."""
        subset = self.subset(np.flatnonzero(np.isin(self.columns, kept)))
        return replace(subset, columns=np.searchsorted(kept, subset.columns))

    def basis(self, values: Floats) -> Floats:
        """Map values of shape (column, row) to shape (column, basis function, row)."""
        maps = self.maps.reshape(len(values), BASIS_SIZE * len(_KNOT_QUANTILES)).T
        basis = _core.spline_terms(self.in_core, values.T, maps)
        return basis.T.reshape(len(values), BASIS_SIZE, values.shape[1])

    @property
    def in_core(self) -> _core.SplineKnots:
        ends = np.full_like(self.ends, np.inf) * [-1, 1] if self.extrapolates else self.ends
        return _core.SplineKnots(knots=self.knots.T, ends=ends.T)

    def parents(self, n_encoded: int) -> EncodedColumns:
        """Return, for each expanded column, the encoded column that it comes from."""
        return np.append(np.arange(n_encoded), self.columns.repeat(BASIS_SIZE))


def _count_distinct(ordered: Floats) -> Ints:
    """Return the number of distinct values in each row of sorted values."""
    return np.asarray(1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1))


def _knots(values: Floats, ordered: Floats, weights: Floats) -> Floats:
    """Return the knots of each row of `values`. A whole weight counts as that many copies."""
    if (weights == 1).all() or (weights % 1).any():
        knots = ordered[:, np.rint(_KNOT_QUANTILES * (len(weights) - 1)).astype(np.intp)]
    else:
        ranks, totals = np.rint(_KNOT_QUANTILES * (weights.sum() - 1)), weights[values.argsort()]
        places = [np.searchsorted(row, ranks, side="right") for row in totals.cumsum(axis=1)]
        knots = np.take_along_axis(ordered, np.array(places), axis=1)
    # Where knots coincide, as in a column of mostly zeros, the distinct values give them.
    for j in np.flatnonzero((np.diff(knots) == 0).any(axis=1)):
        knots[j] = np.quantile(np.unique(ordered[j]), _KNOT_QUANTILES)
    return knots


def can_be_curved(X: MatrixLike, rows: Ints, columns: Ints) -> Mask:
    """Return which of these columns have enough distinct values in these rows for a spline."""
    # Most columns show enough values in their first rows, which saves sorting them whole.
    first_rows = dense_block(X, rows[: 4 * _FEWEST_VALUES], columns).T
    out = _count_distinct(np.sort(first_rows)) >= _FEWEST_VALUES
    undecided = np.flatnonzero(~out)
    for part in block_slices(len(undecided), len(rows)):
        values = dense_block(X, rows, columns[undecided[part]]).T
        out[undecided[part]] = _count_distinct(np.sort(values)) >= _FEWEST_VALUES
    return out


def with_spline_bases(
    X: Floats, weights: Floats, columns: EncodedColumns
) -> tuple[Floats, Splines]:
    """Return X followed by a basis for each of these columns, and the splines that made them."""
    (n, p), count = X.shape, len(columns)
    out = np.empty((p + BASIS_SIZE * count, n), np.float32 if X.dtype == np.float32 else float)
    for part in block_slices(n, p, 2**18):  # Blocks of this size are transposed within the cache.
        out[:p, part] = X[part].T
    n_knots = len(_KNOT_QUANTILES)
    maps = np.empty((count, BASIS_SIZE, n_knots))
    splines = Splines(
        columns, np.empty((count, 2)), np.empty((count, n_knots)), maps, extrapolates=True
    )
    bases, shares = out[p:].reshape(count, BASIS_SIZE, n), weights / weights.sum()
    used = slice(None) if weights.all() else weights > 0
    for part in block_slices(count, n, _BLOCK_ENTRIES):
        values = out[columns[part]].astype(float, copy=False)
        ordered = np.sort(values[:, used])
        splines.ends[part] = ordered[:, [0, -1]]
        splines.knots[part] = _knots(values[:, used], ordered, weights[used])
        block = splines.subset(part)
        maps[part] = _core.spline_maps(block.in_core, values.T, shares).T.reshape(block.maps.shape)
        bases[part] = block.basis(values)
    return out.T, splines


def warn_of_extrapolation(X: MatrixLike, splines: Splines, names: Sequence[str]) -> None:
    """Warn if new rows lie far outside the training range of a spline. Each has one of `names`."""
    low, high = splines.ends.T
    margin, counts = _FAR_OUTSIDE * (high - low), np.zeros(len(names), np.intp)
    for _, block in row_blocks(X, splines.columns):
        counts += np.count_nonzero((block < low - margin) | (block > high + margin), axis=0)
    if shown := {
        j: f"{names[j]} ({counts[j]:,} of {X.shape[0]:,} rows; the fit saw {low[j]:.6g} to "
        f"{high[j]:.6g})"
        for j in np.flatnonzero(counts).tolist()
    }:
        warn(
            f"X lies far outside the range of the fit in {listed(shown, shown)}. A curved effect "
            "is only extrapolated there, and its interval does not allow for another bend. Check "
            "the units, and do not rely on those predictions."
        )


class ExpandedRows(LazyMatrix):
    """New rows followed by their spline bases, which are computed only where they are read."""

    def __init__(self, X: MatrixLike, splines: Splines) -> None:
        self._encoded, self.splines = X, splines
        self.shape = X.shape[0], X.shape[1] + BASIS_SIZE * len(splines.columns)

    def _block(self, rows: Ints | slice, columns: ExpandedColumns) -> Floats:
        p = self._encoded.shape[1]
        encoded = dense_block(self._encoded, rows, columns[columns < p])
        out = np.empty((len(encoded), len(columns)))
        out[:, columns < p] = encoded
        places, functions = np.divmod(columns[columns >= p] - p, BASIS_SIZE)
        needed, places = np.unique(places, return_inverse=True)
        splines = self.splines.subset(needed)
        basis = splines.basis(dense_block(self._encoded, rows, splines.columns).T)
        out[:, columns >= p] = basis[places, functions].T
        return out

    def _column_sums(self) -> Floats:
        # These only find non-finite values. The encoded rows were checked, and bases are finite.
        return np.zeros(self.shape[1])
