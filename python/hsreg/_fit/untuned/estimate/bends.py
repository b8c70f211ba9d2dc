"""Double selection of curves: the columns in which an exposure or y bends.

A confounder that acts through a curve stays a confounder after its straight line is adjusted for.
So each column's curve gets a score test against the residuals of the exposures and of y, and the
curves that pass join the regression, the clearest first.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from hsreg._fit.least_squares import regress_on, standardised
from hsreg._fit.ranks import midranks
from hsreg._fit.untuned.estimate.within_groups import Groups
from hsreg._fit.untuned.sample.variance_ratio import cluster_sums
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._util.typing import EncodedColumns, Floats, Ints, Mask, MatrixLike

# A curve is a column's square, which follows a tail, and a quartic in its rank, which follows a
# logarithm, a plateau or a pile of zeros. For up to five values, that is any function.
_RANK_DEGREE = 4
CURVE_SIZE = _RANK_DEGREE + 1
_ROUNDING_VARIANCE = 1e-9  # A direction with less is a combination of the line and the others.
_BLOCK_ENTRIES = 2**15  # The curves of a block of this many entries stay in the cache.


@dataclass(frozen=True)
class CurveTests:
    """What the tests need besides the candidates."""

    X: MatrixLike
    groups: Groups  # Only the variation within these counts.
    clusters: Ints | None  # Rows that still depend on each other after that.
    exposed: Floats  # The exposures' columns.
    scores: Floats  # Of y's fit, of shape (row, output).
    # The rows in which a confounder is missing. There, y bends in an exposure through it.
    has_gap: Mask

    def select(
        self, lines: Floats, columns: EncodedColumns, sizes: Floats, is_exposure: Mask, room: int
    ) -> list[int]:
        """Return the `columns` whose p-values are below their test `sizes`, given the `lines`.

        An exposure's own curve is tested only against y, and after the others are tested against
        the exposures. So it does not take the credit for a confounder's curve.
        """
        weights = self.groups.weights
        chosen: list[int] = []
        design, remaining = self.groups.within(lines), np.arange(len(columns))
        suspects, is_full_pass = remaining, True
        while len(chosen) < room and len(remaining):
            ratios = self._p_values(design, columns[suspects], is_exposure[suspects])
            ratios /= sizes[suspects]
            ratios[0, is_exposure[suspects]] = np.inf
            if not (passes := ratios < 1).any():
                if is_full_pass:
                    break
                # A strong curve can hide a weaker one, so every column gets another test.
                suspects, is_full_pass = remaining, True
                continue
            best = suspects[ratios[0 if passes[0].any() else 1].argmin()]
            chosen.append(int(columns[best]))
            line = dense_columns(self.X, columns[[best]])
            added = np.hstack([line[:, : int(not is_exposure[best])], curve_of(line, weights)])
            design = np.hstack([design, self.groups.within(added)])
            remaining = remaining[remaining != best]
            suspects = np.intersect1d(suspects[passes.any(axis=0)], remaining)
            suspects, is_full_pass = (suspects, False) if len(suspects) else (remaining, True)
        return chosen

    def _p_values(self, design: Floats, columns: EncodedColumns, is_exposure: Mask) -> Floats:
        """Return each curve's p-value for the exposures and then for y, of shape (2, column)."""
        weights, exposed = self.groups.weights, self.groups.within(self.exposed)
        working = self.groups.within(self.scores / np.where(weights > 0, weights, 1)[:, None])
        targets = [
            _weighted_residuals(exposed, design, weights),
            _weighted_residuals(working, np.hstack([design, exposed]), weights),
        ]
        out = np.ones((2, len(columns)))
        for part in block_slices(len(columns), len(weights), _BLOCK_ENTRIES):
            curves = _curves(dense_columns(self.X, columns[part]), weights)
            flat = self.groups.demeaned(curves.reshape(-1, len(weights)).T)
            flat[np.ix_(self.has_gap, is_exposure[part].repeat(CURVE_SIZE))] = 0
            for row, scores in zip(out, targets, strict=True):
                each = [self._score_test(flat, score) for score in scores.T]
                row[part] = np.min(each, axis=0, initial=1) * max(len(each), 1)
        return out

    def _score_test(self, curves: Floats, score: Floats) -> Floats:
        """Return p-values with a sandwich variance. Each curve has `CURVE_SIZE` columns."""
        parts = curves * score[:, None]
        sums = parts.sum(axis=0).reshape(-1, 1, CURVE_SIZE)
        if self.clusters is None:  # A weight over one counts as that many rows.
            parts /= np.sqrt(np.maximum(self.groups.weights, 1))[:, None]
        else:
            parts = cluster_sums(self.clusters, parts)
        stacked = parts.T.reshape(len(sums), CURVE_SIZE, -1)
        roots = _inverse_roots(stacked @ stacked.swapaxes(1, 2) / self.groups.weights.sum())
        chi_squares = ((sums @ roots) ** 2).sum(axis=(1, 2)) / self.groups.weights.sum()
        # Far in the tail p-values underflow, and the term below still ranks them.
        dof = roots.any(axis=1).sum(axis=1).clip(1)
        return np.asarray(chdtrc(dof, chi_squares) + 1e-290 / (1 + chi_squares))


def _weighted_residuals(targets: Floats, design: Floats, weights: Floats) -> Floats:
    """Return the weights times the residuals, at unit variance. An exact fit's are left out."""
    targets = standardised(targets, weights, centre=True)[0]
    residuals = targets - regress_on(design, targets, weights, has_intercept=True)[1]
    variances = np.average(residuals**2, 0, weights)
    is_left = variances > _ROUNDING_VARIANCE
    return np.asarray(weights[:, None] * residuals[:, is_left] / np.sqrt(variances[is_left]))


def curve_of(column: Floats, weights: Floats) -> Floats:
    """Return an orthonormal basis for the curve of a matrix's one column, less its line."""
    basis = _curves(column, weights)[0]
    return np.asarray(basis[basis.any(axis=1)].T)


def _curves(values: Floats, weights: Floats) -> Floats:
    """Return shape (column, basis function, row). A column of few values has some that are zero."""
    lines, shares = standardised(values, weights, centre=True)[0].T, weights / weights.sum()
    basis = np.empty((len(lines), CURVE_SIZE, len(weights)))
    basis[:, 0], basis[:, 1] = lines**2, 2 * midranks(lines, weights) - 1
    basis[:, 0] /= np.sqrt(basis[:, 0] ** 2 @ shares).clip(1)[:, None]
    for degree in range(2, CURVE_SIZE):
        basis[:, degree] = basis[:, degree - 1] * basis[:, 1]
    basis -= (basis @ shares)[..., None]
    basis -= basis @ (shares * lines)[..., None] * lines[:, None]
    roots = _inverse_roots((basis * shares) @ basis.swapaxes(1, 2))
    return np.asarray(roots.swapaxes(1, 2) @ basis)


def _inverse_roots(covariances: Floats) -> Floats:
    """Return the maps that whiten these matrices, with zeros for directions of no variance."""
    values, vectors = np.linalg.eigh(covariances)
    factors = (values > _ROUNDING_VARIANCE) * values.clip(_ROUNDING_VARIANCE) ** -0.5
    return np.asarray(vectors * factors[:, None])
