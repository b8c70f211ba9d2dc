"""Summary statistics as the rows of a linear model, and what to say of their errors."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hsreg._data.cross_products import CrossProducts, Factored
from hsreg._data.summary_statistics import (
    UNSIGNED,
    SummaryStatistics,
    looks_unsigned,
    nearest_possible,
)
from hsreg._fit.untuned.mismatch import (
    CLEAR_NATS,
    PANEL_MARGIN,
    Mismatch,
    ScoreModel,
    Signals,
    estimate_mismatch,
    telling_variants,
)
from hsreg._input.names import Names, listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

# The errors are estimated on this many variants. Each trial costs their cube, and only the
# shrinkage needs more.
_MOST_FOR_ERRORS = 160
_LEAST_FLOOR = 1e-4  # for an R that is not exact: the variance of an error of 0.01 in z
_FLIP_NATS = 10  # for the other sign: odds of 20,000, so that chance flips none among thousands
# A flipped z is about the negative of what its neighbours predict, so the two nearly cancel. Their
# sum may be this share of their difference, which lets their sizes differ about twofold.
_FLIP_SLACK = 0.3
# The shares of its correlations that a variant may keep. What it loses doubles at each step, from
# the error of a large panel up to everything.
_SHARES_KEPT = 1 - 0.5 ** np.arange(10)
# More than rounding or a link function gives: a tenth of the noise's sd, 5% of z, the error of a
# panel of 3,000, or a shrinkage beyond the least.
_GROSS = Mismatch(
    floor=0.01, own=3e-3, shared=np.inf, saturation=np.inf, panel=3e-4, shrinkage=0.02
)


@dataclass(frozen=True)
class SummaryRows:
    data: Factored
    mismatch: Mismatch | None  # None if R is the study's own; otherwise the rows have unit noise
    flipped: Ints  # variants whose z has the size that their neighbours expect, and the other sign


class _Precision:
    """The inverse of the scores' covariance, which says what the others predict of each."""

    def __init__(self, root: Floats) -> None:
        self._whitener: Floats = lapack.dtrtri(root, lower=True)[0]
        self._updates: list[tuple[float, Floats]] = []
        self.variances = np.einsum("ij,ij->i", root, root)
        self.diagonal = np.einsum("ij,ij->j", self._whitener, self._whitener)

    def times(self, vector: Floats) -> Floats:
        whitened = blas.dtrmv(self._whitener, vector, lower=True)
        product = blas.dtrmv(self._whitener, whitened, lower=True, trans=True)
        return product + sum(weight * (v @ vector) * v for weight, v in self._updates)

    def loosen(self, variant: int, share: float, variance: float) -> None:
        """Keep `share` of its covariances, which leaves it `variance` given the others."""
        column = self.times(1.0 * (np.arange(len(self.diagonal)) == variant))
        regression = share * column / column[variant]
        regression[variant] = 1
        for weight, v in ((-1 / column[variant], column), (1 / variance, regression)):
            self._updates.append((weight, v))
            self.diagonal += weight * v**2


def summary_rows(data: SummaryStatistics) -> SummaryRows:
    try:
        return _summary_rows(data)
    except linalg.LinAlgError:
        if looks_unsigned(data.R):
            raise ValueError(f"R is no correlation matrix. {UNSIGNED}") from None
        return _summary_rows(replace(data, R=nearest_possible(data.R)))


