"""What the horseshoe estimators share: validating a fit, and the parts of a summary."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._input.matrices import as_matrix
from hsreg._input.vectors import as_positions, as_weights, check_total_weight
from hsreg._model.families import Family
from hsreg._model.problem import Model
from hsreg._util.arguments import check_flag
from hsreg._util.summary import Summary
from hsreg._util.typing import MatrixLike


class HorseshoeEstimator(LinearModel):
    _family: ClassVar[Family]
    fit_intercept: bool
    standardize: bool
    unpenalized: Any
    n_jobs: int | None

    def _read(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> tuple[Rows, Model, NDArray[Any] | None]:
        """Start a fit: the checked rows, what to fit to them, and a classifier's labels."""
        matrix = as_matrix(X)
        model = self._model_for(X if hasattr(X, "columns") else matrix)
        weights = as_weights(sample_weight, matrix.shape[0])
        check_total_weight(float(weights.sum()), int(np.count_nonzero(weights)))
        rows, classes = self._family.read(matrix, y, weights, offset, f"{type(self).__name__}()")
        return self._weighted(rows, classes), model, classes

    def _weighted(self, rows: Rows, classes: Any) -> Rows:
        """The rows under any weights that the estimator's own parameters add."""
        return rows

    def _model_for(self, X: MatrixLike) -> Model:
        """Start a fit on data with X's columns."""
        self._begin_fit(X)
        return Model(
            self._family,
            check_flag(self.fit_intercept, "fit_intercept"),
            check_flag(self.standardize, "standardize"),
            as_positions(self.unpenalized, self._names, self.n_features_in_),
            names=self._names,
        )

    def _summary(self, columns: dict[str, Any], details: str, notes: list[str]) -> Summary:
        title = (
            f"{type(self).__name__}: {self.get_support().sum()} of {self.n_features_in_} features, "
            f"{self._facts.n_samples:.10g} samples\n{details}"
        )
        return Summary(columns, title, [*notes, *self._facts.notes])

    def _coef_columns(self) -> dict[str, ArrayLike]:
        support = self.get_support(indices=True)
        columns = {"feature": [self._name(j) for j in support], "coef": self.coef_.ravel()[support]}
        if len(self._facts.unpenalized):
            columns["unpenalized"] = np.isin(support, self._facts.unpenalized)
        return columns

    def _selects_nothing(self) -> bool:
        return not np.delete(self.get_support(), self._facts.unpenalized).any()
