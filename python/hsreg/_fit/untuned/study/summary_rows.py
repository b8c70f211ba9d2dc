"""Turning summary statistics into the rows of a linear model, and notes on their errors.

The model is equation (1) of docs/model/summary_statistics.md. A variant's neighbours are the
variants that are correlated with it.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hsreg._data.cross_products import CrossProducts, FactoredCrossProducts
from hsreg._data.summary_statistics import (
    UNSIGNED_R_MESSAGE,
    SummaryStatistics,
    looks_unsigned,
    nearest_possible,
)
from hsreg._fit.untuned.study.mismatch import (
    MIN_LOG_BAYES_FACTOR,
    PANEL_VARIANCE_FACTOR,
    Mismatch,
    ScoreModel,
    Signals,
    estimate_mismatch,
    informative_variants,
)
from hsreg._input.names import Names, listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

# The errors are estimated on at most this many variants. A trial's cost grows as their cube, and
# only the shrinkage needs more of them.
_MAX_VARIANTS_FOR_ERRORS = 160
# If R is not exact, s is at least this, which is the variance of an error of 0.01 in z.
_MIN_ADDITIVE = 1e-4
# A z is flipped if the other sign has this log Bayes factor. At odds of 20,000, chance flips none
# among thousands.
_FLIP_LOG_BAYES_FACTOR = 10
# A flipped z is about the negative of what its neighbours predict, so the two nearly cancel. Their
# sum may be this share of their difference, which lets their sizes differ about twofold.
_FLIP_TOLERANCE = 0.3
# These factors on a variant's correlations are tried. The share that is lost doubles between
# adjacent values, from the error of a large panel up to everything.
_CORRELATION_FACTORS = 1 - 0.5 ** np.arange(10)
# Errors from these sizes are more than rounding or a link function gives. They are a tenth of the
# noise's sd, 5% of z, the error of a panel of 3,000, and any shrinkage beyond the smallest.
_LARGE_MISMATCH = Mismatch(
    additive=0.01,
    proportional=3e-3,
    correlated=np.inf,
    saturation=np.inf,
    inverse_panel_size=3e-4,
    shrinkage=0.02,
)


@dataclass(frozen=True)
class SummaryRows:
    """Rows that stand for summary statistics in a linear model, and the errors that were found."""

    data: FactoredCrossProducts
    # It is None if R is the study's own. Otherwise the rows were whitened, and have unit noise.
    mismatch: Mismatch | None
    # These variants have the size of z that their neighbours predict, but the other sign.
    flipped: Ints


class _Precision:
    """The inverse of the scores' covariance, which gives each score's distribution given the rest.

    It is held as an inverse Cholesky factor and a list of rank-one updates. `diagonal` is its own
    diagonal, and `variances` is that of the covariance. Both have shape (variant,).
    """

    def __init__(self, cholesky: Floats) -> None:
        self._whitener: Floats = lapack.dtrtri(cholesky, lower=True)[0]
        self._updates: list[tuple[float, Floats]] = []
        self.variances = np.einsum("ij,ij->i", cholesky, cholesky)
        self.diagonal = np.einsum("ij,ij->j", self._whitener, self._whitener)

    def times(self, vector: Floats) -> Floats:
        """Return the precision matrix times a vector."""
        whitened = blas.dtrmv(self._whitener, vector, lower=True)
        product = blas.dtrmv(self._whitener, whitened, lower=True, trans=True)
        return product + sum(weight * (v @ vector) * v for weight, v in self._updates)

    def scale_covariances(self, variant: int, share: float, variance: float) -> None:
        """Scale one variant's covariances with the others by `share`, in place.

        `variance` is its conditional variance given the others after that change.
        """
        column = self.times(1.0 * (np.arange(len(self.diagonal)) == variant))
        regression = share * column / column[variant]
        regression[variant] = 1
        for weight, v in ((-1 / column[variant], column), (1 / variance, regression)):
            self._updates.append((weight, v))
            self.diagonal += weight * v**2


def summary_rows(data: SummaryStatistics) -> SummaryRows:
    """Return rows for a linear model that allow for the errors in z and R.

    If R is slightly indefinite and cannot be factored, it is first repaired.
    """
    try:
        return _summary_rows(data)
    except linalg.LinAlgError:
        if looks_unsigned(data.R):
            raise ValueError(f"R is no correlation matrix. {UNSIGNED_R_MESSAGE}") from None
        return _summary_rows(replace(data, R=nearest_possible(data.R)))


def _summary_rows(data: SummaryStatistics) -> SummaryRows:
    """Do the work of `summary_rows`, and raise LinAlgError if R needs repair."""
    signs = np.ones(len(data.scores))
    # A flip inflates the estimate of the errors, which may hide another.
    for attempts_left in (2, 1, 0):
        corrected = replace(data, scores=signs * data.scores)
        mismatch, signals = _estimate_errors(corrected)
        is_exact = mismatch == Mismatch() and (signs > 0).all() and not np.ptp(data.sizes)
        if is_exact and (rows := _exact_rows(data)) is not None:
            return SummaryRows(_factored(rows, data), None, np.empty(0, np.intp))
        if _is_beyond_rounding(mismatch, data) and looks_unsigned(data.R):
            raise ValueError(f"R contradicts z. {UNSIGNED_R_MESSAGE}")
        mismatch = mismatch._replace(additive=max(mismatch.additive, _MIN_ADDITIVE))
        model = ScoreModel(corrected, signals)
        mismatch, cholesky = model.with_best_shrinkage(mismatch)
        precision = _Precision(cholesky)
        if not attempts_left or not len(
            flips := _flipped_variants(precision, corrected.scores, data.R)
        ):
            break
        signs[flips] *= -1
    if mismatch.inverse_panel_size or mismatch.shrinkage:
        mean = model.design(mismatch, signals.variants) @ signals.effects
        kept = _correlation_factors(precision, corrected.scores, mean, signals.variants)
        model = ScoreModel(corrected.with_scaled_correlations(kept), signals)
        cholesky = model.cholesky(mismatch, spare_signals=True)
    del precision
    p, n = len(signs), data.sizes.max()
    whitened = model.whitened(mismatch, np.arange(p), cholesky)
    rows = np.zeros((p + 1, p + 1), order="F")
    np.multiply(whitened, np.append(np.full(p, np.sqrt(n)), 1), out=rows[:p])
    # The last row stands for the rest of the sample, which holds only noise.
    rows[p, p] = np.sqrt(max(n - 1 - p, 0))
    return SummaryRows(_factored(rows, data), mismatch, np.flatnonzero(signs < 0))


def _estimate_errors(data: SummaryStatistics) -> tuple[Mismatch, Signals]:
    """Estimate the errors and the signals on an informative subset of the variants."""
    chosen = informative_variants(data, _MAX_VARIANTS_FOR_ERRORS)
    part = data.subset(chosen)
    # This raises LinAlgError if R needs repair.
    linalg.cholesky(part.R + _MIN_ADDITIVE * np.eye(len(chosen)), check_finite=False)
    mismatch, signals = estimate_mismatch(part)
    return mismatch, Signals(chosen[signals.variants], signals.effects)


def _factored(rows: Floats, data: SummaryStatistics) -> FactoredCrossProducts:
    """Return these rows as factored cross-products, with the largest sample size and zero means."""
    size = float(data.sizes.max())
    return FactoredCrossProducts(size, np.zeros(rows.shape[1]), rows, data.R, data.z)


def _joint_correlations(data: SummaryStatistics, scale: float) -> Floats:
    """Return `scale` times the correlations of the variants and y, of shape (p + 1, p + 1)."""
    joint = np.empty((len(data.R) + 1,) * 2)
    np.multiply(data.R, scale, out=joint[:-1, :-1])
    joint[-1] = joint[:, -1] = scale * np.append(data.scores / np.sqrt(data.sizes), 1)
    return joint


def _exact_rows(data: SummaryStatistics) -> Floats | None:
    """Return rows whose cross-products are exactly n times the joint correlations.

    The result is None if those are not positive semi-definite, so that no such rows exist.
    """
    n = data.sizes[0]
    # The factorisation is four times faster without pivoting, but then needs full rank.
    with suppress(linalg.LinAlgError):
        return linalg.cholesky(_joint_correlations(data, n).T, overwrite_a=True, check_finite=False)
    joint = _joint_correlations(data, 1)
    rows = CrossProducts(n, np.zeros(len(joint)), joint).as_rows(centre=True)
    # The pivoted factor drops a remainder whose diagonal is not positive. That remainder must be
    # zero, which is checked on its diagonal and in y's column.
    remainder = np.append(
        np.einsum("ij,ij->j", rows, rows) - np.diag(joint), rows[:, -1] @ rows - joint[-1]
    )
    return np.sqrt(n) * rows if np.abs(remainder).max() < 1e-7 else None


def _flipped_variants(precision: _Precision, z: Floats, R: Floats) -> Ints:
    """Return the positions of the variants whose z seems to have the wrong sign.

    Signs are flipped one at a time, each time where the neighbours most favour the other sign.
    """
    z, found = z.copy(), []
    for _ in range(len(z) // 4 + 1):
        # This is each z's conditional mean given all the others.
        expected = z - precision.times(z) / precision.diagonal
        log_bayes_factors = -2 * z * expected * precision.diagonal
        # The sign of a z within two standard deviations of zero says too little to be called wrong.
        has_clear_sign = z**2 > 4 * precision.variances
        is_opposite = np.abs(z + expected) < _FLIP_TOLERANCE * np.abs(z - expected)
        suspects = np.flatnonzero(
            has_clear_sign & is_opposite & (log_bayes_factors > _FLIP_LOG_BAYES_FACTOR)
        )
        # Many weak correlations may add up to a wild prediction, so the strongest neighbour alone
        # must predict half of the flipped z.
        implied = R[suspects] * z * (suspects[:, None] != np.arange(len(z)))
        strongest = implied[np.arange(len(suspects)), np.abs(implied).argmax(axis=1)]
        if not len(suspects := suspects[strongest / z[suspects] < -0.5]):
            break
        worst = int(suspects[log_bayes_factors[suspects].argmax()])
        z[worst] *= -1
        found.append(worst)
    return np.flatnonzero(np.bincount(found, minlength=1) % 2)


def _correlation_factors(precision: _Precision, z: Floats, mean: Floats, signals: Ints) -> Floats:
    """Return the factor on each variant's correlations that z supports, of shape (variant,).

    Rare variants with the same few carriers in a panel may be unrelated in the study. Only huge
    effects that cancel could otherwise explain how their z-scores differ. The variants are treated
    greedily, the worst fitting first, and `precision` is updated in place. `mean` has the scores'
    expected values, and the variants in `signals` keep a factor of one.
    """
    kept, shares = np.ones(len(z)), _CORRELATION_FACTORS[:, None]
    is_candidate = np.ones(len(z), bool)
    # A signal's own effect explains how it differs from its neighbours.
    is_candidate[signals] = False
    while True:
        conditional = 1 / precision.diagonal  # This is each score's variance given all the others.
        residuals = conditional * precision.times(z - kept * mean)
        widened = shares**2 * conditional + (1 - shares**2) * precision.variances
        misfit = (z - shares * (z - residuals)) ** 2 / widened + np.log(widened / conditional)
        log_gains = is_candidate * (residuals**2 / conditional - misfit) / 2
        step, worst = divmod(int(log_gains.argmax()), len(z))
        if not log_gains[step, worst] > MIN_LOG_BAYES_FACTOR:
            return kept
        kept[worst], is_candidate[worst] = _CORRELATION_FACTORS[step], False
        precision.scale_covariances(worst, kept[worst], widened[step, worst])


def _is_beyond_rounding(mismatch: Mismatch, data: SummaryStatistics) -> bool:
    """Return whether z and R disagree by more than rounding can explain.

    If the user gave the panel's size, the errors that follow from it do not count.
    """
    estimated = (
        mismatch
        if data.panel_size is None
        else mismatch._replace(inverse_panel_size=0, shrinkage=0)
    )
    return _is_large(estimated) or bool(
        mismatch.proportional or mismatch.correlated or mismatch.saturation
    )


def _is_large(mismatch: Mismatch) -> bool:
    """Return whether any kind of error reaches its size in `_LARGE_MISMATCH`."""
    return any(
        value >= threshold for value, threshold in zip(mismatch, _LARGE_MISMATCH, strict=True)
    )


def notes_on_mismatch(found: SummaryRows, data: SummaryStatistics, names: Names) -> list[Note]:
    """Return notes on flipped alleles, an unsigned R, and the likeliest cause of any mismatch."""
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
        notes.append(Note("unsigned_R", UNSIGNED_R_MESSAGE, is_warning=True))
    if mismatch is None:
        return notes
    size_advice = panel_advice = ""
    if not np.ptp(data.sizes):
        size_advice = (
            "If some variants were typed in fewer people, as in a meta-analysis, pass each "
            "variant's sample size as n_samples. "
        )
    if data.panel_size is None:
        panel_advice = "If R comes from a reference panel, pass its size as n_reference. "
    risk = "Until then, sets may be false or too wide."
    from_panel = PANEL_VARIANCE_FACTOR / (data.panel_size or np.inf)
    if size_advice and mismatch.proportional >= _LARGE_MISMATCH.proportional + from_panel:
        problem = "Some z-scores are out of proportion to their neighbours'."
        text = f"{problem} {size_advice}{panel_advice}{risk}"
        notes.append(Note("uneven_sizes", text, is_warning=True))
    elif panel_advice and _is_large(mismatch):
        problem = "R does not match z as the study's own correlations would."
        text = f"{problem} {panel_advice}{size_advice}{risk}"
        notes.append(Note("panel_mismatch", text, is_warning=True))
    elif mismatch.correlated or mismatch.saturation:
        text = (
            "The large z-scores depart from R, as those of a logistic regression do, or beside a "
            "reference panel. The fit allows for that."
        )
        notes.append(Note("z_mismatch", text))
    return notes
