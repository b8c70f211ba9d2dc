"""Checks of scalar arguments and optional imports, with errors that say what to pass instead."""

import math
from collections.abc import Iterable
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np

from hsreg._util.typing import Seed


def check_positive(value: Any, name: str, *, allow_zero: bool = False) -> float:
    """Return a finite, positive number as a float, or raise an error that calls it `name`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or value < 0 or (value == 0 and not allow_zero):
        kind = "non-negative" if allow_zero else "positive"
        raise ValueError(f"{name} must be a {kind}, finite number; got {value!r}.")
    return float(value)


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return an integer of at least `minimum`, or raise an error that calls it `name`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_fraction(value: Any, name: str) -> float:
    """Return a number strictly between 0 and 1, or raise an error that calls it `name`."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number strictly between 0 and 1; got {value!r}.")
    return float(value)


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def as_seeds(random_state: Seed, count: int) -> list[int]:
    """Return `count` integer seeds, drawn from any form of `random_state`."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        check_count(random_state, "random_state", 0)
    return np.random.default_rng(random_state).integers(2**63, size=count).tolist()


def import_optional(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency. If it is absent, the error says that `purpose` needs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: run `pip install {package}`.") from error
