"""The predictions for each kind of outcome. These classes store nothing."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import r2_score

from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._input.labels import check_row_order
from hsreg._input.responses import class_factors
from hsreg._model.families.base import Family
from hsreg._model.families.binomial import BINOMIAL
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.families.multinomial import (
    class_probabilities,
    family_for_classes,
    log_class_probabilities,
)
from hsreg._model.families.poisson import POISSON
from hsreg._util.typing import Floats, MatrixLike


class ContinuousOutcome(RegressorMixin, LinearModel):
    _family = GAUSSIAN

    def predict(self, X: MatrixLike) -> Floats:
        """The expected response for each row of X."""
        return self._linear_predictor(X)

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R squared of the predictions."""
        check_row_order(X, y=y, sample_weight=sample_weight)
        return float(super().score(X, y, sample_weight))


class ClassOutcome(ClassifierMixin, LinearModel):
    _family = BINOMIAL
    class_weight: Any

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return family_for_classes(y, weights)

    def _class_factors(self, rows: Rows, classes: NDArray[Any]) -> Floats | None:
        if self.class_weight is None:
            return None
        codes = rows.y.astype(np.intp)
        return class_factors(
            self.class_weight, classes, np.bincount(codes, rows.weights).astype(float)
        )[codes]

    def decision_function(self, X: MatrixLike) -> Floats:
        """The log odds of ``classes_[1]`` for each row of X; for more classes, a score for each."""
        return self._linear_predictor(X)

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        """The most probable class for each row of X."""
        return self._likeliest(self.decision_function(X))

    def _likeliest(self, eta: Floats) -> NDArray[Any]:
        return self.classes_[eta.argmax(axis=1) if eta.ndim == 2 else (eta > 0).astype(np.intp)]

    def predict_proba(self, X: MatrixLike) -> Floats:
        """The probability of each of ``classes_``: shape (row, class)."""
        return class_probabilities(self.decision_function(X))

    def predict_log_proba(self, X: MatrixLike) -> Floats:
        """The logarithm of `predict_proba`."""
        return log_class_probabilities(self.decision_function(X))

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of rows whose class is predicted."""
        check_row_order(X, y=y, sample_weight=sample_weight)
        return float(super().score(X, y, sample_weight))


class LogLinkOutcome(RegressorMixin, LinearModel):
    # A fit or a score that drops the offset is wrong, so routing sends it without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"offset": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"offset": True}

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """The expected y for each row of X. With ``offset=0`` it is per unit of time or size."""
        return self._family.mean(self._linear_predictor(X, offset))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """R squared of the predictions. Pass the `offset` of these rows if the fit had one."""
        check_row_order(X, y=y, sample_weight=sample_weight)
        return float(r2_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


class CountOutcome(LogLinkOutcome):
    _family = POISSON
