"""The signals of a fit, and each feature's Bayes factor as each of them."""

import numpy as np
from numpy.typing import NDArray

from hsreg import _core
from hsreg._fit.untuned.estimate.conditional import ConditionalTests
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._posterior.bayes_factors import MOST_COLUMNS, SignalFactors
from hsreg._posterior.credible_sets import DEFAULT_LEVEL, SampledSupports
from hsreg._util.typing import ExpandedColumns, Floats, Ints

# The sets together keep this many factors, in 72 kB, and each has room for its close proxies.
_MOST_KEPT, _FEWEST_KEPT = 12_000, 256


def signal_factors(fit: OutcomeFit, samples: Samples) -> SignalFactors | None:
    """Return None if there is no credible set, or if X is too wide."""
    search, problem, columns = fit.search, fit.search.problem, fit.task.columns
    if columns.n_input > MOST_COLUMNS:
        return None
    if not (sets := [each[0] for each in samples.supports.credible_sets(DEFAULT_LEVEL)]):
        return None
    # As in the sets, a column's line, its curve and its exact copies are one term.
    leaders = problem.terms[problem.first_copy][problem.parents]
    probability = samples.probabilities.of_columns
    leads = leaders[[members[probability[members].argmax()] for members in sets]]
    others = _signals_without_a_set(samples.supports, sets, leaders[search.features])
    tests = ConditionalTests(search, leaders, leads, others)
    given_all, terms, by_set = tests.chi_squares(_with_proxies(samples.supports, leaders, sets))
    if samples.inflation is not None:
        by_set = by_set / samples.inflation.sd_factors[leads, None] ** 2

    by_input = columns.encoding.largest(leaders[: problem.n_encoded])
    widths = tests.widths[by_input].clip(1)
    kept, given_all = np.flatnonzero(np.isin(by_input, terms)), given_all[by_input]
    values = by_set[:, np.searchsorted(terms, by_input[kept])]
    count = min(len(kept), max(_MOST_KEPT // len(sets), _FEWEST_KEPT))
    if count == columns.n_input:
        return SignalFactors(_log_factors(values, widths))
    places = np.argpartition(-np.abs(values - given_all[kept]), count - 1, axis=1)[:, :count]
    factors = _log_factors(np.take_along_axis(values, places, axis=1), widths[kept[places]])
    return SignalFactors(factors, kept[places].astype(np.uint16), _log_factors(given_all, widths))


def _log_factors(chi_squares: Floats, widths: Ints) -> NDArray[np.float32]:
    """Return equation (6) of docs/model/computation.md, averaged over the slab scales."""
    widths = np.broadcast_to(widths, chi_squares.shape).ravel()
    factors = _core.term_log_bayes_factors(chi_squares.ravel(), widths)
    return factors.reshape(chi_squares.shape).astype(np.float32)


def _with_proxies(supports: SampledSupports, leaders: ExpandedColumns, sets: list[Ints]) -> Ints:
    """Return the sets' terms, and those that are correlated enough to join one."""
    terms = leaders[supports.columns[supports.starts[:-1]]]
    is_member = np.bincount(leaders[np.concatenate(sets)], minlength=len(leaders))[terms] > 0
    is_member[supports.pairs[::-1][is_member[supports.pairs]]] = True
    return terms[is_member]


def _signals_without_a_set(
    supports: SampledSupports, sets: list[Ints], selected: ExpandedColumns
) -> ExpandedColumns:
    """Return the `selected` terms that mostly occur beside every set, and so are no proxies."""
    rows = np.full(max(supports.columns.max(), selected.max(initial=0)) + 1, -1)
    rows[supports.columns] = np.arange(len(supports.included)).repeat(np.diff(supports.starts))
    selected = np.setdiff1d(selected[rows[selected] >= 0], np.concatenate(sets))
    if not len(selected):
        return selected
    draws = supports.included[rows[selected]]
    covered = np.array([np.bitwise_or.reduce(supports.included[rows[each]]) for each in sets])
    beside = np.bitwise_count(draws[:, None] & covered).sum(axis=2).min(axis=1)
    return selected[2 * beside > np.bitwise_count(draws).sum(axis=1)]
