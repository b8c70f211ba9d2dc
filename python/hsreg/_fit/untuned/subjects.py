"""How much evidence each row carries, as apart from how much it counts in the estimate."""

from dataclasses import dataclass

import numpy as np

from hsreg._data.replicates import find_replicates
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._util.typing import Floats, Ints


@dataclass(frozen=True)
class StudyDesign:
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
    are_given: bool  # by the user's groups

    @property
    def n_observations(self) -> float:
        return float(self.counts.sum() + self.n_merged)

    @property
    def is_plain(self) -> bool:
        return not (self.is_uneven or self.has_clusters or self.n_merged)

    def first_correlation(self, rows: Rows) -> float:
        """Many columns could fit each subject's own noise and so hide it: start from above then."""
        return float(self.has_clusters and rows.X.shape[1] >= self.n_clusters > 2)

    def weigh_alike(self, correlation: float, other: float) -> bool:
        return bool(0.97 < self.weights(other).sum() / self.weights(correlation).sum() < 1.06)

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


def find_subjects(rows: Rows, design: StudyDesign) -> Subjects:
    n, given = len(rows.weights), rows.weights
    factors = np.ones(n) if design.class_factors is None else design.class_factors
    cluster = np.arange(n) if design.groups is None else design.groups
    if design.literal:
        return Subjects(given * factors, np.ones(n), cluster, 0, design.groups is not None)
    is_whole = bool((given == np.rint(given)).all())
    counts = given if is_whole else np.sign(given)
    importance = factors if is_whole else factors * given
    found = find_replicates(rows, counts)
    copy = found.copy
    if design.groups is None:
        cluster = found.cluster
    else:
        copy = np.where(cluster[copy] == cluster, copy, np.arange(n))
    if not found.copies_are_one:
        return Subjects(counts, importance, cluster, 0, design.groups is not None)
    merged = np.where(np.bincount(copy, counts, n) > 0, 1.0, 0.0)
    importance = np.bincount(copy, counts * importance, n).astype(float)
    return Subjects(
        merged, importance, cluster, float(counts.sum() - merged.sum()), design.groups is not None
    )


def residual_correlation(found: Search, subjects: Subjects) -> float:
    if not subjects.has_clusters:
        return 0.0
    weights = found.problem.rows.weights
    scores = found.best.family.score(found.problem.core.eta(found.best.ridge_fit))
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
