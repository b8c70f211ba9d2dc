"""Comparing an exposure within groups, by splitting each column in two (Mundlak 1978).

A random intercept is taken as unrelated to the columns. If groups with more of the exposure also
differ in other ways, one slope mixes their differences into its effect. The slope of the part
within the groups does not: in a linear model it is that of fixed effects.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from hsreg._data.rows import Rows
from hsreg._fit.least_squares import unit_regression
from hsreg._fit.untuned.sample.variance_ratio import cluster_sums
from hsreg._fit.untuned.search.noise_model import Study
from hsreg._input.groups import is_nested
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Model, Problem, SeparationError
from hsreg._posterior.exposures import GroupComparison
from hsreg._util.typing import EncodedColumns, Floats, Ints

_ROUNDING_SD = 1e-6  # A part with less than this share of its column's sd is rounding error.


@dataclass(frozen=True)
class Groups:
    """The groups that an exposure is compared within. With none, the rows are one pool."""

    factors: dict[int, Ints]  # Each row's code, by the column of `groups`, the finest first.
    weights: Floats

    def demeaned(self, values: Floats) -> Floats:
        """Subtract each factor's means in turn. That is the part within, unless factors cross."""
        weights = self.weights[:, None]
        for codes in self.factors.values():
            totals = cluster_sums(codes, weights).clip(1e-300)
            values = values - (cluster_sums(codes, weights * values) / totals)[codes]
        return values

    def within(self, values: Floats) -> Floats:
        """Return the columns' residuals on an indicator for every group."""
        return self.split(values)[0] if self.factors else values

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each column's parts within and between the groups, which add up to it."""
        is_used, roots = self.weights[:, None] > 0, np.sqrt(self.weights)
        origin = values[self.weights.argmax()]
        values = np.where(is_used, values - origin, 0)
        units = np.where(values.any(axis=0), np.abs(values).max(axis=0), 1)
        values = values / units
        mean = np.average(values, 0, self.weights)
        values -= mean
        within = self.demeaned(values).copy()
        if len(self.factors) > 1:
            indicators = sparse.hstack([self._indicators(c) for c in self.factors.values()], "csr")
            weighted = sparse.diags_array(roots) @ indicators
            for column in within.T:
                column -= indicators @ lsqr(weighted, roots * column, atol=1e-12, btol=1e-12)[0]
        least = _ROUNDING_SD**2 * (self.weights @ values**2)
        within *= is_used * (self.weights @ within**2 > least)
        between = values - within
        between *= self.weights @ between**2 > least
        return units * within, origin + units * (mean + between)

    def _indicators(self, codes: Ints) -> sparse.csr_array:
        """Return a column for each group, of unit weighted norm."""
        entries = np.bincount(codes, self.weights).clip(1e-300)[codes] ** -0.5 * (self.weights > 0)
        return sparse.csr_array((entries, (np.arange(len(codes)), codes)))

    def described(self, study: Study, exposed: Floats) -> tuple[GroupComparison, ...]:
        return tuple(
            GroupComparison(
                study.subjects.design.groups[place].name,
                n_groups=int(np.count_nonzero(np.bincount(codes, self.weights))),
                n_varying=_count_varying(exposed, codes, self.weights),
            )
            for place, codes in self.factors.items()
        )


def varying_factors(study: Study, model: Model, columns: EncodedColumns) -> dict[int, Ints]:
    """Return the user's groups within which both y and this exposure vary, the finest first."""
    rows, subjects = study.rows, replace(study.subjects, is_collapsed=False)
    if not subjects.are_given:
        return {}
    # An imputed value differs from the rest of its group, but is no change in the exposure.
    observed = dense_columns(rows.X if rows.unfilled is None else rows.unfilled, columns)
    weights = rows.weights * np.isfinite(observed).all(axis=1)
    response, strata = model.family.observed_columns(rows.y), model.family.strata(rows.y)
    by_size = sorted(subjects.factors().items(), key=lambda item: -item[1].max())
    return {
        place: codes
        for place, codes in by_size
        if _count_varying(observed, codes, weights)
        and _count_varying(response, codes, rows.weights)
        and not (strata is not None and is_nested(strata, codes))
    }


def groups_to_compare_within(
    factors: dict[int, Ints], rows: Rows, model: Model, exposed: Floats, others: Floats
) -> Groups:
    """Return those of the `factors` within which the exposure's effect can still be estimated."""
    groups = Groups({}, rows.weights)
    for place, codes in factors.items():
        if any(is_nested(finer, codes) for finer in groups.factors.values()):
            continue
        more = Groups(groups.factors | {place: codes}, rows.weights)
        within = more.within(exposed)
        if is_identified(within, more.within(others), rows.weights, model.intercept):
            groups = groups if _separates(within, rows, model) else more
    return groups


def is_identified(wanted: Floats, others: Floats, weights: Floats, has_intercept: bool) -> bool:
    """Return whether no `wanted` column is a combination of the rest of them and the `others`."""
    for j, column in enumerate(wanted.T):
        rest = np.hstack([np.delete(wanted, j, axis=1), others])
        if unit_regression(column, rest, weights, has_intercept)[2] <= _ROUNDING_SD**2:
            return False
    return True


def _separates(columns: Floats, rows: Rows, model: Model) -> bool:
    alone = Model(model.family, model.intercept, unpenalized=np.arange(columns.shape[1]))
    try:
        Problem(replace(rows, X=columns), alone)
    except SeparationError:
        return True
    return False


def _count_varying(values: Floats, codes: Ints, weights: Floats) -> int:
    """Return the number of groups whose rows are not all equal."""
    used = np.flatnonzero(weights)
    last = np.zeros(codes.max() + 1, np.intp)
    last[codes[used]] = used
    differs = (values[used] != values[last[codes[used]]]).any(axis=1)
    return len(np.unique(codes[used][differs]))
