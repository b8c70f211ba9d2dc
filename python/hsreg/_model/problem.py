"""From validated data to the core's standardised problem, and from its fits to users' units."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._data.cross_products import FactoredCrossProducts, SufficientStatistics, reduce_rows
from hsreg._data.rows import Rows
from hsreg._input.matrices import bad_column_error, dense_columns
from hsreg._input.names import Names
from hsreg._model.families.base import Family
from hsreg._model.separation import (
    Roles,
    constant_within_strata,
    why_constant_within_strata,
    why_separated,
)
from hsreg._model.splines import BASIS_SIZE, Splines
from hsreg._model.unpenalized import unpenalized_columns
from hsreg._util.memory import require_memory
from hsreg._util.typing import CoreColumns, EncodedColumns, ExpandedColumns, Floats, Ints

_USUAL_SIZE = 25  # Few fits select more features, so memory is budgeted for this many.
_MOST_TERMS = 500  # The search stops here unless it is told otherwise.
# A fit holds about a dozen factors at once, for its modes and for the steps of their variances.
_BYTES_PER_FACTOR_ENTRY = 100
_SMALLER_DATA = "Use fewer rows, or a sparse X if most of it is zero."


class SeparationError(ValueError):
    """The unpenalised columns have no finite fit."""


class TooFewSamples(ValueError):
    """The unpenalised columns use up every sample."""


@dataclass(frozen=True)
class Model:
    """What to fit, apart from the data. Unlike a `Problem`, it can be sent to a worker.

    The arrays `terms`, `signs` and `prior_weights` have an entry for each expanded column.
    """

    family: Family
    intercept: bool = True
    standardize: bool = True
    unpenalized: EncodedColumns = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    excluded: ExpandedColumns = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    exposures: tuple[EncodedColumns, ...] = ()  # The columns of each. They are unpenalised too.
    # The columns of each text column whose levels are reported from their average.
    centred_levels: tuple[EncodedColumns, ...] = ()
    names: Names = None
    # The columns of a formula's interactions and bases.
    formula_columns: EncodedColumns = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    terms: ExpandedColumns | None = None  # The first of the columns that enter and leave together.
    signs: Floats | None = None  # The sign that a coefficient must have, or 0 for either.
    prior_weights: Floats | None = None  # The relative prior odds of inclusion.
    expected_terms: float | None = None  # The prior mean of the number of included terms.
    splines: Splines | None = None  # Their basis columns follow the encoded columns.
    # The last so many encoded columns are interactions, which share the prior that curves have.
    n_interaction_columns: int = 0
    second_ratio: float | None = None  # That prior's r in equation (1), unless it is the default.
    is_saturated: bool = False  # Whether one interaction and its margins can fit every row exactly.
    condense: bool = True  # Whether tall data may be reduced to cross-products.
    merge_copies: bool = False  # Whether to fit only the first of columns that are proportional.

    @property
    def linear_only(self) -> EncodedColumns:
        """The columns that have one slope, and so no curve: those with a sign, and a formula's."""
        signed = np.flatnonzero(np.zeros(0) if self.signs is None else self.signs)
        return np.union1d(signed, self.formula_columns)

    @property
    def n_curve_columns(self) -> int:
        return 0 if self.splines is None else BASIS_SIZE * len(self.splines.columns)


def condensed(data: Rows | SufficientStatistics, model: Model) -> Rows | SufficientStatistics:
    """Return the data in its smallest form that gives the same fits."""
    if isinstance(data, Rows) and model.family.is_quadratic and model.condense and data.is_tall:
        p = data.X.shape[1]
        require_memory(8 * p * (4096 + 4 * p), "Forming the cross-products", "Use fewer columns.")
        return reduce_rows(data.X, data.y - data.offset, data.weights, model.names)
    return data


def _require_factor_memory(n_entries: int) -> None:
    """Refuse random effects whose Cholesky factor, of so many entries, memory cannot hold."""
    require_memory(
        _BYTES_PER_FACTOR_ENTRY * n_entries,
        "Fitting the random intercepts",
        "Crossed columns of groups cost the square of the smaller one's number of groups. Merge "
        "its groups into fewer, or leave that column out.",
    )


