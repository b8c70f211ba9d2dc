"""Estimating how far z-scores disagree with R, by maximum marginal likelihood.

The model is equation (1) of docs/model/summary_statistics.md, whose symbols the comments use. A
panel is the reference sample that R came from, and variants are linked if they are correlated.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import blas
from scipy.special import log_ndtr

from hsreg._data.summary_statistics import SummaryStatistics
from hsreg._util.typing import Floats, Ints

# A panel may miss a difference between two variants that this many of its people would show.
_MISSED_CARRIERS = 2
_MAX_RIDGE = 0.5  # The ridge is capped so that even a tiny panel keeps half of each correlation.
# The correlations of genotypes have about twice the sampling variance of those of normal data.
PANEL_VARIANCE_FACTOR = 2
# The unexplained share of variance, 1 - h, is at least this, since a panel's R can overstate h.
_MIN_UNEXPLAINED = 0.2
# Each kind of error must raise the log marginal likelihood by this much to be used, so that a
# study's own R is taken as exact.
MIN_LOG_BAYES_FACTOR = 3
_SIGNIFICANT_CHI2 = 30  # This squared z-score has the usual genome-wide p-value of 5e-8.
# A signal enters at half the significant value, since one that is left out would pass for error.
_ENTRY_CHI2 = _SIGNIFICANT_CHI2 / 2
# The estimate allows for this many signals, which is three times what a locus usually has.
_MAX_SIGNALS = 30


class Mismatch(NamedTuple):
    """The sizes of the errors in equation (1)."""

    # s is the variance of an independent error in each z, whatever its size.
    additive: float = 1e-6
    # c is the variance of an independent error in each z, as a share of its expected square.
    proportional: float = 0.0
    # e is the variance of an error that linked variants share, as a share of z's expected square.
    correlated: float = 0.0
    # g is the variance of the share by which the largest z falls short, as Wald's statistic does.
    saturation: float = 0.0
    # u is one over the size of the panel, and sets the sampling error of R.
    inverse_panel_size: float = 0.0
    # k is the share of a weak correlation that is the panel's noise.
    shrinkage: float = 0.0


# These values are tried for the fields of `Mismatch`, evenly spaced in their logarithms. `_GRIDS`
# has those of s, c, e and g. Errors of over a tenth of z would leave no signal.
_INVERSE_PANEL_SIZES = np.append(0, np.logspace(-4, -1, 7))
_SHRINKAGES = np.append(0, 0.01 * 2.0 ** np.arange(7))
_GRIDS = (
    np.logspace(-6, -0.5, 12),
    np.append(0, np.logspace(-5, -2, 7)),
    np.append(0, np.logspace(-5, -2, 7)),
    np.append(0, np.logspace(-3, -1, 3)),
)


@dataclass(frozen=True)
class Signals:
    """The variants that are taken to have an effect. Most of the errors grow with those effects."""

    variants: Ints  # Their positions, of shape (signal,).
    effects: Floats  # Their joint effects b on the scale of z, of shape (signal,).


class ScoreModel:
    """The normal distribution of the scores under equation (1), given the signals.

    In that equation's symbols, `_size_factors` is D, `_expected` is m, `_explained` is n h,
    `_shortfall` is -w, and `_overlap` is O, or None if all sample sizes are equal.
    """

    def __init__(self, data: SummaryStatistics, signals: Signals) -> None:
        self._data, self._signals = data, signals
        self._size_factors = np.sqrt(data.sizes / data.sizes.max())
        linked = data.R[:, signals.variants] @ signals.effects
        self._expected = self._size_factors * linked
        self._explained = float(linked[signals.variants] @ signals.effects)
        self._shortfall = -(self._expected**3) / (np.max(self._expected**2) or 1)
        self._overlap: Floats | None = None
        # The smaller of two samples is taken to lie within the larger.
        if self._size_factors.min() < 1:
            ratios = np.divide.outer(self._size_factors, self._size_factors)
            self._overlap = np.minimum(ratios, ratios.T)

    def design(self, mismatch: Mismatch, variants: Ints) -> Floats:
        """Return the matrix that turns the effects of `variants` into the scores' mean.

        Its shape is (all variants, these variants).
        """
        ridge = min(_MAX_RIDGE, _MISSED_CARRIERS * mismatch.inverse_panel_size)
        rows = _shrunk(self._data.R[variants], mismatch.shrinkage, 1 - ridge)
        rows[np.arange(len(variants)), variants] += ridge
        rows *= self._size_factors
        return rows.T

    def cholesky(self, mismatch: Mismatch, spare_signals: bool = False) -> Floats:
        """Return the lower Cholesky factor of the scores' covariance, or raise LinAlgError.

        `spare_signals` includes the term CBC of (1): no panel errs in a signal's correlation with
        itself. It matters only to the evidence for the signals, since their effects absorb such an
        error.
        """
        R, n = self._data.R, self._data.sizes.max()
        inverse_size = mismatch.inverse_panel_size
        additive = min(_MAX_RIDGE, max(mismatch.additive, _MISSED_CARRIERS * inverse_size))
        noise = max(1 - self._explained / n, _MIN_UNEXPLAINED)
        # A panel's correlations differ from the study's by the sampling errors of both.
        panel_noise = 0.0
        if inverse_size:
            panel_noise = PANEL_VARIANCE_FACTOR * self._explained * (inverse_size + 1 / n)
        covariance = _shrunk(R, mismatch.shrinkage, (noise + panel_noise) * (1 - additive))
        if self._overlap is not None:
            covariance *= self._overlap
        diagonal = covariance.reshape(-1)[:: len(R) + 1]
        diagonal += (noise + panel_noise) * additive
        if spare_signals and panel_noise > 0:
            variants, squares = self._signals.variants, self._signals.effects**2
            shares = panel_noise / (noise + panel_noise) * squares / squares.sum()
            signal_rows = covariance[variants] * np.sqrt(shares / diagonal[variants])[:, None]
            _add_products(covariance, -1, signal_rows)
        if mismatch.correlated:
            errors = R * (mismatch.correlated * self._expected)
            errors *= R
            errors *= self._expected[:, None]
            covariance += errors if self._overlap is None else errors * self._overlap
        if mismatch.saturation:
            _add_products(covariance, mismatch.saturation, self._shortfall[None])
        diagonal += mismatch.proportional * self._expected**2
        return linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

    def whitened(self, mismatch: Mismatch, variants: Ints, cholesky: Floats) -> Floats:
        """Return [design, scores] whitened by `cholesky`, so that the rows have unit noise.

        The shape is (all variants, len(variants) + 1).
        """
        columns = np.vstack([self.design(mismatch, variants).T, self._data.scores]).T
        return blas.dtrsm(1, cholesky, columns, lower=True, overwrite_b=True)

    def log_evidence(self, mismatch: Mismatch) -> float:
        """Return the log marginal likelihood, up to a constant, with the effects integrated out.

        It is minus infinity if the covariance is not positive definite.
        """
        try:
            return self._log_evidence(mismatch, self.cholesky(mismatch))
        except linalg.LinAlgError:
            return -np.inf

    def _log_evidence(self, mismatch: Mismatch, cholesky: Floats) -> float:
        """Return `log_evidence`, given the Cholesky factor of the covariance."""
        variants = self._signals.variants
        rows = self.whitened(mismatch, variants, cholesky)
        if mismatch.saturation:
            shape = np.sqrt(mismatch.saturation) * self._shortfall
            rows = np.column_stack([rows, blas.dtrsv(cholesky, shape, lower=True)])
        # The square of the scores' pivot is the penalised residual sum of squares. The pivots
        # before it give the determinant from integrating out the effects.
        k, ridge = len(variants), np.full(rows.shape[1], 1e-9)
        ridge[:k] = _prior_precision(self._data)
        factor = np.linalg.cholesky(rows.T @ rows + np.diag(ridge))
        pivots = np.diag(factor)
        log_likelihood = (
            -np.log(np.diag(cholesky)).sum() - np.log(pivots[:k]).sum() - pivots[k] ** 2 / 2
        )
        # The shortfall has a half-normal prior, since an excess would imitate a panel's error.
        if mismatch.saturation:
            mean, variance = factor[-1, k] * pivots[k], 1 - np.sum(factor[-1, k:] ** 2)
            log_likelihood += np.log(2) + log_ndtr(mean / np.sqrt(max(variance, 1e-9)))
        return float(log_likelihood)

    def with_best_shrinkage(self, mismatch: Mismatch) -> tuple[Mismatch, Floats]:
        """Return the mismatch with the best shrinkage k, and the Cholesky factor that goes with it.

        The search steps along the grid from the present k. It needs all the variants, since what a
        panel misses grows with their number.
        """

        def evaluate(index: int) -> tuple[float, Mismatch, Floats]:
            """Return one shrinkage's penalised evidence, with its mismatch and factor."""
            trial = mismatch._replace(shrinkage=float(_SHRINKAGES[index]))
            cholesky = self.cholesky(trial)
            penalty = MIN_LOG_BAYES_FACTOR if index > 0 else 0
            return self._log_evidence(trial, cholesky) - penalty, trial, cholesky

        start = int(np.searchsorted(_SHRINKAGES, mismatch.shrinkage))
        # With fewer people than variants, R is singular and needs shrinkage. Starting from the
        # middle of the grid saves trials.
        if (self._data.panel_size or np.inf) < len(self._size_factors):
            start = max(start, len(_SHRINKAGES) // 2)
        best = evaluate(start)
        for direction in (range(start + 1, len(_SHRINKAGES)), range(start - 1, -1, -1)):
            # An indefinite R may have no factor at a small shrinkage.
            with suppress(linalg.LinAlgError):
                for index in direction:
                    if (other := evaluate(index))[0] <= best[0]:
                        break
                    best = other
            if best[1].shrinkage != _SHRINKAGES[start]:
                break
        return best[1:]


def _shrunk(R: Floats, shrinkage: float, scale: float) -> Floats:
    """Return scale * ((1 - shrinkage) R + shrinkage R^3), with the cube taken elementwise.

    The cubes keep the strong correlations, and their matrix is seldom singular.
    """
    if not shrinkage:
        return np.multiply(R, scale, order="C")
    out = np.square(R, order="C")
    out *= scale * shrinkage
    out += scale * (1 - shrinkage)
    out *= R
    return out


def _add_products(symmetric: Floats, weight: float, rows: Floats) -> None:
    """Add weight * rows' rows to a symmetric matrix, in place."""
    blas.dgemm(weight, rows, rows, 1, symmetric.T, trans_a=True, overwrite_c=True)


def _prior_precision(data: SummaryStatistics) -> float:
    """Return the precision of an effect's normal prior, which is wide enough for the largest z."""
    return 1 / max(_SIGNIFICANT_CHI2, float(np.max(data.scores**2)))


def estimate_mismatch(data: SummaryStatistics) -> tuple[Mismatch, Signals]:
    """Return the sizes of the errors and the signals, estimating each given the other in turn."""
    signals = _clumped_signals(data)
    # The shrinkage stays at zero, since among so few variants chance alone could suggest some.
    if data.panel_size is None:
        grids = (*_GRIDS, _INVERSE_PANEL_SIZES, np.zeros(1))
    else:
        grids = (*_GRIDS, np.array([1 / data.panel_size]), _SHRINKAGES)
    indices: tuple[int, ...] = (0,) * len(grids)
    lengths = [len(grid) for grid in grids]

    def mismatch_at(point: tuple[int, ...]) -> Mismatch:
        """Return the mismatch at a point, which is an index into each grid."""
        return Mismatch(*(float(grid[i]) for grid, i in zip(grids, point, strict=True)))

    # It converges in two rounds, or else alternates between nearly identical variants.
    for _ in range(4):
        model, previous = ScoreModel(data, signals), signals.variants

        @cache
        def objective(point: tuple[int, ...], model: ScoreModel = model) -> float:
            """Return the log marginal likelihood, less a penalty for each kind of error in use."""
            penalty = MIN_LOG_BAYES_FACTOR * int(np.count_nonzero(point))
            return model.log_evidence(mismatch_at(point)) - penalty

        indices = _local_search(objective, indices, lengths)
        if data.panel_size is None and mismatch_at(indices).inverse_panel_size:
            # A panel's error imitates the other kinds, and no single step leads from it back to
            # them. So a second search starts from large values of s and c.
            second_start = (lengths[0] - 2, lengths[1] - 1, 0, 0, 0, 0)
            indices = max(indices, _local_search(objective, second_start, lengths), key=objective)
        mismatch = mismatch_at(indices)
        signals = _forward_selection(model, mismatch, data)
        if set(signals.variants) == set(previous):
            break
    exact, has_few_variants = mismatch_at((0,) * len(grids)), len(data.scores) <= _MAX_SIGNALS
    if (
        has_few_variants
        and data.panel_size is None
        and any(indices)
        and np.isfinite(model.log_evidence(exact))
    ):
        # Among few variants, a signal that passed for error in the first round stays hidden. So the
        # model without errors is tried too, with signals of its own.
        exact_signals = _forward_selection(model, exact, data)
        gain = ScoreModel(data, exact_signals).log_evidence(exact) - objective(indices)
        if gain > _ENTRY_CHI2 / 2 * (len(exact_signals.variants) - len(previous)):
            return exact, exact_signals
    return mismatch, signals


def _clumped_signals(data: SummaryStatistics) -> Signals:
    """Return starting signals by greedy clumping of the absolute scores.

    Signs are ignored, so that a flipped allele does not look like a signal. All clear signals are
    taken, since with the largest alone the others could pass for its errors.
    """
    residuals = np.abs(data.scores)
    effects: dict[int, float] = {}
    while not effects or (len(effects) < _MAX_SIGNALS and residuals.max() ** 2 > _SIGNIFICANT_CHI2):
        lead = int(residuals.argmax())
        effects[lead] = np.copysign(residuals[lead], data.scores[lead])
        residuals = np.maximum(residuals - residuals[lead] * np.abs(data.R[lead]), 0)
    return Signals(np.array(list(effects)), np.array(list(effects.values())))


def _local_search(
    objective: Callable[[tuple[int, ...]], float], point: tuple[int, ...], lengths: list[int]
) -> tuple[int, ...]:
    """Return the grid indices of a local maximum of `objective`, searching from `point`.

    `lengths` has the size of each coordinate's grid. A step makes the best change to any one
    coordinate, to an adjacent index or to any multiple of three. The errors imitate each other, so
    optimising the coordinates in turn would favour the first.
    """
    while True:
        moves = [
            (*point[:k], i, *point[k + 1 :])
            for k, length in enumerate(lengths)
            for i in range(length)
            if i % 3 == 0 or abs(i - point[k]) == 1
        ]
        if (best := max([point, *moves], key=objective)) == point:
            return point
        point = best


def _forward_selection(model: ScoreModel, mismatch: Mismatch, data: SummaryStatistics) -> Signals:
    """Return the signals from forward selection on the whitened rows.

    After each variant enters, every earlier one may be swapped for a better one.
    """
    rows = model.whitened(mismatch, np.arange(len(data.scores)), model.cholesky(mismatch))
    products, ridge = rows.T @ rows, _prior_precision(data)
    gram, scores = products[:-1, :-1] + ridge * np.eye(len(products) - 1), products[-1, :-1]

    def best_addition(members: list[int]) -> tuple[int, float]:
        """Return the best variant to add to `members`, and its conditional squared z-score."""
        slopes = np.linalg.solve(gram[np.ix_(members, members)], gram[members])
        residual_variances = np.maximum(
            np.diag(gram) - np.sum(slopes * gram[members], axis=0), ridge
        )
        gains = (scores - scores[members] @ slopes) ** 2 / residual_variances
        gains[members] = 0
        return int(gains.argmax()), float(gains.max())

    # The first signal always enters. Errors that grow with it can hide it, but would not be there
    # without it.
    chosen = [best_addition([])[0]]
    while len(chosen) < _MAX_SIGNALS and (found := best_addition(chosen))[1] > _ENTRY_CHI2:
        chosen.append(found[0])
        for index in range(len(chosen) - 1):
            chosen[index] = best_addition(chosen[:index] + chosen[index + 1 :])[0]
    variants = np.array(chosen, np.intp)
    effects = np.linalg.solve(gram[np.ix_(variants, variants)], scores[variants])
    return Signals(variants, effects.astype(float))


def informative_variants(data: SummaryStatistics, count: int) -> Ints:
    """Return the sorted positions of about `count` variants from which to estimate the errors.

    Half are linked to the leading variants, and show the errors that grow with z. The others are
    linked only to each other, and show the remaining errors. Given the leading variants, both
    halves are chosen by R alone, since z-scores that are large by chance would pass for error.
    """
    residuals = data.scores.copy()
    leads: list[int] = []
    while not leads or (len(leads) < _MAX_SIGNALS and np.max(residuals**2) > _SIGNIFICANT_CHI2):
        leads.append(lead := int(np.abs(residuals).argmax()))
        residuals -= residuals[lead] * data.R[lead]
    links = np.abs(data.R[leads] * data.scores[leads, None]).max(axis=0)
    links[leads] = np.inf
    near, far = np.array_split(np.argsort(-links, kind="stable"), 2)
    among_far = data.R[np.ix_(far, far)]
    far = far[np.argsort(-np.einsum("ij,ij->i", among_far, among_far), kind="stable")]
    return np.union1d(near[: count // 2], far[: count // 2])
