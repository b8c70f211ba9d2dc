"""What a fitted risk score says about survival."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.rows import Rows
from hsreg._model.cox import Cox
from hsreg._util.typing import Floats, Ints


@dataclass(frozen=True)
class Baseline:
    """The cumulative hazard, in each stratum, of a row whose risk score is `centre`.

    Pickled by field name.
    """

    centre: float
    times: list[Floats]
    hazards: list[Floats]
    strata: NDArray[Any] | None  # their labels

    def survival(self, risk: Floats, times: Floats, strata: Ints) -> Floats:
        """Shape (row, time)."""
        steps = zip(self.times, self.hazards, strict=True)
        hazard = np.array(
            [np.append(0, h)[np.searchsorted(t, times, side="right")] for t, h in steps]
        )
        return np.exp(-hazard[strata] * self._ratios(risk)[:, None])

    def curves(self, risk: Floats, strata: Ints) -> NDArray[Any]:
        rows = zip(strata, self._ratios(risk).tolist(), strict=True)
        return np.fromiter(
            (SurvivalCurve(self.times[s], self.hazards[s], r) for s, r in rows), object
        )

    def _ratios(self, risk: Floats) -> Floats:
        return np.exp(np.minimum(risk - self.centre, 300))


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """One row's chance of no event, as a function of time. It steps to `y` at each of `x`."""

    x: Floats
    hazards: Floats  # of the baseline
    hazard_ratio: float

    @property
    def y(self) -> Floats:
        return np.exp(-self.hazards * self.hazard_ratio)

    def __call__(self, times: ArrayLike) -> Floats:
        return np.append(1, self.y)[np.searchsorted(self.x, times, side="right")]


def fit_baseline(family: Cox, rows: Rows, risk: Floats, strata: NDArray[Any] | None) -> Baseline:
    centre = float(np.average(risk, weights=rows.weights))
    order = np.argsort(rows.y["stratum"], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(rows.y["stratum"][order])) + 1)
    steps = [family.hazard_steps(rows.y[i], risk[i] - centre, rows.weights[i]) for i in parts]
    return Baseline(centre, [times for times, _ in steps], [hazard for _, hazard in steps], strata)


def concordance(y: NDArray[Any], risk: Floats, weights: Floats) -> float:
    """Harrell's: the share of comparable pairs in which the earlier event has the higher risk.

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
    if not pairs > 1e-14 * weights.sum() ** 2:  # which is the rounding error of the difference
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
