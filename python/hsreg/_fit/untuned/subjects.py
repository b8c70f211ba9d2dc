"""Which rows belong together, and how much evidence each carries."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._data.replicates import could_be_a_survey, find_replicates
from hsreg._data.rows import Rows
from hsreg._input.order import steps_in_time
from hsreg._util.typing import Floats, Ints

# Clusters that were only found in X are independent rows unless their correlation wins by this.
_FOUND_CLUSTER_COST = 2  # nats
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class StudyDesign:
    """What the user said of how the rows arose."""

    groups: Ints | None = None  # a code for each row's subject
    times: Floats | None = None
    literal: bool = False  # whether a weight is so many independent copies
    class_factors: Floats | None = None  # for each row; not yet in its weight


@dataclass(frozen=True)
class Subjects:
    design: StudyDesign
    counts: Floats  # the observations that a row stands for; zero for all but the first of copies
    importance: Floats  # of each of those observations
    cluster: Ints  # rows that may be one subject
    n_merged: float = 0  # observations that were copies of others
    has_unclear_weights: bool = False  # taken as counts, though they could be a survey's
    # At a correlation of one, a cluster is a single observation, as copies are.
    clusters_are_single: bool = False

    @property
    def are_given(self) -> bool:
        return self.design.groups is not None

    @property
    def n_observations(self) -> float:
        return float(self.counts.sum() + self.n_merged)

    @property
    def sizes(self) -> Floats:
        """For each row, the observations in its cluster."""
        return np.bincount(self.cluster, self.counts)[self.cluster].astype(float)

    @property
    def n_clusters(self) -> int:
        return int(np.count_nonzero(np.bincount(self.cluster, self.counts)))

    @property
    def has_clusters(self) -> bool:
        """Whether any could be told from the intercept. One row's count is taken as given."""
        return self.n_clusters > 1 and bool((np.bincount(self.cluster, self.counts > 0) > 1).any())

    @property
    def is_uneven(self) -> bool:
        importance = self.importance[self.counts > 0]
        return bool(importance.max() > importance.min() * (1 + 1e-9))

    @property
    def is_plain(self) -> bool:
        has_times = self.design.times is not None
        return not (self.is_uneven or self.has_clusters or self.n_merged or has_times)

    @property
    def has_few_replicates(self) -> bool:
        """Too few to tell their correlation, and to be missed if each cluster counts once."""
        is_most = self.n_clusters > _NEARLY_ALL * self.counts.sum()
        return self.has_clusters and not self.are_given and bool(is_most)

    def independent_units(self) -> Ints | None:
        """A code for each row, if some depend on each other."""
        return self.cluster if self.has_clusters else None

    def as_single(self) -> "Subjects":
        return replace(self, clusters_are_single=True)

    def share_one_outcome(self, rows: Rows) -> bool:
        """Whether y is constant within every cluster."""
        used = np.flatnonzero(self.counts)
        order = used[np.argsort(self.cluster[used], kind="stable")]
        is_same = self.cluster[order[1:]] == self.cluster[order[:-1]]
        return self.has_clusters and bool((rows.y[order[1:]] == rows.y[order[:-1]])[is_same].all())

    def weights(self) -> Floats:
        """The rows' weights in the evidence.

        No observation counts more than once, which keeps every score's variance within what the
        likelihood claims. One of less than average importance counts in proportion.
        """
        share = self.counts / np.maximum(self.sizes, 1) if self.clusters_are_single else self.counts
        if not self.is_uneven:
            return share
        return share * np.minimum(1, self.importance * share.sum() / (share @ self.importance))

    def dependence(self) -> _core.Dependence | None:
        times = self.design.times
        if self.clusters_are_single or not (self.has_clusters or times is not None):
            return None
        out = _core.Dependence(least_gain=0 if self.are_given else _FOUND_CLUSTER_COST)
        if self.has_clusters:
            out.groups = np.unique(self.cluster, return_inverse=True)[1]
        if times is not None:
            series = self.cluster if self.are_given else 0 * self.cluster
            previous, gaps = steps_in_time(times, series, np.flatnonzero(self.counts))
            out.timeline = _core.Timeline(previous=previous, gaps=gaps)
        return out


def find_subjects(rows: Rows, design: StudyDesign) -> Subjects:
    n, given = len(rows.weights), rows.weights
    factors = np.ones(n) if design.class_factors is None else design.class_factors
    cluster = np.arange(n) if design.groups is None else design.groups
    if design.literal:
        return Subjects(design, given * factors, np.ones(n), cluster)
    is_whole = bool((given == np.rint(given)).all())
    counts = given if is_whole else np.sign(given)
    importance = factors if is_whole else factors * given
    found = find_replicates(rows, counts)
    copy = found.copy
    if design.groups is not None:
        copy = np.where(cluster[copy] == cluster, copy, np.arange(n))
    if design.times is not None:  # a series passes through like values at different times
        copy = np.where(design.times[copy] == design.times, copy, np.arange(n))
    elif design.groups is None:
        cluster = found.cluster
    if not found.copies_are_one:
        is_unclear = counts.max() > 1 and could_be_a_survey(rows)
        return Subjects(design, counts, importance, cluster, has_unclear_weights=bool(is_unclear))
    merged = np.where(np.bincount(copy, counts, n) > 0, 1.0, 0.0)
    importance = np.bincount(copy, counts * importance, n).astype(float)
    return Subjects(design, merged, importance, cluster, float(counts.sum() - merged.sum()))
