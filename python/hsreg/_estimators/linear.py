"""The base of hsreg's estimators and of R's peers: names, new rows, selection and pickling."""

from dataclasses import replace
from typing import Any, ClassVar

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from hsreg._data.chosen_columns import ChosenColumns
from hsreg._data.genotypes import Genotypes
from hsreg._data.rows import Rows
from hsreg._estimators import stored
from hsreg._input.column_chunks import is_wide
from hsreg._input.encoding import Encoding, learn_encoding
from hsreg._input.formula import Formula, learn_formula
from hsreg._input.frames import Table, read_table
from hsreg._input.groups import as_groupings
from hsreg._input.imputation_errors import fit_covariance
from hsreg._input.labels import (
    check_fitted_labels,
    check_row_order,
    column_labels,
    column_names,
    non_text_labels,
)
from hsreg._input.matrices import apply_coef, check_finite, dense_columns, is_dask, non_zero
from hsreg._input.names import Names, listed
from hsreg._input.structure import check_per_column
from hsreg._input.vectors import as_positions, as_vector
from hsreg._model.baseline_hazard import BaselineHazard
from hsreg._model.families.base import Family
from hsreg._model.splines import ExpandedRows, warn_of_extrapolation
from hsreg._posterior.columns import Columns
from hsreg._posterior.estimate import Estimate, SplineFit
from hsreg._posterior.imputation_variance import imputation_variance
from hsreg._posterior.random_effects import RowEffects
from hsreg._posterior.training import Training
from hsreg._util.arguments import check_choice
from hsreg._util.notices import warn
from hsreg._util.pickling import reduce_by_public_name
from hsreg._util.typing import (
    EncodedColumns,
    ExpandedColumns,
    Floats,
    InputColumns,
    Mask,
    MatrixLike,
)


def _has_plain_labels(X: MatrixLike) -> bool:
    """Return whether every version of scikit-learn reads X's labels as we do."""
    if not nw.dependencies.is_pandas_dataframe(X):
        return column_labels(X) is None
    return X.columns.is_unique and not X.columns.inferred_type.startswith("mixed")


