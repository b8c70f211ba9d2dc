"""Columns with nearly all their variance in one row, which cannot be told from an outlier there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Model, Problem
from hsreg._util.typing import ExpandedColumns, Floats

_LONE_LEVERAGE = 0.85  # Two rows cannot both have this share of a column's variance.
_MOST_SEARCHES = 5  # The columns to leave out are settled after two or three.


def search_without_lone_columns(
    noise: NoiseModel, model: Model, settings: SearchSettings
) -> tuple[NoiseModel, Search]:
    revised = noise
    for _ in range(_MOST_SEARCHES):
        noise = revised
        search = search_under(noise, model, settings)
        if not len(lone := _lone_columns(search, noise.study.rows)):
            break
        revised = replace(noise, lone_columns=np.union1d(noise.lone_columns, lone))
    return noise, search


def _lone_columns(search: Search, rows: Rows) -> ExpandedColumns:
    """Return every column that rests on one of the rows on which a selected column rests."""
    problem, unit_weights = search.problem, np.minimum(rows.weights, 1)
    is_own_term = np.bincount(problem.terms)[problem.terms] == 1
    is_spike = np.zeros(len(unit_weights), bool)
    for block in marginal_leverages(rows, search.features[is_own_term[search.features]]):
        is_spike |= unit_weights * block.max(axis=1) > _LONE_LEVERAGE
    if not is_spike.any():
        return np.empty(0, np.intp)
    if problem.is_condensed:
        problem = Problem(rows, replace(problem.model, condense=False))
    is_lone, total = np.zeros(problem.n_features, bool), rows.weights.sum()
    for row in np.flatnonzero(is_spike):
        centred = (np.arange(len(unit_weights)) == row) - rows.weights / total
        deviations = problem.core.cross(centred[:, None])[:, 0]
        # The bar is a little lower here, so that rounding cannot spare the selected column.
        is_lone |= unit_weights[row] * deviations**2 > 0.98 * _LONE_LEVERAGE * total
    return np.flatnonzero(is_lone[problem.first_copy] & is_own_term)


def marginal_leverages(rows: Rows, features: ExpandedColumns) -> Iterator[Floats]:
    """Yield each row's share of each column's variance, per unit of weight, in column blocks."""
    weights = rows.weights
    for part in block_slices(len(features), len(weights), 2**22):
        block = dense_columns(rows.X, features[part])
        block = np.where(weights[:, None] > 0, block, 0)
        block -= weights @ block / weights.sum()
        block *= block * (weights[:, None] > 0)
        yield block / np.maximum(weights @ block, 1e-300)
