"""The predictions for each kind of outcome. These classes store nothing."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import r2_score

from hsreg._data.rows import Rows
from hsreg._estimators.base import HorseshoeEstimator
from hsreg._input.responses import class_factors
from hsreg._model.families import BINOMIAL, GAUSSIAN, POISSON
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, MatrixLike


class ContinuousOutcome(RegressorMixin, HorseshoeEstimator):
    _family = GAUSSIAN

    def predict(self, X: MatrixLike) -> Floats:
        """The expected response for each row of X."""
        return self._linear_predictor(X)


class BinaryOutcome(ClassifierMixin, HorseshoeEstimator):
    _family = BINOMIAL
    class_weight: Any

    def _weighted(self, rows: Rows, classes: NDArray[Any]) -> Rows:
        totals = np.array([1 - rows.y, rows.y]) @ rows.weights
        factors = class_factors(self.class_weight, classes, totals)
        if factors @ totals < np.count_nonzero(rows.weights) / 4 <= totals.sum():
            warn(
                f"class_weight leaves a total weight of only {factors @ totals:.3g}, and a weight "
                "counts as that many copies of its row. Use 'balanced', or raise the small factor."
            )
        return replace(rows, weights=rows.weights * factors[rows.y.astype(np.intp)])

    def decision_function(self, X: MatrixLike) -> Floats:
        """The log odds of ``classes_[1]`` for each row of X."""
        return self._linear_predictor(X)

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        """The more probable class for each row of X."""
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(np.intp)]

    def predict_proba(self, X: MatrixLike) -> Floats:
        """The probability of each of ``classes_``: shape (row, 2)."""
        return self._family.mean(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: MatrixLike) -> Floats:
        """The logarithm of `predict_proba`."""
        return log_expit(np.outer(self.decision_function(X), [-1, 1]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class CountOutcome(RegressorMixin, HorseshoeEstimator):
    _family = POISSON
    # A fit or a score that drops the offset is wrong, so routing sends it without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"offset": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"offset": True}

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        """The expected count for each row of X; without `offset`, for one unit of exposure."""
        return self._family.mean(self._linear_predictor(X, offset))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """R squared of the expected counts. Pass the `offset` of these rows if the fit had one."""
        self._check_score_offset(offset)
        return float(r2_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
