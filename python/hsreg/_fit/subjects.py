"""How much evidence each row carries, as apart from how much it counts in the estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hsreg._data.replicates import find_replicates
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._util.typing import Floats, Ints


@dataclass(frozen=True)
class Sampling:
    """What the user said of how the rows arose."""

    groups: Ints | None = None  # a code for each row's subject
    literal: bool = False  # whether a weight is so many independent copies
    class_factors: Floats | None = None  # for each row; not yet in its weight


@dataclass(frozen=True)
class Subjects:
    counts: Floats  # the observations that a row stands for; zero for all but the first of copies
    importance: Floats  # of each of those observations
    cluster: Ints  # rows that may be one subject
    n_merged: float  # observations that were copies of others

    @property
    def sizes(self) -> Floats:
        """For each row, the observations in its cluster."""
        return np.bincount(self.cluster, self.counts)[self.cluster].astype(float)

    @property
    def has_clusters(self) -> bool:
        """Whether any could be correlated. A single row's count is taken at its word."""
        return bool((np.bincount(self.cluster, self.counts > 0) > 1).any())

    @property
    def n_clusters(self) -> int:
        return int(np.count_nonzero(np.bincount(self.cluster, self.counts)))

    @property
    def is_uneven(self) -> bool:
        importance = self.importance[self.counts > 0]
        return bool(importance.max() > importance.min() * (1 + 1e-9))

    def weights(self, correlation: float) -> Floats:
        """The rows' weights in the evidence, if a subject's residuals have this correlation.

        No observation counts more than once, which keeps every score's variance within what the
        likelihood claims. One of less than average importance counts in proportion.
        """
        share = self.counts / (1 + correlation * np.maximum(self.sizes - 1, 0))
        if not self.is_uneven:
            return share
        return share * np.minimum(1, self.importance * share.sum() / (share @ self.importance))


def find_subjects(rows: Rows, sampling: Sampling) -> Subjects:
    n, given = len(rows.weights), rows.weights
    factors = np.ones(n) if sampling.class_factors is None else sampling.class_factors
    cluster = np.arange(n) if sampling.groups is None else sampling.groups
    if sampling.literal:
        return Subjects(given * factors, np.ones(n), cluster, 0)
    is_whole = bool((given == np.rint(given)).all())
    counts = given if is_whole else np.sign(given)
    importance = factors if is_whole else factors * given
    found = find_replicates(rows, counts)
    copy = found.copy
    if sampling.groups is None:
        cluster = found.cluster
    else:
        copy = np.where(cluster[copy] == cluster, copy, np.arange(n))
    if not found.copies_are_one:
        return Subjects(counts, importance, cluster, 0)
    merged = np.where(np.bincount(copy, counts, n) > 0, 1.0, 0.0)
    importance = np.bincount(copy, counts * importance, n).astype(float)
    return Subjects(merged, importance, cluster, float(counts.sum() - merged.sum()))


def search_subjects(
    rows: Rows, subjects: Subjects, run: Callable[[Rows], Search]
) -> tuple[Search, float]:
    """The search, and the correlation within subjects at which it agrees with its own residuals."""
    # Many columns could fit each subject's own noise and so hide it: approach from above then.
    correlation = float(subjects.has_clusters and rows.X.shape[1] >= subjects.n_clusters > 2)
    for _ in range(4):
        found, used = run(replace(rows, weights=subjects.weights(correlation))), correlation
        if not subjects.has_clusters:
            break
        correlation = _residual_correlation(found, subjects)
        change = subjects.weights(correlation).sum() / subjects.weights(used).sum()
        if 0.97 < change < 1.06:
            break
    return found, used


def _residual_correlation(found: Search, subjects: Subjects) -> float:
    weights = found.problem.rows.weights
    scores = found.best.family.score(found.problem.core.eta(found.best.slab_fit))
    residuals = scores.reshape(-1, len(weights)) / np.where(weights > 0, weights, 1)
    cluster, counts = subjects.cluster, subjects.counts
    sizes = np.bincount(cluster, counts)
    several = (np.bincount(cluster, counts > 0) > 1) & (sizes > 1)
    squares = np.bincount(cluster, counts * (residuals**2).sum(axis=0))[several]
    of_sums = sum(np.bincount(cluster, counts * part)[several] ** 2 for part in residuals)
    sizes = sizes[several]
    if not squares.sum() > 0:
        return 0.0
    estimate = np.sum((of_sums - squares) / (sizes - 1)) / squares.sum()
    error = np.sqrt(np.sum(2 * sizes / (sizes - 1))) / sizes.sum()
    return float(min(estimate, 1)) if estimate > min(0.5, 1.5 * error) else 0.0
