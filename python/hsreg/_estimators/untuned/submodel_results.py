"""A submodel as an estimator that predicts, and as a summary."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from hsreg._data.genotypes import Genotypes
from hsreg._data.rows import Rows
from hsreg._estimators.summaries import coef_columns
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.search import as_mode
from hsreg._fit.untuned.curves import curves_of
from hsreg._fit.untuned.driver import UntunedFit
from hsreg._fit.untuned.group_effects import intercepts_of
from hsreg._fit.untuned.predictive import Predictive
from hsreg._fit.untuned.predictive_fit import for_submodel
from hsreg._fit.untuned.submodels import novelty_of
from hsreg._util.notices import Note
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints

_UNSTABLE = 0.5  # the share of folds that chose a feature


def with_fit(average: Untuned, fit: UntunedFit, chosen: Any) -> tuple[Untuned, Ints]:
    """The estimator with the fit `chosen` as its own, and that fit's columns of X in order."""
    model, problem = copy(average), fit.search.problem
    model._needs_only_support = True
    if isinstance(fit.data, Rows) and isinstance(fit.data.X, Genotypes):
        model._file = fit.data.X
    mode = as_mode(problem, chosen, 0.0)
    model.modes_ = [model._shown(mode, problem.n_plain)]
    facts = average._facts
    if facts.predictive is not None:
        own = for_submodel(Predictive(**facts.predictive), problem, chosen, novelty_of(fit))
        facts = replace(facts, predictive=dict(vars(own)))
    coef, intercept = problem.full_coef(chosen)
    facts = replace(facts, groups=intercepts_of(fit.search, fit.noise, coef, intercept))
    if facts.curves is not None:
        facts = replace(facts, curves=dict(vars(curves_of(problem, coef, mode.support))))
    model._store(coef, intercept, facts, getattr(average, "classes_", None))
    model._store_reference(fit)
    owners = problem.owners[chosen.columns // problem.outputs]
    order = model._encoding.input_positions(np.array(list(dict.fromkeys(owners)), np.intp))
    return model, order[model.get_support()[order]]  # a sign may have held one at zero


def submodel_summary(
    model: Untuned,
    order: Ints,
    size: int,
    excess: float,
    folds: tuple[Floats, Floats, Floats] | None,
    of_average: Iterable[Note],
) -> Summary:
    """`folds` has the held-out loss and its error at each size, and each column's frequency."""
    owners = model._encoding.expand(np.arange(model.n_features_in_))[model._selected_coef()]
    places = np.full(model.n_features_in_, -1)  # unpenalised columns come first
    places[order] = np.arange(len(order))
    columns = coef_columns(model)
    how = "" if model.probabilities else ", fitted with probabilities=True"
    notes = [
        "These features predict well together. That is no claim that they are causes, or that no "
        f"others would do: for claims, see select() of the estimator{how}."
        if size
        else "No feature improved on predicting without any. Pass size to see the best few anyway."
    ]
    details = f"Its loss is above the average's by about {excess:.0%} of the noise."
    if folds is not None:
        losses, errors, frequencies = folds
        columns["frequency"] = frequencies[owners].round(2)
        details = (
            f"Cross-validated {model._family.loss_name} {losses[size]:.4g} (se "
            f"{errors[size]:.2g}); with no feature, {losses[0]:.4g}."
        )
        if (frequencies[order] < _UNSTABLE).any():
            notes.append("Features of low frequency have stand-ins, which most folds took instead.")
    else:
        notes.append("Pass cv=5 for an honest loss, and to see how stable the choice is.")
    if model._facts.exposures:
        notes.append(
            "These coefficients predict. The exposures' adjusted effects are in the summary of the "
            "estimator."
        )
    notes += [note.text for note in of_average if note.is_warning]
    title = (
        f"Submodel of {type(model).__name__}: {size} term{'s' * (size != 1)} from "
        f"{model.n_features_in_:,} features, {model._facts.n_samples:,.10g} samples\n{details}"
    )
    rows = np.argsort(places[owners], kind="stable")
    return Summary(
        {name: np.asarray(values)[rows] for name, values in columns.items()}, title, notes
    )
