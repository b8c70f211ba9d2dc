"""What the horseshoe estimators share: validating a fit, and the parts of a summary."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hsreg._estimators.linear import LinearModel
from hsreg._input.matrices import as_matrix
from hsreg._input.vectors import as_positions, as_vector, as_weights, check_total_weight
from hsreg._model.problem import Model, Problem, Rows
from hsreg._util.arguments import check_flag
from hsreg._util.typing import Floats, Mask, MatrixLike, Twin

_MOST_LISTED = 8


class HorseshoeEstimator(LinearModel):
    """Concrete estimators combine an outcome mixin, which precedes this, with a way of fitting."""

    _family: ClassVar[str]
    fit_intercept: bool
    standardize: bool
    unpenalized: Any
    n_jobs: int | None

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
        self._begin_fit(X)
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
        selected = self._get_support_mask()
        for feature, others in sorted(_twins_of(problem, selected, twins).items()):
            self._data_notes.append(
                f"{self._name(feature)} has twins (correlation beyond 0.999) that the data can "
                f"hardly tell from it: {self._listed(sorted(others))}."
            )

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


def _twins_of(problem: Problem, selected: Mask, near: Iterable[Twin]) -> dict[int, list[int]]:
    """The near copies of each selected feature, and the exact copies that were merged away."""
    twins: dict[int, list[int]] = {}
    for feature, twin, _ in near:
        twins.setdefault(feature, []).append(twin)
    first = problem.core.first_copy
    copies = np.flatnonzero(first != np.arange(len(first)))
    if not len(copies):
        return twins
    originals = first[copies]
    for feature in np.flatnonzero(selected).tolist():
        if (found := copies[np.isin(originals, [feature, *twins.get(feature, [])])]).size:
            twins.setdefault(feature, []).extend(found.tolist())
    return twins
