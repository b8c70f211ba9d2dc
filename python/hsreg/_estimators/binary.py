"""Mixins for the kinds of outcome: how y is read, and how predictions are made."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin, RegressorMixin

from hsreg._estimators.base import HorseshoeEstimator
from hsreg._input.responses import as_two_classes, check_counts
from hsreg._input.vectors import as_vector
from hsreg._util.arguments import check_positive
from hsreg._util.typing import Floats, MatrixLike


class ContinuousOutcome(RegressorMixin, HorseshoeEstimator):
    _family: ClassVar[str] = "gaussian"

    def _encode_outcome(self, y: ArrayLike, weights: Floats) -> tuple[Floats, Floats]:
        return as_vector(y, "y", len(weights)), weights

    def predict(self, X: MatrixLike) -> Floats:
        """The expected response for each row of X."""
        return self._linear_predictor(X)


class BinaryOutcome(ClassifierMixin, HorseshoeEstimator):
    _family: ClassVar[str] = "binomial"
    class_weight: Any

    def _encode_outcome(self, y: ArrayLike, weights: Floats) -> tuple[Floats, Floats]:
        self.classes_, is_second = as_two_classes(y, weights, f"{type(self).__name__}()")
        first, second = self._class_factors(np.array([1 - is_second, is_second]) @ weights)
        return is_second, weights * np.where(is_second, second, first)

    def _class_factors(self, totals: Floats) -> Floats:
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            return totals.mean() / totals
        given = {} if self.class_weight is None else self.class_weight
        classes = self.classes_.tolist()
        if not isinstance(given, dict) or not set(given) <= set(classes):
            raise ValueError(
                f"class_weight must be None, 'balanced' or a dict with keys among {classes}; "
                f"got {given!r}."
            )
        return np.array([check_positive(given.get(c, 1), f"class_weight[{c!r}]") for c in classes])

    def _store_coef(self, coef: Floats, intercept: float) -> None:
        self.coef_, self.intercept_ = coef[None, :], np.array([intercept])

    def decision_function(self, X: MatrixLike) -> Floats:
        """The log odds of ``classes_[1]`` for each row of X."""
        return self._linear_predictor(X)

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        """The more probable class for each row of X."""
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(np.intp)]

    def predict_proba(self, X: MatrixLike) -> Floats:
        """The probability of each of ``classes_``: shape (row, 2)."""
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: MatrixLike) -> Floats:
        """The logarithm of `predict_proba`."""
        return log_expit(np.outer(self.decision_function(X), [-1, 1]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class CountOutcome(RegressorMixin, HorseshoeEstimator):
    _family: ClassVar[str] = "poisson"

    def _encode_outcome(self, y: ArrayLike, weights: Floats) -> tuple[Floats, Floats]:
        counts = as_vector(y, "y", len(weights))
        check_counts(counts)
        if weights @ counts == 0:
            raise ValueError("Every count in y is zero, so there is no rate to model.")
        return counts, weights

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """The expected count for each row of X; without `offset`, for one unit of exposure."""
        return np.exp(self._linear_predictor(X, offset))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
