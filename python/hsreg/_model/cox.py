"""Times to an event, under proportional hazards."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.survival import as_survival
from hsreg._model.families import FEW, Family, Trait
from hsreg._util.arguments import check_choice
from hsreg._util.typing import Floats, Ints


class Cox(Family):
    """y has the fields of `SURVIVAL`."""

    name = "cox"
    loss_name = "partial likelihood deviance"
    traits = frozenset({Trait.SEARCH, Trait.PATH, Trait.SIGNS})
    ignores_intercept = couples_rows = True

    def __init__(self, ties: str = "efron") -> None:
        self.efron = check_choice(ties, "ties", ("efron", "breslow")) == "efron"

    def _encode(self, y: ArrayLike, weights: Floats, caller: str) -> tuple[NDArray[Any], None]:
        response = self.read_encoded(y, len(weights))
        if not weights @ response["event"]:
            raise ValueError("y has no event: every row is censored. Check how the event is coded.")
        return response, None

    def read_encoded(self, y: ArrayLike, n_rows: int) -> NDArray[Any]:
        return as_survival(y, n_rows)

    def observed_columns(self, y: NDArray[Any]) -> Floats:
        return np.column_stack([y["time"], y["event"]])

    def response_columns(self, y: NDArray[Any]) -> Floats:
        return np.column_stack([y["time"], y["event"], y["entry"], y["stratum"]])

    def strata(self, y: NDArray[Any]) -> Ints | None:
        events = y["event"].astype(np.intp)
        return events if events.sum() >= 2 and len(y) - events.sum() >= FEW else None

    def lack_in(self, y: NDArray[Any]) -> str | None:
        return super().lack_in(y) if y["event"].any() else "no event"

    def sample_size(self, rows: Rows) -> float:
        return float(rows.weights @ rows.y["event"])

    def core(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        return _core.cox(y["event"], weights, y["time"], y["entry"], y["stratum"], self.efron)

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link(self, prediction: Floats) -> Floats:
        return prediction

    def loss(self, y: NDArray[Any], eta: Floats, weights: Floats) -> Floats:
        """Twice the negative log partial likelihood. It is no sum over rows: pass them all."""
        likelihood = self.core(y, weights)
        return np.array([2 * likelihood.loss(column) for column in eta.T])

    def hazard_steps(self, y: NDArray[Any], eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """One stratum's event times, and the cumulative hazard there of a row whose eta is zero."""
        used = weights > 0
        y, weights, risk = y[used], weights[used], weights[used] * np.exp(eta[used])
        events = np.flatnonzero(y["event"])
        events = events[np.argsort(y["time"][events], kind="stable")]
        times, first, slot, counts = np.unique(
            y["time"][events], return_index=True, return_inverse=True, return_counts=True
        )

        def risk_from(field: str) -> Floats:
            reached = np.bincount(
                np.searchsorted(times, y[field], side="right"), risk, len(times) + 1
            )
            return np.cumsum(reached[::-1], dtype=float)[::-1][1:]

        fraction = self.efron * (np.arange(len(events)) - first[slot]) / counts[slot]
        at_risk = (risk_from("time") - risk_from("entry"))[slot]
        at_risk -= fraction * np.bincount(slot, risk[events])[slot]
        return times, np.cumsum(
            np.bincount(slot, 1 / at_risk) * np.bincount(slot, weights[events]) / counts
        )
