"""Fitting without tuning: the search for the best supported local mode, and its summary."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._estimators.base import HorseshoeEstimator
from hsreg._model.problem import Model, Problem, Rows
from hsreg._util.arguments import check_choice, check_count, check_positive
from hsreg._util.parallel import core_threads
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints

_CLOSE_ODDS = 3


@dataclass(frozen=True, eq=False)
class Mode:
    """A local mode of the posterior.

    Attributes
    ----------
    support : ndarray of int
        Positions of the features with non-zero coefficients.
    coef : ndarray
        Their coefficients, in the units of X and y.
    intercept : float
    log_evidence : float
        Log posterior odds of this support against the best one.
    """

    support: Ints
    coef: Floats
    intercept: float
    log_evidence: float


class ModeSearch(HorseshoeEstimator):
    solver: str
    max_features: int | None
    max_iter: int
    tol: float

    def _search(self, data: Rows | CrossProducts, model: Model, noise_scale: float = 0) -> Problem:
        solver = check_choice(self.solver, "solver", ("em", "lla"))
        max_iter, tol = check_count(self.max_iter, "max_iter"), check_positive(self.tol, "tol")
        problem = Problem(data, replace(model, merge_copies=True), core_threads(self.n_jobs))
        self._cap = problem.default_cap
        if self.max_features is not None:
            wanted = check_count(self.max_features, "max_features", 0)
            self._cap = min(wanted, int(problem.dof) - 1, problem.core.n_usable)
        problem.require_working_memory(self._cap)
        noise = noise_scale / problem.y_scale
        modes, twins = _core.search_modes(
            problem.core, problem.null, self._cap, noise, solver, max_iter, tol
        )
        best = modes[0]
        self._cap_binds = len(best["fit"][0]) >= self._cap and self._cap < problem.core.n_usable
        self.modes_ = [_as_mode(problem, mode, best["log_evidence"]) for mode in modes]
        self.tau_ = best["tau"] / problem.core.typical_scale
        if model.family == "gaussian":
            estimate = 0.0 if problem.y_is_constant else best["sigma"] * problem.y_scale
            self.sigma_ = noise_scale or estimate
        self.converged_, self.n_iter_ = best["converged"], len(best["objective"]) - 1
        self.objective_trace_ = best["objective"]
        self._store_coef(*problem.full_coef(best["fit"]))
        self._store_data_facts(problem, twins)
        if not self.converged_:
            warnings.warn(
                f"The {solver.upper()} solver stopped at max_iter={max_iter} before it converged. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return problem

    def summary(self) -> Summary:
        """The selected features with their coefficients, and notes on how far to trust them."""
        check_is_fitted(self)
        details = f"intercept {np.ravel(self.intercept_)[0]:.4g}, tau {self.tau_:.3g}"
        if self._family == "gaussian":
            details += f", noise sd {self.sigma_:.4g}"
        return Summary(self._coef_columns(), self._title(details), self._notes())

    def _notes(self) -> list[str]:
        kind = "Classifier" if self._family == "binomial" else "Regression"
        has_relatives = self._family != "poisson"
        notes = []
        if self._selects_nothing():
            notes.append(
                "No feature has enough evidence to be selected. "
                + (
                    f"Faint signals may still help prediction: try Horseshoe{kind}CV."
                    if has_relatives
                    else "Try more samples or fewer candidate features."
                )
            )
        if len(self.modes_) > 1 and (odds := np.exp(self.modes_[1].log_evidence)) > 1 / _CLOSE_ODDS:
            notes.append(
                f"A runner-up is {odds:.0%} as probable: it {self._difference(self.modes_[1])}. "
                "See modes_"
                + (f", or BayesianHorseshoe{kind} for uncertainty." if has_relatives else ".")
            )
        if self._cap_binds:
            notes.append(
                f"The size cap of {self._cap} binds, so features may be missing. "
                "Raise max_features, or add samples."
            )
        if not self.converged_:
            notes.append("The solver did not converge. Raise max_iter.")
        return notes + self._data_notes

    def _difference(self, other: Mode) -> str:
        ours = self.modes_[0].support
        changes = {
            "drops": np.setdiff1d(ours, other.support),
            "adds": np.setdiff1d(other.support, ours),
        }
        return " and ".join(f"{verb} {self._listed(js)}" for verb, js in changes.items() if len(js))


def _as_mode(problem: Problem, found: dict[str, Any], best_evidence: float) -> Mode:
    features, values, intercept = problem.in_user_units(*found["fit"])
    order = np.argsort(features)
    return Mode(
        features[order], values[order], float(intercept), found["log_evidence"] - best_evidence
    )
