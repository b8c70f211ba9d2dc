"""Letting the evidence choose the noise: normal or Student's t, Poisson or negative binomial.

A likelihood that understates the noise makes the search buy features to explain the misfit.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings, core_modes, search
from hsreg._input.lazy import slabs
from hsreg._input.matrices import apply_coef, dense_columns
from hsreg._model.problem import Model, Problem
from hsreg._util.parallel import core_threads
from hsreg._util.typing import Floats, Ints, Mask

_NORMAL_BONUS = 2  # nats
_OUTLYING = 4  # robust standard deviations
_NORMAL_QUARTILE = 0.6745
_WIDENING = 4
_LONE_SHARE = 0.85  # of a column's variance, in one observation
_LEAST_ROWS = 20  # with fewer, no row can be told to be unusual


class Noise:
    """How to search under a family's noise. This base takes the family as it is."""

    def search(self, data: Rows | CrossProducts, model: Model, settings: SearchSettings) -> Search:
        return search(make_problem(data, model, settings), settings)

    def reweighted(self, found: Search, mode: _core.Mode, rows: Rows) -> _core.Family:
        """The likelihood of a mode, for `rows` in the core's units."""
        return found.problem.model.family.core(rows.y, rows.weights)

    def for_prediction(self, found: Search) -> Search:
        """The search with its best mode under the likelihood that the average should have."""
        return found


def make_problem(data: Rows | CrossProducts, model: Model, settings: SearchSettings) -> Problem:
    return Problem(data, replace(model, merge_copies=True), core_threads(settings.n_jobs))


@dataclass(frozen=True)
class Tails(Noise):
    kind: str = "auto"
    known_scale: float = 0

    def search(self, data: Rows | CrossProducts, model: Model, settings: SearchSettings) -> Search:
        def normal(model: Model) -> Search:
            problem = make_problem(data, model, settings)
            return search(problem, settings, self.known_scale / problem.y_scale)

        is_forced = self.kind == "student"
        if not isinstance(data, Rows) or self.kind == "normal" or self.known_scale:
            return normal(model)
        if not is_forced and (data.weights.sum() < _LEAST_ROWS or has_two_values(data)):
            return normal(model)
        found = _without_lone_columns(normal, data, model)
        if found.problem.y_is_constant or not (is_forced or _may_have_outliers(found, data)):
            return found
        if found.problem.is_condensed:
            found = normal(replace(found.problem.model, condense=False))
        rows = found.problem.rows
        student = _core.student(rows.y, rows.weights, 6, 1, _least_scale(rows))
        robust = search(found.problem.under(student), settings, starts=[found.best.slab_fit])
        wins = robust.best.log_evidence > found.best.log_evidence + _NORMAL_BONUS
        return robust if wins or is_forced else found

    def reweighted(self, found: Search, mode: _core.Mode, rows: Rows) -> _core.Family:
        tuned = mode.family
        if not tuned.shape:
            return super().reweighted(found, mode, rows)
        return _core.student(rows.y, rows.weights, tuned.shape, tuned.scale, tuned.scale)

    def for_prediction(self, found: Search) -> Search:
        """A prediction is of the mean, but under skewed noise a t follows the peak.

        So the scale is widened until only gross outliers are discounted.
        """
        best, rows = found.best, found.problem.rows
        if not best.family.shape:
            return found

        scale = _WIDENING * best.family.scale
        best = copy(best)
        best.family = _core.student(rows.y, rows.weights, 6, scale, scale)
        return replace(found, modes=[best])


@dataclass(frozen=True)
class Dispersion(Noise):
    known: float = 0  # the counts' variance over their mean, or zero to estimate it

    def search(self, data: Rows | CrossProducts, model: Model, settings: SearchSettings) -> Search:
        assert isinstance(data, Rows)

        def counts(model: Model) -> Search:
            problem = make_problem(data, model, settings)
            rows, start = problem.rows, _from_logarithms(problem, settings)
            if not self.known:
                problem = problem.under(_core.counts(rows.y, rows.weights, 0.0, True))
            return search(problem, settings, np.sqrt(self.known), [start])

        if self.known or data.weights.sum() < _LEAST_ROWS:
            return counts(model)
        return _without_lone_columns(counts, data, model)

    def reweighted(self, found: Search, mode: _core.Mode, rows: Rows) -> _core.Family:
        return _core.counts(rows.y, rows.weights, mode.family.shape, False)


def _from_logarithms(problem: Problem, settings: SearchSettings) -> _core.Fit:
    """A start for counts. When they span orders of magnitude, a few rows rule the null's scores."""
    rows = problem.rows
    logs = problem.under(_core.gaussian(np.log(rows.y + 0.5), rows.weights))
    return core_modes(logs, settings.cap(problem), quick=True).modes[0].slab_fit


