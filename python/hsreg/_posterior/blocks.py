"""The probability that any of a block of columns matters: docs/model/bayes_factors.md."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hsreg._input.encoding import Encoding
from hsreg._input.lazy import BLOCK_ENTRIES, block_slices
from hsreg._posterior.credible_sets import SampledSupports
from hsreg._posterior.posterior import Posterior
from hsreg._util.typing import Floats, InputColumns

_NEARLY_ONE = 1 - 1e-12  # This keeps the logarithm of a complement finite.
_BLOCK_ENTRIES = BLOCK_ENTRIES // 8  # About eight arrays of a block's size are held at once.


@dataclass(frozen=True)
class BlockProbabilities:
    """Each field has an entry for each block, which is NaN if it has no penalised column."""

    probability: Floats
    prior_probability: Floats | None  # None if the release that stored the fit kept no prior.
    expected_count: Floats


def block_probabilities(posterior: Posterior, members: sparse.csr_array) -> BlockProbabilities:
    """`members`, of shape (block, input column), has a one at each of a block's columns."""
    inclusion, columns = posterior.require_inclusion(), posterior.columns
    p, encoding, probability = columns.n_input, columns.encoding, inclusion.probability
    owners = encoding.expand(np.arange(p))
    # A term is known by its first input column.
    firsts = np.arange(p) if columns.terms is None else encoding.largest(owners[columns.terms])
    penalized = np.delete(np.arange(p), posterior.unpenalized)
    members = members @ _indicators(penalized, firsts[penalized], (p, p))
    members.data[:] = 1
    values = members.multiply(probability).tocsr()
    expected, largest = values.sum(axis=1), values.max(axis=1).toarray().ravel()
    any_in = _probability_of_any(inclusion.supports, firsts[owners], probability, members)
    blank, prior = np.where(np.diff(members.indptr), 0, np.nan), None
    if inclusion.priors:
        holders = _with_holders(members, encoding, firsts)
        none = [each.probability_of_none(holders, firsts[penalized]) for each in inclusion.priors]
        prior = 1 - np.prod(none, axis=0) + blank
    any_in = any_in.clip(largest, np.minimum(expected, 1))
    return BlockProbabilities(any_in + blank, prior, expected + blank)


def _with_holders(
    members: sparse.csr_array, encoding: Encoding, firsts: InputColumns
) -> sparse.csr_array:
    """Return the blocks with the interactions that would bring any of their terms in."""
    if not encoding.terms:
        return members
    held = np.concatenate([term.margins for term in encoding.terms.values()])
    holders = np.repeat(list(encoding.terms), [len(t.margins) for t in encoding.terms.values()])
    brings_in = _indicators(firsts[held], firsts[holders], (len(firsts), len(firsts)))
    return (members + members @ brings_in).sign()


def _probability_of_any(
    supports: SampledSupports, firsts: InputColumns, probability: Floats, members: sparse.csr_array
) -> Floats:
    """`firsts` has the first input column of each encoded column's term."""
    columns, rows, included = supports.all_draws()
    is_drawn = np.diff(included.indptr)[rows] > 0
    terms, rows = np.unique([firsts[columns[is_drawn]], rows[is_drawn]], axis=1)
    # Exact copies have one row of draws, and in each draw any one of them is the one that is in.
    n_rows, n_draws = included.shape
    n_copies = np.bincount(rows, minlength=n_rows).clip(1)
    shares = members @ _indicators(terms, rows, (len(probability), n_rows))
    shares.data /= n_copies[shares.indices]
    log_misses = shares.copy()
    log_misses.data = np.log1p(-np.minimum(shares.data, _NEARLY_ONE))
    # A term's probability is more precise than its frequency, so its draws are weighted to match.
    frequencies = np.diff(included.indptr).clip(1) / n_draws
    weighted = shares.multiply(np.bincount(rows, probability[terms], n_rows) / frequencies).tocsr()

    # Beside k terms, the count of those that were never drawn is negative binomial of shape k + 1.
    hazards = -np.log1p(-np.minimum(probability, _NEARLY_ONE))
    hazards[terms] = 0
    counts = included.sum(axis=0)
    sizes, size_of_draw = np.unique(counts, return_inverse=True)
    by_size = _indicators(np.arange(n_draws), size_of_draw, (n_draws, len(sizes)))
    log_none = -np.log1p(members @ hazards / (counts.mean() + 1))[:, None]
    out = np.zeros(members.shape[0])
    for part in block_slices(len(out), len(sizes), _BLOCK_ENTRIES):
        out[part] = -np.expm1(log_none[part] * (sizes + 1)) @ by_size.sum(axis=0) / n_draws

    touched = np.flatnonzero(np.diff(shares.indptr))
    for part in block_slices(len(touched), n_draws, _BLOCK_ENTRIES):
        blocks = touched[part]
        logs, total, reweighted = (
            (each[blocks] @ included).toarray() for each in (log_misses, shares, weighted)
        )
        hits = -np.expm1(logs)
        frequency = hits.mean(axis=1)
        matched = (hits * reweighted / total.clip(1e-300)).mean(axis=1).clip(0, 1)
        # The weights help where few draws meet the block, and only add noise where nearly all do.
        drawn = frequency**2 + (1 - frequency) * matched
        misses = (1 - hits + 1e-300) @ by_size
        undrawn = -np.expm1(log_none[blocks] * (sizes + 1))
        out[blocks] = drawn + (1 - drawn) * np.average(undrawn, 1, misses)
    return out


def _indicators(
    rows: InputColumns, columns: InputColumns, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
