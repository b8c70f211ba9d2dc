"""What the estimators that need no tuning share: they make a task, and keep its posterior."""

from copy import copy
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._estimators.reading import as_copies, read_rows
from hsreg._estimators.untuned.curves import asks_for_curves, with_curves
from hsreg._estimators.untuned.settings_notes import notes_on_settings
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.driver import fit_untuned
from hsreg._fit.untuned.sample.chains import ChainSettings
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.study.subjects import StudyDesign
from hsreg._fit.untuned.task import OutcomeFit, Task
from hsreg._input.groups import Grouping, as_groupings
from hsreg._input.labels import row_labels
from hsreg._input.order import as_times
from hsreg._input.structure import as_prior_weights
from hsreg._model.families.base import Family
from hsreg._model.priors import with_prior
from hsreg._model.problem import Model
from hsreg._model.term_basis import in_term_basis
from hsreg._posterior import intervals
from hsreg._posterior.credible_sets import CredibleSet
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Posterior
from hsreg._posterior.predictive import Predictive
from hsreg._report.blocks import block_table
from hsreg._report.diagnostics import Diagnostics, diagnostics_of
from hsreg._report.methods import methods_paragraph
from hsreg._report.notes import notes_on_cap, warnings_of
from hsreg._report.summary import summary_of, table_of
from hsreg._util.arguments import check_choice, check_flag, check_fraction
from hsreg._util.notices import Note, warn_of
from hsreg._util.stopwatch import Stopwatch
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Mask, MatrixLike, Seed


@dataclass(frozen=True)
class RowArguments:
    """What `fit` was told of the rows, beside X, y, their weights and their offsets."""

    groups: tuple[Grouping, ...] = ()
    order: ArrayLike | None = None
    strata: ArrayLike | None = None
    entry: ArrayLike | None = None
    classes: NDArray[Any] | None = None
    row_labels: Any = None


