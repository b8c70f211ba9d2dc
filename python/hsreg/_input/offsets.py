"""Detecting an offset that holds the time at risk itself, where its logarithm belongs."""

import numpy as np
from scipy.special import logsumexp

from hsreg._util.notices import Note
from hsreg._util.typing import Floats

# Rates that differ by e^30 are further apart than a second is from a million years.
_MAX_LOG_RATE_RANGE = 30
# An offset is doubted only if its deviance is over this many times that of its logarithm. A correct
# offset that varies little fits about as well as its logarithm, and either may win by chance.
_MIN_DEVIANCE_RATIO = 2
_REMEDY = (
    "offset is added to the log of the mean: pass numpy.log(exposure), the log of the time at risk "
    "or of the size."
)


def notes_on_offset(counts: Floats, offset: Floats, weights: Floats) -> list[Note]:
    """Return a warning if the offset's logarithm fits the counts far better than the offset does.

    Raise if the offset spans so wide a range that no fit could follow it.
    """
    is_positive = (counts > 0) & (weights > 0)
    if not is_positive.any() or not np.ptp(at_positive := offset[is_positive]):
        return []
    span = f"offset runs from {at_positive.min():.4g} to {at_positive.max():.4g}"
    log_rates = np.log(counts[is_positive]) - at_positive
    if min(np.ptp(at_positive), np.ptp(log_rates)) > _MAX_LOG_RATE_RANGE:
        raise ValueError(
            f"{span}, so it sets the rows' means e^{np.ptp(at_positive):.0f} times apart. {_REMEDY}"
        )
    used = weights > 0
    counts, offset, weights = counts[used], offset[used], weights[used]
    if offset.min() < 0 or at_positive.min() == 0:
        return []
    logs = np.log(np.maximum(offset, np.finfo(float).tiny))
    if _half_null_deviance(counts, offset, weights) <= _MIN_DEVIANCE_RATIO * _half_null_deviance(
        counts, logs, weights
    ):
        return []
    text = f"{span}, and y follows its logarithm far better than itself. {_REMEDY}"
    return [Note("offset_not_logged", text, is_warning=True)]


def _half_null_deviance(counts: Floats, offset: Floats, weights: Floats) -> float:
    """Return half the Poisson deviance of the model with this offset and only an intercept."""
    log_means = offset + np.log(weights @ counts) - logsumexp(offset, b=weights)
    is_positive = counts > 0
    return float(
        (weights * counts)[is_positive] @ (np.log(counts[is_positive]) - log_means[is_positive])
    )
