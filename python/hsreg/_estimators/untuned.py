"""What the estimators that need no tuning share: their settings, results and summary."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hsreg._data.cross_products import CrossProducts
from hsreg._data.rows import Rows
from hsreg._estimators.base import HorseshoeEstimator
from hsreg._fit.claims import CredibleSet, SampledSupports, within_rate
from hsreg._fit.inclusion import InclusionSettings
from hsreg._fit.noise import Noise
from hsreg._fit.search import Mode, SearchSettings
from hsreg._fit.subjects import Sampling
from hsreg._fit.untuned import UntunedFit, fit_untuned
from hsreg._input.matrices import non_zero
from hsreg._input.names import listed, name_of
from hsreg._input.vectors import as_codes
from hsreg._model.problem import Model
from hsreg._util.arguments import check_choice, check_fraction
from hsreg._util.parallel import stage
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints, Mask, Seed

_CLOSE_ODDS = 3
_NOTABLE_BACKGROUND = 0.05


class Untuned(HorseshoeEstimator):
    _before_they_existed: ClassVar[dict[str, Any]] = {
        "replicates": "independent",
        "probabilities": False,
    }
    replicates: str
    probabilities: bool
    background: Any
    average: bool
    solver: str
    max_features: int | None
    max_iter: int
    tol: float
    random_state: Seed
    inclusion_probability_: Floats
    background_share_: float

    def _settings(self) -> SearchSettings:
        return SearchSettings(self.solver, self.max_features, self.max_iter, self.tol, self.n_jobs)

    def _fit_untuned(
        self,
        data: Rows | CrossProducts,
        model: Model,
        noise: Noise,
        groups: ArrayLike | None = None,
        classes: NDArray[Any] | None = None,
    ) -> UntunedFit:
        """Fit, and store the results that every family has."""
        literal = check_choice(self.replicates, "replicates", ("auto", "independent")) != "auto"
        inclusion = InclusionSettings(
            self.probabilities, self.background, self.average, self.random_state
        )
        sampling = Sampling(literal=literal)
        if isinstance(data, Rows):
            codes = None if groups is None else as_codes(groups, "groups", len(data.weights))[1]
            data = self._as_copies(data, classes) if literal else data
            sampling = Sampling(
                codes, literal, None if literal else self._class_factors(data, classes)
            )
        with stage("Searching"):
            fit = fit_untuned(data, model, noise, sampling, self._settings(), inclusion)
        self.modes_ = [
            Mode(*self._centred(m.support, m.coef, m.intercept), m.log_evidence) for m in fit.modes
        ]
        self.tau_, self.converged_ = fit.tau, fit.solution.converged
        self.objective_trace_ = fit.solution.objective
        self.n_iter_ = len(self.objective_trace_) - 1
        for stale in ("inclusion_probability_", "background_share_"):
            self.__dict__.pop(stale, None)
        if fit.probabilities is not None:
            self.inclusion_probability_ = self._encoding.largest(fit.probabilities.of_features)
            self.background_share_ = fit.probabilities.background_share
        self._store(fit.coef, fit.intercept, replace(fit.facts, terms=model.terms), classes)
        return fit

    def _add_note(self, note: str) -> None:
        self._facts = replace(self._facts, notes=(note, *self._facts.notes))

    def _selected_coef(self) -> Mask:
        best, mask = self.modes_[0], np.zeros(self.coef_.shape[-1], bool)
        mask[best.support] = non_zero(best.coef)
        return mask

    def _sampled(self) -> SampledSupports:
        check_is_fitted(self)
        if self._facts.supports is None:
            raise ValueError("This needs the probabilities. Fit again with probabilities=True.")
        return SampledSupports(**self._facts.supports)

    def select(self, fdr: float = 0.1) -> Mask:
        """The largest set of features whose expected share of false ones is at most `fdr`.

        It is a mask with an entry for each column of X. A group counts as one feature. Unpenalised
        columns are in it, and do not count.
        """
        self._sampled()
        chance, terms = self._encoding.expand(self.inclusion_probability_), self._facts.terms
        terms = np.arange(len(chance)) if terms is None else terms
        free = self._encoding.encoded_positions(self._free)
        counted = np.setdiff1d(terms, free)
        counted = counted[chance[counted] > 0]
        mask = np.zeros(len(chance), bool)
        mask[counted] = within_rate(1 - chance[counted], check_fraction(fdr, "fdr"))
        mask[free] = True
        return self._encoding.largest(mask[terms])

    def credible_sets(self, level: float = 0.95) -> list[CredibleSet]:
        """Disjoint sets of correlated features, each this likely to hold one that matters.

        A signal that too many features, or too weakly correlated ones, could carry gets no set.
        """

        def as_set(columns: Ints, probability: float, purity: float) -> CredibleSet:
            columns = self._encoding.input_positions(columns)
            names = self._names
            return CredibleSet(columns, [name_of(names, j) for j in columns], probability, purity)

        return self._sampled().credible_sets(check_fraction(level, "level"), as_set)

    def summary(self) -> Summary:
        """The best sparse model, each feature's probability, and notes on how far to trust it."""
        check_is_fitted(self)
        columns, notes = self._coef_columns(), self._notes()
        if self._facts.supports is not None:
            chance = self._encoding.expand(self.inclusion_probability_)
            columns["probability"] = chance[self._selected_coef()].round(3)
            notes = self._notes_on_probabilities() + notes
        if self.average:
            notes.append(
                "The coefficients are posterior means, and the features not shown have some too."
            )
        return self._summary(columns, self._details(), notes)

    def _details(self) -> str:
        if np.size(self.intercept_) > 1:
            return f"{len(self.classes_)} classes, tau {self.tau_:.3g}"
        return f"intercept {np.ravel(self.intercept_)[0]:.4g}, tau {self.tau_:.3g}"

    def _notes_on_probabilities(self) -> list[str]:
        chance, selected, notes = self.inclusion_probability_, self.get_support(), []
        order = np.argsort(-chance, kind="stable")[: np.count_nonzero(chance >= 0.5)]
        if len(missed := order[~selected[order]]):
            labels = {j: f"{name_of(self._names, j)} ({chance[j]:.2f})" for j in missed.tolist()}
            notes.append(f"Likely, though not in the best sparse model: {listed(labels, labels)}.")
        if self.background_share_ > _NOTABLE_BACKGROUND:
            notes.append(
                "A background of many tiny effects, as from batches or relatives, holds "
                f"{self.background_share_:.0%} of the variance. Selected features of low "
                "probability only stand in for it: use select() or credible_sets()."
            )
        elif (chance[selected] < 0.5).any():
            notes.append(
                "Some of these are more likely out than in. Report select() or credible_sets()."
            )
        return notes

    def _notes(self) -> list[str]:
        notes = []
        if self._selects_nothing() and len(self._free) < self.n_features_in_:
            notes.append("No feature has enough evidence to be selected.")
            if not self.average:
                notes[-1] += " Faint signals may still help prediction: try average=True."
        odds = np.exp(self.modes_[1].log_evidence) if len(self.modes_) > 1 else 0
        if self._facts.supports is None and odds > 1 / _CLOSE_ODDS:
            notes.append(
                f"A runner-up is {odds:.0%} as probable: it {self._difference(self.modes_[1])}. "
                "See modes_, or fit with probabilities=True."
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
        ours, theirs = (self._encoding.input_positions(m.support) for m in (self.modes_[0], other))
        changes = {
            "drops": np.setdiff1d(ours, theirs),
            "adds": np.setdiff1d(theirs, ours),
        }
        return " and ".join(
            f"{verb} {listed(self._names, js)}" for verb, js in changes.items() if len(js)
        )