class LinearModel(SelectorMixin, BaseEstimator):
    """A fit leaves its public results, and the private records that `stored` lists."""

    _family: ClassVar[Family]  # The usual one. `_family_of` gives that of a particular y.
    _selects_terms: ClassVar[bool] = True  # Whether a text column's levels enter together.
    __reduce_ex__ = reduce_by_public_name
    fit_intercept: bool
    standardize: bool
    unpenalized: Any
    n_jobs: int | None
    n_features_in_: int
    feature_names_in_: NDArray[Any]
    coef_: Floats
    intercept_: Any
    classes_: NDArray[Any]
    _training: Training
    _baseline: BaselineHazard | None = None
    _encoding: Encoding = Encoding()
    _needs_only_support: bool = False  # Whether new rows may lack the unselected columns.

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return self._family

    def _with_row_arguments(
        self, family: Family, rows: Rows, strata: ArrayLike | None, entry: ArrayLike | None
    ) -> tuple[Family, Rows]:
        """Return the family and the rows that these arguments of `fit` call for."""
        return family, rows

    def _class_factors(self, rows: Rows, classes: Any) -> Floats | None:
        """Return any factor that the estimator's own parameters put on each row's weight."""
        return None

    def _table_to_fit(self, X: MatrixLike) -> tuple[Table, Formula | None]:
        """Return X's columns, or the terms of any formula with what new rows need of it."""
        if (text := getattr(self, "formula", None)) is None:
            return read_table(X), None
        ignores_intercept = self._family.ignores_intercept
        return learn_formula(text, X, bool(self.fit_intercept), ignores_intercept)[::-1]

    def _features_of(self, X: MatrixLike) -> MatrixLike:
        """Return new rows as they are, or as the terms of the fit's formula."""
        formula = self._encoding.formula
        return X if formula is None or isinstance(X, Table) else formula.table(X)

    @property
    def _has_intercept(self) -> bool:
        formula = self._encoding.formula
        wanted = bool(getattr(self, "fit_intercept", True))
        return wanted if formula is None else formula.has_intercept

    def _begin_fit(self, X: MatrixLike, n_columns: int) -> None:
        # A fit that fails must not leave old coefficients beside new feature names.
        for stale in ("coef_", "feature_names_in_", "_file"):
            self.__dict__.pop(stale, None)
        self.n_features_in_, self._encoding = n_columns, Encoding(labels=non_text_labels(X))
        if (names := column_names(X)) is not None:
            self.feature_names_in_ = names
        if isinstance(X, Genotypes):
            variants = X.variants
            self._encoding = Encoding(
                alleles=variants["counted"],
                other_alleles=variants["other"],
                chromosomes=variants["chromosome"],
                positions=variants["position"],
            )
            self._file = X  # It is held until the fit knows which variants' means to keep.
        check_per_column(vars(self), column_labels(X), self._names)

    def _encode(self, table: Table, rows: Rows, row_sizes: Floats | float = 1.0) -> Rows:
        """After `_begin_fit`, learn the encoding. Return `rows` with X encoded and imputed."""
        missing = check_choice(getattr(self, "missing", "error"), "missing", ("error", "impute"))
        encoding, matrix, unfilled = learn_encoding(
            table, rows.weights, self._names, missing == "impute", self._has_intercept, row_sizes
        )
        if encoding.means is not None and hasattr(self, "predict_interval"):
            seen = encoding.without_interactions
            gapped = None if unfilled is None else seen(unfilled)
            covariance = fit_covariance(seen(matrix), gapped, rows.weights, encoding.filling)
            encoding = replace(encoding, covariance=covariance)
        labels = ("labels", "alleles", "other_alleles", "chromosomes", "positions", "formula")
        self._encoding = replace(
            encoding, **{name: getattr(self._encoding, name) for name in labels}
        )
        return replace(rows, X=matrix, unfilled=unfilled)

    def _store(
        self, coef: Floats, intercept: Any, training: Training, classes: NDArray[Any] | None
    ) -> None:
        """End a fit whose result is one vector of coefficients, as the solver coded them."""
        _, coef, intercept = self._centred(np.arange(coef.shape[-1]), coef, intercept)
        self._training = training
        self._set_coefficients(coef, intercept, classes)

    def _set_coefficients(
        self,
        coef: Floats,
        intercept: Any,
        classes: NDArray[Any] | None,
        is_read: Mask | bool = False,
    ) -> None:
        """`is_read` marks any encoded columns that predictions read beside the selected ones."""
        if classes is None:
            self.coef_, self.intercept_ = coef, intercept
        else:  # scikit-learn gives a classifier's coefficients a leading axis.
            self.classes_ = classes.copy()
            self.coef_, self.intercept_ = np.atleast_2d(coef), np.atleast_1d(intercept)
        if (file := self.__dict__.pop("_file", None)) is not None:
            means = file._call_means(non_zero(coef) | self._selected_coef() | is_read)
            self._encoding = replace(self._encoding, call_means=means)

    def _rename_classes(self, classes: NDArray[Any]) -> None:
        """Give the classes of a fit other labels, in the same order."""
        self.classes_ = classes

    def _positions(self, parameter: str) -> InputColumns:
        """Return the columns of X that a parameter lists, if the estimator has it."""
        given = getattr(self, parameter, None)
        try:
            return as_positions(given, self._names, self.n_features_in_, parameter)
        except ValueError as error:
            if self._encoding.formula is None:
                raise
            terms = listed(self._names, range(self.n_features_in_))
            raise ValueError(f"{error} With a formula, name its terms: {terms}.") from None

    def _wanted_exposures(self) -> InputColumns:
        """An exposure's effect cannot be read without its interactions, so those are too."""
        return self._encoding.with_holders(self._positions("exposures"))

    def _wanted_unpenalized(self) -> InputColumns:
        named = np.union1d(self._positions("unpenalized"), self._wanted_exposures())
        return np.sort(self._encoding.with_margins(named))

    def _centres_levels(self) -> bool:
        """Return whether a text column's levels are measured from their average."""
        return bool(self._encoding.factors and self._has_intercept)

    def _columns(self, terms: EncodedColumns | None = None) -> Columns:
        centres = self._centres_levels()
        return Columns(self.n_features_in_, self._names, self._encoding, centres, terms)

    def _centred(
        self, features: EncodedColumns, coef: Floats, intercept: Any
    ) -> tuple[EncodedColumns, Floats, Any]:
        if not self._centres_levels():
            return features, coef, intercept
        return self._columns().centred_fit(self._family, features, coef, intercept)

    @property
    def _estimate(self) -> Estimate:
        return Estimate(self.coef_, self.intercept_, self._selected_coef(), baseline=self._baseline)

    @property
    def _fitted_family(self) -> Family:
        return self._family

    @property
    def _unpenalized(self) -> InputColumns:
        """The unpenalised columns of X that were fitted."""
        return self._encoding.input_positions(self._training.unpenalized)

    @property
    def _names(self) -> Names:
        """The names of X's columns. Labels that only count from zero are no names."""
        labels = self._encoding.labels
        if labels is None or np.array_equal(labels, np.arange(len(labels))):
            return getattr(self, "feature_names_in_", None)
        return labels

    def _name(self, j: int) -> str:
        """Return the name of an entry of ``coef_``."""
        return self._encoding.name(self._names, j)

    def _selected_coef(self) -> Mask:
        """Return which entries of ``coef_`` are selected."""
        return non_zero(self.coef_)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self._encoding.largest(self._selected_coef())

    def _check_columns(self, X: MatrixLike) -> None:
        """Compare X's columns with the fit's. scikit-learn sees only some forms' names."""
        names, given = getattr(self, "feature_names_in_", None), column_names(X)
        if _has_plain_labels(X):
            validate_data(self, X, skip_check_array=True, reset=False)
        elif X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {X.shape[1]} features, but the fit had {self.n_features_in_}. The feature "
                "names should match the fit's: pass its columns, in its order."
            )
        check_fitted_labels(names, given)
        check_fitted_labels(self._encoding.labels, non_text_labels(X))

    def _new_rows(self, X: MatrixLike, is_used: Mask | bool = False) -> MatrixLike:
        """Return new rows encoded. `is_used` marks any columns read beside those of ``coef_``."""
        check_is_fitted(self)
        encoding, X = self._encoding, self._features_of(X)
        is_frame = isinstance(X, Table) or nw.dependencies.is_into_dataframe(X)
        if isinstance(X, Genotypes) and not encoding.factors:
            names = getattr(self, "feature_names_in_", None)
            return X._as_fitted(
                names, encoding, is_used | non_zero(self.coef_) | self.get_support()
            )
        if is_frame:
            self._check_columns(X)
        elif encoding.factors:
            raise ValueError("The fit had text columns, so X must be a data frame with the same.")
        table = read_table(X, list(encoding.factors))
        if not is_frame:
            self._check_columns(table.numbers if column_labels(X) is None else X)
        matrix = encoding.apply(table)
        check_finite(matrix, encoding.names(self._names))
        return matrix

    def _chosen_columns(self) -> ChosenColumns:
        labels = getattr(self, "feature_names_in_", self._encoding.labels)
        kept = self.get_support(indices=True)
        return ChosenColumns(kept, self.n_features_in_, labels, self._encoding)

    def transform(self, X: MatrixLike) -> MatrixLike:
        """The selected columns of X, as they are: a frame if the fit had text columns.

        With a formula, they are the numeric columns that ``coef_`` has for the selected terms.
        """
        check_is_fitted(self)
        kept = self.get_support(indices=True)
        if self._encoding.formula is not None:
            return self._new_rows(X)[:, self._encoding.encoded_positions(kept)]
        if self._encoding.factors and nw.dependencies.is_into_dataframe(X):
            self._check_columns(X)
            if nw.dependencies.is_pandas_dataframe(X):
                return X.iloc[:, kept]
            return nw.from_native(X, eager_only=True)[:, kept.tolist()].to_native()
        if isinstance(X, Genotypes) or (is_dask(X) and is_wide(X)):
            return dense_columns(self._new_rows(X), kept)
        if _has_plain_labels(X):
            check_fitted_labels(self._encoding.labels, non_text_labels(X))
            return super().transform(X)
        self._check_columns(X)
        return np.asarray(X)[:, kept]

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """The names of the columns that `transform` gives."""
        if self._encoding.formula is None:
            return np.asarray(super().get_feature_names_out(input_features))
        kept = self._encoding.encoded_positions(self.get_support(indices=True))
        return np.array(list(map(self._name, kept.tolist())), object)

    def _rows_to_predict(
        self, X: MatrixLike, is_used: Mask | bool = False
    ) -> tuple[MatrixLike, ExpandedColumns | None]:
        """Return new rows with their spline bases, and which columns those are if not all."""
        check_is_fitted(self)
        spline_fit, p = self._estimate.spline_fit, self.coef_.shape[-1]
        if not self._needs_only_support:
            rows = self._new_rows(X, is_used if np.ndim(is_used) == 0 else np.asarray(is_used)[:p])
            if spline_fit is not None:
                rows = self._expanded(rows, spline_fit, np.arange(p))
            return rows, None
        chosen = self._chosen_columns()
        rows, kept = chosen.encoded(X), self._encoding.encoded_positions(chosen.kept)
        if spline_fit is None:
            return rows, kept
        columns = np.flatnonzero(np.isin(spline_fit.splines.parents(p), kept))
        return self._expanded(rows, spline_fit, kept), columns

    def _expanded(
        self, rows: MatrixLike, spline_fit: SplineFit, kept: EncodedColumns
    ) -> MatrixLike:
        """Return rows that have the encoded columns `kept`, followed by their spline bases."""
        splines = spline_fit.splines.restricted_to(kept)
        curved = splines.subset(np.flatnonzero(np.isin(kept[splines.columns], spline_fit.selected)))
        if len(curved.columns):
            warn_of_extrapolation(
                rows, curved, list(map(self._name, kept[curved.columns].tolist()))
            )
        return ExpandedRows(rows, splines) if len(splines.columns) else rows

    def _imputation_variance(self, X: MatrixLike, rows: MatrixLike, coef: Floats) -> Floats:
        """Return the variance that X's gaps add to ``rows @ coef.T``, where `rows` are X's."""
        encoding, unfilled = self._encoding, None
        if self._needs_only_support:
            chosen = self._chosen_columns()
            encoding = chosen.chosen_encoding()
            if encoding.means is not None and len(chosen.kept):
                unfilled = chosen.unfilled(X)
        elif encoding.means is not None:
            table = read_table(self._features_of(X), list(encoding.factors))
            unfilled = encoding.with_indicators(table)
        return imputation_variance(encoding, rows, unfilled, coef)

    def _offsets(self, X: MatrixLike, offset: ArrayLike | None, n_rows: int) -> Floats:
        check_row_order(X, offset=offset)
        if offset is None and self._training.has_offset:
            warn(
                "The model was fitted with an offset, but is used without one, as if every "
                "time at risk were 1. Pass offset, or offset=0 for rates. In cross-validation, "
                "enable scikit-learn's metadata routing and leave `scoring` out: its scorers, and "
                "cross_val_predict, drop the offset."
            )
        if offset is None:
            return np.zeros(n_rows)
        return as_vector(
            np.full(n_rows, offset) if np.isscalar(offset) else offset, "offset", n_rows
        )

    def _row_effects(self, X: MatrixLike, groups: Any, n_rows: int) -> RowEffects:
        check_row_order(X, groups=groups)
        return self._estimate.random_effects.of_rows(as_groupings(groups, n_rows), n_rows)

    def _linear_predictor(
        self, X: MatrixLike, offset: ArrayLike | None = None, groups: Any = None
    ) -> Floats:
        """Return shape (row,), or with more than two classes (row, class)."""
        (rows, columns), estimate = self._rows_to_predict(X), self._estimate
        coef = estimate.expanded(self.coef_)
        coef = coef if columns is None else coef[..., columns]
        eta = apply_coef(rows, coef if np.size(self.intercept_) > 1 else coef.ravel())
        eta = eta + self.intercept_
        if estimate.random_effects.variance or groups is not None:
            effects = self._row_effects(X, groups, len(eta))
            blup, variance = effects.blup, effects.new_group_variance[:, None]
            if eta.ndim == 1:
                blup, variance = blup[:, 0], variance[:, 0]
            eta = self._fitted_family.marginal(eta + blup, variance)
        return (eta.T + self._offsets(X, offset, len(eta))).T

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = getattr(self, "missing", "error") == "impute"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stored.state_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored.restore(self, state)
