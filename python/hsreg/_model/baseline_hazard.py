"""The baseline hazard of a proportional hazards model, and the survival curves that follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._input.survival import rounding_errors
from hsreg._model.risk_sets import LARGEST_LOG_RATIO, RiskSets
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
        hazard = np.array([np.append(0, h)[_n_reached(t, times)] for t, h in steps])
        return np.exp(-hazard[strata] * self._ratios(risk)[:, None])

    def curves(self, risk: Floats, strata: Ints) -> NDArray[Any]:
        """Return a `SurvivalCurve` for each row."""
        rows = zip(strata, self._ratios(risk).tolist(), strict=True)
        return np.fromiter(
            (SurvivalCurve(self.times[s], self.hazards[s], r) for s, r in rows), object
        )

    def _ratios(self, risk: Floats) -> Floats:
        return np.exp(np.minimum(risk - self.centre, LARGEST_LOG_RATIO))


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
        return np.append(1, self.y)[_n_reached(self.x, times)]


def estimate_baseline_hazard(
    y: NDArray[Any], risk: Floats, weights: Floats, labels: NDArray[Any] | None, is_efron: bool
) -> BaselineHazard:
    """Return Breslow's estimator, with Efron's correction for ties if that is asked for."""
    centre = float(np.average(risk, weights=weights))
    risk_sets = RiskSets(y, weights, risk - centre, is_efron)
    events, times, hazards = y[risk_sets.events], [], []
    starts = np.searchsorted(events["stratum"], np.unique(y["stratum"])[1:])
    strata = np.split(events["time"], starts), np.split(risk_sets.hazard_steps, starts)
    for own_times, steps in zip(*strata, strict=True):
        is_last_of_tie = np.diff(own_times, append=np.inf) > 0
        times.append(own_times[is_last_of_tie])
        hazards.append(steps.cumsum()[is_last_of_tie])
    return BaselineHazard(centre, times, hazards, labels)


def _n_reached(event_times: Floats, times: ArrayLike) -> Ints:
    """Return how many of the event times are at or before each time, to within rounding error."""
    return np.searchsorted(event_times - rounding_errors(event_times), times, side="right")
