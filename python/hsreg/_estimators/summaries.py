"""The parts that every estimator's summary has."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsreg._estimators.linear import LinearModel
from hsreg._util.summary import Summary


def summary_of(
    model: LinearModel, columns: dict[str, Any], details: str, notes: Iterable[str]
) -> Summary:
    """`notes` go between those on the input and those on the fit."""
    texts = [[note.text for note in part.notes] for part in (model._encoding, model._facts)]
    return Summary(columns, title_of(model, details), [*texts[0], *notes, *texts[1]])


def title_of(model: LinearModel, details: str) -> str:
    return (
        f"{type(model).__name__}: {model.get_support().sum()} of {model.n_features_in_} features, "
        f"{model._facts.n_samples:.10g} samples\n{details}"
    )


def coef_columns(model: LinearModel) -> dict[str, ArrayLike]:
    support = np.flatnonzero(model._selected_coef())
    columns: dict[str, ArrayLike] = {"feature": [model._name(j) for j in support.tolist()]}
    if len(coef := np.atleast_2d(model.coef_)[:, support]) == 1:
        columns["coef"] = coef[0]
    else:
        columns |= {f"coef {label}": row for label, row in zip(model.classes_, coef, strict=True)}
    if model._family.name == "cox":
        columns["hazard ratio"] = np.exp(np.minimum(coef[0], 700))
    if (curves := model._facts.curves) is not None:
        columns["curved"] = np.isin(support, curves["selected"])
    if len(model._facts.unpenalized):
        columns["unpenalized"] = np.isin(support, model._encoding.encoded_positions(model._free))
    return columns


def selects_nothing(model: LinearModel) -> bool:
    return not np.delete(model.get_support(), model._free).any()
