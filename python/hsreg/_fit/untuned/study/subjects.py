"""Which rows belong to one subject, and how much evidence each row carries."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.replicates import could_be_a_survey, find_replicates
from hsreg._data.rows import Rows
from hsreg._input.groups import Grouping, is_nested
from hsreg._input.order import steps_in_time
from hsreg._model.problem import Model
from hsreg._model.term_basis import TermBasis
from hsreg._util.typing import Floats, Ints

# Clusters that were only found in X get a random intercept if it wins by this log Bayes factor.
_FOUND_CLUSTER_COST = 2
_NEARLY_ALL = 0.9  # If this share of the rows is left, counting each cluster once costs little.


@dataclass(frozen=True)
class StudyDesign:
    """What the user said of how the rows arose."""

    groups: tuple[Grouping, ...] = ()
    times: Floats | None = None
    has_frequency_weights: bool = False  # Whether each unit of weight is an independent row.
    class_factors: Floats | None = None  # Each row's class weight, which its weight still lacks.
    is_matched: bool = False  # Matched rows are alike by design, and none is a replicate.
    accepts_times: bool = True  # Whether the estimator could have been given `order`.
    row_labels: Any = None  # By which notes name the rows.


@dataclass(frozen=True)
class Clusters:
    """The sets of rows over which the sandwich formula sums the scores."""

    kind: Literal["rows", "groups", "stretches"]  # Stretches are of neighbours in time.
    codes: Ints | None = None  # Each row's cluster, or None if each row is its own.
    are_independent: bool = True  # Whether the model takes the clusters as independent.


ROWS = Clusters("rows")


@dataclass(frozen=True)
class Subjects:
    """The rows' subjects and weights. Each array has an entry for each row."""

    design: StudyDesign
    counts: Floats  # The observations that a row stands for. Only the first of copies has any.
    importance: Floats  # The sampling weight of each of those observations.
    cluster: Ints  # A code for the rows that may be one subject: the finest column of groups.
    n_merged: float = 0  # The observations that were copies of others.
    has_unclear_weights: bool = False  # Whether weights taken as counts could be a survey's.
    # Whether each cluster counts as one observation, as it does at a correlation of one.
    is_collapsed: bool = False
    first_copy: Ints | None = None  # The row into which each was merged, if any were.
    # The rows that were left out, since a selected term rested on each.
    influential_rows: Ints = field(default_factory=lambda: np.empty(0, np.intp))

    @property
    def are_given(self) -> bool:
        """Whether the user passed the groups, which are otherwise found as near copies in X."""
        return bool(self.design.groups)

    @property
    def n_observations(self) -> float:
        return float(self.counts.sum() + self.n_merged)

    @property
    def n_clusters(self) -> int:
        return int(np.count_nonzero(np.bincount(self.cluster, self.counts)))

    @property
    def has_clusters(self) -> bool:
        return _has_repeats(self.cluster, self.counts)

    @property
    def has_uneven_importance(self) -> bool:
        importance = self.importance[self.counts > 0]
        return bool(importance.max() > importance.min() * (1 + 1e-9))

    @property
    def are_independent_rows(self) -> bool:
        """Whether the rows are independent and equally important, as they were given."""
        has_times = self.design.times is not None
        return not (self.has_uneven_importance or self.has_clusters or self.n_merged or has_times)

    @property
    def has_few_replicates(self) -> bool:
        """Whether the replicates that were found are too few to estimate their correlation."""
        is_most = self.n_clusters > _NEARLY_ALL * self.counts.sum()
        return self.has_clusters and not self.are_given and bool(is_most)

    def factors(self) -> dict[int, Ints]:
        """Return the codes that get random intercepts, by their column of `groups`."""
        columns = [each.codes for each in self.design.groups] or [self.cluster]
        return {
            place: codes
            for place, codes in enumerate(columns)
            if _has_repeats(codes, self.counts)
            and not (self.is_collapsed and is_nested(codes, self.cluster))
        }

    def sandwich_clusters(self) -> list[Clusters]:
        """Return each way in which the rows are clustered. It is empty if they are independent."""
        if not self.has_clusters and self.design.times is not None:
            # There are as many stretches as each has rows, so that both grow with the series.
            ranks = np.argsort(np.argsort(self.design.times, kind="stable"))
            return [Clusters("stretches", ranks // int(np.sqrt(len(ranks))), False)]
        columns = list(self.factors().values())
        if self.is_collapsed:
            columns.append(self.cluster)
        return [
            Clusters("groups", codes, all(is_nested(other, codes) for other in columns))
            for codes in columns
        ]

    def with_copies(self, rows: Ints) -> Ints:
        """Return these rows and all that were merged into them."""
        return rows if self.first_copy is None else np.flatnonzero(np.isin(self.first_copy, rows))

    def collapsed(self) -> "Subjects":
        """Return these subjects with each cluster counted as one observation."""
        return replace(self, is_collapsed=True)

    def collapsed_where_y_is_constant(self, rows: Rows) -> "Subjects":
        """Collapse the largest groups within which y is constant, if there are any."""
        used = np.flatnonzero(self.counts)
        for codes in sorted(self.factors().values(), key=np.max):
            last = np.zeros(codes.max() + 1, np.intp)
            last[codes[used]] = used
            if (rows.y[used] == rows.y[last[codes[used]]]).all():
                return replace(self, cluster=codes, is_collapsed=True)
        return self

    def weights(self) -> Floats:
        """Return the rows' weights in the marginal likelihood.

        No observation counts more than once, which keeps every score's variance within what the
        likelihood claims. One of less than average importance counts in proportion.
        """
        shares = self.counts.copy()
        shares[self.influential_rows] = 0
        if self.is_collapsed:
            shares = shares / np.maximum(np.bincount(self.cluster, shares)[self.cluster], 1)
        if not self.has_uneven_importance:
            return shares
        return shares * np.minimum(1, self.importance * shares.sum() / (shares @ self.importance))

    def dependence(self) -> _core.Dependence | None:
        """Return the random effects for the core to fit, or None if the rows are independent."""
        times, factors = None if self.is_collapsed else self.design.times, self.factors()
        if not factors and times is None:
            return None
        out = _core.Dependence(
            factors=[
                codes if self.are_given else np.unique(codes, return_inverse=True)[1]
                for codes in factors.values()
            ],
            min_gain=0 if self.are_given or not factors else _FOUND_CLUSTER_COST,
        )
        if times is not None:
            series = self.cluster if self.are_given else np.zeros_like(self.cluster)
            previous, steps = steps_in_time(times, series, np.flatnonzero(self.counts))
            out.timeline = _core.Timeline(previous=previous, time_steps=steps)
        return out


def _has_repeats(codes: Ints, counts: Floats) -> bool:
    """Return whether random intercepts could be told from the overall one, and from the noise.

    That takes two groups, and two rows in one of them. A row's count is no repeat.
    """
    sizes = np.bincount(codes, counts > 0)
    return bool(np.count_nonzero(sizes) > 1 and sizes.max() > 1)


def describe_study(
    data: Rows | SufficientStatistics,
    model: Model,
    design: StudyDesign,
    basis: TermBasis | None = None,
) -> Subjects | None:
    """Return the rows' subjects, or None for cross-products, which show none."""
    if isinstance(data, SufficientStatistics):
        return None
    encoded = data.X[:, : -model.n_curve_columns] if model.n_curve_columns else data.X
    if basis is not None:
        encoded = data.X @ basis.by_variable
    return _find_subjects(replace(data, X=encoded), model.family.response_columns(data.y), design)


def _find_subjects(rows: Rows, response: Floats, design: StudyDesign) -> Subjects:
    """Merge copies of rows and find near copies: docs/model/noise.md, "Replicates" and "Weights".

    `response` has every number of each row's y, of shape (row, column).
    """
    n, given = len(rows.weights), rows.weights
    factors = np.ones(n) if design.class_factors is None else design.class_factors
    columns = [each.codes for each in design.groups] or [np.arange(n)]
    cluster = max(columns, key=lambda codes: (_has_repeats(codes, given), codes.max()))
    if design.has_frequency_weights:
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
    if design.times is not None:  # A series passes through like values at different times.
        copy = np.where(design.times[copy] == design.times, copy, np.arange(n))
    elif not design.groups:
        cluster = found.cluster
    if not found.copies_are_duplicates:
        is_unclear = counts.max() > 1 and could_be_a_survey(rows, response)
        return Subjects(design, counts, importance, cluster, has_unclear_weights=bool(is_unclear))
    merged = np.where(np.bincount(copy, counts, n) > 0, 1.0, 0.0)
    importance = np.bincount(copy, counts * importance, n).astype(float)
    n_merged = float(counts.sum() - merged.sum())
    return Subjects(design, merged, importance, cluster, n_merged, first_copy=copy)
