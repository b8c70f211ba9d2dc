"""Times to an event, under proportional hazards."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import ArrayLike, NDArray

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._input.matrices import apply_coef
from hsreg._input.survival import as_survival
from hsreg._model.baseline_hazard import BaselineHazard, estimate_baseline_hazard
from hsreg._model.concordance import concordance
from hsreg._model.families.base import FEW_ROWS, GUMBEL_VARIANCE, OnlyMeanIntervals
from hsreg._model.risk_sets import RiskSets, can_be_compared
from hsreg._util.arguments import check_choice
from hsreg._util.typing import Floats, Ints


class PartialLikelihood(OnlyMeanIntervals):
    """A family that compares rows within risk sets. y has the fields of `SURVIVAL`."""

    observation_name = "events"
    discrimination_name = "concordance"
    discrimination_is_probability = True
    ignores_intercept = True
    is_sum_over_rows = False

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
        return structured_to_unstructured(y)

    def strata(self, y: NDArray[Any]) -> Ints | None:
        return y["stratum"] if y["stratum"].any() else None

    def has_delayed_entry(self, y: NDArray[Any]) -> bool:
        return bool(np.isfinite(y["entry"]).any())

    def fold_strata(self, y: NDArray[Any]) -> Ints | None:
        events = y["event"].astype(np.intp)
        return events if events.sum() >= 2 and len(y) - events.sum() >= FEW_ROWS else None

    def why_unfittable(self, y: NDArray[Any]) -> str | None:
        return super().why_unfittable(y) if y["event"].any() else "no event"

    def sample_size(self, rows: Rows) -> float:
        return float(rows.weights @ rows.y["event"])

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link(self, prediction: Floats) -> Floats:
        return prediction

    def loss(self, y: NDArray[Any], eta: Floats, weights: Floats) -> Floats:
        """Return twice the negative log partial likelihood. Pass all the rows of each risk set."""
        likelihood = self.likelihood(y, weights)
        return np.array([2 * likelihood.loss(column) for column in eta.T])

    def discrimination(self, y: NDArray[Any], eta: Floats, weights: Floats) -> float:
        try:
            return concordance(y, eta, weights)
        except ValueError:  # No pair of rows can be compared.
            return np.nan

    def observed_and_expected(
        self, y: NDArray[Any], eta: Floats, weights: Floats
    ) -> dict[str, Floats]:
        """A row's score is its event less the expected number, which is its martingale residual."""
        expected = y["event"] - self.likelihood(y, weights).score(eta) / weights
        return {"observed": y["event"][:, None], "expected": expected[:, None], "time": y["time"]}

    def attenuation(self, omitted_variance: float) -> float:
        # Omitted effects add to the Gumbel noise in each row's log time.
        return float((1 + omitted_variance / GUMBEL_VARIANCE) ** -0.5)


@dataclass(frozen=True)
class Cox(PartialLikelihood):
    ties: str = "efron"

    name = "cox"
    model_name = "Cox's proportional hazards model"
    loss_name = "partial likelihood deviance"
    predictor_name = "log hazard"
    ratio_name = "hazard ratio"
    mean_name = "the relative hazard"
    ridge_name = "a ridge regression of the martingale residuals"

    def __post_init__(self) -> None:
        check_choice(self.ties, "ties", ("efron", "breslow"))

    @property
    def description(self) -> str:
        return f"{self.model_name} ({self.ties.title()}'s method for ties)"

    def row_likelihoods(
        self, y: NDArray[Any], eta: Floats, scores: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        # The errors are relative to the risk sets, so a row's event is a Poisson count.
        events = y["event"][:, None]
        expected = (events - scores).clip(0) * np.exp(errors[0])
        return events * errors[0] - expected, events - expected.mean(axis=1, keepdims=True)

    def likelihood(self, y: NDArray[Any], weights: Floats) -> _core.Family:
        is_efron = self.ties == "efron"
        return _core.cox(y["event"], weights, y["time"], y["entry"], y["stratum"], is_efron)

    def score_residuals(self, rows: Rows, eta: Floats, columns: Floats, weighted: Floats) -> Floats:
        """These are Lin and Wei's (1989). A row's part while it is at risk is minus `weighted`."""
        risk_sets, out = self.risk_sets(rows.y, rows.weights, eta), -weighted
        out[risk_sets.events] += risk_sets.schoenfeld_residuals(columns)
        return out

    def risk_sets(self, y: NDArray[Any], weights: Floats, eta: Floats) -> RiskSets:
        return RiskSets(y, weights, eta - eta[weights > 0].max(), self.ties == "efron")

    def baseline_hazard(
        self, rows: Rows, coef: Floats, effects: Floats | float, labels: NDArray[Any] | None
    ) -> BaselineHazard:
        risk = apply_coef(rows.X, coef) + effects
        return estimate_baseline_hazard(rows.y, risk, rows.weights, labels, self.ties == "efron")

    def interval_scale(self, eta: Floats) -> Floats:
        return np.exp(eta)


def check_comparable(rows: Rows, has_strata: bool) -> None:
    """Refuse times whose partial likelihood says nothing of any column."""
    if can_be_compared(rows.y, rows.weights):
        return
    remedy = "Check the times, and any times of entry."
    if has_strata:
        remedy = (
            "Rows are compared only within strata, so each needs several subjects. Pass fewer "
            "strata, or pass a subject's label as groups."
        )
    raise ValueError(
        "No event is outlived by another row that was at risk with it, so there is nothing to "
        f"compare. {remedy}"
    )
