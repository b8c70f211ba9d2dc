"""Offsets that hold an exposure itself, where its logarithm belongs."""

import numpy as np
from scipy.special import logsumexp

from hsreg._util.notices import Note
from hsreg._util.typing import Floats

# Rates that differ by e^30 are further apart than a second is from a million years.
_WIDEST_LOG_RATES = 30
# The offset is doubted only if its deviance is over this many times its logarithm's. A right offset
# that varies little fits about as well as its logarithm does, and either may win by chance.
_FAR_BETTER = 2
_REMEDY = "offset is added to the log rate: pass numpy.log(exposure), not the exposure itself."


def notes_on_offset(counts: Floats, offset: Floats, weights: Floats) -> list[Note]:
    """Raises if no fit could follow this offset, and notes if its logarithm fits far better."""
    is_seen = (counts > 0) & (weights > 0)
    if not is_seen.any() or not np.ptp(seen := offset[is_seen]):
        return []
    span = f"offset runs from {seen.min():.4g} to {seen.max():.4g}"
    if min(np.ptp(seen), np.ptp(np.log(counts[is_seen]) - seen)) > _WIDEST_LOG_RATES:
        raise ValueError(
            f"{span}, so it sets the rows' expected counts e^{np.ptp(seen):.0f} times apart. "
            f"{_REMEDY}"
        )
    used = weights > 0
    counts, offset, weights = counts[used], offset[used], weights[used]
    if offset.min() < 0 or seen.min() == 0:
        return []
    logs = np.log(np.maximum(offset, np.finfo(float).tiny))
    if _deviance(counts, offset, weights) <= _FAR_BETTER * _deviance(counts, logs, weights):
        return []
    text = f"{span}, and the counts follow its logarithm far better than itself. {_REMEDY}"
    return [Note("offset_not_logged", text, is_warning=True)]


def _deviance(counts: Floats, offset: Floats, weights: Floats) -> float:
    """Half the Poisson deviance of the best common rate."""
    log_means = offset + np.log(weights @ counts) - logsumexp(offset, b=weights)
    is_seen = counts > 0
    return float((weights * counts)[is_seen] @ (np.log(counts[is_seen]) - log_means[is_seen]))
