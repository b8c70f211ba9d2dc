"""The predictions of the untuned estimators with a log link, which may be for groups."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from hsreg._estimators.outcomes import LogLinkOutcome
from hsreg._input.labels import check_row_order
from hsreg._util.typing import Floats, MatrixLike


class GroupedLogLink(LogLinkOutcome):
    def predict(self, X: MatrixLike, offset: ArrayLike | None = None, groups: Any = None) -> Floats:
        """The expected y for each row of X: in its group if the fit saw that, or a new one.

        With ``offset=0`` it is per unit of time or size.
        """
        return self._family.mean(self._linear_predictor(X, offset, groups))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        groups: Any = None,
    ) -> float:
        """R squared of the predictions, given `offset` and `groups` as in `predict`."""
        check_row_order(X, y=y, sample_weight=sample_weight)
        return float(r2_score(y, self.predict(X, offset, groups), sample_weight=sample_weight))
