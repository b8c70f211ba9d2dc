"""What the estimators that need no tuning share: their settings, results and summary."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.base import HorseshoeEstimator
from hsreg._fit.search import Mode, SearchFit, SearchSettings
from hsreg._input.names import listed
from hsreg._util.summary import Summary

_CLOSE_ODDS = 3


class Untuned(HorseshoeEstimator):
    # The cross-validated and the Bayesian estimator for the same outcome, for the notes to name.
    _relatives: ClassVar[tuple[str | None, str | None]] = None, None
    solver: str
    max_features: int | None
    max_iter: int
    tol: float

    def _settings(self) -> SearchSettings:
        return SearchSettings(self.solver, self.max_features, self.max_iter, self.tol, self.n_jobs)

    def _store_search(self, fit: SearchFit, classes: NDArray[Any] | None = None) -> None:
        self.modes_, self.tau_, self.converged_ = fit.modes, fit.tau, fit.converged
        self.objective_trace_, self.n_iter_ = fit.objective, len(fit.objective) - 1
        self._store(fit.coef, fit.intercept, fit.facts, classes)

    def summary(self) -> Summary:
        """The selected features with their coefficients, and notes on how far to trust them."""
        check_is_fitted(self)
        return self._summary(self._coef_columns(), self._details(), self._notes())

    def _details(self) -> str:
        return f"intercept {np.ravel(self.intercept_)[0]:.4g}, tau {self.tau_:.3g}"

    def _notes(self) -> list[str]:
        notes, (tuned, bayesian) = [], self._relatives
        if self._selects_nothing():
            advice = "Try more samples or fewer candidate features."
            if tuned:
                advice = f"Faint signals may still help prediction: try {tuned}."
            notes.append(f"No feature has enough evidence to be selected. {advice}")
        if len(self.modes_) > 1 and (odds := np.exp(self.modes_[1].log_evidence)) > 1 / _CLOSE_ODDS:
            notes.append(
                f"A runner-up is {odds:.0%} as probable: it {self._difference(self.modes_[1])}. "
                "See modes_" + (f", or {bayesian} for uncertainty." if bayesian else ".")
            )
        if self._facts.binding_cap is not None:
            notes.append(
                f"The size cap of {self._facts.binding_cap} binds, so features may be missing. "
                "Raise max_features, or add samples."
            )
        if not self.converged_:
            notes.append("The solver did not converge. Raise max_iter.")
        return notes

    def _difference(self, other: Mode) -> str:
        ours = self.modes_[0].support
        changes = {
            "drops": np.setdiff1d(ours, other.support),
            "adds": np.setdiff1d(other.support, ours),
        }
        return " and ".join(
            f"{verb} {listed(self._names, js)}" for verb, js in changes.items() if len(js)
        )
