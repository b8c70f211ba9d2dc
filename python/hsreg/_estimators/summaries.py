"""The summary of an estimator that has no posterior over supports."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._estimators.linear import LinearModel
from hsreg._report.coefficients import coefficient_columns, selection_title
from hsreg._util.summary import Summary


def summary_of(
    model: LinearModel, table: dict[str, Any], details: str, notes: Iterable[str]
) -> Summary:
    """`notes` go between those on the input and those on the fit."""
    on_input, on_fit = ([note.text for note in p.notes] for p in (model._encoding, model._training))
    size = int(model.get_support().sum())
    title = selection_title(type(model).__name__, size, model._columns(), model._training)
    return Summary(table, f"{title}\n{details}", [*on_input, *notes, *on_fit])


def coef_columns(model: LinearModel) -> dict[str, ArrayLike]:
    classes = getattr(model, "classes_", None)
    return coefficient_columns(
        model._estimate, model._fitted_family, classes, model._columns(), model._training
    )


def selects_nothing(model: LinearModel) -> bool:
    return not np.delete(model.get_support(), model._unpenalized).any()
