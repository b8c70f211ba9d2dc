"""Checking the arguments that choose the prior and its scale."""

from dataclasses import replace
from typing import Any

import numpy as np

from hsreg._model.problem import Model
from hsreg._model.shrinkage.base import Prior
from hsreg._util.arguments import check_positive
from hsreg._util.typing import Floats

_LEAST_WEIGHT = 1e-60  # of the largest, so that products of weights stay within range
# Of tau over the horseshoe's. Under a steep pole no tau may expect enough signals, and this
# leaves room for effects of thousands of standard errors.
_MOST_TAU_FACTOR = 1e4


def check_tau_settings(**tau_settings: float | None) -> None:
    given = [name for name, value in tau_settings.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} each decide tau. Give only one of them.")
    for name in given:
        check_tau(tau_settings[name], name)


def check_tau(value: Any, name: str) -> float:
    if not 1e-50 <= check_positive(value, name) <= 1e50:
        raise ValueError(f"{name} must lie between 1e-50 and 1e50; got {value!r}.")
    return float(value)


def odds_of_signal(expected_features: float, n_features: int) -> float:
    if expected_features >= n_features:
        raise ValueError(
            f"expected_features={expected_features:g} must be below the {n_features} candidates."
        )
    return expected_features / (n_features - expected_features)


def tau_factor(prior: Prior, odds: float) -> float:
    """What carries the horseshoe's tau for these odds of a signal over to another prior."""
    return min(prior._tau_factor(odds), _MOST_TAU_FACTOR)


def with_prior(
    model: Model, n_columns: int, weights: Floats | None, expected_features: float | None
) -> Model:
    """An untuned fit's prior on supports. A term of weight zero is left out."""
    terms = np.arange(n_columns) if model.terms is None else model.terms
    is_candidate = ~np.isin(np.arange(n_columns), model.unpenalized)
    if weights is not None and is_candidate.any():
        if not (largest := weights[is_candidate].max()):
            raise ValueError("prior_weights is zero for every penalised column. Raise some.")
        is_barred = is_candidate & (np.bincount(terms, weights > 0)[terms] == 0)
        is_candidate &= ~is_barred
        model = replace(model, excluded=np.union1d(model.excluded, np.flatnonzero(is_barred)))
        if np.ptp(weights[is_candidate]) > 0:
            relative = np.minimum(weights, largest) / largest
            model = replace(model, prior_weights=np.maximum(relative, _LEAST_WEIGHT))
    if expected_features is None:
        return model
    expected = check_positive(expected_features, "expected_features")
    odds_of_signal(expected, len(np.unique(terms[is_candidate])))
    return replace(model, expected_terms=expected)
