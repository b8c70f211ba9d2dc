"""The distribution of a new observation around its linear predictor."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax, stdtrit

from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats

# A distribution is tabulated by its quantiles at the probabilities of these normal scores.
NORMAL_SCORES = np.linspace(-6, 6, 241)
_N_MIXTURES = 33  # The quantiles are smooth in the mixture's angle, so these interpolate well.


@dataclass(frozen=True)
class NoiseDistribution(Immutable):
    """The noise as a fit found it, in the core's units. Each family reads the parts that it has."""

    scale: float = 0.0  # The scale of a t, or the square root of a dispersion.
    tail_df: float = np.inf  # The degrees of freedom of that t.
    # For skewed noise, the residuals' quantiles at `NORMAL_SCORES`, which replace the t.
    quantiles: Floats | None = None
    overdispersion: float = 0.0  # A count's variance is mean + overdispersion * mean^2.

    def convolved_quantiles(self, variances: Floats, levels: Floats) -> Floats:
        """Return quantiles of the noise plus a normal error, of shape (variance, level)."""
        noise = self.quantiles
        if noise is None:
            lower_tail = stdtrit(self.tail_df, ndtr(-abs(NORMAL_SCORES)))
            noise = -self.scale * np.sign(NORMAL_SCORES) * lower_tail
        sds, noise_sd = np.sqrt(variances), np.ptp(np.interp([-2, 2], NORMAL_SCORES, noise)) / 4
        if not noise_sd > 0:
            return np.outer(sds, ndtri(levels))
        # Up to scale, the sum is cos(angle) times the noise plus sin(angle) times a normal.
        angles = np.linspace(0, np.pi / 2, _N_MIXTURES)
        table = [_sum_quantiles(np.cos(a) * noise / noise_sd, np.sin(a), levels) for a in angles]
        at = np.arctan2(sds, noise_sd)
        columns = [np.interp(at, angles, column) for column in np.transpose(table)]
        return np.hypot(sds, noise_sd)[:, None] * np.column_stack(columns)


def tabulated(residuals: Floats, levels: Floats) -> Floats:
    """Return quantiles at `NORMAL_SCORES`, from sorted residuals and the probability below each."""
    scores = ndtri(levels.clip(1e-9, 1 - 1e-9))
    # Beyond the rows, each tail keeps its mean slope from the median.
    inner = NORMAL_SCORES.clip(min(scores[0], -1), max(scores[-1], 1))
    median, values = np.interp(0, scores, residuals), np.interp(inner, scores, residuals)
    return values + (NORMAL_SCORES - inner) * (values - median) / np.where(inner, inner, 1)


def _sum_quantiles(noise: Floats, sd: float, levels: Floats) -> Floats:
    """Return quantiles of tabulated `noise` plus an independent normal of this sd."""
    weights = softmax(-(NORMAL_SCORES**2) / 2)
    grid = noise + sd * NORMAL_SCORES
    # The wider part's distribution function is averaged over the points of the narrower part.
    if sd < np.sqrt(0.5):
        cdf = ndtr(np.interp(grid[:, None] - sd * NORMAL_SCORES, noise, NORMAL_SCORES, -9, 9))
    else:
        cdf = ndtr((grid[:, None] - noise) / sd)
    return np.interp(ndtri(levels), ndtri((cdf @ weights).clip(1e-15, 1 - 1e-15)), grid)
