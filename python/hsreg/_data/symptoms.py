"""What blocks of rows show of trouble that a fit to their cross-products cannot guard against."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._data.hashing import Keys, row_keys
from hsreg._data.replicates import find_replicates
from hsreg._data.rows import Rows
from hsreg._util.typing import Floats

_SAMPLE = 500
_HASHED_COLUMNS = 8
_NOTABLE_SHARE = 0.05
_GROSS = 2.5  # times the range of the middle 90%: over eight sds of a normal sample
_GATHER = "or call X.compute() and fit in memory, which allows for this"


@dataclass(frozen=True)
class Symptoms:
    """Those of several blocks add up."""

    # The rows of least hash, as [X, y, weight]. Copies share a hash, whatever blocks they are in.
    sample: Floats
    keys: Keys
    has_neighbours: bool = False  # whether consecutive rows are copies or near copies
    has_fractions: bool = False  # among the weights
    n_gross: int = 0
    values: frozenset[float] = frozenset()  # of y, if they are few

    def __add__(self, other: "Symptoms") -> "Symptoms":
        keys = np.append(self.keys, other.keys)
        kept = np.argsort(keys, kind="stable")[:_SAMPLE]
        return Symptoms(
            np.vstack([self.sample, other.sample])[kept],
            keys[kept],
            self.has_neighbours or other.has_neighbours,
            self.has_fractions or other.has_fractions,
            self.n_gross + other.n_gross,
            frozenset(sorted(self.values | other.values)[:3]),
        )

    def warnings(self) -> dict[str, list[str]]:
        """By the parameter that guards against each in memory."""
        rows, noise = [], []
        if self.has_fractions:
            rows.append(
                "A fit on tall Dask data counts a weight as that many independent rows, so uneven "
                f"or large weights can select false features. Leave them out, {_GATHER}. "
                "replicates='independent' says that they are counts."
            )
        if self.has_neighbours or _has_replicates(self.sample):
            rows.append(
                "Some rows, or units of whole-number weight, are copies or near copies of others. "
                "A fit on tall Dask data counts each as new evidence, which can select false "
                f"features. Keep one row for each subject, {_GATHER}. replicates='independent' "
                "says that they are separate observations."
            )
        if len(self.values) == 2:
            noise.append(
                "y has only two values, which no linear noise describes. Call X.compute() and use "
                "HorseshoeClassifier."
            )
        elif self.n_gross:
            noise.append(
                f"y has values far from all the rest ({self.n_gross} of them). A fit on tall Dask "
                "data takes the noise as normal, so they can hide features or select false ones. "
                f"Correct or drop them, transform y, {_GATHER}. noise='normal' accepts them."
            )
        return {"replicates": rows, "noise": noise}


def symptoms_of(X: NDArray[Any], y: Floats, weights: Floats, look_closely: bool) -> Symptoms:
    used = np.flatnonzero(weights)
    keys = row_keys(X, 0, min(X.shape[1], _HASHED_COLUMNS))[used]
    kept = np.argpartition(keys, _SAMPLE)[:_SAMPLE] if len(used) > _SAMPLE else slice(None)

    def table(rows: Any) -> Floats:
        return np.column_stack([X[rows], y[rows], weights[rows]])

    return Symptoms(
        table(used[kept]),
        keys[kept],
        look_closely and _has_replicates(table(used[:_SAMPLE])),
        bool((weights % 1).any()),
        _count_gross(y[used]),
        frozenset(np.unique(y[used])[:3].tolist()),
    )


def _count_gross(y: Floats) -> int:
    if len(y) < 40:
        return 0
    low, middle, high = np.quantile(y, [0.05, 0.5, 0.95])
    return int(np.count_nonzero(np.abs(y - middle) > _GROSS * (high - low)))


def _has_replicates(table: Floats) -> bool:
    if (n := len(table)) < 2:
        return False
    weights = table[:, -1]
    counts = np.ones(n) if (weights % 1).any() else weights
    rows = Rows(table[:, :-2], table[:, -2], weights, np.zeros(n))
    found = find_replicates(rows, rows.y[:, None], counts)
    total = counts.sum() if found.copies_are_one else n
    # Equal rows with outcomes of their own are a replicated experiment, and keep their evidence.
    repeats = total - len(np.unique(found.copy))
    near = len(np.unique(table[:, :-2], axis=0)) - len(np.unique(found.cluster))
    return bool(max(repeats, near) > _NOTABLE_SHARE * total)