class Untuned(LinearModel):
    # Groups that are routed to a splitter or a fit reach the score only if it asks for them.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}
    formula: str | None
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
    _posterior: Posterior

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.formula is None and not asks_for_curves(self.curves)
        return tags

    # From the user's arguments to a task.

    def _read(self, X: MatrixLike, y: ArrayLike, sample_weight: Any = None, **per_row: Any) -> Task:
        """Check the arguments of `fit`, and learn X's names and encoding."""
        rows, model, classes = read_rows(self, X, y, sample_weight, **per_row)
        for name in ("offset", "trials"):  # The rows hold these now.
            per_row.pop(name, None)
        per_row["groups"] = as_groupings(per_row.get("groups"), len(rows.y))
        labels = row_labels(y) if row_labels(X) is None else row_labels(X)
        arguments = RowArguments(**per_row, classes=classes, row_labels=labels)
        return self._task_of_rows(rows, model, arguments)

    def _task_of_rows(self, rows: Rows, model: Model, arguments: RowArguments) -> Task:
        """An estimator adds its own options here."""
        return self._task(rows, model, arguments, NoiseRule())

    def _task(
        self,
        data: Rows | SufficientStatistics,
        model: Model,
        arguments: RowArguments,
        noise_rule: NoiseRule,
        notes: tuple[Note, ...] = (),
    ) -> Task:
        is_literal = check_choice(self.replicates, "replicates", ("auto", "independent")) != "auto"
        sampling = ChainSettings(
            self.probabilities, self.background, self.average, self.effort, self.random_state
        )
        design, order, classes = StudyDesign(), arguments.order, arguments.classes
        if isinstance(data, Rows):
            design = StudyDesign(
                groups=arguments.groups,
                times=None if order is None else as_times(order, len(data.weights)),
                has_frequency_weights=is_literal,
                class_factors=None if is_literal else self._class_factors(data, classes),
                accepts_times="order" in signature(self.fit).parameters,
                row_labels=arguments.row_labels,
            )
            data = as_copies(self, data, classes) if is_literal else data
        columns, notes = self._columns(model.terms), (*notes, *notes_on_settings(self, model))
        weights = None
        if self.prior_weights is not None:
            given = as_prior_weights(self.prior_weights, self._names, self.n_features_in_)
            weights = self._encoding.expand(given)
        model = with_prior(model, columns.n_encoded, weights, self.expected_features)
        if asks_for_curves(self.curves):
            data, model = with_curves(self, self.curves, data, model)
        has_prior_weights, basis = model.prior_weights is not None, None
        if self._encoding.terms and isinstance(data, Rows):
            data, model, basis = in_term_basis(data, model, self._encoding, self._names)
        for_chains = sampling.probabilities or sampling.average
        searching = SearchSettings(
            self.solver, self.max_features, self.max_iter, self.tol, self.n_jobs, for_chains
        )
        return Task(
            data,
            model,
            columns,
            design,
            noise_rule,
            searching,
            sampling,
            classes,
            fits_intercept=self._has_intercept,
            notes=notes,
            has_prior_weights=has_prior_weights,
            basis=basis,
        )

    # From a task to the fitted attributes.

    def _run(self, task: Task) -> OutcomeFit:
        """Fit, keep the posterior and warn. A submodel goes on from what this returns."""
        watch = Stopwatch()
        early: list[Note] = []

        def warn_of_cap(search: Search) -> None:
            # The chains are slowest at the cap, so the user hears of it before they start.
            early.extend(notes_on_cap(search.binding_cap))
            warn_of(early)

        fit, posterior = fit_untuned(task, watch, warn_of_cap)
        self._keep(posterior)
        self._seconds = watch.seconds
        warn_of(note for note in warnings_of(posterior) if note not in early)
        return fit

    def _fit(self, task: Task) -> Self:
        self._run(task)
        return self

    def _keep(self, posterior: Posterior) -> None:
        """Set the public attributes, which are copies of parts of the posterior."""
        self._posterior, self._training = posterior, posterior.training
        optimisation, inclusion, noise = (
            posterior.optimisation,
            posterior.inclusion,
            posterior.noise,
        )
        attributes = {
            "modes_": [
                replace(m, support=m.support.copy(), coef=m.coef.copy()) for m in posterior.modes
            ],
            "tau_": optimisation.tau,
            "converged_": optimisation.converged,
            "objective_trace_": optimisation.objective,
            "n_iter_": len(optimisation.objective) - 1,
            "inclusion_probability_": inclusion and inclusion.probability,
            "curve_probability_": inclusion and inclusion.curve_probability,
            "background_share_": inclusion and inclusion.background_share,
            "sigma_": noise.scale,
            "noise_df_": None if noise.scale is None else noise.tail_df,
            "outliers_": noise.outliers,
            "dispersion_": noise.pearson_dispersion,
        }
        for name, value in attributes.items():
            self.__dict__.pop(name, None)
            if value is not None:
                setattr(self, name, copy(value))
        estimate, predictive = posterior.estimate, posterior.predictive
        self._set_coefficients(
            estimate.coef.copy(),
            copy(estimate.intercept),
            posterior.classes,
            False if predictive is None else predictive.is_used[: posterior.columns.n_encoded],
        )

    def _rename_classes(self, classes: NDArray[Any]) -> None:
        self.classes_, self._posterior = classes, replace(self._posterior, classes=classes)

    # What a fit answers.

    @property
    def _fitted(self) -> Posterior:
        check_is_fitted(self)
        return self._posterior

    @property
    def _estimate(self) -> Estimate:
        return self._posterior.estimate

    @property
    def _fitted_family(self) -> Family:
        return self._posterior.family

    def _selected_coef(self) -> Mask:
        return self._estimate.selected.copy()

    @property
    def diagnostics_(self) -> Diagnostics:
        """How the fit was made and how far to trust it, as a frozen record."""
        return diagnostics_of(self._fitted, type(self).__name__)

    @property
    def group_effects_(self) -> dict[Any, Any]:
        """By label, each group's ``intercept`` and its ``sd``, as a named pair.

        If `groups` had several columns, this holds such a dict for each, by its name or position.
        """
        groups = self._fitted.estimate.random_effects.groups
        columns = {each.name: each.by_label() for each in groups}
        return next(iter(columns.values())) if len(columns) == 1 else columns

    def select(self, fdr: float = 0.1) -> Mask:
        """The largest set of features whose expected share of false ones is at most `fdr`.

        These are the fit's claims, as a mask with an entry for each column of X. No feature that is
        more likely out of the model than in is claimed, unless `fdr` is above one half. A group
        counts as one feature. Unpenalised columns are in the mask, but do not count towards the
        rate.
        """
        return self._fitted.claims(check_fraction(fdr, "fdr"))

    def credible_sets(self, level: float = 0.95) -> list[CredibleSet]:
        """Disjoint sets of correlated features, each likely to hold one that matters.

        Each set holds one with a probability of at least `level`. A signal gets no set if the
        features that could carry it are too many, or too weakly correlated with each other.
        """
        return self._fitted.credible_sets(check_fraction(level, "level"))

    def log_bayes_factors(self) -> Floats:
        """The log Bayes factor that each feature carries each signal, given the other signals.

        The shape is (credible set, feature), with the rows in the order of ``credible_sets()``.
        The logarithms are natural, as ``coloc.bf_bf`` takes them. X may have up to 20,000 columns.
        """
        return self._fitted.log_bayes_factors()

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals for the entries of ``coef_``, over all supports.

        The shape is (feature, 2), or for more than two classes (class, feature, 2). An interval
        includes zero if its feature may be out of the model, and both its ends are zero if the
        feature very probably is. It excludes the background's tiny effects. For a curved column, it
        covers only the linear part. For intervals given that a feature is in the model, use
        `table`.
        """
        bounds = intervals.coefficient_quantiles(self._fitted, intervals.tail_levels(level))
        return bounds if len(bounds) > 1 else bounds[0]

    def table(
        self, level: float = 0.95, *, fdr: float = 0.1, per_sd: bool = False, by: Any = None
    ) -> Summary:
        """A row for every feature, with its probability and its effect given that it is in.

        A text column has a row for each level against its first, and several classes have one for
        each against the first class. Exposures come first, then the claims, the unpenalised
        columns and the rest, each in order of probability. The manual describes every column.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals and of the credible sets.
        fdr : float, default=0.1
            The false discovery rate of the claims.
        per_sd : bool, default=False
            Whether a numeric column's effect is for one of its sds, and not for one unit.
        by : array of shape (n_features,) or dict, optional
            A label for each column, a dict from column name to label, or a dict of lists of names
            or positions, which may overlap. A row is then a block or a pathway, with the
            probability that any of it matters. The other arguments do not affect that table.
        """
        level, fdr = check_fraction(level, "level"), check_fraction(fdr, "fdr")
        if by is not None:
            return block_table(self._fitted, type(self).__name__, by)
        return table_of(self._fitted, type(self).__name__, level, fdr, check_flag(per_sd, "per_sd"))

    def summary(self, fdr: float = 0.1, level: float = 0.95) -> Summary:
        """The leading rows of `table` as text, with notes on how far to trust them.

        As a data frame, it has the best sparse model's rows: ``coef``, and the table's columns.
        """
        fdr, level = check_fraction(fdr, "fdr"), check_fraction(level, "level")
        return summary_of(self._fitted, type(self).__name__, fdr, level)

    def methods(self) -> str:
        """A paragraph for a paper's methods section, which says what this fit did.

        It describes the default `table`, with its false discovery rate and its level.
        """
        return methods_paragraph(self._fitted)

    def _predict_interval(
        self,
        X: MatrixLike,
        level: float,
        of: str,
        groups: Any,
        offset: ArrayLike | None = None,
        predictive: Predictive | None = None,
    ) -> Floats:
        family, levels = self._fitted.family, intervals.tail_levels(level)
        is_observation = family.wants_observation(of)
        predictive = predictive or intervals.require_predictive(self._posterior)
        rows, columns = self._rows_to_predict(X, predictive.is_used)
        if columns is not None:
            predictive = predictive.restricted_to(columns)
        n = rows.shape[0]
        effects, offsets = self._row_effects(X, groups, n), self._offsets(X, offset, n)
        of_gaps = self._imputation_variance(X, rows, predictive.coef / predictive.unit)
        effects = replace(effects, imputation_variance=of_gaps)
        quantiles = intervals.observation_quantiles if is_observation else intervals.mean_quantiles
        return quantiles(family, predictive, rows, effects, offsets, levels)
