"""What the horseshoe estimators share: validating a fit, and the parts of a summary."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.hashing import first_equal
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._input.matrices import as_matrix
from hsreg._input.structure import as_signs, as_terms
from hsreg._input.vectors import as_positions, as_weights, check_total_weight, check_weighted_rows
from hsreg._model.families import Family, Trait
from hsreg._model.problem import Model
from hsreg._util.arguments import check_flag
from hsreg._util.notices import warn
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints, MatrixLike


class HorseshoeEstimator(LinearModel):
    _family: ClassVar[Family]
    fit_intercept: bool
    standardize: bool
    unpenalized: Any
    n_jobs: int | None

    def _family_of(self, y: ArrayLike, weights: Floats) -> Family:
        return self._family

    def _read_rows(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> tuple[Rows, Model, NDArray[Any] | None]:
        """Start a fit: the checked rows, what to fit to them, and a classifier's labels."""
        matrix = as_matrix(X)
        self._begin_fit(X if hasattr(X, "columns") else matrix)
        weights = as_weights(sample_weight, matrix.shape[0])
        check_weighted_rows(int(np.count_nonzero(weights)))
        family = self._family_of(y, weights)
        rows, classes = family.read(matrix, y, weights, offset, f"{type(self).__name__}()")
        return rows, self._model(family), classes

    def _read(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> tuple[Rows, Model, NDArray[Any] | None]:
        """`_read_rows` for a fit that takes each weight, class weights included, as copies."""
        rows, model, classes = self._read_rows(X, y, sample_weight, offset)
        return self._as_copies(rows, classes), model, classes

    def _as_copies(self, rows: Rows, classes: Any) -> Rows:
        total, n_weighted = float(rows.weights.sum()), int(np.count_nonzero(rows.weights))
        check_total_weight(total, n_weighted)
        if (factors := self._class_factors(rows, classes)) is None:
            return rows
        if factors @ rows.weights < n_weighted / 4 <= total:
            warn(
                f"class_weight leaves a total weight of only {factors @ rows.weights:.3g}, and a "
                f"weight "
                "counts as that many copies of its row. Use 'balanced', or raise the small factor."
            )
        return replace(rows, weights=rows.weights * factors)

    def _class_factors(self, rows: Rows, classes: Any) -> Floats | None:
        """For each row, any factor that the estimator's own parameters put on its weight."""
        return None

    def _model_for(self, X: MatrixLike) -> Model:
        """Start a fit on data with X's columns."""
        self._begin_fit(X)
        return self._model(self._family)

    def _model(self, family: Family) -> Model:
        names, p = self._names, self.n_features_in_
        unpenalized = as_positions(self.unpenalized, names, p)
        terms = signs = None
        if (groups := getattr(self, "feature_groups", None)) is not None:
            terms = as_terms(groups, names, p)
            terms[unpenalized] = p + unpenalized
            terms = first_equal(terms)
        if (given := getattr(self, "signs", None)) is not None:
            signs = _penalised_signs(given, family, unpenalized, as_signs(given, names, p))
        intercept, standardize = (
            check_flag(self.fit_intercept, "fit_intercept"),
            check_flag(self.standardize, "standardize"),
        )
        return Model(
            family, intercept, standardize, unpenalized, names=names, terms=terms, signs=signs
        )

    def _summary(self, columns: dict[str, Any], details: str, notes: list[str]) -> Summary:
        title = (
            f"{type(self).__name__}: {self.get_support().sum()} of {self.n_features_in_} features, "
            f"{self._facts.n_samples:.10g} samples\n{details}"
        )
        return Summary(columns, title, [*notes, *self._facts.notes])

    def _coef_columns(self) -> dict[str, ArrayLike]:
        support = self.get_support(indices=True)
        columns: dict[str, ArrayLike] = {"feature": [self._name(j) for j in support]}
        if len(coef := np.atleast_2d(self.coef_)[:, support]) == 1:
            columns["coef"] = coef[0]
        else:
            columns |= {
                f"coef {label}": row for label, row in zip(self.classes_, coef, strict=True)
            }
        if len(self._facts.unpenalized):
            columns["unpenalized"] = np.isin(support, self._facts.unpenalized)
        return columns

    def _selects_nothing(self) -> bool:
        return not np.delete(self.get_support(), self._facts.unpenalized).any()


def _penalised_signs(given: Any, family: Family, unpenalized: Ints, signs: Floats) -> Floats | None:
    """One sign for all columns means all the penalised ones."""
    if np.iterable(given) and signs[unpenalized].any():
        raise ValueError(
            "signs constrains an unpenalized column, which is free. Give it the sign 0, or "
            "penalise it."
        )
    signs[unpenalized] = 0
    if not signs.any():
        return None
    family.require(Trait.SIGNS, "Leave signs out, or fit each class against the rest.")
    return signs
