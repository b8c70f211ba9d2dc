"""Starting a fit: from the parameters and the user's data to checked rows and a model."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hsreg._data.hashing import first_equal
from hsreg._data.rows import Rows
from hsreg._estimators.linear import LinearModel
from hsreg._input.formula_variables import NEEDS_ROWS
from hsreg._input.labels import check_row_order
from hsreg._input.leakage import notes_on_leaks
from hsreg._input.missing_codes import notes_on_missing_codes
from hsreg._input.names import name_of
from hsreg._input.offsets import notes_on_offset
from hsreg._input.responses import notes_on_ordered_classes
from hsreg._input.structure import as_signs, as_terms
from hsreg._input.trials import with_trials
from hsreg._input.vectors import as_weights, check_total_weight, check_weighted_rows
from hsreg._model.families.base import Family
from hsreg._model.problem import Model
from hsreg._util.arguments import check_flag
from hsreg._util.notices import warn, warn_of
from hsreg._util.typing import Floats, Ints, MatrixLike


def read_rows(
    estimator: LinearModel,
    X: MatrixLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    offset: ArrayLike | None = None,
    **per_row: Any,
) -> tuple[Rows, Model, NDArray[Any] | None]:
    """Start a fit, and return the checked rows, what to fit to them, and a classifier's labels.

    `per_row` has fit's other arguments, for their labels to be checked.
    """
    table, formula = estimator._table_to_fit(X)
    matrix = table.numbers
    check_row_order(X, y=y, sample_weight=sample_weight, offset=offset, **per_row)
    estimator._begin_fit(X if formula is None else table, table.shape[1])
    estimator._encoding = replace(estimator._encoding, formula=formula)
    weights = as_weights(sample_weight, matrix.shape[0])
    check_weighted_rows(int(np.count_nonzero(weights)))
    y = with_trials(y, per_row.get("trials"), len(weights))
    family = estimator._family_of(y, weights)
    rows, classes = family.read(matrix, y, weights, offset, f"{type(estimator).__name__}()")
    rows = estimator._encode(table, rows, family.row_sizes(rows.y))
    model, observed = _model_of(estimator, family), family.observed_columns(rows.y)
    notes = (
        *notes_on_leaks(rows.X, observed, model.names),
        *notes_on_missing_codes(rows.X, observed, rows.weights, model.names, classes),
        *notes_on_ordered_classes(y, classes),
        *([] if offset is None else notes_on_offset(rows.y, rows.offset, weights)),
        *estimator._encoding.notes,
    )
    estimator._encoding = replace(estimator._encoding, notes=notes)
    return rows, model, classes


def read_copies(
    estimator: LinearModel,
    X: MatrixLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    offset: ArrayLike | None = None,
    **per_row: Any,
) -> tuple[Rows, Model, NDArray[Any] | None]:
    """Start a fit that takes each weight, class weights included, as so many copies of its row."""
    rows, model, classes = read_rows(estimator, X, y, sample_weight, offset, **per_row)
    warn_of(estimator._encoding.notes)
    return as_copies(estimator, rows, classes), model, classes


def as_copies(estimator: LinearModel, rows: Rows, classes: Any) -> Rows:
    """Return the rows with any class weights multiplied in, as frequency weights."""
    total, n_weighted = float(rows.weights.sum()), int(np.count_nonzero(rows.weights))
    check_total_weight(total, n_weighted)
    if (factors := estimator._class_factors(rows, classes)) is None:
        return rows
    if factors @ rows.weights < n_weighted / 4 <= total:
        warn(
            f"class_weight leaves a total weight of only {factors @ rows.weights:.3g}, and a "
            "weight counts as that many copies of its row. Use 'balanced', or raise the "
            "small factor."
        )
    return replace(rows, weights=rows.weights * factors)


def start_without_rows(
    estimator: LinearModel, X: MatrixLike, n_columns: int, names: NDArray[Any] | None = None
) -> Model:
    """Start a fit on data with X's columns, under other `names` if given."""
    if getattr(estimator, "formula", None) is not None:
        raise ValueError(NEEDS_ROWS)
    if getattr(estimator, "missing", "error") != "error":
        raise ValueError(
            "Gaps can be filled only in rows that are in memory, not in cross-products or tall "
            "Dask data. Fill them first or drop those rows, and leave `missing` out. A gap that is "
            "filled with its column's mean can get the column's correlates claimed."
        )
    estimator._begin_fit(X, n_columns)
    if names is not None:
        estimator.feature_names_in_ = names
    if len(estimator._positions("exposures")):
        raise ValueError(
            "exposures needs the rows themselves, and not cross-products, summary statistics or "
            "tall Dask data. Pass the rows in memory; or, to adjust for every column, name them "
            "all in unpenalized."
        )
    return _model_of(estimator, estimator._family)


