"""The predictions for a time to an event."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._fit.survival import Baseline, concordance, fit_baseline
from hsreg._input.matrices import apply_coef
from hsreg._input.survival import as_survival, with_design
from hsreg._input.vectors import as_codes, as_values, as_weights
from hsreg._model.cox import Cox
from hsreg._model.families import Family
from hsreg._util.typing import Floats, Ints, MatrixLike


class SurvivalOutcome(LinearModel):
    _family = Cox()
    # A fit that drops these is wrong, so routing sends them without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"strata": True, "entry": True}
    fit_intercept = True  # the baseline hazard is one, and the columns are centred as for any other
    ties: str

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return Cox(self.ties)

    @staticmethod
    def _designed(
        rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> tuple[Rows, NDArray[Any] | None]:
        response, labels = with_design(rows.y, strata, entry)
        return replace(rows, y=response), labels

    def _store_baseline(self, rows: Rows, strata: NDArray[Any] | None) -> None:
        baseline = fit_baseline(Cox(self.ties), rows, apply_coef(rows.X, self.coef_), strata)
        self._facts = replace(self._facts, baseline=dict(vars(baseline)))

    def predict(self, X: MatrixLike) -> Floats:
        """The risk score ``X @ coef_``, a log hazard ratio: the higher, the sooner the event."""
        return self._linear_predictor(X)

    def predict_survival_function(
        self, X: MatrixLike, times: ArrayLike, strata: ArrayLike | None = None
    ) -> Floats:
        """The probability of no event up to and including each of `times`: shape (row, time).

        After a fit with strata, `strata` gives each row's. Past the last event, a curve stays
        level.
        """
        risk, at = self.predict(X), as_values(np.atleast_1d(times), "times")
        assert self._facts.baseline is not None
        baseline = Baseline(**self._facts.baseline)
        return baseline.survival(risk, at, _known_strata(strata, baseline.strata, len(risk)))

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's concordance, over all pairs of rows: 0.5 by chance, and 1 at best."""
        risk = self.predict(X)
        return concordance(as_survival(y, len(risk)), risk, as_weights(sample_weight, len(risk)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _known_strata(strata: ArrayLike | None, known: NDArray[Any] | None, n_rows: int) -> Ints:
    if (strata is None) != (known is None):
        had = "no strata: leave them out" if known is None else "strata: pass one for each row"
        raise ValueError(f"The model was fitted with {had}.")
    if strata is None or known is None:
        return np.zeros(n_rows, np.intp)
    labels, codes = as_codes(strata, "strata", n_rows)
    places = {label: place for place, label in enumerate(known.tolist())}
    if unseen := [label for label in labels.tolist() if label not in places]:
        raise ValueError(
            f"Stratum {unseen[0]!r} was not in the fit, so it has no baseline. Use one of "
            f"{list(places)[:8]}."
        )
    return np.array([places[label] for label in labels.tolist()])[codes]
