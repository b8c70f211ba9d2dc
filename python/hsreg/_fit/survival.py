"""What a fitted risk score says about survival."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        return np.exp(-hazard[strata] * np.exp(np.minimum(risk - self.centre, 300))[:, None])


def fit_baseline(family: Cox, rows: Rows, risk: Floats, strata: NDArray[Any] | None) -> Baseline:
    centre = float(np.average(risk, weights=rows.weights))
    order = np.argsort(rows.y["stratum"], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(rows.y["stratum"][order])) + 1)
    steps = [family.hazard_steps(rows.y[i], risk[i] - centre, rows.weights[i]) for i in parts]
    return Baseline(centre, [times for times, _ in steps], [hazard for _, hazard in steps], strata)


def concordance(y: NDArray[Any], risk: Floats, weights: Floats) -> float:
    """Harrell's: among pairs where one row's event came first, the share where its risk is higher.

    Tied risks count a half, and a censored row outlives an event at its own time.
    """
    order = np.lexsort((y["event"], -y["time"]))
    y, weights, rank = y[order], weights[order], np.unique(risk[order], return_inverse=True)[1]
    is_new = np.append(True, (np.diff(y["time"]) != 0) | (np.diff(y["event"]) != 0))
    events = np.flatnonzero(y["event"])
    n_later = np.maximum.accumulate(np.arange(len(y)) * is_new)[events]
    pairs = weights[events] @ np.append(0, np.cumsum(weights))[n_later]
    if not pairs > 0:
        raise ValueError("No event in y precedes another row's time, so there is no pair to score.")
    # The first n_later rows fall into one block for each binary digit of that count.
    agreeing, n = 0.0, len(y)
    for digit in range(n.bit_length()):
        keys = (np.arange(n) >> digit) * n + rank
        by_key = np.argsort(keys, kind="stable")
        keys, below = keys[by_key], np.append(0, np.cumsum(weights[by_key]))
        asking = (n_later >> digit) & 1 == 1
        first, own = ((n_later[asking] >> digit) - 1) * n, rank[events[asking]]
        start, low, high = (
            below[np.searchsorted(keys, key)] for key in (first, first + own, first + own + 1)
        )
        agreeing += weights[events[asking]] @ ((low + high) / 2 - start)
    return float(agreeing / pairs)
