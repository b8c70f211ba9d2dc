"""R's forms of a prior: a name, or a list of a family's name and its parameters."""

from inspect import signature
from typing import Any

from hsreg._model.shrinkage.named import FAMILIES, NAMED, PriorLike


def prior_from_r(given: Any) -> PriorLike:
    if isinstance(given, str) and given in NAMED:
        return given
    for name, kind in FAMILIES.items():
        fields = list(signature(kind).parameters)
        if isinstance(given, dict) and given.keys() == {"name", *fields} and given["name"] == name:
            return kind(*(given[field] for field in fields))
    names = ", ".join(f'"{name}"' for name in NAMED)
    raise ValueError(
        f'prior must be one of {names}, or list(name = "GeneralizedBeta", a = 0.5, b = 1), or '
        'list(name = "DirichletLaplace", a = 0.1), with any a and b.'
    )
