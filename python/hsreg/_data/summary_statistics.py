"""Checking marginal z-scores and their correlation matrix, and putting them on one scale."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg
from scipy.special import chdtr

from hsreg._data.cross_products import require_gram_memory
from hsreg._input.names import Names, listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

UNSIGNED_R_MESSAGE = (
    "R has no negative entry, as if it held squared correlations (r2) or absolute ones. It must "
    "hold the signed ones: PLINK writes them with --r square, not --r2."
)
# A correlation below this is weak: it is two standard errors in a panel of 400.
_WEAK_CORRELATION = 0.1
_ROUNDING = 0.01  # This is the precision of values that were written with two decimals.
_TILE = 128  # A square block of this side stays in the CPU's cache while it is transposed.
# R is repaired if no eigenvalue is further below zero than a share of the largest plus a fixed
# amount. The share allows for missing genotypes, and the amount is what rounding to two decimals
# gives among 300 variants.
_REPAIRABLE_SHARE, _REPAIRABLE_AMOUNT = 0.05, 0.1
# z is suspected of holding effect sizes only if its mean square and that value's p-value are both
# below these. Genomic control also shrinks z a little, and a few linked z may be small by chance.
_MIN_MEAN_SQUARE, _MIN_P_VALUE = 0.1, 0.01


@dataclass(frozen=True)
class SummaryStatistics:
    """The marginal associations of p variants with y, and the variants' correlations."""

    scores: Floats  # The p marginal correlations times sqrt(n), which nearly equal z.
    R: Floats  # The correlations between the variants, of shape (p, p).
    sizes: Floats  # Each variant's sample size, of shape (p,).
    panel_size: float | None  # The size of the reference panel that gave R, if the user named one.

    @property
    def z(self) -> Floats:
        """The z-scores from which `scores` were made."""
        left = (self.sizes - self.scores**2).clip(1e-100)
        return self.scores * np.sqrt((self.sizes - 2) / left)

    def subset(self, variants: Ints) -> "SummaryStatistics":
        """Return the statistics of these variants alone."""
        R = self.R[np.ix_(variants, variants)]
        return SummaryStatistics(self.scores[variants], R, self.sizes[variants], self.panel_size)

    def with_scaled_correlations(self, kept: Floats) -> "SummaryStatistics":
        """Return a copy in which variant j's correlations with the others are scaled by kept[j].

        Variants that are copies of each other in both R and z stay copies, and all take the
        smallest of their factors.
        """
        R, is_done = self.R.copy(), np.zeros(len(kept), bool)
        for j in np.argsort(kept)[: np.count_nonzero(kept < 1)]:
            differences = self.scores - np.sign(self.R[j]) * self.scores[j]
            is_copy = (
                (np.abs(self.R[j]) > 1 - _ROUNDING) & (np.abs(differences) < _ROUNDING) & ~is_done
            )
            factors = np.where(is_copy, 1, kept[j])
            R[is_copy] *= factors
            R[:, is_copy] *= factors[:, None]
            is_done |= is_copy
        return replace(self, R=R)


def as_statistics(
    z: Floats, R: Floats, sizes: Floats, panel_size: float | None, names: Names
) -> SummaryStatistics:
    """Check z, R and the sample sizes, and return them with z as scores and R symmetrised."""
    p = len(z)
    if R.shape != (p, p):
        raise ValueError(
            f"R must be {p} x {p}, with a row and a column for each z; its shape is {R.shape}."
        )
    require_gram_memory(p)
    largest = np.maximum(R.max(), -R.min())
    if not np.isfinite(largest):
        # A constant variant spoils its whole row, and one entry of every other row.
        n_non_finite = np.count_nonzero(~np.isfinite(R), axis=0)
        worst = np.flatnonzero(
            n_non_finite > n_non_finite.min()
            if n_non_finite.min() < n_non_finite.max()
            else n_non_finite
        )
        labels = range(p) if names is None else names
        noun = "variants" if len(worst) > 1 else "variant"
        raise ValueError(
            f"R holds NaN or infinity for {noun} {listed(labels, worst)}, "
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
    return SummaryStatistics(z * np.sqrt(sizes / (z**2 + sizes - 2)), symmetric, sizes, panel_size)


def _symmetrised(R: Floats) -> tuple[Floats, float]:
    """Return (R + R') / 2, and the largest change that this makes to an entry."""
    out, change = np.empty(R.shape), 0.0
    for first, second in combinations_with_replacement(range(0, len(R), _TILE), 2):
        rows, columns = slice(first, first + _TILE), slice(second, second + _TILE)
        mean = (R[rows, columns] + R[columns, rows].T) / 2
        change = max(change, np.abs(R[rows, columns] - mean).max())
        out[rows, columns], out[columns, rows] = mean, mean.T
    return out, change


def nearest_possible(R: Floats) -> Floats:
    """Return the nearest positive semi-definite matrix, or raise if R is far from any.

    The negative eigenvalues, which rounding and pairwise deletion leave, are set to zero.
    """
    values, vectors = linalg.eigh(R, driver="evd", check_finite=False)
    if values[0] < -_REPAIRABLE_SHARE * values[-1] - _REPAIRABLE_AMOUNT:
        raise ValueError(
            f"R has an eigenvalue of {values[0]:.2g}, which is far from any correlation matrix. "
            "Compute it from one panel, with no threshold."
        )
    root = vectors[:, values > 0] * np.sqrt(values[values > 0])
    return root @ root.T


def looks_unsigned(R: Floats) -> bool:
    """Return whether R seems to hold squared or absolute correlations.

    A sample's weak correlations have both signs. A formula such as 0.9^|j - k| may give only
    positive ones, but it repeats its values, and so is not mistaken for a sample.
    """
    return bool(R.min() >= 0 and len(np.unique(R[R < _WEAK_CORRELATION])) > 2 * len(R))


def notes_on_scale(data: SummaryStatistics) -> list[Note]:
    """Return a warning if the scores are too small to be z-scores, as effect sizes would be.

    The expected mean square of z-scores is at least one. With no signal it is about a scaled
    chi-square, whose degrees of freedom depend on R.
    """
    mean_square = np.mean(data.scores**2)
    dof = len(data.scores) ** 2 / np.vdot(data.R, data.R)  # This is Satterthwaite's approximation.
    if mean_square > _MIN_MEAN_SQUARE or chdtr(dof, dof * mean_square) > _MIN_P_VALUE:
        return []
    text = (
        f"The values of z are far too small for z-scores: their sd is {np.sqrt(mean_square):.2g}, "
        "and would be 1 with no signal at all. If they are effect sizes, divide them by their "
        "standard errors."
    )
    return [Note("z_too_small", text, is_warning=True)]
