"""The baseline hazard of a proportional hazards model, and the survival curves that follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats, Ints


@dataclass(frozen=True)
class BaselineHazard(Immutable):
    """The cumulative hazard, in each stratum, of a row whose risk score is `centre`."""

    centre: float
    times: list[Floats]  # For each stratum, its distinct event times.
    hazards: list[Floats]  # For each stratum, the cumulative hazard at those times.
    strata: NDArray[Any] | None  # The strata's labels, or None if the fit had no strata.

    def survival(self, risk: Floats, times: Floats, strata: Ints) -> Floats:
        """Return the probability of no event up to each of `times`, of shape (row, time)."""
        steps = zip(self.times, self.hazards, strict=True)
        hazard = np.array(
            [np.append(0, h)[np.searchsorted(t, times, side="right")] for t, h in steps]
        )
        return np.exp(-hazard[strata] * self._ratios(risk)[:, None])

    def curves(self, risk: Floats, strata: Ints) -> NDArray[Any]:
        """Return a `SurvivalCurve` for each row."""
        rows = zip(strata, self._ratios(risk).tolist(), strict=True)
        return np.fromiter(
            (SurvivalCurve(self.times[s], self.hazards[s], r) for s, r in rows), object
        )

    def _ratios(self, risk: Floats) -> Floats:
        return np.exp(np.minimum(risk - self.centre, 300))


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """One row's probability of no event, as a function of time. It steps to `y` at each of `x`."""

    x: Floats
    hazards: Floats  # The baseline's cumulative hazard at each of `x`.
    hazard_ratio: float

    @property
    def y(self) -> Floats:
        return np.exp(-self.hazards * self.hazard_ratio)

    def __call__(self, times: ArrayLike) -> Floats:
        return np.append(1, self.y)[np.searchsorted(self.x, times, side="right")]


def estimate_baseline_hazard(
    y: NDArray[Any], risk: Floats, weights: Floats, labels: NDArray[Any] | None, is_efron: bool
) -> BaselineHazard:
    """Return Breslow's estimator, with Efron's correction for ties if that is asked for."""
    centre = float(np.average(risk, weights=weights))
    order = np.argsort(y["stratum"], kind="stable")
    strata = np.split(order, np.flatnonzero(np.diff(y["stratum"][order])) + 1)
    steps = [_cumulative_hazard(y[i], risk[i] - centre, weights[i], is_efron) for i in strata]
    return BaselineHazard(centre, [t for t, _ in steps], [hazard for _, hazard in steps], labels)


def _cumulative_hazard(
    y: NDArray[Any], eta: Floats, weights: Floats, is_efron: bool
) -> tuple[Floats, Floats]:
    """Return one stratum's event times, and the cumulative hazard there at an eta of zero."""
    used = weights > 0
    y, weights, risk = y[used], weights[used], weights[used] * np.exp(eta[used])
    events = np.flatnonzero(y["event"])
    events = events[np.argsort(y["time"][events], kind="stable")]
    times, first, time_index, n_tied = np.unique(
        y["time"][events], return_index=True, return_inverse=True, return_counts=True
    )

    def risk_at_or_after(field: str) -> Floats:
        totals = np.bincount(np.searchsorted(times, y[field], side="right"), risk, len(times) + 1)
        return np.cumsum(totals[::-1], dtype=float)[::-1][1:]

    at_risk = (risk_at_or_after("time") - risk_at_or_after("entry"))[time_index]
    if is_efron:  # Each of the tied events takes a further fraction of their risk from the set.
        fraction = (np.arange(len(events)) - first[time_index]) / n_tied[time_index]
        at_risk -= fraction * np.bincount(time_index, risk[events])[time_index]
    steps = np.bincount(time_index, 1 / at_risk) * np.bincount(time_index, weights[events])
    return times, np.cumsum(steps / n_tied)