def has_two_values(rows: Rows) -> bool:
    y = rows.y[rows.weights > 0]
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())


def linear_residuals(found: Search, rows: Rows) -> Floats:
    """Of a linear model, in y's units."""
    coef, intercept = found.problem.full_coef(found.best.solution.fit)
    return rows.y - apply_coef(rows.X, coef) - intercept


def noise_scale_of(found: Search) -> float:
    best, problem = found.best, found.problem
    return 0.0 if problem.y_is_constant else best.scales.sigma * best.family.scale * problem.y_scale


def outliers_of(found: Search, rows: Rows) -> Mask:
    if not found.best.family.shape:
        return np.zeros(len(rows.y), bool)
    sizes = np.abs(linear_residuals(found, rows))
    # One gross outlier makes the tails heavy and so the scale small, though the rest be normal.
    median = np.quantile(sizes, 0.5, weights=rows.weights, method="inverted_cdf")
    spread = max(noise_scale_of(found), median / _NORMAL_QUARTILE)
    return (sizes > _OUTLYING * spread) & (rows.weights > 0)


def _deviations(rows: Rows, features: Ints) -> Iterator[Floats]:
    """Squared deviations over their weighted sum, by blocks of columns; zero in unweighted rows."""
    weights = rows.weights
    for part in slabs(len(features), len(weights), 2**22):
        block = dense_columns(rows.X, features[part])
        block = np.where(weights[:, None] > 0, block, 0)
        block -= weights @ block / weights.sum()
        block *= block * (weights[:, None] > 0)
        yield block / np.maximum(weights @ block, 1e-300)


def has_heavy_tails(values: Floats, weights: Floats) -> bool:
    """Whether the kurtosis is beyond a normal sample's."""
    values, weights, n = values[weights > 0], weights[weights > 0], weights.sum()
    values = values - weights @ values / n
    squares = (values / (np.abs(values).max() or 1)) ** 2
    return bool(
        n * weights @ squares**2 > (3 + max(0.5, 2 * np.sqrt(24 / n))) * (weights @ squares) ** 2
    )


def _may_have_outliers(found: Search, rows: Rows) -> bool:
    """Whether the residuals have any, or a selected column has few enough rows to hide some."""
    if has_heavy_tails(linear_residuals(found, rows), rows.weights):
        return True
    least_rows = min(12, rows.weights.sum() / 8)
    blocks = _deviations(rows, found.features)
    return any((least_rows * (rows.weights @ block**2) > 1).any() for block in blocks)


def _least_scale(rows: Rows) -> float:
    """A scale near zero would fit tied values perfectly, and call all the others outliers."""
    values, places = np.unique(rows.y[rows.weights > 0], return_inverse=True)
    totals = np.bincount(places, rows.weights[rows.weights > 0])
    gaps = np.abs(values - values[totals.argmax()])
    typical = np.quantile(gaps[gaps > 0], 0.5, weights=totals[gaps > 0], method="inverted_cdf")
    return float(typical if totals.max() > 0.3 * totals.sum() else 1e-6 * typical)


def _without_lone_columns(run: Callable[[Model], Search], rows: Rows, model: Model) -> Search:
    """No evidence can tell a column that rests on one observation from an outlier there.

    If the search selects one, it runs again without any that rests on the same rows.
    """
    found, single = run(model), np.minimum(rows.weights, 1)
    for _ in range(4):
        features, terms = found.features, model.terms
        if terms is not None:
            features = features[np.bincount(terms)[terms[features]] == 1]
        is_spike = np.zeros(len(single), bool)
        for block in _deviations(rows, features):
            is_spike |= single * block.max(axis=1) > _LONE_SHARE
        if not len(spikes := np.flatnonzero(is_spike)):
            break
        lone = _resting_on(found.problem, rows, spikes)
        lone = lone if terms is None else lone[np.bincount(terms)[terms[lone]] == 1]
        model = replace(model, excluded=np.union1d(model.excluded, lone))
        found = run(model)
    return found


def _resting_on(problem: Problem, rows: Rows, spikes: Ints) -> Ints:
    """The columns whose variance lies nearly all in one of these rows."""
    if problem.is_condensed:
        problem = Problem(rows, replace(problem.model, condense=False))
    is_lone, total = np.zeros(problem.n_features, bool), rows.weights.sum()
    for row in spikes:
        centred = (np.arange(len(rows.weights)) == row) - rows.weights / total
        deviations = problem.core.cross(centred[:, None])[:, 0]
        is_lone |= min(rows.weights[row], 1) * deviations**2 > 0.98 * _LONE_SHARE * total
    first = problem.core.first_copy
    return np.flatnonzero(is_lone[first])