def _summary_rows(data: SummaryStatistics) -> SummaryRows:
    signs = np.ones(len(data.scores))
    # A flip inflates the estimate of the errors, which may hide another.
    for attempts_left in (2, 1, 0):
        corrected = replace(data, scores=signs * data.scores)
        mismatch, signals = _errors_of(corrected)
        is_own = mismatch == Mismatch() and (signs > 0).all() and not np.ptp(data.sizes)
        if is_own and (rows := _exact_rows(data)) is not None:
            return SummaryRows(_factored(rows, data), None, np.empty(0, np.intp))
        if _is_beyond_rounding(mismatch, data) and looks_unsigned(data.R):
            raise ValueError(f"R contradicts z. {UNSIGNED}")
        mismatch = mismatch._replace(floor=max(mismatch.floor, _LEAST_FLOOR))
        model = ScoreModel(corrected, signals)
        mismatch, root = model.with_best_shrinkage(mismatch)
        precision = _Precision(root)
        if not attempts_left or not len(found := _flips(precision, corrected.scores, data.R)):
            break
        signs[found] *= -1
    if mismatch.panel or mismatch.shrinkage:
        mean = model.design(mismatch, signals.variants) @ signals.effects
        kept = _links_kept(precision, corrected.scores, mean, signals.variants)
        model = ScoreModel(corrected.loosened(kept), signals)
        root = model.root(mismatch, spare_signals=True)
    del precision
    p, n = len(signs), data.sizes.max()
    whitened = model.whitened(mismatch, np.arange(p), root)
    rows = np.zeros((p + 1, p + 1), order="F")
    np.multiply(whitened, np.append(np.full(p, np.sqrt(n)), 1), out=rows[:p])
    # The last row stands for the rest of the sample, which holds only noise.
    rows[p, p] = np.sqrt(max(n - 1 - p, 0))
    return SummaryRows(_factored(rows, data), mismatch, np.flatnonzero(signs < 0))


def _errors_of(data: SummaryStatistics) -> tuple[Mismatch, Signals]:
    near = telling_variants(data, _MOST_FOR_ERRORS)
    part = data.at(near)
    # This raises if R needs mending.
    linalg.cholesky(part.R + _LEAST_FLOOR * np.eye(len(near)), check_finite=False)
    mismatch, signals = estimate_mismatch(part)
    return mismatch, Signals(near[signals.variants], signals.effects)


def _factored(rows: Floats, data: SummaryStatistics) -> Factored:
    return Factored(float(data.sizes.max()), np.zeros(rows.shape[1]), rows, data.R)


def _joint(data: SummaryStatistics, scale: float) -> Floats:
    """The correlations of the variants and y, times `scale`."""
    joint = np.empty((len(data.R) + 1,) * 2)
    np.multiply(data.R, scale, out=joint[:-1, :-1])
    joint[-1] = joint[:, -1] = scale * np.append(data.scores / np.sqrt(data.sizes), 1)
    return joint


def _exact_rows(data: SummaryStatistics) -> Floats | None:
    """Rows with these very correlations, if there can be any."""
    n = data.sizes[0]
    # Without pivots the factor is four times faster, but needs full rank.
    with suppress(linalg.LinAlgError):
        return linalg.cholesky(_joint(data, n).T, overwrite_a=True, check_finite=False)
    joint = _joint(data, 1)
    rows = CrossProducts(n, np.zeros(len(joint)), joint).as_rows(centre=True)
    # What the factor left out has no diagonal, and must have nothing else.
    gaps = np.append(
        np.einsum("ij,ij->j", rows, rows) - np.diag(joint), rows[:, -1] @ rows - joint[-1]
    )
    return np.sqrt(n) * rows if np.abs(gaps).max() < 1e-7 else None


