"""The chains' draws of the support, with the correlations that credible sets need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg import _core
from hsreg._fit.untuned.sample.probabilities import ChainTally
from hsreg._input.lazy import CACHED_ENTRIES
from hsreg._input.matrices import row_blocks
from hsreg._model.problem import Problem
from hsreg._posterior.credible_sets import MIN_PURITY, RareTerms, SampledSupports
from hsreg._util.typing import EncodedColumns, Floats, Ints

_MOST_TERMS = 600  # Their correlations cost the square of this, and a set seldom needs more.
_LEAST_PROBABILITY = 1e-3  # A less likely term adds nothing to a set's coverage.


def sampled_supports(
    problem: Problem, chains: _core.Inclusion, tally: ChainTally, retained: Floats | None
) -> SampledSupports:
    """`retained` has the share of its draws that each column keeps after the sandwich check."""
    leaders, probability = tally.leaders, tally.of_leaders
    members, draws, n_draws = tally.members, tally.draws, len(chains.starts) - 1
    terms = np.flatnonzero(np.bincount(members, minlength=1))
    terms = terms[np.argsort(-probability[terms], kind="stable")][:_MOST_TERMS]
    terms = terms[probability[terms] > _LEAST_PROBABILITY]
    rank = np.full(len(leaders), len(terms))  # The terms that are not kept share a last row.
    rank[terms] = np.arange(len(terms))
    included = np.zeros((len(terms) + 1, n_draws), bool)
    included[rank[members], draws] = True
    included = included[:-1]
    columns = np.flatnonzero(rank[leaders[: problem.n_encoded]] < len(terms))
    columns = columns[np.argsort(rank[leaders[columns]], kind="stable")]
    ranks = rank[leaders[columns]]
    starts = np.searchsorted(ranks, np.arange(len(terms) + 1))
    if retained is not None:
        uniform = np.random.default_rng(0).random(included.shape)
        included &= uniform < retained[columns[starts[:-1]], None]
    usable = problem.inverse_scale[columns] > 0
    pairs, correlations = _correlated_terms(problem, columns[usable], ranks[usable])
    packed = np.packbits(included, axis=1)
    is_rare = rank[members] == len(terms)
    rare = _rare_terms(leaders[: problem.n_encoded], members[is_rare], draws[is_rare], n_draws)
    return SampledSupports(columns, starts, packed, n_draws, pairs, correlations, rare)


def _rare_terms(leaders: EncodedColumns, members: Ints, draws: Ints, n_draws: int) -> RareTerms:
    """`members` and `draws` pair each term with a draw that holds it."""
    members, draws = np.divmod(np.unique(members * n_draws + draws), n_draws)
    terms, starts = np.unique(members, return_index=True)
    columns = np.flatnonzero(np.isin(leaders, terms))
    parts = columns, np.searchsorted(terms, leaders[columns]), draws, np.append(starts, len(draws))
    return RareTerms(*(part.astype(np.int32) for part in parts))


def _correlations(problem: Problem, columns: EncodedColumns) -> NDArray[Any]:
    if problem.correlations is not None:
        return problem.correlations[np.ix_(columns, columns)]
    # A first column of ones gives the means. Single precision is ample for a threshold.
    rows, products = problem.rows, np.zeros((len(columns) + 1, len(columns) + 1), np.float32)
    for part, block in row_blocks(rows.X, columns, CACHED_ENTRIES):
        block -= problem.shift[columns]
        scaled = np.ones((len(block), len(products)), np.float32, order="F")
        block[rows.weights[part] == 0] = 0
        np.multiply(block, problem.inverse_scale[columns], out=scaled[:, 1:])
        scaled *= np.sqrt(rows.weights[part, None] / problem.n_samples).astype(np.float32)
        products += scaled.T @ scaled
    means, products = products[1:, :1], products[1:, 1:]
    if problem.has_intercept_column:
        products -= means * means.T
    return products


def _correlated_terms(
    problem: Problem, columns: EncodedColumns, terms: Ints
) -> tuple[Ints, Floats]:
    """Return the pairs of terms whose closest columns could share a set, and their correlation."""
    correlations = _correlations(problem, columns)
    a, b = np.divmod(np.flatnonzero(np.abs(correlations) > MIN_PURITY), len(columns))
    a, b = a[terms[a] < terms[b]], b[terms[a] < terms[b]]
    sizes = np.minimum(np.abs(correlations[a, b]), 1).astype(float)
    # Terms of several columns give a pair several entries, of which the last one counts.
    order = np.argsort(sizes) if (np.diff(terms) == 0).any() else slice(None)
    return np.array([terms[a], terms[b]])[:, order], sizes[order]
