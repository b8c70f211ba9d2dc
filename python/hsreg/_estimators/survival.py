"""The predictions for a time to an event."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._input.label_matching import label_positions
from hsreg._input.labels import check_row_order
from hsreg._input.survival import as_days, as_survival, with_strata_and_entry
from hsreg._input.vectors import as_codes, as_values, as_weights
from hsreg._model.baseline_hazard import BaselineHazard
from hsreg._model.concordance import concordance
from hsreg._model.families.base import Family
from hsreg._model.families.cox import Cox, check_comparable
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints, MatrixLike


class SurvivalOutcome(LinearModel):
    _family = Cox()
    # A fit or a score that drops these is wrong, so routing sends them without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"strata": True, "entry": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"strata": True, "entry": True}
    fit_intercept = True  # The baseline hazard acts as one, so the columns are centred as usual.
    ties: str

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return Cox(self.ties)

    @staticmethod
    def _with_risk_sets(
        rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> tuple[Rows, NDArray[Any] | None]:
        """Return the rows with their strata and entry times in y, and the labels of the strata."""
        response, labels = with_strata_and_entry(rows.y, strata, entry)
        rows = replace(rows, y=response)
        check_comparable(rows, has_strata=labels is not None)
        return rows, labels

    def _with_row_arguments(
        self, family: Family, rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> tuple[Family, Rows]:
        return family, self._with_risk_sets(rows, strata, entry)[0]

    def predict(self, X: MatrixLike) -> Floats:
        """The risk score ``X @ coef_``, a log hazard ratio: the higher, the sooner the event."""
        return self._linear_predictor(X)

    def predict_survival_function(
        self, X: MatrixLike, times: ArrayLike | None = None, strata: ArrayLike | None = None
    ) -> NDArray[Any]:
        """The probability of no event up to and including each of `times`: shape (row, time).

        Without `times`, each row gets a function of time, as in scikit-survival. After a fit with
        strata, `strata` gives each row's. Past the last event, a curve stays level.
        """
        check_row_order(X, strata=strata)
        return self._survival(self.predict(X), self._estimate.baseline, times, strata)

    @staticmethod
    def _survival(
        risk: Floats, baseline: BaselineHazard | None, times: Any, strata: Any
    ) -> NDArray[Any]:
        assert baseline is not None
        places = _known_strata(strata, baseline.strata, len(risk))
        if times is None:
            return baseline.curves(risk, places)
        if (at := np.atleast_1d(times)).ndim == 1:
            at = as_days(at, "times", len(at))
        return baseline.survival(risk, as_values(at, "times"), places)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance, as R's survival has it: 0.5 by chance, and 1 at best.

        With `strata` and `entry`, an event is compared only with its own stratum's rows at risk.
        """
        return concordance_of(self, X, y, sample_weight, strata, entry)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def concordance_of(
    model: LinearModel,
    X: MatrixLike,
    y: ArrayLike,
    sample_weight: Any,
    strata: Any,
    entry: Any,
    groups: Any = None,
) -> float:
    n = len(risk := model._linear_predictor(X, groups=groups))
    check_row_order(X, y=y, sample_weight=sample_weight, strata=strata, entry=entry)
    lacking = []
    if model._training.has_strata and strata is None:
        lacking.append("strata")
    if model._training.has_entry and entry is None:
        lacking.append("entry")
    if lacking:
        warn(
            f"The model was fitted with {' and '.join(lacking)}, but is scored without, so rows "
            "are compared that were never at risk together. Pass the same to score. In "
            "cross-validation, enable scikit-learn's metadata routing and pass them in `params`."
        )
    response = with_strata_and_entry(as_survival(y, n), strata, entry)[0]
    return concordance(response, risk, as_weights(sample_weight, n))


def _known_strata(strata: ArrayLike | None, known: NDArray[Any] | None, n_rows: int) -> Ints:
    if (strata is None) != (known is None):
        had = "no strata: leave them out" if known is None else "strata: pass one for each row"
        raise ValueError(f"The model was fitted with {had}.")
    if strata is None or known is None:
        return np.zeros(n_rows, np.intp)
    labels, codes = as_codes(strata, "strata", n_rows)
    places = label_positions(known, labels)
    if unseen := labels[places < 0].tolist():
        raise ValueError(
            f"Stratum {unseen[0]!r} was not in the fit, so it has no baseline. Use one of "
            f"{known[:8].tolist()}."
        )
    return places[codes]
