"""Marginal z-scores and a correlation matrix, as the cross-products of standardised data."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hsreg._data.cross_products import CrossProducts, require_gram_memory
from hsreg._util.typing import Floats, Ints

_SHRINKAGES = np.geomspace(1e-7, 0.5, 32)
_CLEAR_NATS = 10
# A panel may see no difference between variants that differ in this many people in its size.
_UNSEEN_PEOPLE = 2


@dataclass(frozen=True)
class SummaryData:
    products: CrossProducts
    # The variance of R's error, as one over a panel's size. Zero if R is exact.
    mismatch: float
    flipped: Ints  # variants whose z has the size that their neighbours expect, and the other sign


def check_summaries(z: Floats, R: Floats) -> None:
    p = len(z)
    if R.shape != (p, p):
        raise ValueError(
            f"R must be {p} x {p}, with a row and a column for each z; its shape is {R.shape}."
        )
    require_gram_memory(p)
    if len(bad := np.flatnonzero(~np.isfinite(np.diag(R)))) or not np.isfinite(R).all():
        first = bad[0] if len(bad) else np.argmin(np.isfinite(R).sum(axis=0))
        raise ValueError(
            f"R holds NaN or infinity for variant {first}, as when it does not vary. Drop it from "
            "z and R."
        )
    if (
        np.abs(np.diag(R) - 1).max() > 0.01
        or np.abs(R).max() > 1.01
        or np.abs(R - R.T).max() > 0.01
    ):
        raise ValueError(
            "R must be a correlation matrix: symmetric, with ones on its diagonal. Pass the full "
            "matrix of signed correlations, not covariances or one triangle."
        )


def from_summaries(
    z: Floats, R: Floats, n_samples: float, n_reference: float | None
) -> SummaryData:
    """Without a panel's size, R is taken as exact unless it cannot be that of z's own study."""
    r = z / np.sqrt(z**2 + n_samples - 2)
    values, vectors = linalg.eigh((R + R.T) / 2, driver="evd")
    if values[0] < -0.05 * values[-1] - 0.1:
        raise ValueError(
            f"R has an eigenvalue of {values[0]:.2g}, which is far from any correlation matrix. "
            "Compute it from one panel, with no threshold."
        )
    along, values = vectors.T @ r, np.maximum(values, 0)
    shrinkage = _disagreement(values, along, n_samples)
    if n_reference is None and not shrinkage and np.sum(along**2 / (values + 1e-9)) <= 1 + 1e-6:
        return SummaryData(
            _products((vectors * values) @ vectors.T, r, 1, n_samples), 0, np.empty(0, np.intp)
        )
    least = 1e-6 if n_reference is None else min(0.5, _UNSEEN_PEOPLE / n_reference)
    flipped = np.empty(0, np.intp)
    for _ in range(3):
        spectrum = values + max(least, shrinkage) * (1 - values)
        corrected = r * np.where(np.isin(np.arange(len(r)), flipped), -1, 1)
        found = _flips((vectors / spectrum) @ vectors.T, corrected * np.sqrt(n_samples))
        flipped = np.setxor1d(flipped, found)
        corrected[found] *= -1
        shrinkage = _disagreement(values, vectors.T @ corrected, n_samples)
        if not len(found):
            break
    spectrum = values + max(least, shrinkage) * (1 - values)
    # Only the fit's own noise level matters now, so y is as large as it must be to be possible.
    total = np.sum((vectors.T @ r) ** 2 / spectrum) + 1
    mismatch = shrinkage if n_reference is None else 1 / n_reference
    return SummaryData(
        _products((vectors * spectrum) @ vectors.T, r, total, n_samples),
        max(mismatch, 1e-12),
        flipped,
    )


def _products(R: Floats, r: Floats, total: float, n_samples: float) -> CrossProducts:
    joint = np.block([[R, r[:, None]], [r, np.array(total)]])
    return CrossProducts(n_samples, np.zeros(len(joint)), n_samples * joint)


def _disagreement(values: Floats, along: Floats, n_samples: float) -> float:
    """The s for which z is likeliest under the covariance (1 - s) R + s I, if clearly above zero.

    A study's own z has nothing in the directions where its R has no variance (Zou et al. 2022).
    """
    spectra = values + _SHRINKAGES[:, None] * (1 - values)
    scale = np.maximum(np.mean(n_samples * along**2 / spectra, axis=1), 1)
    fit = np.sum(n_samples * along**2 / spectra, axis=1) / scale
    nats = -(np.log(spectra).sum(axis=1) + len(values) * np.log(scale) + fit) / 2
    return float(_SHRINKAGES[nats.argmax()]) if nats.max() > nats[0] + _CLEAR_NATS else 0.0


def _flips(precision: Floats, z: Floats) -> Ints:
    """One at a time, the variant whose other sign its neighbours would most prefer."""
    z, own, found = z.copy(), np.diag(precision), []
    pull = precision @ z
    scale = max(1.0, float(np.median(pull**2 / own)) / 0.455)  # the median of a chi-squared
    for _ in range(len(z) // 4 + 1):
        expected = z - pull / own
        nats = -2 * z * expected * own / scale
        nats *= (np.abs(z) > 2) & (np.abs(z + expected) < 0.3 * np.abs(z - expected))
        if not nats[worst := int(nats.argmax())] > _CLEAR_NATS:
            break
        pull -= 2 * z[worst] * precision[worst]
        z[worst] *= -1
        found.append(worst)
    return np.flatnonzero(np.bincount(found, minlength=1) % 2)
