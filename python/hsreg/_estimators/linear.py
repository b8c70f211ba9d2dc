"""A fitted sparse linear predictor, ours or R's: feature names, new rows, selection, pickling."""

from copy import copy
from dataclasses import replace
from inspect import signature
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
from hsreg._fit.facts import Facts
from hsreg._fit.untuned.group_effects import Intercepts, Shared, shared_by
from hsreg._fit.untuned.predictive import Predictive
from hsreg._input.column_chunks import is_wide
from hsreg._input.encoding import Encoding, learn_encoding
from hsreg._input.frames import Table, read_table
from hsreg._input.groups import as_groupings
from hsreg._input.labels import (
    check_fitted_labels,
    check_row_order,
    column_labels,
    column_names,
    non_text_labels,
)
from hsreg._input.matrices import apply_coef, check_finite, dense_columns, is_dask, non_zero
from hsreg._input.names import Names
from hsreg._input.structure import check_per_column
from hsreg._input.vectors import as_positions, as_vector
from hsreg._model.curves import Splines, WithTerms, among
from hsreg._model.families import Family
from hsreg._util.arguments import check_choice
from hsreg._util.notices import warn
from hsreg._util.pickling import reduce_by_public_name
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike


def _has_plain_labels(X: MatrixLike) -> bool:
    """Whether every version of scikit-learn reads X's labels as we do."""
    if not nw.dependencies.is_pandas_dataframe(X):
        return column_labels(X) is None
    return X.columns.is_unique and not X.columns.inferred_type.startswith("mixed")


