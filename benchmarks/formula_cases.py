"""Simulated studies with a formula that has interactions. `draw(name, seed)` gives one.

The numbers have a mean of five, so that a product is far from orthogonal to its main effects.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from families import BY_OUTCOME
from ordinary_cases import Random, columns, events, lifetimes

MAIN_EFFECTS = [0, 4, 8, 12, 16, 20]
# These have two, one and no main effects of their own.
PRODUCTS = [(0, 4), (8, 25), (27, 29)]


@dataclass(frozen=True)
class Case:
    X: pd.DataFrame
    y: Any
    outcome: str
    formula: str
    main_effects: list[str]  # The true ones, which act whatever the other variables are.
    interactions: list[str]  # The true ones. Their margins are true too.


def products(rng: Random, outcome: str, n: int, main: float, product: float) -> Case:
    """Six main effects and up to three of the 435 products of 30 correlated columns."""
    X, pairs = columns(rng, n, 30, 0.3), PRODUCTS if product else []
    eta = X[:, MAIN_EFFECTS] @ (main * np.array([1, -1] * 3))
    eta += sum(product * X[:, a] * X[:, b] for a, b in pairs)
    respond = {"continuous": lambda rng, eta: rng.normal(eta), "binary": events}
    y = respond.get(outcome, lifetimes)(rng, eta)
    mains, interactions = [f"x{j}" for j in MAIN_EFFECTS], [f"x{a}:x{b}" for a, b in pairs]
    return Case(pd.DataFrame(X + 5).add_prefix("x"), y, outcome, ".^2", mains, interactions)


def trial(rng: Random) -> Case:
    """A treatment of three arms, whose effect differs with one of eight covariates."""
    X, arm = columns(rng, 400, 8, 0.3), rng.randint(3, size=400)
    y = 0.3 * arm + 0.3 * X[:, 0] + 0.35 * (arm - 1) * X[:, 3] + rng.randn(400)
    frame = pd.DataFrame(X + 5).add_prefix("x").assign(arm=np.array(list("abc"))[arm])
    return Case(frame, y, "continuous", "arm * .", ["arm", "x0"], ["arm:x3"])


CASES: dict[str, Callable[[Random], Case]] = {
    "products": partial(products, outcome="continuous", n=300, main=0.2, product=0.3),
    "products_strong": partial(products, outcome="continuous", n=500, main=0.5, product=0.5),
    "products_none": partial(products, outcome="continuous", n=300, main=0.2, product=0),
    "products_binary": partial(products, outcome="binary", n=800, main=0.35, product=0.5),
    "products_survival": partial(products, outcome="survival", n=500, main=0.22, product=0.33),
    "trial": trial,
}


def draw(name: str, seed: int) -> Case:
    return CASES[name](Random([seed, crc32(name.encode())]))


def fit(case: Case, formula: str | None) -> Any:
    return BY_OUTCOME[case.outcome](formula=formula, n_jobs=1).fit(case.X, case.y)


def score(case: Case, model: Any) -> dict[str, float]:
    """Return the false share of the claims, and the power for interactions and main effects."""
    claimed = set(model.feature_names_in_[model.select(0.1)])
    margins = [name for term in case.interactions for name in term.split(":")]
    false = claimed - {*case.main_effects, *case.interactions, *margins}
    found = [term in claimed for term in case.interactions]
    return {
        "false share": len(false) / max(len(claimed), 1),
        "false interactions": sum(":" in term for term in false),
        "power": float(np.mean(found)) if found else np.nan,
        "power for main effects": float(np.mean([name in claimed for name in case.main_effects])),
    }
