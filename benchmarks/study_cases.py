"""Effects of very unequal size, rows that depend on each other, and values that mislead.

`draw(name, seed, signals)` gives one case, and `true` lists the columns that are to be found. With
`signals=False` no column matters. Draws use NumPy's frozen RandomState stream.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

N, P, K = 200, 600, 4
Random = np.random.RandomState


@dataclass
class Case:
    outcome: str  # "continuous", "binary", "counts" or "survival"
    X: np.ndarray
    y: np.ndarray
    fit_options: dict = field(default_factory=dict)
    true: np.ndarray = field(default_factory=lambda: np.arange(K))


Make = Callable[[Random, float], Case]


def _signal(X: np.ndarray, size: float) -> np.ndarray:
    return size * X[:, :K] @ [1, -1, 1, -1]


def _effects(sizes: Callable[[Random], np.ndarray]) -> Make:
    def make(rng: Random, size: float) -> Case:
        X, coef = rng.standard_normal((N, 500)), sizes(rng)
        y = size * X[:, : len(coef)] @ coef + rng.standard_normal(N)
        return Case("continuous", X, y, true=np.arange(len(coef)))

    return make


def _batch_among_few(rng: Random, size: float) -> Case:
    batch = np.arange(300) % 2 - 0.5
    X = rng.standard_normal((300, 40)) + np.outer(batch, rng.standard_normal(40))
    return Case("continuous", X, _signal(X, size) + 2 * batch + rng.standard_normal(300))


def _sites(outcome: str) -> Make:
    """Ten recorded sites shift y and every column. The signals also vary within a site."""

    def make(rng: Random, size: float) -> Case:
        n = N if outcome == "continuous" else 2 * N
        site = np.arange(n) % 10
        X = 0.7 * (rng.standard_normal((n, P)) + rng.standard_normal((10, P))[site])
        mean = _signal(X, size) + rng.standard_normal(10)[site]
        if outcome == "binary":
            return Case(
                outcome, X, 1 * (rng.random_sample(n) < expit(1.5 * mean)), {"groups": site}
            )
        return Case(outcome, X, mean + rng.standard_normal(n), {"groups": site})

    return make


def _visits(rng: Random, size: float) -> Case:
    """Forty people with five visits each, who differ far more than their visits do."""
    X, person = rng.standard_normal((N, P)), np.arange(N) // 5
    noise = 2 * rng.standard_normal(40)[person] + 0.5 * rng.standard_normal(N)
    return Case("continuous", X, _signal(X, 0.35 * size) + noise, {"groups": person})


def _series(p: int, carry: float) -> Make:
    """Unrelated time series, with the rows in time order."""

    def make(rng: Random, size: float) -> Case:
        series = lfilter([1], [1, -carry], rng.standard_normal((400, p + 1)), axis=0)[100:]
        return Case("continuous", series[:, :p], _signal(series, size) + series[:, p])

    return make


def _whole_survey_weights(rng: Random, size: float) -> Case:
    X = rng.randint(2, size=(2000, 12)).astype(float)
    y = _signal(X, 0.4 * size) + rng.standard_normal(2000)
    return Case("continuous", X, y, {"sample_weight": rng.randint(50, 150, 2000)})


def _rare(rng: Random, n: int, share: float) -> np.ndarray:
    X = (rng.random_sample((n, P)) < share).astype(float)
    X[:, :K] = rng.standard_normal((n, K))
    return X


def _rare_mutations(rng: Random, size: float) -> Case:
    X = _rare(rng, 300, 0.01)
    death, leaving = rng.exponential(np.exp(-_signal(X, 0.6 * size))), rng.exponential(0.4, 300)
    y = np.empty(300, [("event", bool), ("time", float)])
    y["event"], y["time"] = death < leaving, np.minimum(death, leaving)
    return Case("survival", X, y)


def _mostly_zero(rng: Random, size: float) -> Case:
    """Four rows in five are exactly zero, as costs and doses are."""
    X = _rare(rng, N, 0.05)
    need = _signal(X, size) + rng.standard_normal(N)
    return Case("continuous", X, np.where(need > np.quantile(need, 0.8), np.exp(need / 2), 0))


def _coded_counts(rng: Random, size: float) -> Case:
    """Two missing counts were typed as 999."""
    X = np.c_[rng.standard_normal((N, K)), rng.lognormal(size=(N, P - K))]
    y = rng.poisson(np.exp(1 + _signal(X, 0.4 * size)))
    y[rng.choice(N, 2, replace=False)] = 999
    return Case("counts", X, y)


def _coded_cells(rng: Random, size: float) -> Case:
    """One missing value in each of the first columns was typed as -99."""
    X = rng.standard_normal((N, P))
    y = _signal(X, size) + rng.standard_normal(N)
    X[rng.choice(N, K, replace=False), range(K)] = -99
    return Case("continuous", X, y)


CASES: dict[str, Make] = {
    "one_large_effect": _effects(lambda rng: np.r_[10, np.full(8, 0.35)]),
    "one_huge_effect": _effects(lambda rng: np.r_[100, np.full(8, 0.35)]),
    "pareto_effects": _effects(lambda rng: 0.25 / rng.random_sample(15)),
    "batch_among_few_columns": _batch_among_few,
    "sites": _sites("continuous"),
    "binary_sites": _sites("binary"),
    "visits": _visits,
    "few_series": _series(40, 0.9),
    "random_walks": _series(P, 1.0),
    "whole_survey_weights": _whole_survey_weights,
    "rare_mutations": _rare_mutations,
    "mostly_zero_y": _mostly_zero,
    "coded_counts": _coded_counts,
    "coded_cells": _coded_cells,
}

SERIES = ("few_series", "random_walks")  # whose rows are in time order


def draw(name: str, seed: int, signals: bool = True) -> Case:
    case = CASES[name](Random([seed, 100 + list(CASES).index(name)]), float(signals))
    case.true = case.true if signals else case.true[:0]
    return case


def rival_pairs(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Columns 0 and 1 explain y about as well as 2 and 3, and no single column explains much."""
    rng = Random(seed)
    X, cause = rng.standard_normal((120, 300)), rng.standard_normal(120)
    X[:, [1, 3]] *= 4
    X[:, [0, 2]] = X[:, [1, 3]] + cause[:, None] + 0.02 * X[:, [0, 2]]
    return X, cause + rng.standard_normal(120) / 2
