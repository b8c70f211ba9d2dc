"""What every estimator shares: validation, the linear predictor, feature names and pickling."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from hsreg._arguments import check_flag
from hsreg._problem import Model, Problem, Rows
from hsreg._typing import Floats, Mask, MatrixLike, Twin
from hsreg._validation import (
    Names,
    as_matrix,
    as_positions,
    as_vector,
    as_weights,
    check_finite,
    check_total_weight,
    dense_columns,
)

# Raise this, and migrate in __setstate__, whenever a fitted estimator's attributes change.
_PICKLE_FORMAT = 1
_MOST_LISTED = 8


class HorseshoeEstimator(SelectorMixin, BaseEstimator):
    """Concrete estimators combine an outcome mixin, which precedes this, with a way of fitting."""

    _family: ClassVar[str]
    fit_intercept: bool
    standardize: bool
    unpenalized: Any
    n_jobs: int | None
    n_features_in_: int
    coef_: Floats
    intercept_: Any

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments as given, as scikit-learn requires."""
        vars(self).update({name: value for name, value in arguments.items() if name != "self"})

    def _encode_outcome(self, y: ArrayLike, weights: Floats) -> tuple[Floats, Floats]:
        """Return y as the family reads it, and the final weights."""
        raise NotImplementedError

    def _validate(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> tuple[Rows, Model]:
        matrix = as_matrix(X)
        model = self._model_for(X if hasattr(X, "columns") else matrix)
        n = matrix.shape[0]
        weights = as_weights(sample_weight, n)
        check_total_weight(float(weights.sum()), int(np.count_nonzero(weights)))
        response, weights = self._encode_outcome(y, weights)
        shifts = np.zeros(n) if offset is None else as_vector(offset, "offset", n)
        return Rows(matrix, response, weights, shifts), model

    def _model_for(self, X: MatrixLike) -> Model:
        """Start a fit on data with X's columns."""
        # A fit that fails must not leave old coefficients beside new feature names.
        vars(self).pop("coef_", None)
        validate_data(self, X, skip_check_array=True)
        return Model(
            self._family,
            check_flag(self.fit_intercept, "fit_intercept"),
            check_flag(self.standardize, "standardize"),
            as_positions(self.unpenalized, self._names, self.n_features_in_),
            names=self._names,
        )

    def _store_coef(self, coef: Floats, intercept: float) -> None:
        self.coef_, self.intercept_ = coef, intercept

    def _store_data_facts(self, problem: Problem, twins: Iterable[Twin] = ()) -> None:
        """Keep what `summary` says about the data."""
        self._n_samples = problem.n_samples
        self._free = problem.free_features
        self._data_notes = []
        if problem.y_is_constant:
            self._data_notes.append("y is constant, so there is nothing to explain.")
        if len(problem.redundant):
            self._data_notes.append(
                f"Left at zero, as combinations of the intercept and earlier unpenalized columns: "
                f"{self._listed(problem.redundant)}."
            )
        twins_of: dict[int, list[int]] = {}
        for feature, twin, _ in twins:
            twins_of.setdefault(feature, []).append(twin)
        for feature, others in sorted(twins_of.items()):
            self._data_notes.append(
                f"{self._name(feature)} has twins (correlation beyond 0.999) that the data can "
                f"hardly tell from it: {self._listed(sorted(others))}."
            )

    @property
    def _names(self) -> Names:
        return getattr(self, "feature_names_in_", None)

    def _name(self, j: int) -> str:
        return f"x{j}" if self._names is None else str(self._names[j])

    def _listed(self, features: Iterable[int]) -> str:
        names = [self._name(j) for j in features]
        more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
        return ", ".join(names[:_MOST_LISTED]) + more

    def _title(self, details: str) -> str:
        return (
            f"{type(self).__name__}: {self.get_support().sum()} of {self.n_features_in_} features, "
            f"{self._n_samples:.10g} samples\n{details}"
        )

    def _coef_columns(self) -> dict[str, ArrayLike]:
        support = self.get_support(indices=True)
        columns = {"feature": [self._name(j) for j in support], "coef": self.coef_.ravel()[support]}
        if len(self._free):
            columns["unpenalized"] = np.isin(support, self._free)
        return columns

    def _selects_nothing(self) -> bool:
        return not np.delete(self.get_support(), self._free).any()

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.coef_.ravel() != 0

    def _new_rows(self, X: MatrixLike) -> MatrixLike:
        check_is_fitted(self)
        matrix = as_matrix(X)
        validate_data(self, X if hasattr(X, "columns") else matrix, skip_check_array=True, reset=False)
        check_finite(matrix, self._names)
        return matrix

    def _linear_predictor(self, X: MatrixLike) -> Floats:
        return apply_coef(self._new_rows(X), self.coef_.ravel()) + self.intercept_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pickle_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if state.pop("_pickle_format") > _PICKLE_FORMAT:
            raise ValueError("This estimator was saved by a newer hsreg. Upgrade hsreg to load it.")
        vars(self).update(state)


def apply_coef(X: MatrixLike, coef: Floats) -> Floats:
    """X @ coef in double precision, copying only a little of X at a time."""
    if not isinstance(X, np.ndarray):
        return X @ coef
    used = np.flatnonzero(coef)
    step = max(1, 2**22 // max(1, len(used)))
    blocks = [dense_columns(X[i : i + step], used) @ coef[used] for i in range(0, len(X), step)]
    return np.concatenate(blocks)
