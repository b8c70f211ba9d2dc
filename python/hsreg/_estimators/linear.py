"""A fitted sparse linear predictor, ours or R's: feature names, new rows, selection, pickling."""

from copy import copy
from inspect import signature
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from hsreg._estimators import stored
from hsreg._fit.facts import Facts
from hsreg._input.matrices import apply_coef, as_matrix, check_finite, non_zero
from hsreg._input.names import Names, name_of
from hsreg._input.vectors import as_vector
from hsreg._util.notices import warn
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats, Mask, MatrixLike


class LinearModel(PicklesByPublicName, SelectorMixin, BaseEstimator):
    """A fit leaves its public results and one private record, `_facts`."""

    # For parameters and fitted attributes that older pickles lack: the value that describes what
    # those estimators did. A missing parameter that is not listed takes its default.
    _before_they_existed: ClassVar[dict[str, Any]] = {}
    n_features_in_: int
    coef_: Floats
    intercept_: Any
    classes_: NDArray[Any]
    _facts: Facts

    def _begin_fit(self, X: MatrixLike) -> None:
        # A fit that fails must not leave old coefficients beside new feature names.
        self.__dict__.pop("coef_", None)
        validate_data(self, X, skip_check_array=True)

    def _store(
        self, coef: Floats, intercept: Any, facts: Facts, classes: NDArray[Any] | None
    ) -> None:
        """End a fit. scikit-learn gives a classifier's coefficients a leading axis."""
        self._facts = facts
        if classes is None:
            self.coef_, self.intercept_ = coef, intercept
        else:
            self.classes_ = classes
            self.coef_, self.intercept_ = np.atleast_2d(coef), np.atleast_1d(intercept)

    @property
    def _names(self) -> Names:
        return getattr(self, "feature_names_in_", None)

    def _name(self, j: int) -> str:
        return name_of(self._names, j)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return non_zero(self.coef_)

    def _new_rows(self, X: MatrixLike) -> MatrixLike:
        check_is_fitted(self)
        matrix = as_matrix(X)
        validate_data(
            self, X if hasattr(X, "columns") else matrix, skip_check_array=True, reset=False
        )
        check_finite(matrix, self._names)
        return matrix

    def _linear_predictor(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """With more than two classes, it has a column for each."""
        rows = self._new_rows(X)
        coef = self.coef_ if np.size(self.intercept_) > 1 else self.coef_.ravel()
        eta = apply_coef(rows, coef) + self.intercept_
        return eta if offset is None else eta + as_vector(offset, "offset", len(eta))

    def _check_score_offset(self, offset: ArrayLike | None) -> None:
        check_is_fitted(self)
        if offset is None and self._facts.has_offset:
            warn(
                "The model was fitted with an offset but is scored without one, as if every "
                "exposure were 1. Pass offset to score. In cross-validation, call "
                "sklearn.set_config(enable_metadata_routing=True) and pass params={'offset': ...}."
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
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
