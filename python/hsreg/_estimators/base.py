"""What the horseshoe estimators share: validating a fit, and the parts of a summary."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.hashing import first_equal
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._fit.facts import Facts
from hsreg._input.frames import read_table
from hsreg._input.names import name_of
from hsreg._input.slips import check_row_order, notes_on_leaks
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
    _selects_terms: ClassVar[bool] = True  # whether a factor's levels enter together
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
        table = read_table(X)
        matrix = table.numbers
        check_row_order(X, y=y, sample_weight=sample_weight, offset=offset)
        self._begin_fit(X if hasattr(X, "columns") else matrix)
        weights = as_weights(sample_weight, matrix.shape[0])
        check_weighted_rows(int(np.count_nonzero(weights)))
        family = self._family_of(y, weights)
        rows, classes = family.read(matrix, y, weights, offset, f"{type(self).__name__}()")
        rows = self._encode(table, rows)
        model = self._model(family)
        notes = (*notes_on_leaks(rows.X, rows.y, model.names), *self._encoding.notes)
        self._encoding = replace(self._encoding, notes=notes)
        return rows, model, classes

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
                "weight counts as that many copies of its row. Use 'balanced', or raise the "
                "small factor."
            )
        return replace(rows, weights=rows.weights * factors)

    def _class_factors(self, rows: Rows, classes: Any) -> Floats | None:
        """For each row, any factor that the estimator's own parameters put on its weight."""
        return None

    def _model_for(self, X: MatrixLike) -> Model:
        """Start a fit on data with X's columns."""
        if getattr(self, "missing", "error") != "error":
            raise ValueError(
                "Gaps can be filled only in rows that are in memory, not in cross-products or tall "
                "Dask data. Fill them first, as with X.fillna(X.mean()), and leave `missing` out."
            )
        self._begin_fit(X)
        return self._model(self._family)

    def _model(self, family: Family) -> Model:
        """The parameters speak of X's columns, and the model of the encoded ones."""
        names, p, encoding = self._names, self.n_features_in_, self._encoding
        unpenalized = encoding.encoded_positions(as_positions(self.unpenalized, names, p))
        terms = signs = None
        groups = getattr(self, "feature_groups", None)
        if self._selects_terms and (groups is not None or encoding.factors):
            terms = encoding.expand(as_terms(groups, names, p))
            terms[unpenalized] = p + unpenalized
            terms = first_equal(terms)
        if (given := getattr(self, "signs", None)) is not None:
            signs = _penalised_signs(given, family, unpenalized, self._encoded_signs(given))
        intercept, standardize = (
            check_flag(self.fit_intercept, "fit_intercept"),
            check_flag(self.standardize, "standardize"),
        )
        return Model(
            family,
            intercept,
            standardize,
            unpenalized,
            names=encoding.names(names),
            terms=terms,
            signs=signs,
        )

    def _encoded_signs(self, given: Any) -> Floats:
        """One sign for all columns means all the numeric ones."""
        signs, text = (
            as_signs(given, self._names, self.n_features_in_),
            list(self._encoding.factors),
        )
        if np.iterable(given) and (signed := [j for j in text if signs[j]]):
            raise ValueError(
                f"signs constrains the text column {name_of(self._names, signed[0])!r}, whose "
                "levels have no direction. Give it the sign 0, or recode it as numbers."
            )
        signs[text] = 0
        return self._encoding.expand(signs)

    def _centres_levels(self) -> bool:
        return bool(self._encoding.factors and self.fit_intercept)

    def _centred(self, features: Ints, coef: Floats, intercept: Any) -> tuple[Ints, Floats, Any]:
        """The same fits, stacked along leading axes, with each level's effect from the average."""
        if not self._centres_levels():
            return features, coef, intercept
        features, coef, gain = self._encoding.centred(features, coef)
        return features, coef, intercept if self._family.ignores_intercept else intercept + gain

    def _store(
        self, coef: Floats, intercept: Any, facts: Facts, classes: NDArray[Any] | None
    ) -> None:
        if self._centres_levels():
            _, coef, intercept = self._centred(np.arange(coef.shape[-1]), coef, intercept)
            facts = self._without_implied_levels(facts)
        super()._store(coef, intercept, facts, classes)

    def _without_implied_levels(self, facts: Facts) -> Facts:
        """The intercept implies one level of an unpenalised factor, which centring then fills."""
        wanted = as_positions(self.unpenalized, self._names, self.n_features_in_)
        if len(wanted) > len(self._encoding.input_positions(facts.unpenalized)):
            return facts
        return replace(
            facts, notes=tuple(n for n in facts.notes if not n.startswith("Left at zero"))
        )

    @property
    def _free(self) -> Ints:
        """The unpenalised columns of X that were fitted."""
        return self._encoding.input_positions(self._facts.unpenalized)

    def _summary(self, columns: dict[str, Any], details: str, notes: list[str]) -> Summary:
        title = (
            f"{type(self).__name__}: {self.get_support().sum()} of {self.n_features_in_} features, "
            f"{self._facts.n_samples:.10g} samples\n{details}"
        )
        return Summary(columns, title, [*self._encoding.notes, *notes, *self._facts.notes])

    def _coef_columns(self) -> dict[str, ArrayLike]:
        support = np.flatnonzero(self._selected_coef())
        columns: dict[str, ArrayLike] = {"feature": [self._name(j) for j in support.tolist()]}
        if len(coef := np.atleast_2d(self.coef_)[:, support]) == 1:
            columns["coef"] = coef[0]
        else:
            columns |= {
                f"coef {label}": row for label, row in zip(self.classes_, coef, strict=True)
            }
        if len(self._facts.unpenalized):
            columns["unpenalized"] = np.isin(support, self._encoding.encoded_positions(self._free))
        return columns

    def _selects_nothing(self) -> bool:
        return not np.delete(self.get_support(), self._free).any()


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
