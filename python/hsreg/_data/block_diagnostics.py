"""Diagnostics from the blocks of tall Dask data: replicates, uneven weights and outliers.

A fit to cross-products cannot allow for these as a fit in memory does, so it warns of them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._data.hashing import Keys, row_keys
from hsreg._data.replicates import find_replicates
from hsreg._data.rows import Rows
from hsreg._util.typing import Floats

# Replicates are sought in a sample of this many rows.
_SAMPLE_SIZE = 500
# The sample is chosen by a hash of this many leading columns.
_HASHED_COLUMNS = 8
# Replicates get a warning if they make up over this share of the sample.
_NOTABLE_SHARE = 0.05
# A y is an outlier if its distance from the median is over this many times the range of the middle
# 90%. For a normal sample that is over eight standard deviations.
_OUTLIER_RANGES = 2.5
_IN_MEMORY_ADVICE = "or call X.compute() and fit in memory, which allows for this"


@dataclass(frozen=True)
class BlockDiagnostics:
    """What one or more blocks of rows show. Adding two gives the diagnostics of both together."""

    # The rows with the smallest hashes, as columns [X, y, weight]. Copies share a hash, so they are
    # sampled together whichever blocks they are in.
    sample: Floats
    keys: Keys  # The hash of each sampled row.
    # Whether a block's leading rows hold copies or near copies.
    has_adjacent_replicates: bool = False
    has_fractional_weights: bool = False  # Whether some weight is not a whole number.
    n_outliers: int = 0  # The number of outliers in y.
    # The three smallest distinct values of y, which show whether it has only two.
    y_values: frozenset[float] = frozenset()

    def __add__(self, other: "BlockDiagnostics") -> "BlockDiagnostics":
        keys = np.append(self.keys, other.keys)
        kept = np.argsort(keys, kind="stable")[:_SAMPLE_SIZE]
        return BlockDiagnostics(
            np.vstack([self.sample, other.sample])[kept],
            keys[kept],
            self.has_adjacent_replicates or other.has_adjacent_replicates,
            self.has_fractional_weights or other.has_fractional_weights,
            self.n_outliers + other.n_outliers,
            frozenset(sorted(self.y_values | other.y_values)[:3]),
        )

    def warnings(self) -> dict[str, list[str]]:
        """Return the warnings, keyed by the parameter that handles each problem in memory."""
        rows, noise = [], []
        if self.has_fractional_weights:
            rows.append(
                "A fit on tall Dask data counts a weight as that many independent rows, so uneven "
                f"or large weights can select false features. Leave them out, {_IN_MEMORY_ADVICE}. "
                "replicates='independent' says that they are counts."
            )
        if self.has_adjacent_replicates or _has_replicates(self.sample):
            rows.append(
                "Some rows, or units of whole-number weight, are copies or near copies of others. "
                "A fit on tall Dask data counts each as new evidence, which can select false "
                f"features. Keep one row for each subject, {_IN_MEMORY_ADVICE}. "
                "replicates='independent' says that they are separate observations."
            )
        if len(self.y_values) == 2:
            noise.append(
                "y has only two values, which no linear noise describes. Call X.compute() and use "
                "HorseshoeClassifier."
            )
        elif self.n_outliers:
            noise.append(
                f"y has values far from all the rest ({self.n_outliers} of them). A fit on tall "
                "Dask data takes the noise as normal, so they can hide features or select false "
                f"ones. Correct or drop them, transform y, {_IN_MEMORY_ADVICE}. "
                "noise='normal' accepts them."
            )
        return {"replicates": rows, "noise": noise}


def diagnose_block(
    X: NDArray[Any], y: Floats, weights: Floats, check_adjacent: bool
) -> BlockDiagnostics:
    """Return the diagnostics of one block of rows.

    With `check_adjacent`, its leading rows are also searched for copies and near copies.
    """
    used = np.flatnonzero(weights)
    keys = row_keys(X, 0, min(X.shape[1], _HASHED_COLUMNS))[used]
    kept = (
        np.argpartition(keys, _SAMPLE_SIZE)[:_SAMPLE_SIZE]
        if len(used) > _SAMPLE_SIZE
        else slice(None)
    )

    def table(rows: Any) -> Floats:
        """Return these rows as the columns [X, y, weight]."""
        return np.column_stack([X[rows], y[rows], weights[rows]])

    return BlockDiagnostics(
        table(used[kept]),
        keys[kept],
        check_adjacent and _has_replicates(table(used[:_SAMPLE_SIZE])),
        bool((weights % 1).any()),
        _count_outliers(y[used]),
        frozenset(np.unique(y[used])[:3].tolist()),
    )


def _count_outliers(y: Floats) -> int:
    """Return the number of outliers in y, or zero if it is too short for its quantiles to tell."""
    if len(y) < 40:
        return 0
    low, middle, high = np.quantile(y, [0.05, 0.5, 0.95])
    return int(np.count_nonzero(np.abs(y - middle) > _OUTLIER_RANGES * (high - low)))


def _has_replicates(table: Floats) -> bool:
    """Return whether a notable share of the rows of [X, y, weight] are copies or near copies."""
    if (n := len(table)) < 2:
        return False
    weights = table[:, -1]
    counts = np.ones(n) if (weights % 1).any() else weights
    rows = Rows(table[:, :-2], table[:, -2], weights, np.zeros(n))
    found = find_replicates(rows, rows.y[:, None], counts)
    total = counts.sum() if found.copies_are_duplicates else n
    # Equal rows with outcomes of their own are a replicated experiment, and keep their evidence.
    repeats = total - len(np.unique(found.copy))
    near = len(np.unique(table[:, :-2], axis=0)) - len(np.unique(found.cluster))
    return bool(max(repeats, near) > _NOTABLE_SHARE * total)