class LinearModel(SelectorMixin, BaseEstimator):
    """A fit leaves its public results and two private records, `_facts` and `_encoding`."""

    # For parameters and fitted attributes that older pickles lack: the value that describes what
    # those estimators did. A missing parameter that is not listed takes its default.
    _before_they_existed: ClassVar[dict[str, Any]] = {}
    _family: ClassVar[Family]
    _selects_terms: ClassVar[bool] = True  # whether a factor's levels enter together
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
    _facts: Facts
    _encoding: Encoding = Encoding()
    _needs_only_support: bool = False  # whether new rows may lack the other columns

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return self._family

    def _class_factors(self, rows: Rows, classes: Any) -> Floats | None:
        """For each row, any factor that the estimator's own parameters put on its weight."""
        return None

    def _begin_fit(self, X: MatrixLike, n_columns: int) -> None:
        # A fit that fails must not leave old coefficients beside new feature names.
        for stale in ("coef_", "feature_names_in_", "_file"):
            self.__dict__.pop(stale, None)
        self.n_features_in_, self._encoding = n_columns, Encoding(labels=non_text_labels(X))
        if (names := column_names(X)) is not None:
            self.feature_names_in_ = names
        if isinstance(X, Genotypes):
            variants = X.variants
            self._encoding = Encoding(alleles=variants["counted"], other_alleles=variants["other"])
            self._file = X  # until `_store` knows which variants' means to keep
        check_per_column(vars(self), column_labels(X), self._names)

    def _encode(self, table: Table, rows: Rows) -> Rows:
        """After `_begin_fit`: learn the encoding, and put the encoded, filled X into `rows`."""
        missing = check_choice(getattr(self, "missing", "error"), "missing", ("error", "impute"))
        has_intercept = bool(getattr(self, "fit_intercept", True))
        encoding, matrix, unfilled = learn_encoding(
            table, rows.weights, self._names, missing == "impute", has_intercept
        )
        known = self._encoding
        self._encoding = replace(
            encoding, labels=known.labels, alleles=known.alleles, other_alleles=known.other_alleles
        )
        return replace(rows, X=matrix, unfilled=unfilled)

    def _store(
        self, coef: Floats, intercept: Any, facts: Facts, classes: NDArray[Any] | None
    ) -> None:
        """End a fit. scikit-learn gives a classifier's coefficients a leading axis."""
        if facts.curves is not None:
            coef = coef[..., : coef.shape[-1] - facts.curves["coef"].shape[-1]]
        if self._centres_levels():
            _, coef, intercept = self._centred(np.arange(coef.shape[-1]), coef, intercept)
            # The intercept implies one level of an unpenalised factor, which centring then fills.
            wanted = self._wanted_free()
            if len(wanted) == len(self._encoding.input_positions(facts.unpenalized)):
                notes = (note for note in facts.notes if note.code != "redundant_unpenalized")
                facts = replace(facts, notes=tuple(notes))
        self._facts = facts
        if classes is None:
            self.coef_, self.intercept_ = coef, intercept
        else:
            self.classes_ = classes
            self.coef_, self.intercept_ = np.atleast_2d(coef), np.atleast_1d(intercept)
        if (file := self.__dict__.pop("_file", None)) is not None:
            is_used = non_zero(coef) | self._selected_coef()
            if facts.predictive is not None:
                is_used |= Predictive(**facts.predictive).is_used
            self._encoding = replace(self._encoding, call_means=file._call_means(is_used))

    def _positions(self, parameter: str) -> Ints:
        """The columns of X that a parameter lists, if the estimator has it."""
        given = getattr(self, parameter, None)
        return as_positions(given, self._names, self.n_features_in_, parameter)

    def _wanted_free(self) -> Ints:
        return np.union1d(self._positions("unpenalized"), self._positions("exposures"))

    def _centres_levels(self) -> bool:
        return bool(self._encoding.factors and self.fit_intercept)

    def _centred(self, features: Ints, coef: Floats, intercept: Any) -> tuple[Ints, Floats, Any]:
        """The same fits, stacked along leading axes, with each level's effect from the average."""
        if not self._centres_levels():
            return features, coef, intercept
        features, coef, gain = self._encoding.centred(features, coef)
        return features, coef, intercept if self._family.ignores_intercept else intercept + gain

    @property
    def _free(self) -> Ints:
        """The unpenalised columns of X that were fitted."""
        return self._encoding.input_positions(self._facts.unpenalized)

    @property
    def _names(self) -> Names:
        """Of X's columns. Labels that only count from zero are no names."""
        labels = self._encoding.labels
        if labels is None or np.array_equal(labels, np.arange(len(labels))):
            return getattr(self, "feature_names_in_", None)
        return labels

    def _name(self, j: int) -> str:
        """Of an entry of ``coef_``."""
        return self._encoding.name(self._names, j)

    def _selected_coef(self) -> Mask:
        """Which entries of ``coef_`` are selected."""
        return non_zero(self.coef_)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self._encoding.largest(self._selected_coef())

    def _check_columns(self, X: MatrixLike) -> None:
        """scikit-learn sees the names of some forms of X only, and which depends on its version."""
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
        """`is_used` marks any encoded columns that will be read beside those of ``coef_``."""
        check_is_fitted(self)
        encoding = self._encoding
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
        """The selected columns of X, as they are: a frame if the fit had text columns."""
        check_is_fitted(self)
        kept = self.get_support(indices=True)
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

    def _rows_to_predict(
        self, X: MatrixLike, is_used: Mask | bool = False
    ) -> tuple[MatrixLike, Ints | None]:
        """New rows with any curves' terms, and their places in `_whole_coef` if not all."""
        check_is_fitted(self)
        curves = self._facts.curves
        splines, p = None if curves is None else Splines(**curves["splines"]), self.coef_.shape[-1]
        if not self._needs_only_support:
            rows = self._new_rows(X, is_used if np.ndim(is_used) == 0 else np.asarray(is_used)[:p])
            return rows if splines is None else WithTerms(rows, splines), None
        chosen = self._chosen_columns()
        rows, kept = chosen.encoded(X), self._encoding.encoded_positions(chosen.kept)
        if splines is None:
            return rows, kept
        return WithTerms(rows, among(splines, kept)), np.flatnonzero(
            np.isin(splines.owners(p), kept)
        )

    @property
    def _whole_coef(self) -> Floats:
        """``coef_``, and then those of any curves' terms."""
        if (curves := self._facts.curves) is None:
            return self.coef_
        return np.hstack([self.coef_, curves["coef"].reshape(*self.coef_.shape[:-1], -1)])

    def _offsets(self, X: MatrixLike, offset: ArrayLike | None, n_rows: int) -> Floats:
        check_row_order(X, offset=offset)
        if offset is None and self._facts.has_offset:
            warn(
                "The model was fitted with an offset, but is used without one, as if every "
                "exposure were 1. Pass offset, or offset=0 for rates. In cross-validation, enable "
                "scikit-learn's metadata routing and leave `scoring` out: its scorers, and "
                "cross_val_predict, drop the offset."
            )
        if offset is None:
            return np.zeros(n_rows)
        return as_vector(
            np.full(n_rows, offset) if np.isscalar(offset) else offset, "offset", n_rows
        )

    def _shared(self, X: MatrixLike, groups: Any, n_rows: int) -> Shared:
        check_row_order(X, groups=groups)
        if groups is not None and not self._facts.groups:
            raise ValueError(
                "The model has no intercepts for groups: it was fitted without them, or stored by "
                "an earlier release. Leave groups out, or fit again with them."
            )
        fitted = [Intercepts(**each) for each in self._facts.groups]
        return shared_by(fitted, as_groupings(groups, n_rows), self._facts.group_variance, n_rows)

    def _linear_predictor(
        self, X: MatrixLike, offset: ArrayLike | None = None, groups: Any = None
    ) -> Floats:
        """With more than two classes, it has a column for each."""
        rows, columns = self._rows_to_predict(X)
        coef = self._whole_coef if columns is None else self._whole_coef[..., columns]
        eta = apply_coef(rows, coef if np.size(self.intercept_) > 1 else coef.ravel())
        eta = eta + self.intercept_
        if self._facts.group_variance or groups is not None:
            shared = self._shared(X, groups, len(eta))
            known, unknown = shared.known, shared.unknown[:, None]
            if eta.ndim == 1:
                known, unknown = known[:, 0], unknown[:, 0]
            eta = self._family.over_groups(eta + known, unknown)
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
        return stored.pack(self.__dict__, signature(type(self)).parameters)

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = signature(type(self)).parameters
        attributes = stored.unpack(state, parameters)
        missing = {name: p.default for name, p in parameters.items() if p.default is not p.empty}
        for kind in reversed(type(self).__mro__):
            for name, value in vars(kind).get("_before_they_existed", {}).items():
                if name in parameters or (name.endswith("_") and "coef_" in attributes):
                    missing[name] = copy(value)
        self.__dict__.update(missing | attributes)
