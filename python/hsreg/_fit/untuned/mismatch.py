"""How far z-scores disagree with R, by the evidence: docs/summary_statistics.md, equation (1)."""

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

# A panel may see no difference between variants that differ in this many people in its size.
_UNSEEN_PEOPLE = 2
_MOST_RIDGE = 0.5  # so that even a panel of a few people keeps half of each correlation
PANEL_MARGIN = 2  # genotypes' correlations vary about twice as much as a normal sample's
_LEAST_UNEXPLAINED = 0.2  # under a panel's R, the explained share can be overstated
CLEAR_NATS = 3  # that each kind of error must gain, so that a study's own R is taken as exact
_SIGNIFICANT = 30  # a squared z-score, at the usual p of 5e-8
_ENTRY = _SIGNIFICANT / 2  # for a signal, since one that is left out would pass for error
_MOST_SIGNALS = 30  # that the estimate allows for: three times what a locus usually has


class Mismatch(NamedTuple):
    """The sizes of the errors in equation (1)."""

    floor: float = 1e-6  # s: of each z, whatever its size
    own: float = 0.0  # c: of each z, as a share of its square
    shared: float = 0.0  # e: the same, but alike for linked variants
    saturation: float = 0.0  # g: of the share by which the largest z falls short
    panel: float = 0.0  # u: of R, as one over a panel's size
    shrinkage: float = 0.0  # k: the share of a weak correlation that is the panel's noise


# The values that are tried for each field of Mismatch, evenly spaced in their logarithms. Errors of
# over a tenth of z would leave no signal.
_PANELS = np.append(0, np.logspace(-4, -1, 7))
_SHRINKAGES = np.append(0, 0.01 * 2.0 ** np.arange(7))
_GRIDS = (
    np.logspace(-6, -0.5, 12),
    np.append(0, np.logspace(-5, -2, 7)),
    np.append(0, np.logspace(-5, -2, 7)),
    np.append(0, np.logspace(-3, -1, 3)),
)


@dataclass(frozen=True)
class Signals:
    """Effects on the scale of z. The errors grow with them."""

    variants: Ints
    effects: Floats


