"""How far z-scores disagree with R, by the evidence: docs/summary_statistics.md, equation (1)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hsreg._data.summary_statistics import SummaryStatistics
from hsreg._util.typing import Floats, Ints

# A panel may see no difference between variants that differ in this many people in its size.
_UNSEEN_PEOPLE = 2
_MOST_RIDGE = 0.5  # so that even a panel of a few people keeps half of each correlation
PANEL_MARGIN = 2  # genotypes' correlations vary about twice as much as a normal sample's
_LEAST_UNEXPLAINED = 0.2  # under a panel's R, the explained share can be overstated
_CLEAR_NATS = 3  # that each kind of error must gain, so that a study's own R is taken as exact
_SIGNIFICANT = 30  # a squared z-score, at the usual p of 5e-8
_MOST_SIGNALS = 30  # that the estimate allows for: three times what a locus usually has


class Mismatch(NamedTuple):
    """The variances in equation (1)."""

    floor: float = 1e-6  # s: of each z, whatever its size
    own: float = 0.0  # c: of each z, as a share of its square
    shared: float = 0.0  # e: the same, but alike for linked variants
    saturation: float = 0.0  # g: of the share by which the largest z falls short
    panel: float = 0.0  # u: of R, as one over a panel's size


# The values that are tried for each field of Mismatch, evenly spaced in their logarithms. Errors of
# over a tenth of z would leave no signal.
_GRIDS = (
    np.logspace(-6, -0.5, 12),
    np.append(0, np.logspace(-5, -2, 7)),
    np.append(0, np.logspace(-5, -2, 7)),
    np.append(0, np.logspace(-3, -1, 3)),
    np.append(0, np.logspace(-4, -1, 7)),
)


@dataclass(frozen=True)
class Signals:
    """Effects on the scale of z. The errors grow with them."""

    variants: Ints
    effects: Floats


class ScoreModel:
    """The scores' mean and covariance, given the signals."""

    def __init__(self, data: SummaryStatistics, signals: Signals) -> None:
        self._data, self._roots = data, np.sqrt(data.sizes / data.sizes.max())
        linked = data.R[:, signals.variants] @ signals.effects
        self._expected = self._roots * linked
        self._explained = float(linked[signals.variants] @ signals.effects)
        self._overlapping = data.R
        if self._roots.min() < 1:  # the smaller of two samples lies within the larger
            ratios = np.divide.outer(self._roots, self._roots)
            self._overlapping = data.R * np.minimum(ratios, ratios.T)

    def design(self, mismatch: Mismatch, variants: Ints) -> Floats:
        """The scores' mean is this times these variants' effects."""
        ridge = min(_MOST_RIDGE, _UNSEEN_PEOPLE * mismatch.panel)
        rows = (1 - ridge) * self._data.R[variants]
        rows[np.arange(len(variants)), variants] += ridge
        rows *= self._roots
        return rows.T

    def root(self, mismatch: Mismatch) -> Floats:
        """The lower Cholesky factor of their covariance. Raises LinAlgError if there is none."""
        floor = min(_MOST_RIDGE, max(mismatch.floor, _UNSEEN_PEOPLE * mismatch.panel))
        noise = max(1 - self._explained / self._data.sizes.max(), _LEAST_UNEXPLAINED)
        noise += PANEL_MARGIN * self._explained * mismatch.panel
        if mismatch.shared:
            covariance = self._data.R * (mismatch.shared * self._expected)
            covariance *= self._expected[:, None]
            covariance += noise * (1 - floor)
            covariance *= self._overlapping
        else:
            covariance = noise * (1 - floor) * self._overlapping
        if mismatch.saturation and (largest := np.max(self._expected**2)):
            shortfall = self._expected**3 / largest
            covariance += np.outer(mismatch.saturation * shortfall, shortfall)
        covariance.flat[:: len(covariance) + 1] += noise * floor + mismatch.own * self._expected**2
        return linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

    def whitened(self, mismatch: Mismatch, variants: Ints) -> tuple[Floats, float]:
        """The design and then the scores at unit noise, and half the covariance's log det."""
        root = self.root(mismatch)
        columns = np.column_stack([self.design(mismatch, variants), self._data.scores])
        rows = linalg.solve_triangular(root, columns, lower=True, check_finite=False)
        return rows, float(np.log(np.diag(root)).sum())

    def log_evidence(self, mismatch: Mismatch, variants: Ints) -> float:
        try:
            rows, half_log_det = self.whitened(mismatch, variants)
        except linalg.LinAlgError:
            return -np.inf
        # The last pivot is the residual sum of squares, and the others give the Occam factor.
        ridge = np.append(np.full(len(variants), _precision(self._data)), 1e-9)
        pivots = np.diag(np.linalg.cholesky(rows.T @ rows + np.diag(ridge)))
        return float(-half_log_det - np.log(pivots[:-1]).sum() - pivots[-1] ** 2 / 2)


