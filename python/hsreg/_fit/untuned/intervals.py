"""Credible intervals over all supports: an atom at zero, and the draws of an included term."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from hsreg import _core
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints

# The draws keep this much of their distance from their mean, and a normal kernel makes up the
# variance (Liu and West 2001). That halves a quantile's Monte Carlo variance, and keeps most skew.
_KEPT = 0.75
_KERNELS, _GRID = 256, 201


@dataclass(frozen=True)
class CoefficientDraws:
    """Of each column while it is included, in the units of X and y. Pickled by field name.

    The columns of one term have their draws in the same order.
    """

    columns: Ints
    starts: Ints  # where each column's begin, and where the last ends
    values: Floats  # (class, draw), with one row unless there are over two classes
    widening: Floats | None = None  # for each of X's encoded columns, a factor on its draws' sd
    signs: Floats | None = None  # likewise, which the wider draws must keep

    def of(self, column: int) -> Floats:
        place = np.searchsorted(self.columns, column)
        if place == len(self.columns) or self.columns[place] != column:
            return self.values[:, :0]
        return self.values[:, self.starts[place] : self.starts[place + 1]]

    def moved(self, shift: Floats) -> "CoefficientDraws":
        """`shift` has an entry for each column, and for each class if there are over two."""
        own = np.atleast_2d(shift)[:, self.columns].repeat(np.diff(self.starts), axis=1)
        values = self.values + own
        if self.signs is not None:
            values *= values * self.signs[self.columns].repeat(np.diff(self.starts)) >= 0
        return replace(self, values=values)


def coefficient_draws(
    problem: Problem, draws: _core.CoefficientDraws, shift: Floats
) -> CoefficientDraws:
    """`shift` is added to each column's draws; it has a row for each class."""
    d, contrasts = problem.outputs, problem.model.family.contrasts
    columns = draws.columns[::d] // d
    values = draws.values.reshape(-1, d).T * problem.inverse_scale[columns]
    if len(free := problem.free.features) and draws.free.size:
        own = (
            draws.free[-len(free) * d :].reshape(len(free), d, -1)
            / problem.free.scale[:, None, None]
        )
        columns = np.append(columns, free.repeat(own.shape[2]))
        values = np.hstack([values, *own])
    values = problem.y_scale * (values if contrasts is None else contrasts @ values)
    order = np.argsort(columns.astype(np.min_scalar_type(problem.n_features)), kind="stable")
    counts = np.bincount(columns, minlength=problem.n_features)
    return _with_copies(problem, counts, (values + shift[:, columns])[:, order])


def _with_copies(problem: Problem, counts: Ints, values: Floats) -> CoefficientDraws:
    """A copy that was merged away has its original's draws, in its own units."""
    first, weights = problem.first_copy, problem.rows.weights
    # A copy's interval leaves zero only if its share of the draws is a fortieth or so.
    shares = (counts / np.bincount(first, minlength=len(first)).clip(1))[first]
    columns = np.flatnonzero((counts > 0) | (shares > 0.005 * shares.max(initial=0)))
    sizes, factors = counts[first[columns]], np.ones(len(columns))
    starts = np.append(0, np.cumsum(sizes))
    if not (is_copy := first[columns] != columns).any():
        return CoefficientDraws(columns, starts, values)
    pairs = dense_columns(problem.rows.X, np.append(first[columns[is_copy]], columns[is_copy]))
    pairs = pairs[weights > 0]
    pairs -= pairs.mean(axis=0) * (problem.model.intercept and not problem.is_condensed)
    units = np.abs(pairs).max(axis=0).reshape(2, -1)
    originals, copies = np.split(pairs / units.ravel(), 2, axis=1)
    slopes = (originals * copies).sum(axis=0) / (copies**2).sum(axis=0)
    factors[is_copy] = slopes * units[0] / units[1]
    places = np.arange(starts[-1]) + np.repeat(
        (np.cumsum(counts) - counts)[first[columns]] - starts[:-1], sizes
    )
    return CoefficientDraws(columns, starts, values[:, places] * factors.repeat(sizes))


def quantiles(draws: Floats, chance: float, levels: Floats) -> Floats:
    """Of a coefficient that has these draws with this chance, and is otherwise zero."""
    if not len(draws) or not (unit := np.abs(draws).max()):
        return np.zeros(len(levels))
    mean, sd = (draws / unit).mean() * unit, (draws / unit).std() * unit
    if not sd:
        return np.where(chance > (1 - levels if mean > 0 else levels), mean, 0.0)
    ordered = np.sort((draws - mean) / sd)
    runs = np.linspace(0, len(draws), min(len(draws), _KERNELS) + 1).astype(np.intp)
    centres = _KEPT * np.add.reduceat(ordered, runs[:-1]) / np.diff(runs)
    grid = np.linspace(centres[0] - 4, centres[-1] + 4, _GRID)
    below = ndtr((grid[:, None] - centres) / np.sqrt(1 - _KEPT**2)) @ np.diff(runs) / len(draws)
    negative = chance * np.interp(-mean / sd, grid, below, 0, 1)
    is_zero = (levels > negative) & (levels <= negative + 1 - chance)
    own = np.where(levels > negative, levels - (1 - chance), levels) / chance
    out = np.where(is_zero, 0, mean + sd * np.interp(own, below, grid))
    # The kernel may not carry a coefficient across zero if no draw is there, as under signs.
    return np.clip(out, 0 if draws.min() >= 0 else -np.inf, 0 if draws.max() <= 0 else np.inf)
