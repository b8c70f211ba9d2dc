"""Notes on settings of an untuned fit that may not do what the user meant."""

from typing import Any

import numpy as np

from hsreg._input.names import Names, listed
from hsreg._input.structure import named_positions
from hsreg._model.problem import Model
from hsreg._util.notices import Note

# A column that a dict of prior weights omits gets the weight 1. If the dict names most columns, the
# omission is probably a mistake, and it matters once their median is this many times off 1.
_MAX_RATIO_TO_ONE = 10
# Even a few weights below this are on a scale of their own, since a user who wants a column out
# writes 0.
_MIN_RELATIVE_WEIGHT = 1e-3


def notes_on_settings(estimator: Any, model: Model) -> tuple[Note, ...]:
    names, n_features = estimator._names, estimator.n_features_in_
    unpenalized = estimator._wanted_unpenalized()
    return (
        *_on_prior_weights(estimator.prior_weights, names, n_features, unpenalized),
        *_on_solver(estimator.solver, model),
    )


def _on_prior_weights(given: Any, names: Names, n_features: int, unpenalized: Any) -> list[Note]:
    if (named := named_positions(given, names, n_features, "prior_weights")) is None:
        return []
    places, values = named
    unnamed = np.setdiff1d(np.arange(n_features), [*places, *unpenalized])
    if not len(unnamed) or not (positive := [float(value) for value in values if value > 0]):
        return []
    typical, is_most = float(np.median(positive)), len(places) > len(unnamed)
    is_far_from_one = max(typical, 1 / typical) > _MAX_RATIO_TO_ONE
    if typical >= _MIN_RELATIVE_WEIGHT and not (is_most and is_far_from_one):
        return []
    text = (
        f"prior_weights leaves out {len(unnamed):,} of the columns, which get the weight 1 where "
        f"the median of the others is {typical:.2g}: {listed(names, unnamed)}. That makes them far "
        f"{'more' if typical < 1 else 'less'} likely to be claimed. Give every column a weight."
    )
    return [Note("unweighted_columns", text, is_warning=True)]


def _on_solver(solver: str, model: Model) -> list[Note]:
    has_groups = model.terms is not None and len(np.unique(model.terms)) < len(model.terms)
    is_plain = not has_groups and model.signs is None and model.family.n_outputs == 1
    text = (
        'solver="lla" takes no feature groups, factors of several levels, signs or more than two '
        "classes, so EM found the modes. Both minimise the same objective."
    )
    return [Note("em_for_lla", text)] if solver == "lla" and not is_plain else []
