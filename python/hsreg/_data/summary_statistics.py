"""Marginal z-scores and a correlation matrix, checked and on one scale."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg
from scipy.special import chdtr

from hsreg._data.cross_products import require_gram_memory
from hsreg._input.names import Names, listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

UNSIGNED = (
    "R has no negative entry, as if it held squared correlations (r2) or absolute ones. It must "
    "hold the signed ones: PLINK writes them with --r square, not --r2."
)
_WEAK = 0.1  # two standard errors of a correlation in a panel of 400
_ROUNDING = 0.01  # of correlations or z-scores that were written with two decimals
_TILE = 128  # the side of a block that stays in the cache while it is transposed
# R is repaired if no eigenvalue is further below zero than this share of the largest, for missing
# genotypes, plus this amount, which rounding to two decimals gives among 300 variants.
_MENDED_SHARE, _MENDED_AMOUNT = 0.05, 0.1
# z is suspected of holding effect sizes only if its mean square and that value's p-value are both
# below these. Genomic control also shrinks z a little, and a few linked z may be small by chance.
_LEAST_MEAN_SQUARE, _LEAST_CHANCE = 0.1, 0.01


@dataclass(frozen=True)
class SummaryStatistics:
    scores: Floats  # root n times each marginal correlation, which is nearly z
    R: Floats
    sizes: Floats  # of each variant's sample
    panel: float | None  # the size of R's sample, if that is known to be another

    def at(self, variants: Ints) -> "SummaryStatistics":
        R = self.R[np.ix_(variants, variants)]
        return SummaryStatistics(self.scores[variants], R, self.sizes[variants], self.panel)

    def loosened(self, kept: Floats) -> "SummaryStatistics":
        """With only these shares of each variant's correlations.

        Variants that are the same in both R and z stay so, at the least of their shares.
        """
        R, is_done = self.R.copy(), np.zeros(len(kept), bool)
        for j in np.argsort(kept)[: np.count_nonzero(kept < 1)]:
            gaps = self.scores - np.sign(self.R[j]) * self.scores[j]
            is_copy = (np.abs(self.R[j]) > 1 - _ROUNDING) & (np.abs(gaps) < _ROUNDING) & ~is_done
            factors = np.where(is_copy, 1, kept[j])
            R[is_copy] *= factors
            R[:, is_copy] *= factors[:, None]
            is_done |= is_copy
        return replace(self, R=R)


def as_statistics(
    z: Floats, R: Floats, sizes: Floats, panel: float | None, names: Names
) -> SummaryStatistics:
    p = len(z)
    if R.shape != (p, p):
        raise ValueError(
            f"R must be {p} x {p}, with a row and a column for each z; its shape is {R.shape}."
        )
    require_gram_memory(p)
    largest = np.maximum(R.max(), -R.min())
    if not np.isfinite(largest):
        # A variant that does not vary spoils its whole row, and one entry of every other.
        gaps = np.count_nonzero(~np.isfinite(R), axis=0)
        worst = np.flatnonzero(gaps > gaps.min() if gaps.min() < gaps.max() else gaps)
        labels = range(p) if names is None else names
        raise ValueError(
            f"R holds NaN or infinity for variant{'s' * (len(worst) > 1)} {listed(labels, worst)}, "
            "as when one does not vary. Drop each such variant from z and R."
        )
    symmetric, asymmetry = _symmetrised(R)
    if (
        np.abs(np.diag(R) - 1).max() > _ROUNDING
        or largest > 1 + _ROUNDING
        or asymmetry > _ROUNDING / 2
    ):
        raise ValueError(
            "R must be a correlation matrix: symmetric, with ones on its diagonal. Pass the full "
            "matrix of signed correlations, not covariances or one triangle."
        )
    return SummaryStatistics(z * np.sqrt(sizes / (z**2 + sizes - 2)), symmetric, sizes, panel)


def _symmetrised(R: Floats) -> tuple[Floats, float]:
    """And the largest change to an entry."""
    out, change = np.empty(R.shape), 0.0
    for first, second in combinations_with_replacement(range(0, len(R), _TILE), 2):
        rows, columns = slice(first, first + _TILE), slice(second, second + _TILE)
        mean = (R[rows, columns] + R[columns, rows].T) / 2
        change = max(change, np.abs(R[rows, columns] - mean).max())
        out[rows, columns], out[columns, rows] = mean, mean.T
    return out, change


def nearest_possible(R: Floats) -> Floats:
    """Without its negative eigenvalues, which rounding and pairwise deletion leave."""
    values, vectors = linalg.eigh(R, driver="evd", check_finite=False)
    if values[0] < -_MENDED_SHARE * values[-1] - _MENDED_AMOUNT:
        raise ValueError(
            f"R has an eigenvalue of {values[0]:.2g}, which is far from any correlation matrix. "
            "Compute it from one panel, with no threshold."
        )
    root = vectors[:, values > 0] * np.sqrt(values[values > 0])
    return root @ root.T


def looks_unsigned(R: Floats) -> bool:
    """A sample's weak correlations have both signs.

    A formula, such as 0.9^|j - k|, may give only positive ones, but it repeats them.
    """
    return bool(R.min() >= 0 and len(np.unique(R[R < _WEAK])) > 2 * len(R))


def notes_on_scale(data: SummaryStatistics) -> list[Note]:
    """z-scores have a mean square of at least one, up to a chance that R sets."""
    mean_square = np.mean(data.scores**2)
    dof = len(data.scores) ** 2 / np.vdot(data.R, data.R)  # Satterthwaite's
    if mean_square > _LEAST_MEAN_SQUARE or chdtr(dof, dof * mean_square) > _LEAST_CHANCE:
        return []
    text = (
        f"The values of z are far too small for z-scores: their sd is {np.sqrt(mean_square):.2g}, "
        "and would be 1 with no signal at all. If they are effect sizes, divide them by their "
        "standard errors."
    )
    return [Note("z_too_small", text, is_warning=True)]
