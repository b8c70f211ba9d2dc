"""Intervals for new rows: docs/prediction.md, "Intervals"."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, stats
from scipy.special import ndtr, ndtri, softmax, stdtrit

from hsreg._input.matrices import apply_coef, non_zero, row_blocks
from hsreg._model.multinomial import Multinomial
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike

SCORES = np.linspace(-6, 6, 241)  # normal ones, at which the noise's quantiles are taken
_ROWS_AT_ONCE = 2048
_WIDEST = 2  # sd of a log rate, beyond which a gamma of equal moments piles up at zero


@dataclass(frozen=True)
class Predictive:
    """The posterior of the linear predictor, and the noise around it. Pickled by field name."""

    coef: Floats  # the mean, with a row for each class if there are over two
    intercept: Floats
    unit: float  # of all that follows
    # Fits that vary as the linear predictor does, as compressed sparse rows. Their columns are
    # these features and then the intercept, and several classes have a row for each contrast.
    features: Ints
    starts: Ints
    places: Ints
    values: Floats
    other_variance: float  # which is the same at every row
    noise_scale: float = 0.0  # for counts, the root of their dispersion
    tail_df: float = np.inf
    residuals: Floats | None = None  # the quantiles of skewed noise, in place of the last two
    overdispersion: float = 0.0
    hidden_variance: float = 0.0  # of the mean, from tiny effects that the noise has taken in

    @property
    def of_the_mean(self) -> "Predictive":
        variance = self.other_variance + self.hidden_variance
        return replace(self, other_variance=variance, hidden_variance=0.0)

    @property
    def is_used(self) -> Mask:
        out = non_zero(self.coef)
        out[self.features] = True
        return out

    @property
    def draws(self) -> sparse.csr_array:
        shape = len(self.starts) - 1, len(self.features) + 1
        return sparse.csr_array((self.values, self.places, self.starts), shape)

    def centres(self, X: MatrixLike) -> Floats:
        """Shape (row, class)."""
        return apply_coef(X, self.coef) + self.intercept

    def _deviations(self, block: Floats) -> Floats:
        """Shape (draw, contrast, row)."""
        values = self.draws @ np.vstack([block.T, np.ones(len(block))])
        values = values.reshape(-1, max(len(self.coef) - 1, 1), len(block))
        return np.asarray(values - values.mean(axis=0))

    def _blocks(self, X: MatrixLike) -> list[Floats]:
        return [
            part
            for _, block in row_blocks(X, self.features)
            for part in np.split(block, range(_ROWS_AT_ONCE, len(block), _ROWS_AT_ONCE))
        ]

    def variances(self, X: MatrixLike) -> Floats:
        """Of a single linear predictor at each row, in squared units."""
        own = [(self._deviations(block)[:, 0] ** 2).mean(axis=0) for block in self._blocks(X)]
        return np.concatenate(own) + self.other_variance

    def class_bounds(
        self, X: MatrixLike, centres: Floats, doubt: Floats, flattening: Floats, levels: Floats
    ) -> Floats:
        """Of each of several classes' probability: shape (row, class, level).

        For each row, `doubt` is a further variance, and `flattening` a factor on its scores.
        """
        contrasts, out, first = Multinomial(len(self.coef)).contrasts, [], 0
        shape = (len(self.starts) - 1) // contrasts.shape[1], contrasts.shape[1], 1
        normals, sds = (
            np.random.default_rng(0).normal(size=shape),
            np.sqrt(self.other_variance + doubt),
        )
        for block in self._blocks(X):
            own, first = slice(first, first + len(block)), first + len(block)
            eta = centres[own].T + contrasts @ (self._deviations(block) + sds[own] * normals)
            out.append(np.quantile(softmax(flattening[own] * eta, axis=1), levels, axis=0).T)
        return np.concatenate(out)

    def with_noise(self, variances: Floats, levels: Floats) -> Floats:
        """Quantiles of the noise plus normal errors of these variances: shape (row, level)."""
        noise = self.residuals
        if noise is None:
            noise = self.noise_scale * np.sign(SCORES) * -stdtrit(self.tail_df, ndtr(-abs(SCORES)))
        sds, spread = np.sqrt(variances), np.ptp(np.interp([-2, 2], SCORES, noise)) / 4
        if not spread > 0:
            return np.outer(sds, ndtri(levels))
        # They are smooth in the errors' share of the sd, so a fixed few of those serve all rows.
        angles = np.linspace(0, np.pi / 2, 33)
        table = [_sum_quantiles(np.cos(a) * noise / spread, np.sin(a), levels) for a in angles]
        at = np.arctan2(sds, spread)
        columns = [np.interp(at, angles, column) for column in np.transpose(table)]
        return np.hypot(sds, spread)[:, None] * np.column_stack(columns)

    def count_bounds(self, eta: Floats, variances: Floats, levels: Floats) -> Floats:
        """By the negative binomial that has the counts' mean and variance: shape (row, level)."""
        variances = np.minimum(variances, _WIDEST**2)
        means = np.exp(np.clip(eta + variances / 2, -600, 35))
        excess = (1 + self.overdispersion) * np.exp(variances) - 1
        ratio = np.maximum(self.noise_scale**2 + excess * means, 1 + 1e-9)[:, None]
        return np.asarray(stats.nbinom.ppf(levels, means[:, None] / (ratio - 1), 1 / ratio))


def _sum_quantiles(noise: Floats, sd: float, levels: Floats) -> Floats:
    """`noise` has quantiles at `SCORES`, and a normal of this sd is added."""
    weights = softmax(-(SCORES**2) / 2)
    grid = noise + sd * SCORES
    if sd < np.sqrt(0.5):  # the wider part's distribution function smooths over the other's points
        below = ndtr(np.interp(grid[:, None] - sd * SCORES, noise, SCORES, -9, 9))
    else:
        below = ndtr((grid[:, None] - noise) / sd)
    return np.interp(ndtri(levels), ndtri((below @ weights).clip(1e-15, 1 - 1e-15)), grid)