class ScoreModel:
    """The scores' mean and covariance, given the signals."""

    def __init__(self, data: SummaryStatistics, signals: Signals) -> None:
        self._data, self._signals = data, signals
        self._roots = np.sqrt(data.sizes / data.sizes.max())
        linked = data.R[:, signals.variants] @ signals.effects
        self._expected = self._roots * linked
        self._explained = float(linked[signals.variants] @ signals.effects)
        self._shortfall = -(self._expected**3) / (np.max(self._expected**2) or 1)
        self._overlap: Floats | None = None
        if self._roots.min() < 1:  # the smaller of two samples lies within the larger
            ratios = np.divide.outer(self._roots, self._roots)
            self._overlap = np.minimum(ratios, ratios.T)

    def design(self, mismatch: Mismatch, variants: Ints) -> Floats:
        """The scores' mean is this times these variants' effects."""
        ridge = min(_MOST_RIDGE, _UNSEEN_PEOPLE * mismatch.panel)
        rows = _shrunk(self._data.R[variants], mismatch.shrinkage, 1 - ridge)
        rows[np.arange(len(variants)), variants] += ridge
        rows *= self._roots
        return rows.T

    def root(self, mismatch: Mismatch, spare_signals: bool = False) -> Floats:
        """The lower Cholesky factor of their covariance. Raises LinAlgError if there is none.

        No panel errs in a signal's correlation with itself, and `spare_signals` allows for that. It
        matters only to the evidence for the signals, since their effects absorb such an error.
        """
        R, n = self._data.R, self._data.sizes.max()
        floor = min(_MOST_RIDGE, max(mismatch.floor, _UNSEEN_PEOPLE * mismatch.panel))
        noise = max(1 - self._explained / n, _LEAST_UNEXPLAINED)
        # A panel's correlations differ from the study's by the sampling errors of both.
        added = PANEL_MARGIN * self._explained * (mismatch.panel + 1 / n) if mismatch.panel else 0
        covariance = _shrunk(R, mismatch.shrinkage, (noise + added) * (1 - floor))
        if self._overlap is not None:
            covariance *= self._overlap
        diagonal = covariance.reshape(-1)[:: len(R) + 1]
        diagonal += (noise + added) * floor
        if spare_signals and added > 0:
            variants, squares = self._signals.variants, self._signals.effects**2
            shares = added / (noise + added) * squares / squares.sum()
            own = covariance[variants] * np.sqrt(shares / diagonal[variants])[:, None]
            _add_products(covariance, -1, own)
        if mismatch.shared:
            errors = R * (mismatch.shared * self._expected)
            errors *= R
            errors *= self._expected[:, None]
            covariance += errors if self._overlap is None else errors * self._overlap
        if mismatch.saturation:
            _add_products(covariance, mismatch.saturation, self._shortfall[None])
        diagonal += mismatch.own * self._expected**2
        return linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

    def whitened(self, mismatch: Mismatch, variants: Ints, root: Floats) -> Floats:
        """The design and then the scores, at unit noise."""
        columns = np.vstack([self.design(mismatch, variants).T, self._data.scores]).T
        return blas.dtrsm(1, root, columns, lower=True, overwrite_b=True)

    def log_evidence(self, mismatch: Mismatch) -> float:
        try:
            return self._log_evidence(mismatch, self.root(mismatch))
        except linalg.LinAlgError:
            return -np.inf

    def _log_evidence(self, mismatch: Mismatch, root: Floats) -> float:
        variants = self._signals.variants
        rows = self.whitened(mismatch, variants, root)
        if mismatch.saturation:
            shape = np.sqrt(mismatch.saturation) * self._shortfall
            rows = np.column_stack([rows, blas.dtrsv(root, shape, lower=True)])
        # The scores' pivot is the residual sum of squares, and those before give the Occam factor.
        k, ridge = len(variants), np.full(rows.shape[1], 1e-9)
        ridge[:k] = _precision(self._data)
        factor = np.linalg.cholesky(rows.T @ rows + np.diag(ridge))
        pivots = np.diag(factor)
        nats = -np.log(np.diag(root)).sum() - np.log(pivots[:k]).sum() - pivots[k] ** 2 / 2
        if mismatch.saturation:  # half-normal, since an excess would imitate a panel's error
            mean, variance = factor[-1, k] * pivots[k], 1 - np.sum(factor[-1, k:] ** 2)
            nats += np.log(2) + log_ndtr(mean / np.sqrt(max(variance, 1e-9)))
        return float(nats)

    def with_best_shrinkage(self, mismatch: Mismatch) -> tuple[Mismatch, Floats]:
        """And its root. What a panel misses grows with the variants, so a few cannot tell it."""

        def tried(place: int) -> tuple[float, Mismatch, Floats]:
            trial = mismatch._replace(shrinkage=float(_SHRINKAGES[place]))
            root = self.root(trial)
            return self._log_evidence(trial, root) - CLEAR_NATS * (place > 0), trial, root

        start = int(np.searchsorted(_SHRINKAGES, mismatch.shrinkage))
        if (self._data.panel or np.inf) < len(self._roots):  # a singular R needs some: save trials
            start = max(start, len(_SHRINKAGES) // 2)
        best = tried(start)
        for places in (range(start + 1, len(_SHRINKAGES)), range(start - 1, -1, -1)):
            with suppress(linalg.LinAlgError):  # an indefinite R may need some shrinkage
                for place in places:
                    if (other := tried(place))[0] <= best[0]:
                        break
                    best = other
            if best[1].shrinkage != _SHRINKAGES[start]:
                break
        return best[1:]


def _shrunk(R: Floats, shrinkage: float, scale: float) -> Floats:
    """Toward its elements' cubes, which keep the strong links and are seldom singular."""
    if not shrinkage:
        return np.multiply(R, scale, order="C")
    out = np.square(R, order="C")
    out *= scale * shrinkage
    out += scale * (1 - shrinkage)
    out *= R
    return out


def _add_products(symmetric: Floats, weight: float, rows: Floats) -> None:
    blas.dgemm(weight, rows, rows, 1, symmetric.T, trans_a=True, overwrite_c=True)


def _precision(data: SummaryStatistics) -> float:
    """Of an effect's prior, which allows for the largest."""
    return 1 / max(_SIGNIFICANT, float(np.max(data.scores**2)))


def estimate_mismatch(data: SummaryStatistics) -> tuple[Mismatch, Signals]:
    """The errors given the signals, and the signals given the errors, in turn."""
    signals = _clumped(data)
    if data.panel is None:  # among so few variants, chance alone could suggest some shrinkage
        grids = (*_GRIDS, _PANELS, np.zeros(1))
    else:
        grids = (*_GRIDS, np.array([1 / data.panel]), _SHRINKAGES)
    places: tuple[int, ...] = (0,) * len(grids)
    lengths = [len(grid) for grid in grids]

    def values(at: tuple[int, ...]) -> Mismatch:
        return Mismatch(*(float(grid[i]) for grid, i in zip(grids, at, strict=True)))

    for _ in range(4):  # it settles in two, or else alternates between near copies
        model, before = ScoreModel(data, signals), signals.variants

        @cache
        def merit(at: tuple[int, ...], model: ScoreModel = model) -> float:
            return model.log_evidence(values(at)) - CLEAR_NATS * int(np.count_nonzero(at))

        places = _climb(merit, places, lengths)
        if data.panel is None and values(places).panel:
            # A panel's error imitates the others, and no one step leads back to those.
            others = (lengths[0] - 2, lengths[1] - 1, 0, 0, 0, 0)
            places = max(places, _climb(merit, others, lengths), key=merit)
        mismatch = values(places)
        signals = _forward(model, mismatch, data)
        if set(signals.variants) == set(before):
            break
    exact, is_few = values((0,) * len(grids)), len(data.scores) <= _MOST_SIGNALS
    if is_few and data.panel is None and any(places) and np.isfinite(model.log_evidence(exact)):
        # Among few variants, a signal that passed for error in the first turn stays hidden.
        more = _forward(model, exact, data)
        gain = ScoreModel(data, more).log_evidence(exact) - merit(places)
        if gain > _ENTRY / 2 * (len(more.variants) - len(before)):
            return exact, more
    return mismatch, signals


def _clumped(data: SummaryStatistics) -> Signals:
    """The signals that z shows whatever its signs, so that a flipped allele is none.

    With the largest alone, the others could pass for its errors.
    """
    left = np.abs(data.scores)
    effects: dict[int, float] = {}
    while not effects or (len(effects) < _MOST_SIGNALS and left.max() ** 2 > _SIGNIFICANT):
        lead = int(left.argmax())
        effects[lead] = np.copysign(left[lead], data.scores[lead])
        left = np.maximum(left - left[lead] * np.abs(data.R[lead]), 0)
    return Signals(np.array(list(effects)), np.array(list(effects.values())))


def _climb(
    merit: Callable[[tuple[int, ...]], float], at: tuple[int, ...], lengths: list[int]
) -> tuple[int, ...]:
    """By the best change to one coordinate: to every third place, or to a neighbouring one.

    The errors imitate each other, so taking them in turn would favour the first.
    """
    while True:
        moves = [
            (*at[:k], i, *at[k + 1 :])
            for k, length in enumerate(lengths)
            for i in range(length)
            if i % 3 == 0 or abs(i - at[k]) == 1
        ]
        if (best := max([at, *moves], key=merit)) == at:
            return at
        at = best


def _forward(model: ScoreModel, mismatch: Mismatch, data: SummaryStatistics) -> Signals:
    """Stepwise selection on whitened rows. After each entry, every member may be swapped."""
    rows = model.whitened(mismatch, np.arange(len(data.scores)), model.root(mismatch))
    products, ridge = rows.T @ rows, _precision(data)
    gram, scores = products[:-1, :-1] + ridge * np.eye(len(products) - 1), products[-1, :-1]

    def best_beside(members: list[int]) -> tuple[int, float]:
        shares = np.linalg.solve(gram[np.ix_(members, members)], gram[members])
        left = np.maximum(np.diag(gram) - np.sum(shares * gram[members], axis=0), ridge)
        gains = (scores - scores[members] @ shares) ** 2 / left
        gains[members] = 0
        return int(gains.argmax()), float(gains.max())

    # Errors that grow with the first signal can hide it, but would not be there without it.
    chosen = [best_beside([])[0]]
    while len(chosen) < _MOST_SIGNALS and (found := best_beside(chosen))[1] > _ENTRY:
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
