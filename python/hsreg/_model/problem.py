"""From validated data to the core's standardised problem, and from its fits to users' units."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._data.cross_products import FactoredCrossProducts, SufficientStatistics, reduce_rows
from hsreg._data.rows import Rows
from hsreg._input.matrices import apply_coef, bad_column_error
from hsreg._input.names import Names
from hsreg._model.curves import WIDTH, Splines
from hsreg._model.families import Family, Trait
from hsreg._model.free_columns import free_columns
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Ints

_USUAL_SIZE = 25
_SMALLER_DATA = "Use fewer rows, or a sparse X if most of it is zero."


class SeparationError(ValueError):
    """The free columns have no finite fit."""


class TooFewSamples(ValueError):
    """The free columns use up every sample."""


@dataclass(frozen=True)
class Model:
    """What to fit, apart from the data. Pickles, unlike a `Problem`."""

    family: Family
    intercept: bool = True
    standardize: bool = True
    unpenalized: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    excluded: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    exposures: tuple[Ints, ...] = ()  # the columns of each; they are unpenalised too
    names: Names = None
    terms: Ints | None = None  # for each column, the first of those that enter with it
    signs: Floats | None = None  # for each column: 1, -1, or 0 for either
    prior_weights: Floats | None = None  # for each column: its relative prior odds
    expected_terms: float | None = None  # the prior mean of the number that are included
    splines: Splines | None = None  # whose terms are the last columns
    condense: bool = True  # whether tall data may be reduced to cross-products
    merge_copies: bool = False  # fit only the first of columns that are multiples of each other

    @property
    def straight(self) -> Ints:
        """The columns that have one slope, and so no curve: exposures, and those with a sign."""
        signed = np.flatnonzero(np.zeros(0) if self.signs is None else self.signs)
        return np.concatenate([signed, *self.exposures])

    @property
    def n_curve_columns(self) -> int:
        return 0 if self.splines is None else WIDTH * len(self.splines.columns)


def condensed(data: Rows | SufficientStatistics, model: Model) -> Rows | SufficientStatistics:
    """The data in its smallest form that gives the same fits."""
    if (
        isinstance(data, Rows)
        and model.family.has(Trait.CROSS_PRODUCTS)
        and model.condense
        and data.is_tall
    ):
        p = data.X.shape[1]
        require_memory(8 * p * (4096 + 4 * p), "Forming the cross-products", "Use fewer columns.")
        return reduce_rows(data.X, data.y - data.offset, data.weights, model.names)
    return data


class Problem:
    """The core's view of the data, and the units that it hides.

    The core's linear predictor is (eta - y_shift) / y_scale.
    """

    _independent: "Problem | None" = None

    def __init__(self, data: Rows | SufficientStatistics, model: Model, threads: int = 1) -> None:
        self.model = model
        self.has_offset = isinstance(data, Rows) and bool(data.offset.any())
        data = condensed(data, model)
        self.is_condensed = isinstance(data, SufficientStatistics)
        self.correlations = data.correlations if isinstance(data, FactoredCrossProducts) else None
        self.n_samples = float(data.weights.sum() if isinstance(data, Rows) else data.total_weight)
        # Centred cross-products have spent the intercept already.
        self.means = (
            data.mean if isinstance(data, SufficientStatistics) and model.intercept else None
        )
        self._has_ones = model.intercept and self.means is None
        if isinstance(data, SufficientStatistics):
            model.family.require(Trait.CROSS_PRODUCTS, "Pass the rows themselves.")
            factor = data.as_rows(centre=model.intercept)
            data = Rows(factor[:, :-1], factor[:, -1], np.ones(len(factor)), np.zeros(len(factor)))
        self.n_rows, self.n_features = data.X.shape
        self.is_dense = not sparse.issparse(data.X)
        data, units = model.family.in_core_units(data, self._has_ones)
        self.y_shift, self.y_scale, self.y_is_constant = units.shift, units.scale, units.is_constant
        self.free, free = free_columns(data, model.unpenalized, self._has_ones, model.names)
        self.rows = data  # in the core's units
        self.dof = self._count_dof()
        self.likelihood = model.family.core(data.y, data.weights)
        self.core = self._core_problem(data, free, threads)
        # The core copies a vector each time that it is read.
        self.shift, self.inverse_scale = (
            self.core.shift[:: self.outputs],
            self.core.inverse_scale[:: self.outputs],
        )
        self.null = self._fit_free_columns()
        if model.family.compares_within_sets:  # which leaves the columns less information
            self.core = _core.with_correlation(self.core, self.null, self.likelihood)

    def _count_dof(self) -> float:
        family, n_free = self.model.family, len(self.free.features)
        size = self.n_samples if self.is_condensed else family.sample_size(self.rows)
        dof = size - n_free - (self.model.intercept and not family.ignores_intercept)
        if dof < 1 - 1e-9:
            kind, intercept = (
                ("events", "") if family.ignores_intercept else ("samples", "the intercept and ")
            )
            raise TooFewSamples(
                f"{size:g} {kind} leave nothing to learn from after {intercept}{n_free} "
                "unpenalized columns. Add rows, or name fewer."
            )
        return dof

    def in_core_units(self, rows: Rows) -> Rows:
        """The same rows under other weights, which may bring in some that had none."""
        if not self.model.family.has(Trait.NOISE_SCALE):
            return replace(self.rows, weights=rows.weights)
        y = np.where(rows.weights > 0, rows.y - self.y_shift, 0) / self.y_scale
        return replace(self.rows, y=y * (not self.y_is_constant), weights=rows.weights)

    def under(self, likelihood: _core.Family, offset: Floats | None = None) -> "Problem":
        """The same columns under another likelihood, in the same units."""
        other = copy(self)
        offset = np.tile(self.rows.offset, self.outputs) if offset is None else offset
        other.likelihood, other.core = likelihood, self.core.under(likelihood, offset)
        return other

    def correlated(self, dependence: _core.Dependence | None) -> "Problem":
        """The same, with rows that depend on each other. `independent` leads back."""
        if dependence is None:
            return self
        other = copy(self)
        other.likelihood, other._independent = _core.correlated(self.likelihood, dependence), self
        other.core = _core.with_correlation(self.core, self.null, other.likelihood)
        return other

    @property
    def independent(self) -> "Problem":
        return self._independent or self

    def _core_problem(self, rows: Rows, free: Floats, threads: int) -> _core.Problem:
        model = self.model
        response = _core.Response(
            family=self.likelihood,
            offset=rows.offset,
            free=free,
            n_samples=self.n_samples,
            dof=self.dof,
        )
        how = _core.Preprocessing(
            intercept=self._has_ones,
            standardize=model.standardize,
            merge_copies=model.merge_copies,
            labels=np.empty(0, np.intp) if model.terms is None else model.terms,
            signs=np.empty(0) if model.signs is None else model.signs,
            hidden=np.append(model.unpenalized, model.excluded),
            n_curve_columns=model.n_curve_columns,
            threads=threads,
        )
        try:
            return _core.Problem(rows.X, response, how)
        except FloatingPointError as error:
            raise bad_column_error(rows.X, error.args[0], model.names) from None

    def _fit_free_columns(self) -> _core.Fit:
        solution = _core.fit_free_columns(self.core)
        can_separate = len(self.free.features) and not self.model.family.has(Trait.NOISE_SCALE)
        if can_separate and not solution.converged:
            raise SeparationError(
                "The unpenalized columns separate the outcomes, so their coefficients would be "
                "infinite. Remove the column that does so from `unpenalized`."
                + " A column that is constant within strata has no coefficient either."
                * self.model.family.ignores_intercept
            )
        return solution.fit

    @property
    def outputs(self) -> int:
        """The core has this many columns for each feature, side by side."""
        contrasts = self.model.family.contrasts
        return 1 if contrasts is None else contrasts.shape[1]

    @property
    def n_plain(self) -> int:
        """The features before the columns of curves."""
        return int(self.n_features - self.model.n_curve_columns)

    @property
    def owners(self) -> Ints:
        """For each feature, itself or else the one whose curve it is part of."""
        splines = self.model.splines
        return np.arange(self.n_features) if splines is None else splines.owners(self.n_plain)

    @property
    def first_copy(self) -> Ints:
        """For each feature, the first of its exact copies that were merged, or else itself."""
        first = self.core.first_copy
        return first if len(first) else np.arange(self.n_features)

    @property
    def intercept_is_implicit(self) -> bool:
        """Whether it is recovered from the means, and so is no coefficient of the core's."""
        return self.means is not None

    @property
    def default_cap(self) -> int:
        """The most features that the mode search selects unless told otherwise."""
        return min(int(self.dof / 2 + 1e-9), self.core.n_terms, 500)

    def require_working_memory(self, max_size: int) -> None:
        """For the mode search, whose pool of screened columns takes the most."""
        # The default cap is seldom approached; a higher one says that a large fit is expected.
        size = max_size if max_size > self.default_cap else min(max_size, _USUAL_SIZE)
        width = min(self.n_features, max(np.clip(10 * self.dof, 200, 1000) + 100, 4 * size))
        # Unless the loss is quadratic, each reweighting gathers the pool again.
        copies = 1 if self.model.family.has(Trait.CROSS_PRODUCTS) else 2
        held = copies * width * self.is_dense + 2 * size + 16
        require_memory(
            8 * (self.n_rows * held + 2 * width * size + 12 * self.n_features),
            f"A fit of up to {max_size} features",
            "Lower max_features." if size > _USUAL_SIZE else _SMALLER_DATA,
        )

    def require_path_memory(self, max_size: int, n_at_once: int) -> None:
        """For `n_at_once` penalty paths, each with a working set and its cross-products."""
        # At the noise level, where a path usually ends, a third of the features are in, or fewer
        # when samples are scarce.
        size = min(max_size, self.n_features / 3, self.dof / 5)
        width = min(self.n_features, 3 * size + 1000)
        held = (width + size) * self.is_dense + 40
        require_memory(
            8 * n_at_once * (self.n_rows * held + 4 * width * size + 40 * self.n_features),
            f"A path of up to {max_size} features",
            "Lower max_features or n_jobs.",
        )

    def in_user_units(
        self, columns: Ints, coef: Floats, free: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Convert core fits, stacked along leading axes, to (features, coefficients, intercept).

        Several classes add a last leading axis.
        """
        if (contrasts := self.model.family.contrasts) is not None:
            d = self.outputs
            distinct, places = np.unique(columns // d, return_inverse=True)
            by_output = np.zeros((*coef.shape[:-1], d, len(distinct)))
            by_output[..., columns % d, places] = coef
            free = contrasts @ free.reshape(*free.shape[:-1], free.shape[-1] // d, d).swapaxes(
                -1, -2
            )
            columns, coef = distinct, contrasts @ by_output
        has_ones = self._has_ones and not self.model.family.ignores_intercept
        features = np.concatenate([columns, self.free.features])
        factors = np.concatenate([self.inverse_scale[columns], 1 / self.free.scale])
        values = np.concatenate([coef, free[..., int(has_ones) :]], axis=-1)
        values *= self.y_scale * factors
        if self.means is not None:
            return features, values, self.means[-1] - values @ self.means[features]
        if not has_ones:
            return features, values, np.zeros(values.shape[:-1])
        shift = np.concatenate([self.shift[columns], self.free.shift])
        return features, values, self.y_shift + self.y_scale * free[..., 0] - values @ shift

    def eta_of(self, coef: Floats, intercept: Any) -> Floats:
        """The core's linear predictor, from the result of `full_coef`."""
        eta = (apply_coef(self.rows.X, coef) + intercept - self.y_shift) / self.y_scale
        if (contrasts := self.model.family.contrasts) is not None:
            return (eta @ contrasts).ravel("F")
        return np.where(self.rows.weights > 0, eta + self.rows.offset, 0)

    def full_coef(self, fit: _core.Fit) -> tuple[Floats, Any]:
        """One core fit as a coefficient for every feature, and the intercept; or for each class."""
        features, values, intercept = self.in_user_units(fit.columns, fit.coef, fit.free)
        coef = np.zeros((*values.shape[:-1], self.n_features))
        coef[..., features] = values
        return coef, intercept if np.ndim(intercept) else float(intercept)