def _model_of(estimator: LinearModel, family: Family) -> Model:
    """Translate the parameters, which name X's columns, to a model of the encoded columns."""
    names, p, encoding = estimator._names, estimator.n_features_in_, estimator._encoding
    unpenalized = encoding.encoded_positions(estimator._wanted_unpenalized())
    exposures = estimator._wanted_exposures()[:, None]
    terms = signs = None
    groups = getattr(estimator, "feature_groups", None)
    if estimator._selects_terms and (groups is not None or encoding.owners is not None):
        terms = encoding.expand(as_terms(groups, names, p))
        terms[unpenalized] = p + unpenalized
        terms = first_equal(terms)
    if (given := getattr(estimator, "signs", None)) is not None:
        signs = _penalised_signs(given, family, unpenalized, _encoded_signs(estimator, given))
    intercept, standardize = (
        check_flag(estimator.fit_intercept, "fit_intercept") and estimator._has_intercept,
        check_flag(estimator.standardize, "standardize"),
    )
    centred = list(encoding.factors) if estimator._centres_levels() else []
    return Model(
        family,
        intercept,
        standardize,
        unpenalized,
        exposures=tuple(encoding.encoded_positions(each) for each in exposures),
        centred_levels=tuple(np.r_[encoding.span(j)] for j in centred),
        names=encoding.names(names),
        formula_columns=encoding.columns_of(sorted(encoding.terms)),
        terms=terms,
        signs=signs,
    )


def _encoded_signs(estimator: LinearModel, given: Any) -> Floats:
    """Return a sign for each encoded column. A single sign applies to the numeric columns."""
    signs, text = (
        as_signs(given, estimator._names, estimator.n_features_in_),
        list(estimator._encoding.factors),
    )
    if np.iterable(given) and (signed := [j for j in text if signs[j]]):
        raise ValueError(
            f"signs constrains the text column {name_of(estimator._names, signed[0])!r}, whose "
            "levels have no direction. Give it the sign 0, or recode it as numbers."
        )
    signs[text], terms = 0, estimator._encoding.terms
    wide = [j for j, term in terms.items() if len(term.names) > 1]
    if not np.iterable(given):
        signs[[*wide, *estimator._wanted_unpenalized()]] = 0
    if signed := [j for j in [*estimator._encoding.margins.tolist(), *wide] if signs[j]]:
        raise ValueError(
            f"signs constrains {name_of(estimator._names, signed[0])!r}, which has no single "
            "slope: it is part of an interaction, or has several columns. Give it the sign 0."
        )
    return estimator._encoding.expand(signs)


def _penalised_signs(given: Any, family: Family, unpenalized: Ints, signs: Floats) -> Floats | None:
    """Return the signs, or None if there are none. A single sign spares unpenalised columns."""
    if np.iterable(given) and signs[unpenalized].any():
        raise ValueError(
            "signs constrains an unpenalized column or an exposure, which is free. Give it the "
            "sign 0, or penalise it."
        )
    signs[unpenalized] = 0
    if not signs.any():
        return None
    if family.n_outputs > 1:
        raise ValueError(
            f"The {family.name} family has no single coefficient whose sign could be constrained. "
            "Leave signs out, or fit each class against the rest."
        )
    return signs
