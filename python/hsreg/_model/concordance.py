"""Harrell's concordance of a risk score with times to an event."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._util.typing import Floats, Ints


def concordance(y: NDArray[Any], risk: Floats, weights: Floats) -> float:
    """Return the share of comparable pairs in which the earlier event has the higher risk.

    An event is compared with the rows of its stratum that were at risk then, and outlived it. Tied
    risks count a half, and a censored row outlives an event at its own time.
    """
    rank, events = np.unique(risk, return_inverse=True)[1], np.flatnonzero(y["event"])
    steps = np.unique([y["time"], y["entry"]], return_inverse=True)[1].reshape(2, -1)
    # One number orders the rows by stratum, and then from the latest to the earliest.
    times, entries = 4 * len(y) * y["stratum"] - 2 * steps
    leaving = times - (y["event"] == 0)
    agreeing, pairs = np.subtract(
        _pairs_before(leaving, times[events], rank, weights, events),
        _pairs_before(entries - 1, times[events], rank, weights, events),
    )
    if not pairs > 1e-14 * weights.sum() ** 2:  # Less is the difference's rounding error.
        raise ValueError("No event in y precedes another row's time, so there is no pair to score.")
    return float(agreeing / pairs)


def _pairs_before(
    keys: Ints, limits: Ints, rank: Ints, weights: Floats, events: Ints
) -> tuple[float, float]:
    """Pair each event with the rows whose key is below its limit.

    Returns the weight of the pairs in which the event has the higher rank, and that of all.
    """
    order, n = np.argsort(keys, kind="stable"), len(keys)
    counts = np.searchsorted(keys[order], limits)
    pairs = weights[events] @ np.append(0, np.cumsum(weights[order]))[counts]
    # The first rows, up to a count, fall into one block for each binary digit of that count.
    agreeing = 0.0
    for digit in range(int(counts.max(initial=0)).bit_length()):
        places = (np.arange(n) >> digit) * n + rank[order]
        by_place = np.argsort(places, kind="stable")
        places, below = places[by_place], np.append(0, np.cumsum(weights[order][by_place]))
        asking = (counts >> digit) & 1 == 1
        first, own = ((counts[asking] >> digit) - 1) * n, rank[events[asking]]
        start, low, high = (
            below[np.searchsorted(places, at)] for at in (first, first + own, first + own + 1)
        )
        agreeing += weights[events[asking]] @ ((low + high) / 2 - start)
    return float(agreeing), float(pairs)
