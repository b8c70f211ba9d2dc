"""Reading the parameters with a value for each column: groups, signs and prior weights."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from hsreg._input.labels import check_column_order, row_labels
from hsreg._input.names import Names, positions_by_name
from hsreg._input.vectors import position_of
from hsreg._util.typing import Floats, Ints


def _by_name(values: Any, names: Names) -> Mapping[Any, Any] | None:
    """Return a dict or a series indexed by names as a mapping, and None for anything else."""
    if isinstance(values, Mapping):
        return values
    if (
        names is not None
        and (labels := row_labels(values)) is not None
        and all(isinstance(label, str) for label in labels)
    ):
        return dict(zip(labels, np.asarray(values).tolist(), strict=True))
    return None


def check_per_column(parameters: Mapping[str, Any], labels: Any, names: Names) -> None:
    """Raise if a parameter that is matched by position has X's column labels in another order."""
    paired = {"penalty_factor": parameters.get("penalty_factor")}
    for name in ("unpenalized", "exposures", "curves"):
        # Only a mask is matched by position. A list of columns is not.
        if str(getattr(parameters.get(name), "dtype", "")).startswith("bool"):
            paired[name] = parameters[name]
    for name in ("feature_groups", "signs", "prior_weights"):
        if _by_name(parameters.get(name), names) is None:
            paired[name] = parameters.get(name)
    check_column_order(labels, "X", **paired)


def named_positions(
    values: Any, names: Names, n_features: int, argument: str
) -> tuple[list[int], list[Any]] | None:
    """Return the positions of the columns that an argument names, and its value for each.

    The result is None if the argument gives its values by position and not by name.
    """
    if (named := _by_name(values, names)) is None:
        return None
    by_name = positions_by_name(names)
    return [position_of(key, by_name, n_features, argument) for key in named], list(named.values())


def as_terms(feature_groups: Any, names: Names, n_features: int) -> Ints:
    """Return, for each column, the position of the first column in its group.

    A column whose label is missing forms a group of its own.
    """
    first_in_group = np.arange(n_features)
    if feature_groups is None:
        return first_in_group
    if (named := named_positions(feature_groups, names, n_features, "feature_groups")) is not None:
        labels = dict(zip(*named, strict=True))
    elif np.iterable(feature_groups) and not isinstance(feature_groups, str):
        labels = dict(enumerate(feature_groups))
    else:
        labels = {}
    is_complete = named is not None or len(labels) == n_features
    if not is_complete or any(np.ndim(label) for label in labels.values()):
        raise ValueError(
            f"feature_groups must hold one label for each of X's {n_features} columns, such as "
            "[0, 0, 1, 2, 2], or be a dict from column name to label."
        )
    first_by_label: dict[Any, int] = {}
    for j, label in sorted(labels.items()):
        if label is not None and str(label) not in ("nan", "<NA>"):
            first_in_group[j] = first_by_label.setdefault(label, j)
    return first_in_group


def as_signs(signs: Any, names: Names, n_features: int) -> Floats:
    """Return each column's sign constraint: 1 or -1 for the only sign allowed, or 0 for either."""
    values = np.zeros(n_features)
    if signs is None:
        return values
    positions: Any = slice(None)
    if (named := named_positions(signs, names, n_features, "signs")) is not None:
        positions, given = named
    else:
        given = (
            list(signs)
            if np.iterable(signs) and not isinstance(signs, str)
            else [signs] * n_features
        )
    is_sign = all(isinstance(sign, Real) and sign in (-1, 0, 1) for sign in given)
    if not is_sign or (named is None and len(given) != n_features):
        raise ValueError(
            f"signs must be 1, -1 or 0: one for all columns, one for each of the {n_features}, or "
            "a dict from column name to sign."
        )
    values[positions] = given
    return values


def as_penalty_factors(
    values: Any, names: Names, n_features: int, argument: str = "penalty_factor"
) -> Floats:
    """Return a factor on each column's penalty, from zero to infinity, and 1 if a dict omits it."""
    factors = np.ones(n_features)
    is_dict = isinstance(values, Mapping)
    named = named_positions(values, names, n_features, argument) if is_dict else None
    try:
        if named is None:
            factors = np.asarray(values, dtype=float)
        else:
            factors[named[0]] = named[1]
    except (TypeError, ValueError):
        factors = np.empty(0)
    if factors.shape != (n_features,) or not (factors >= 0).all():
        raise ValueError(
            f"{argument} must hold {n_features} numbers, one for each column, none negative or "
            "NaN, or be a dict from column to number. Zero leaves a column unpenalized, and "
            "infinity leaves it out."
        )
    return factors


def as_prior_weights(prior_weights: Any, names: Names, n_features: int) -> Floats:
    """Return each column's relative prior odds of inclusion. A column that a dict omits has 1."""
    values = np.ones(n_features)
    positions: Any = slice(None)
    if (named := named_positions(prior_weights, names, n_features, "prior_weights")) is not None:
        positions, given = named
    else:
        given = list(prior_weights) if np.iterable(prior_weights) else []
    is_weight = all(isinstance(w, Real | np.bool_) and 0 <= float(w) < np.inf for w in given)
    if not is_weight or (named is None and len(given) != n_features):
        raise ValueError(
            f"prior_weights must hold a finite number, zero or more, for each of X's {n_features} "
            "columns, or be a dict from column name to number."
        )
    values[positions] = given
    return values
