"""Which rows belong together, and how much evidence each carries."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._data.replicates import could_be_a_survey, find_replicates
from hsreg._data.rows import Rows
from hsreg._input.groups import Grouping, is_nested
from hsreg._input.order import steps_in_time
from hsreg._util.typing import Floats, Ints

# Clusters that were only found in X are independent rows unless their correlation wins by this.
_FOUND_CLUSTER_COST = 2  # nats
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class StudyDesign:
    """What the user said of how the rows arose."""

    groups: tuple[Grouping, ...] = ()
    times: Floats | None = None
    literal: bool = False  # whether a weight is so many independent copies
    class_factors: Floats | None = None  # for each row; not yet in its weight
    is_matched: bool = False  # rows are then alike by design, and none is a replicate


@dataclass(frozen=True)
class Units:
    """Sets of rows over which the evidence is compared."""

    codes: Ints
    are_independent: bool  # under the model
    are_groups: bool = True  # or else stretches of time


@dataclass(frozen=True)
class Subjects:
    design: StudyDesign
    counts: Floats  # the observations that a row stands for; zero for all but the first of copies
    importance: Floats  # of each of those observations
    cluster: Ints  # rows that may be one subject: of several columns of groups, the finest
    n_merged: float = 0  # observations that were copies of others
    has_unclear_weights: bool = False  # taken as counts, though they could be a survey's
    # At a correlation of one, a cluster is a single observation, as copies are.
    clusters_are_single: bool = False

    @property
    def are_given(self) -> bool:
        return bool(self.design.groups)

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
        return _has_repeats(self.cluster, self.counts)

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

    def factors(self) -> dict[int, Ints]:
        """The codes that get random intercepts, by their column of `groups`."""
        columns = [each.codes for each in self.design.groups] or [self.cluster]
        return {
            place: codes
            for place, codes in enumerate(columns)
            if _has_repeats(codes, self.counts)
            and not (self.clusters_are_single and is_nested(codes, self.cluster))
        }

    def units(self) -> list[Units]:
        """Empty if the rows are independent."""
        columns = [*self.factors().values(), *[self.cluster] * self.clusters_are_single]
        if not (self.has_clusters or self.design.times is None):
            # As many stretches as each has rows, so that both grow with the series.
            ranks = np.argsort(np.argsort(self.design.times, kind="stable"))
            return [Units(ranks // int(np.sqrt(len(ranks))), False, are_groups=False)]
        return [Units(own, all(is_nested(other, own) for other in columns)) for own in columns]

    def as_single(self) -> "Subjects":
        return replace(self, clusters_are_single=True)

    def with_one_outcome(self, rows: Rows) -> "Subjects":
        """The largest groups within which y is constant, if there are any, each count once."""
        used = np.flatnonzero(self.counts)
        for codes in sorted(self.factors().values(), key=np.max):
            last = np.zeros(codes.max() + 1, np.intp)
            last[codes[used]] = used
            if (rows.y[used] == rows.y[last[codes[used]]]).all():
                return replace(self, cluster=codes, clusters_are_single=True)
        return self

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
        times, factors = None if self.clusters_are_single else self.design.times, self.factors()
        if not factors and times is None:
            return None
        out = _core.Dependence(
            factors=[
                codes if self.are_given else np.unique(codes, return_inverse=True)[1]
                for codes in factors.values()
            ],
            least_gain=0 if self.are_given or not factors else _FOUND_CLUSTER_COST,
        )
        if times is not None:
            series = self.cluster if self.are_given else 0 * self.cluster
            previous, gaps = steps_in_time(times, series, np.flatnonzero(self.counts))
            out.timeline = _core.Timeline(previous=previous, gaps=gaps)
        return out


def _has_repeats(codes: Ints, counts: Floats) -> bool:
    """Whether intercepts could be told from the overall one, and from the noise.

    One row's count is taken as given.
    """
    sizes = np.bincount(codes, counts > 0)
    return bool(np.count_nonzero(sizes) > 1 and sizes.max() > 1)


def find_subjects(rows: Rows, response: Floats, design: StudyDesign) -> Subjects:
    n, given = len(rows.weights), rows.weights
    factors = np.ones(n) if design.class_factors is None else design.class_factors
    columns = [each.codes for each in design.groups] or [np.arange(n)]
    cluster = max(columns, key=lambda codes: (_has_repeats(codes, given), codes.max()))
    if design.literal:
        return Subjects(design, given * factors, np.ones(n), cluster)
    is_whole = bool((given == np.rint(given)).all())
    counts = given if is_whole else np.sign(given)
    importance = factors if is_whole else factors * given
    if design.is_matched:
        return Subjects(design, counts, importance, cluster)
    found = find_replicates(rows, response, counts)
    copy = found.copy
    for grouping in design.groups:
        copy = np.where(grouping.codes[copy] == grouping.codes, copy, np.arange(n))
    if design.times is not None:  # a series passes through like values at different times
        copy = np.where(design.times[copy] == design.times, copy, np.arange(n))
    elif not design.groups:
        cluster = found.cluster
    if not found.copies_are_duplicates:
        is_unclear = counts.max() > 1 and could_be_a_survey(rows, response)
        return Subjects(design, counts, importance, cluster, has_unclear_weights=bool(is_unclear))
    merged = np.where(np.bincount(copy, counts, n) > 0, 1.0, 0.0)
    importance = np.bincount(copy, counts * importance, n).astype(float)
    return Subjects(design, merged, importance, cluster, float(counts.sum() - merged.sum()))
