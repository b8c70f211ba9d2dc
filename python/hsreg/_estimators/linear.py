"""A fitted sparse linear predictor, ours or R's: feature names, new rows, selection, pickling."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from hsreg._input.matrices import Names, as_matrix, check_finite, dense_columns
from hsreg._input.vectors import as_vector
from hsreg._util.typing import Floats, Mask, MatrixLike

# Raise this, and migrate in __setstate__, whenever a fitted estimator's attributes change.
_PICKLE_FORMAT = 1


class LinearModel(SelectorMixin, BaseEstimator):
    n_features_in_: int
    coef_: Floats
    intercept_: Any

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments as given, as scikit-learn requires."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _begin_fit(self, X: MatrixLike) -> None:
        # A fit that fails must not leave old coefficients beside new feature names.
        self.__dict__.pop("coef_", None)
        validate_data(self, X, skip_check_array=True)

    @property
    def _names(self) -> Names:
        return getattr(self, "feature_names_in_", None)

    def _name(self, j: int) -> str:
        return f"x{j}" if self._names is None else str(self._names[j])

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.coef_.ravel() != 0

    def _new_rows(self, X: MatrixLike) -> MatrixLike:
        check_is_fitted(self)
        matrix = as_matrix(X)
        validate_data(
            self, X if hasattr(X, "columns") else matrix, skip_check_array=True, reset=False
        )
        check_finite(matrix, self._names)
        return matrix

    def _linear_predictor(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        eta = apply_coef(self._new_rows(X), self.coef_.ravel()) + self.intercept_
        return eta if offset is None else eta + as_vector(offset, "offset", len(eta))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_pickle_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if state.pop("_pickle_format") > _PICKLE_FORMAT:
            raise ValueError("This estimator was saved by a newer hsreg. Upgrade hsreg to load it.")
        self.__dict__.update(state)


def apply_coef(X: MatrixLike, coef: Floats) -> Floats:
    """X @ coef in double precision, copying only a little of X at a time."""
    if not isinstance(X, np.ndarray):
        return X @ coef
    used = np.flatnonzero(coef)
    step = max(1, 2**22 // max(1, len(used)))
    blocks = [dense_columns(X[i : i + step], used) @ coef[used] for i in range(0, len(X), step)]
    return np.concatenate(blocks)
