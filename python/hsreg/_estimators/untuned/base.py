"""What the estimators that need no tuning share: their settings, results and summary."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._estimators.reading import as_copies, read_rows
from hsreg._estimators.settings_notes import notes_on_settings
from hsreg._estimators.summaries import coef_columns, title_of
from hsreg._estimators.untuned.claims_text import claims_text
from hsreg._estimators.untuned.curves import asks_for_curves, with_curves
from hsreg._estimators.untuned.exposures_text import exposures_text
from hsreg._estimators.untuned.notes import notes_on_results
from hsreg._estimators.untuned.results import Results
from hsreg._fit.bayesian.posterior import tails
from hsreg._fit.search import Mode, SearchSettings
from hsreg._fit.untuned.claims import CredibleSet
from hsreg._fit.untuned.driver import UntunedFit, fit_untuned
from hsreg._fit.untuned.group_effects import Intercepts
from hsreg._fit.untuned.noise import NoiseOptions
from hsreg._fit.untuned.posterior import ChainSettings
from hsreg._fit.untuned.report import Diagnostics
from hsreg._fit.untuned.subjects import StudyDesign
from hsreg._input.groups import Grouping, as_groupings
from hsreg._input.labels import row_labels
from hsreg._input.matrices import non_zero
from hsreg._input.order import as_times
from hsreg._input.structure import as_prior_weights
from hsreg._model.matched import Matched
from hsreg._model.priors import with_prior
from hsreg._model.problem import Model
from hsreg._util.arguments import check_choice, check_fraction
from hsreg._util.notices import Note, warn_of
from hsreg._util.parallel import stage
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Mask, MatrixLike, Seed


@dataclass(frozen=True)
class Study:
    """What `fit` was told of the rows, beside X, y, their weights and their offsets."""

    groups: tuple[Grouping, ...] = ()
    order: ArrayLike | None = None
    strata: ArrayLike | None = None
    entry: ArrayLike | None = None
    classes: NDArray[Any] | None = None
    row_labels: Any = None


class Untuned(LinearModel):
    _before_they_existed: ClassVar[dict[str, Any]] = {
        "replicates": "independent",
        "probabilities": False,
    }
    exposures: Any
    curves: Any
    prior_weights: Any
    expected_features: float | None
    effort: float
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

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _fit_rows(
        self, X: MatrixLike, y: ArrayLike, sample_weight: Any = None, **per_row: Any
    ) -> UntunedFit:
        """`fit` without its warnings, for a caller that goes on from the inner results."""
        rows, model, classes = read_rows(self, X, y, sample_weight, **per_row)
        per_row.pop("offset", None)
        per_row["groups"] = as_groupings(per_row.get("groups"), len(rows.y))
        labels = row_labels(y) if row_labels(X) is None else row_labels(X)
        return self._fit_read(rows, model, Study(**per_row, classes=classes, row_labels=labels))

    def _fit_read(self, rows: Rows, model: Model, study: Study) -> UntunedFit:
        """A family adds its own options, results and notes here."""
        return self._fit_untuned(rows, model, NoiseOptions(), study)

    def _fit_untuned(
        self, data: Rows | SufficientStatistics, model: Model, options: NoiseOptions, study: Study
    ) -> UntunedFit:
        """Fit, and store the results that every family has."""
        literal = check_choice(self.replicates, "replicates", ("auto", "independent")) != "auto"
        chains = ChainSettings(
            self.probabilities, self.background, self.average, self.effort, self.random_state
        )
        if isinstance(data, Rows):
            n, classes = len(data.weights), study.classes
            design = StudyDesign(
                groups=study.groups,
                times=None if study.order is None else as_times(study.order, n),
                literal=literal,
                is_matched=isinstance(model.family, Matched),
                class_factors=None if literal else self._class_factors(data, classes),
            )
            data, options = (
                as_copies(self, data, classes) if literal else data,
                replace(options, design=design),
            )
        whole = self._with_prior(model)
        if asks_for_curves(self.curves):
            data, whole = with_curves(self, self.curves, data, whole)
        with stage("Searching"):
            fit = fit_untuned(data, whole, options, self._settings(), chains)
        problem = fit.search.problem
        self.modes_ = [self._shown(mode, problem.n_plain) for mode in fit.modes]
        self.tau_, self.converged_ = fit.search.tau, fit.solution.converged
        self.objective_trace_, self._seconds = fit.solution.objective, fit.seconds
        self.n_iter_ = len(self.objective_trace_) - 1
        for stale in ("inclusion_probability_", "background_share_", "curve_probability_"):
            self.__dict__.pop(stale, None)
        if fit.posterior is not None:
            self.inclusion_probability_ = self._encoding.largest(fit.posterior.acting(problem))
            if (curves := fit.facts.curves) is not None:
                self.curve_probability_ = self._encoding.largest(curves["chances"])
            self.background_share_ = fit.posterior.chains.background_share
        facts = replace(fit.facts, notes=(*notes_on_settings(self, model), *fit.facts.notes))
        self._store(fit.coef, fit.intercept, facts, study.classes)
        return fit

    def _shown(self, mode: Mode, n_plain: int) -> Mode:
        """Its entries of ``coef_``."""
        is_plain = mode.support < n_plain
        parts = self._centred(mode.support[is_plain], mode.coef[..., is_plain], mode.intercept)
        return Mode(*parts, mode.log_evidence)

    def _with_prior(self, model: Model) -> Model:
        weights = None
        if self.prior_weights is not None:
            given = as_prior_weights(self.prior_weights, self._names, self.n_features_in_)
            weights = self._encoding.expand(given)
        n_columns = len(self._encoding.expand(np.empty(self.n_features_in_)))
        return with_prior(model, n_columns, weights, self.expected_features)

    def _store_reference(self, fit: UntunedFit) -> None:
        """For a likelihood that has no intercept: what predictions need beside ``coef_``."""

    def _add_notes(self, notes: list[Note]) -> None:
        self._facts = replace(self._facts, notes=(*notes, *self._facts.notes))

    def _warned(self) -> Self:
        warn_of(self.diagnostics_.notes)
        return self

    @property
    def _results(self) -> Results:
        check_is_fitted(self)
        return Results(
            estimator=type(self).__name__,
            settings={name: getattr(self, name) for name in ("average", "solver", "max_iter")},
            family=self._family.name,
            classes=getattr(self, "classes_", None),
            names=self._names,
            encoding=self._encoding,
            centres_levels=self._centres_levels(),
            facts=self._facts,
            modes=self.modes_,
            support=self._encoding.largest(self._selected_coef()),
            converged=self.converged_,
            chances=getattr(self, "inclusion_probability_", np.empty(0)),
            background_share=getattr(self, "background_share_", 0.0),
        )

    @property
    def diagnostics_(self) -> Diagnostics:
        """How the fit was made and how far to trust it, as a frozen record."""
        check_is_fitted(self)
        figures = dict(self._facts.diagnostics or {})
        if "probability_error" in figures:
            figures["probability_error"] = self._encoding.largest(
                figures["probability_error"]
            ).copy()
        notes = (*self._encoding.notes, *notes_on_results(self._results), *self._facts.notes)
        return Diagnostics(notes, **figures)

    @property
    def group_effects_(self) -> dict[Any, Any]:
        """By label, each group's ``intercept`` and its ``sd``, as a named pair.

        If `groups` had several columns, this holds such a dict for each, by its name or position.
        """
        check_is_fitted(self)
        columns = {each["name"]: Intercepts(**each).by_label() for each in self._facts.groups}
        return next(iter(columns.values())) if len(columns) == 1 else columns

    def _selected_coef(self) -> Mask:
        best, mask = self.modes_[0], np.zeros(self.coef_.shape[-1], bool)
        mask[best.support] = non_zero(best.coef)
        if (curves := self._facts.curves) is not None:
            mask[curves["selected"]] = True
        return mask

    def select(self, fdr: float = 0.1) -> Mask:
        """The largest set of features whose expected share of false ones is at most `fdr`.

        It has no feature that is more likely out than in, unless `fdr` is itself above one half.
        It is a mask with an entry for each column of X. A group counts as one feature. Unpenalised
        columns are in it, and do not count.
        """
        return self._results.select(check_fraction(fdr, "fdr"))

    def credible_sets(self, level: float = 0.95) -> list[CredibleSet]:
        """Disjoint sets of correlated features, each this likely to hold one that matters.

        A signal that too many features, or too weakly correlated ones, could carry gets no set.
        """
        return self._results.credible_sets(check_fraction(level, "level"))

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals for the entries of ``coef_``, over all supports.

        The shape is (feature, 2), or for more than two classes (class, feature, 2). An interval
        includes zero where its feature may be out, and is just zero where it very likely is. The
        background's tiny effects are not in it. A curved column's is that of its linear part.
        """
        bounds = self._results.quantiles(np.array(tails(level)))
        return bounds if len(bounds) > 1 else bounds[0]

    def summary(self) -> Summary:
        """What can be claimed, how large it is, and notes on how far to trust it.

        As a table, it has the best sparse model and each of its features' probability.
        """
        check_is_fitted(self)
        columns = coef_columns(self)
        if self._facts.supports is not None:
            chance = self._encoding.expand(self.inclusion_probability_)
            columns["probability"] = chance[self._selected_coef()].round(3)
        notes = [note.text for note in self.diagnostics_.notes]
        lead = f"\n{exposures_text(self._results)}\n" if self._facts.exposures else None
        if self._facts.draws is None:
            return Summary(
                columns, "\n".join(filter(None, [title_of(self, self._details()), lead])), notes
            )
        sizes = [f"{self._facts.n_samples:,.10g} samples", f"{self.n_features_in_:,} features"]
        out = Summary(
            columns, f"{type(self).__name__}: {', '.join(sizes + self._about_y())}", notes
        )
        out._body = (lead or "") + claims_text(self._results)
        return out

    def _about_y(self) -> list[str]:
        if not hasattr(self, "classes_"):
            return []
        return [
            f"{len(self.classes_)} classes"
            if len(self.classes_) > 2
            else f"odds of {self.classes_[1]}"
        ]

    def _details(self) -> str:
        if np.size(self.intercept_) > 1:
            return f"{len(self.classes_)} classes, tau {self.tau_:.3g}"
        return f"intercept {np.ravel(self.intercept_)[0]:.4g}, tau {self.tau_:.3g}"
