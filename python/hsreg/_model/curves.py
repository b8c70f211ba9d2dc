"""The terms through which a column may bend: docs/curves.md.

Each is a natural cubic spline on five knots, less its constant and linear parts, and orthonormal on
the training rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._input.lazy import LazyMatrix, block_slices
from hsreg._input.matrices import dense_block
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

WIDTH = 3  # columns in a term
LEAST_VALUES = 10  # a column with fewer could as well be text
_KNOTS = np.array([0.05, 0.275, 0.5, 0.725, 0.95])  # quantiles (Harrell 2015, section 2.4.6)
_SLAB = 2**14  # entries, so that the many steps on them stay in the cache


@dataclass(frozen=True)
class Splines:
    """Each field has a row for each column that may bend. Pickled by field name."""

    columns: Ints  # among the encoded ones, in order
    ends: Floats  # of the training values; beyond them a bend stays as it is there
    knots: Floats
    maps: Floats  # (column, term's column, part), as `_core.spline_maps` gives them

    def at(self, places: Ints | slice) -> "Splines":
        return Splines(*(values[places] for values in vars(self).values()))

    def terms(self, values: Floats) -> Floats:
        """From the shape (column, row) to (column, term's column, row)."""
        maps = self.maps.reshape(len(values), WIDTH * len(_KNOTS)).T
        terms = _core.spline_terms(self.in_core, values.T, maps)
        return terms.T.reshape(len(values), WIDTH, values.shape[1])

    @property
    def in_core(self) -> _core.SplineKnots:
        return _core.SplineKnots(knots=self.knots.T, ends=self.ends.T)

    def owners(self, n_plain: int) -> Ints:
        """For each plain column and then each of the terms', the plain one behind it."""
        return np.append(np.arange(n_plain), self.columns.repeat(WIDTH))


def count_values(ordered: Floats) -> Ints:
    """In each row of sorted values."""
    return np.asarray(1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1))


def _knots(ordered: Floats) -> Floats:
    knots = ordered[:, np.rint(_KNOTS * (ordered.shape[1] - 1)).astype(np.intp)]
    for j in np.flatnonzero((np.diff(knots) == 0).any(axis=1)):  # as in a column of mostly zeros
        knots[j] = np.quantile(np.unique(ordered[j]), _KNOTS)
    return knots


def can_bend(X: MatrixLike, rows: Ints, columns: Ints) -> Mask:
    """Most columns show enough values in their first rows."""
    out = count_values(np.sort(dense_block(X, rows[: 4 * LEAST_VALUES], columns).T)) >= LEAST_VALUES
    doubtful = np.flatnonzero(~out)
    for part in block_slices(len(doubtful), len(rows)):
        values = dense_block(X, rows, columns[doubtful[part]]).T
        out[doubtful[part]] = count_values(np.sort(values)) >= LEAST_VALUES
    return out


def with_terms(X: Floats, weights: Floats, columns: Ints) -> tuple[Floats, Splines]:
    """X with a term for each of these columns after its own."""
    (n, p), count = X.shape, len(columns)
    out = np.empty((p + WIDTH * count, n), np.float32 if X.dtype == np.float32 else float)
    for part in block_slices(n, p, 2**18):  # so that rows become columns within the cache
        out[:p, part] = X[part].T
    splines = Splines(
        columns, np.empty((count, 2)), np.empty((count, 5)), np.empty((count, WIDTH, 2 + WIDTH))
    )
    terms, shares = out[p:].reshape(count, WIDTH, n), weights / weights.sum()
    used = slice(None) if weights.all() else weights > 0
    for part in block_slices(count, n, _SLAB):
        values = out[columns[part]].astype(float, copy=False)
        ordered = np.sort(values[:, used])
        splines.ends[part], splines.knots[part] = ordered[:, [0, -1]], _knots(ordered)
        own = splines.at(part)
        own.maps[:] = _core.spline_maps(own.in_core, values.T, shares).T.reshape(own.maps.shape)
        terms[part] = own.terms(values)
    return out.T, splines


class WithTerms(LazyMatrix):
    """New rows, whose terms are computed only where they are read."""

    def __init__(self, X: MatrixLike, splines: Splines) -> None:
        self._plain, self._splines = X, splines
        self.shape = X.shape[0], X.shape[1] + WIDTH * len(splines.columns)

    def _block(self, rows: Ints | slice, columns: Ints) -> Floats:
        p = self._plain.shape[1]
        plain = dense_block(self._plain, rows, columns[columns < p])
        out = np.empty((len(plain), len(columns)))
        out[:, columns < p] = plain
        places, within = np.divmod(columns[columns >= p] - p, WIDTH)
        needed, places = np.unique(places, return_inverse=True)
        own = self._splines.at(needed)
        terms = own.terms(dense_block(self._plain, rows, own.columns).T)
        out[:, columns >= p] = terms[places, within].T
        return out

    def _column_sums(self) -> Floats:
        return np.zeros(self.shape[1])  # the plain columns were checked, and terms are bounded


def among(splines: Splines, kept: Ints) -> Splines:
    """For rows that have only these columns."""
    own = splines.at(np.flatnonzero(np.isin(splines.columns, kept)))
    return replace(own, columns=np.searchsorted(kept, own.columns))
