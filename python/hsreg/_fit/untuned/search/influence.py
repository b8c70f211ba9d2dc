"""Selected terms that rest on one row, and so cannot be told from an outlier there.

A row's partial leverage for a column is its share of the sum of squares that the model's other
columns leave in that column. For a term of several columns, it is here the row's share of the
term's fitted values, less what the other terms explain of those. Its marginal leverage is that
share before the others are fitted. A term rests on a row if either is near one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.least_squares import Residualiser
from hsreg._fit.search import Search
from hsreg._input.lazy import CACHED_ENTRIES
from hsreg._input.matrices import dense_block, row_blocks
from hsreg._model.problem import Problem
from hsreg._util.typing import ExpandedColumns, Floats, Ints, Mask

_LONE_LEVERAGE = 0.85  # Two rows cannot both have this leverage.
_BLOCK_ENTRIES = CACHED_ENTRIES // 2  # Several arrays of a block's size are held at once.


@dataclass(frozen=True)
class Influence:
    """Each field has an entry for each penalised term of the best mode."""

    terms: ExpandedColumns  # Its first column.
    rows: Ints  # The row with the highest partial or marginal leverage.
    leverages: Floats  # That leverage. Of a row with a weight above one, it is each unit's.
    n_rows: Floats  # The number of equally influential rows that would be as concentrated.

    @property
    def is_lone(self) -> Mask:
        return self.leverages > _LONE_LEVERAGE


# The choice of tails and the choice of rows both need a search's influence, which reads X twice.
_measured: WeakKeyDictionary[Search, tuple[Rows, Influence]] = WeakKeyDictionary()


def influence_on(search: Search, rows: Rows) -> Influence:
    if search not in _measured or _measured[search][0] is not rows:
        _measured[search] = rows, _measure_influence(search, rows)
    return _measured[search][1]


def _measure_influence(search: Search, rows: Rows) -> Influence:
    problem = search.problem
    terms = np.unique(problem.terms[search.features])
    highest_rows, highest = np.zeros(len(terms), np.intp), np.zeros(len(terms))
    concentration = np.zeros(len(terms))
    for part, (partial, marginal) in _shares(search, rows, terms) if len(terms) else ():
        leverages = np.minimum(rows.weights[part], 1)[:, None] * np.maximum(partial, marginal)
        is_higher = (peaks := leverages.max(axis=0)) > highest
        highest_rows[is_higher] = part.start + leverages[:, is_higher].argmax(axis=0)
        highest = np.maximum(highest, peaks)
        concentration += rows.weights[part] @ partial**2
    return Influence(terms, highest_rows, highest, 1 / concentration.clip(1e-300))


def constant_without(search: Search, rows: Rows, left_out: Ints) -> ExpandedColumns:
    """Return the penalised columns, each a term of its own, that vary only in these rows."""
    problem, weights = search.problem, rows.weights.copy()
    weights[left_out] = 0
    model = replace(problem.model, condense=False, merge_copies=False)
    is_constant = Problem(replace(rows, weights=weights), model).inverse_scale == 0
    is_own_term = np.bincount(problem.terms)[problem.terms] == 1
    was_usable = problem.inverse_scale[problem.first_copy] > 0
    return np.flatnonzero(is_constant & is_own_term & was_usable)


def _shares(search: Search, rows: Rows, terms: ExpandedColumns) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of rows with their partial and marginal shares per unit of weight.

    The shares have the shape (2, row, term).
    """
    problem, weights = search.problem, rows.weights
    features = np.concatenate([search.features, problem.unpenalized.features])
    scales = np.append(problem.inverse_scale[search.features], 1 / problem.unpenalized.scale)
    # Measuring from one row keeps a large mean from swamping the cross-products.
    origin = problem.model.intercept * dense_block(rows.X, np.array([weights.argmax()]), features)

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for part, values in row_blocks(rows.X, features, _BLOCK_ENTRIES):
            values -= origin
            values *= scales
            values[weights[part] == 0] = 0
            yield part, values

    gram, sums = np.zeros((len(features), len(features))), np.zeros(len(features))
    for part, values in blocks():
        gram += (weights[part, None] * values).T @ values
        sums += weights[part] @ values
    means = problem.model.intercept * sums / weights.sum()
    gram -= np.outer(means, sums)

    labels = np.append(problem.terms[search.features], np.full(len(problem.unpenalized.scale), -1))
    contrasts = Residualiser(gram).partial_contrasts(labels)
    # These have the shape (class, column, term). A family without classes has one.
    coef = np.atleast_2d(problem.full_coef(search.best.fit)[0])[:, features] / scales
    own = coef[:, :, None] / problem.y_scale * (labels[:, None] == terms)
    directions = np.array([contrasts @ own, own])
    totals = np.sum(directions * (gram @ directions), axis=(1, 2), keepdims=True)
    directions /= np.sqrt(np.where(totals > 0, totals, np.inf))
    for part, values in blocks():
        yield part, np.sum(((values - means) @ directions) ** 2, axis=1)