def _flips(precision: _Precision, z: Floats, R: Floats) -> Ints:
    """One at a time, the variant whose other sign its neighbours would most prefer."""
    z, found = z.copy(), []
    for _ in range(len(z) // 4 + 1):
        expected = z - precision.times(z) / precision.diagonal  # given all the others
        nats = -2 * z * expected * precision.diagonal
        # A z within two sd of zero has no sign to speak of.
        nats *= z**2 > 4 * precision.variances
        nats *= np.abs(z + expected) < _FLIP_SLACK * np.abs(z - expected)
        suspects = np.flatnonzero(nats > _FLIP_NATS)
        # Many weak links may add up to a wild guess, so the strongest one must give half of it.
        implied = R[suspects] * z * (suspects[:, None] != np.arange(len(z)))
        strongest = implied[np.arange(len(suspects)), np.abs(implied).argmax(axis=1)]
        if not len(suspects := suspects[strongest / z[suspects] < -0.5]):
            break
        worst = int(suspects[nats[suspects].argmax()])
        z[worst] *= -1
        found.append(worst)
    return np.flatnonzero(np.bincount(found, minlength=1) % 2)


def _links_kept(precision: _Precision, z: Floats, mean: Floats, signals: Ints) -> Floats:
    """The share of each variant's correlations that z bears out, the worst variant first.

    Rare variants with the same few carriers in a panel may be unrelated in the study. Only huge
    effects that cancel could otherwise explain how their z-scores differ.
    """
    kept, shares = np.ones(len(z)), _SHARES_KEPT[:, None]
    is_open = np.ones(len(z), bool)
    is_open[signals] = False  # their own effects explain how they differ from their neighbours
    while True:
        left = 1 / precision.diagonal  # each one's variance, given all the others
        gaps = left * precision.times(z - kept * mean)
        widened = shares**2 * left + (1 - shares**2) * precision.variances
        misfit = (z - shares * (z - gaps)) ** 2 / widened + np.log(widened / left)
        nats = is_open * (gaps**2 / left - misfit) / 2
        step, worst = divmod(int(nats.argmax()), len(z))
        if not nats[step, worst] > CLEAR_NATS:
            return kept
        kept[worst], is_open[worst] = _SHARES_KEPT[step], False
        precision.loosen(worst, kept[worst], widened[step, worst])


def _is_beyond_rounding(mismatch: Mismatch, data: SummaryStatistics) -> bool:
    """The size of a panel is no sign of a mismatch if the user gave it."""
    estimated = mismatch if data.panel is None else mismatch._replace(panel=0, shrinkage=0)
    return _is_gross(estimated) or bool(mismatch.own or mismatch.shared or mismatch.saturation)


def _is_gross(mismatch: Mismatch) -> bool:
    return any(value >= bar for value, bar in zip(mismatch, _GROSS, strict=True))


def notes_on_mismatch(found: SummaryRows, data: SummaryStatistics, names: Names) -> list[Note]:
    notes, mismatch = [], found.mismatch
    if len(found.flipped):
        text = (
            "These variants' z-scores disagree with their neighbours', as flipped alleles do, "
            f"and they were left out: {listed(names, found.flipped)}. Check which allele z "
            "and R count."
        )
        notes.append(Note("flipped_alleles", text, is_warning=True))
    is_contradicted = mismatch is not None and _is_beyond_rounding(mismatch, data)
    if looks_unsigned(data.R) or (is_contradicted and data.R.min() >= 0):
        notes.append(Note("unsigned_R", UNSIGNED, is_warning=True))
    if mismatch is None:
        return notes
    sizes = (
        "If some variants were typed in fewer people, as in a meta-analysis, pass each variant's "
        "sample size as n_samples. "
    ) * (not np.ptp(data.sizes))
    panel = "If R comes from a reference panel, pass its size as n_reference. " * (
        data.panel is None
    )
    risk = "Until then, sets may be false or too wide."
    if sizes and mismatch.own >= _GROSS.own + PANEL_MARGIN / (data.panel or np.inf):
        text = f"Some z-scores are out of proportion to their neighbours'. {sizes}{panel}{risk}"
        notes.append(Note("uneven_sizes", text, is_warning=True))
    elif panel and _is_gross(mismatch):
        text = f"R does not match z as the study's own correlations would. {panel}{sizes}{risk}"
        notes.append(Note("panel_mismatch", text, is_warning=True))
    elif mismatch.shared or mismatch.saturation:
        text = (
            "The large z-scores depart from R, as those of a logistic regression do, or beside a "
            "reference panel. The fit allows for that."
        )
        notes.append(Note("z_mismatch", text))
    return notes
