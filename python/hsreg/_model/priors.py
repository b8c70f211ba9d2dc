"""Checking the arguments that choose the prior and its scale."""

from typing import Any

from hsreg import _core
from hsreg._util.arguments import check_choice, check_positive

PRIORS = {"horseshoe-like": _core.PriorKind.horseshoe_like, "horseshoe": _core.PriorKind.horseshoe}


def check_prior(prior: str, **tau_settings: float | None) -> None:
    check_choice(prior, "prior", PRIORS)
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