class Problem:
    """The data as the core sees it, and the conversions between its units and the user's.

    The core's columns are (column - shift) * inverse_scale, and its linear predictor is
    (eta - y_shift) / y_scale. Its "features" are the expanded columns.
    """

    _independent: "Problem | None" = None

    def __init__(self, data: Rows | SufficientStatistics, model: Model, threads: int = 1) -> None:
        self.model, family = model, model.family
        self.n_outputs = family.n_outputs  # The core has this many columns for each feature.
        self.has_offset = isinstance(data, Rows) and bool(data.offset.any())
        data = condensed(data, model)
        self.is_condensed = isinstance(data, SufficientStatistics)
        self.correlations = data.correlations if isinstance(data, FactoredCrossProducts) else None
        self.n_samples = float(data.weights.sum() if isinstance(data, Rows) else data.total_weight)
        # Centring the cross-products has accounted for the intercept already.
        self.means = (
            data.mean if isinstance(data, SufficientStatistics) and model.intercept else None
        )
        self.has_intercept_column = model.intercept and self.means is None
        if isinstance(data, SufficientStatistics):
            if not family.is_quadratic:
                raise ValueError(
                    f"The {family.name} family has no fit from cross-products. Pass the rows "
                    "themselves."
                )
            factor = data.as_rows(centre=model.intercept)
            data = Rows(factor[:, :-1], factor[:, -1], np.ones(len(factor)), np.zeros(len(factor)))
        self.n_rows, self.n_features = data.X.shape
        self.is_dense = not sparse.issparse(data.X)
        self.rows, self._response_scale = family.in_core_units(data, self.has_intercept_column)
        self.y_shift, self.y_scale = self._response_scale.shift, self._response_scale.scale
        self.y_is_constant = self._response_scale.is_constant
        self.unpenalized, self.unpenalized_matrix = unpenalized_columns(
            self.rows, model.unpenalized, self.has_intercept_column, model.names
        )
        self.dof = self._residual_dof()
        self.likelihood = family.likelihood(self.rows.y, self.rows.weights)
        self.core = self._core_problem(self.unpenalized_matrix, threads)
        # These are kept, since the core copies a vector each time that it is read.
        self.shift = self.core.shift[:: self.n_outputs]
        self.inverse_scale = self.core.inverse_scale[:: self.n_outputs]
        self.null = self._fit_unpenalized()
        self.core = family.calibrated(self.core, self.null, self.likelihood)

    def _residual_dof(self) -> float:
        family, n_unpenalized = self.model.family, len(self.unpenalized.features)
        size = self.n_samples if self.is_condensed else family.sample_size(self.rows)
        fits_intercept = self.model.intercept and not family.ignores_intercept
        dof = size - n_unpenalized - fits_intercept
        if family.can_be_saturated and dof > -1e-9:
            return max(dof, 1.0)
        if dof < 1 - 1e-9:
            intercept = "the intercept and " if fits_intercept else ""
            raise TooFewSamples(
                f"{size:g} {family.observation_name} leave nothing to learn from after "
                f"{intercept}{n_unpenalized} unpenalized columns. Add rows, or name fewer."
            )
        return dof

    def _core_problem(self, unpenalized_matrix: Floats, threads: int) -> _core.Problem:
        model, rows = self.model, self.rows
        response = _core.Response(
            family=self.likelihood,
            offset=rows.offset,
            unpenalized=unpenalized_matrix,
            n_samples=self.n_samples,
            dof=self.dof,
        )
        preprocessing = _core.Preprocessing(
            intercept=self.has_intercept_column,
            standardize=model.standardize,
            merge_copies=model.merge_copies,
            labels=np.empty(0, np.intp) if model.terms is None else model.terms,
            signs=np.empty(0) if model.signs is None else model.signs,
            excluded=np.append(model.unpenalized, model.excluded),
            n_curve_columns=self.n_features - self.n_linear,
            threads=threads,
        )
        try:
            return _core.Problem(rows.X, response, preprocessing)
        except FloatingPointError as error:
            raise bad_column_error(rows.X, error.args[0], model.names) from None

    def _fit_unpenalized(self) -> _core.Fit:
        model, features = self.model, self.unpenalized.features
        if len(shared := constant_within_strata(self.rows, model.family, features)):
            raise SeparationError(why_constant_within_strata(self._roles, shared))
        solution = _core.fit_unpenalized_columns(self.core)
        if len(features) and model.family.can_separate and not solution.converged:
            culprits = self._separating_columns()
            raise SeparationError(why_separated(self.rows, model.family, self._roles, culprits))
        return solution.fit

    @property
    def _roles(self) -> Roles:
        model = self.model
        return Roles(model.names, model.unpenalized, model.exposures, model.centred_levels)

    def _separating_columns(self) -> EncodedColumns:
        """Return the unpenalised columns that have no finite fit even alone."""
        model, found = self.model, []
        if len(model.unpenalized) == 1:
            return model.unpenalized
        alone = Model(model.family, model.intercept, unpenalized=np.zeros(1, np.intp))
        for column in model.unpenalized[:, None]:
            try:
                Problem(replace(self.rows, X=dense_columns(self.rows.X, column)), alone)
            except SeparationError:
                found.append(column[0])
        return np.array(found, np.intp)

    def with_likelihood(self, likelihood: _core.Family, offset: Floats | None = None) -> "Problem":
        """Return the same columns under another likelihood, in the same units."""
        other = copy(self)
        offset = np.tile(self.rows.offset, self.n_outputs) if offset is None else offset
        other.likelihood, other.core = likelihood, self.core.under(likelihood, offset)
        return other

    def with_dependence(self, dependence: _core.Dependence | None) -> "Problem":
        """Return this problem with random effects among its rows. `independent` leads back."""
        if dependence is None:
            return self
        other = copy(self)
        other.likelihood = _core.correlated(self.likelihood, dependence, _require_factor_memory)
        other._independent = self
        other.core = _core.with_correlation(self.core, self.null, other.likelihood)
        return other

    @property
    def independent(self) -> "Problem":
        """This problem without any random effects."""
        return self._independent or self

    def likelihood_like(self, fitted: _core.Family, rows: Rows) -> _core.Family:
        """Return the likelihood of `rows` in the core's units, with all of a fit's parameters."""
        return fitted.with_base(self.model.family.likelihood_like(fitted, rows.y, rows.weights))

    @property
    def n_encoded(self) -> int:
        """The number of encoded columns, which come before the splines' basis columns."""
        return int(self.n_features - self.model.n_curve_columns)

    @property
    def n_linear(self) -> int:
        """The number of features before the interactions and curves, which have a prior apart."""
        return self.n_encoded - self.model.n_interaction_columns

    @property
    def parents(self) -> EncodedColumns:
        """For each feature, the encoded column that it is, or whose spline basis it belongs to."""
        splines = self.model.splines
        return np.arange(self.n_features) if splines is None else splines.parents(self.n_encoded)

    @property
    def terms(self) -> ExpandedColumns:
        """For each feature, the first of those that enter and leave with it."""
        return np.arange(self.n_features) if self.model.terms is None else self.model.terms

    @property
    def first_copy(self) -> ExpandedColumns:
        """For each feature, the first of its exact copies that were merged, or else itself."""
        first = self.core.first_copy
        return first if len(first) else np.arange(self.n_features)

    @property
    def intercept_is_implicit(self) -> bool:
        """Whether the intercept is recovered from the means, and is not fitted by the core."""
        return self.means is not None

    @property
    def default_cap(self) -> int:
        """The most features that the mode search selects unless told otherwise."""
        if self.model.family.can_be_saturated and self.core.n_terms <= min(self.dof, _MOST_TERMS):
            return self.core.n_terms
        return min(int(self.dof / 2 + 1e-9), self.core.n_terms, _MOST_TERMS)

    def require_working_memory(self, max_size: int) -> None:
        """Refuse a mode search that memory cannot hold. Its screened columns take the most."""
        # The default cap is seldom approached; a higher one says that a large fit is expected.
        size = max_size if max_size > self.default_cap else min(max_size, _USUAL_SIZE)
        width = min(self.n_features, max(np.clip(10 * self.dof, 200, 1000) + 100, 4 * size))
        # Unless the loss is quadratic, each reweighting gathers the screened columns again.
        copies = 1 if self.model.family.is_quadratic else 2
        n_columns = copies * width * self.is_dense + 2 * size + 16
        require_memory(
            8 * (self.n_rows * n_columns + 2 * width * size + 12 * self.n_features),
            f"A fit of up to {max_size} features",
            "Lower max_features." if size > _USUAL_SIZE else _SMALLER_DATA,
        )

    def require_path_memory(self, max_size: int, n_at_once: int) -> None:
        """Refuse `n_at_once` penalty paths whose working sets and products memory cannot hold."""
        # At the noise level, where a path usually ends, a third of the features are in, or fewer
        # when samples are scarce.
        size = min(max_size, self.n_features / 3, self.dof / 5)
        width = min(self.n_features, 3 * size + 1000)
        n_columns = (width + size) * self.is_dense + 40
        require_memory(
            8 * n_at_once * (self.n_rows * n_columns + 4 * width * size + 40 * self.n_features),
            f"A path of up to {max_size} features",
            "Lower max_features or n_jobs.",
        )

    def in_core_units(self, rows: Rows) -> Rows:
        """Convert the user's rows, which may have other weights than this problem's."""
        return self.model.family.reweighted(self.rows, rows, self._response_scale)

    @property
    def unpenalized_design(self) -> Floats:
        """The columns that a fit's `unpenalized` multiplies. An ignored intercept is not one."""
        n_ignored = int(self.has_intercept_column and self.model.family.ignores_intercept)
        return self.unpenalized_matrix[:, n_ignored:]

    def standardised(self, features: ExpandedColumns, weights: Floats) -> Floats:
        """Return these penalised columns as the core sees them, but zero where `weights` is."""
        block = np.subtract(dense_columns(self.rows.X, features), self.shift[features], order="F")
        block[weights == 0] = 0
        block *= self.inverse_scale[features]
        return block

    def features_of(self, columns: CoreColumns) -> ExpandedColumns:
        """Return the feature behind each of the core's columns."""
        return columns // self.n_outputs

    def in_user_units(
        self, columns: CoreColumns, coef: Floats, unpenalized: Floats
    ) -> tuple[ExpandedColumns, Floats, Floats]:
        """Convert core fits, stacked along leading axes, to (features, coefficients, intercept).

        Several classes add a last leading axis.
        """
        if (d := self.n_outputs) > 1:
            contrasts = self.model.family.contrasts
            distinct, places = np.unique(columns // d, return_inverse=True)
            by_output = np.zeros((*coef.shape[:-1], d, len(distinct)))
            by_output[..., columns % d, places] = coef
            shape = (*unpenalized.shape[:-1], unpenalized.shape[-1] // d, d)
            unpenalized = contrasts @ unpenalized.reshape(shape).swapaxes(-1, -2)
            columns, coef = distinct, contrasts @ by_output
        has_intercept = self.has_intercept_column and not self.model.family.ignores_intercept
        features = np.concatenate([columns, self.unpenalized.features])
        factors = np.concatenate([self.inverse_scale[columns], 1 / self.unpenalized.scale])
        values = np.concatenate([coef, unpenalized[..., int(has_intercept) :]], axis=-1)
        values *= self.y_scale * factors
        if self.means is not None:
            return features, values, self.means[-1] - values @ self.means[features]
        if not has_intercept:
            return features, values, np.zeros(values.shape[:-1])
        shift = np.concatenate([self.shift[columns], self.unpenalized.shift])
        return features, values, self.y_shift + self.y_scale * unpenalized[..., 0] - values @ shift

    def full_coef(self, fit: _core.Fit) -> tuple[Floats, Any]:
        """Return a core fit's coefficient of every feature and its intercept, in users' units.

        With several classes, both have a leading axis of classes.
        """
        features, values, intercept = self.in_user_units(fit.columns, fit.coef, fit.unpenalized)
        coef = np.zeros((*values.shape[:-1], self.n_features))
        coef[..., features] = values
        return coef, intercept if np.ndim(intercept) else float(intercept)

    def core_eta(self, eta: Floats, rows: Rows) -> Floats:
        """Convert the user's linear predictor at these rows, less its offset, to the core's."""
        eta = (eta - self.y_shift) / self.y_scale
        if self.n_outputs > 1:
            return (eta @ self.model.family.contrasts).ravel("F")
        return np.where(rows.weights > 0, eta + self.rows.offset, 0)

    def core_columns(self, features: Ints) -> CoreColumns:
        """Return all of the core's columns of these features."""
        return (features[:, None] * self.n_outputs + np.arange(self.n_outputs)).ravel()