def _precision(data: SummaryStatistics) -> float:
    """Of an effect's prior, which allows for the largest."""
    return 1 / max(_SIGNIFICANT, float(np.max(data.scores**2)))


def estimate_mismatch(data: SummaryStatistics) -> tuple[Mismatch, Signals]:
    """The errors given the signals, and the signals given the errors, in turn."""
    lead = np.array([np.abs(data.scores).argmax()])
    signals = Signals(lead, data.scores[lead])
    places: tuple[int, ...] = (0,) * len(_GRIDS)
    grids = _GRIDS if data.panel is None else (*_GRIDS[:-1], np.array([1 / data.panel]))
    lengths = [len(grid) for grid in grids]

    def values(at: tuple[int, ...]) -> Mismatch:
        return Mismatch(*(float(grid[i]) for grid, i in zip(grids, at, strict=True)))

    for _ in range(4):  # it settles in two, or else alternates between near copies
        model, before = ScoreModel(data, signals), signals.variants

        @cache
        def merit(at: tuple[int, ...], model: ScoreModel = model, known: Ints = before) -> float:
            return model.log_evidence(values(at), known) - _CLEAR_NATS * int(np.count_nonzero(at))

        places = _climb(merit, places, lengths)
        if places[-1]:  # a panel's error imitates the others, and no one step leads back to those
            places = max(
                places, _climb(merit, (lengths[0] - 2, lengths[1] - 1, 0, 0, 0), lengths), key=merit
            )
        mismatch = values(places)
        signals = _forward(model.whitened(mismatch, np.arange(len(data.scores)))[0], data)
        if set(signals.variants) == set(before):
            break
    return mismatch, signals


def _climb(
    merit: Callable[[tuple[int, ...]], float], at: tuple[int, ...], lengths: list[int]
) -> tuple[int, ...]:
    """One coordinate at a time: to its best of every third place and of its neighbours."""
    while True:
        start = at
        for k, length in enumerate(lengths):
            near = {*range(0, length, 3), at[k] - 1, at[k] + 1} & {*range(length)}
            at = max([at, *((*at[:k], i, *at[k + 1 :]) for i in sorted(near))], key=merit)
        if at == start:
            return at


def _forward(rows: Floats, data: SummaryStatistics) -> Signals:
    """Stepwise selection on whitened rows. After each entry, every member may be swapped."""
    products, ridge = rows.T @ rows, _precision(data)
    gram, scores = products[:-1, :-1] + ridge * np.eye(len(products) - 1), products[-1, :-1]

    def best_beside(members: list[int]) -> tuple[int, float]:
        shares = np.linalg.solve(gram[np.ix_(members, members)], gram[members])
        left = np.maximum(np.diag(gram) - np.sum(shares * gram[members], axis=0), ridge)
        gains = (scores - scores[members] @ shares) ** 2 / left
        gains[members] = 0
        return int(gains.argmax()), float(gains.max())

    chosen: list[int] = []
    # Half the usual bar, since a signal that is left out would pass for error.
    while len(chosen) < _MOST_SIGNALS and (found := best_beside(chosen))[1] > _SIGNIFICANT / 2:
        chosen.append(found[0])
        for place in range(len(chosen) - 1):
            chosen[place] = best_beside(chosen[:place] + chosen[place + 1 :])[0]
    variants = np.array(chosen, np.intp)
    effects = np.linalg.solve(gram[np.ix_(variants, variants)], scores[variants])
    return Signals(variants, effects.astype(float))


def telling_variants(data: SummaryStatistics, count: int) -> Ints:
    """About `count` variants that show the errors well.

    Those linked to the leading ones show the errors that grow with z, and those linked only to each
    other the rest. Both are chosen by R alone, since z-scores that are large by chance would pass
    for error.
    """
    left = data.scores.copy()
    leads: list[int] = []
    while not leads or (len(leads) < _MOST_SIGNALS and np.max(left**2) > _SIGNIFICANT):
        leads.append(lead := int(np.abs(left).argmax()))
        left -= left[lead] * data.R[lead]
    links = np.abs(data.R[leads] * data.scores[leads, None]).max(axis=0)
    links[leads] = np.inf
    near, far = np.array_split(np.argsort(-links, kind="stable"), 2)
    among_far = data.R[np.ix_(far, far)]
    far = far[np.argsort(-np.einsum("ij,ij->i", among_far, among_far), kind="stable")]
    return np.union1d(near[: count // 2], far[: count // 2])
