"""A fit's Bayes factor for any signal against none: docs/model/scan.md, "A response's evidence"."""

import numpy as np
from scipy.special import ndtri

from hsreg import _core
from hsreg._posterior.posterior import Posterior
from hsreg._util.typing import EncodedColumns, Floats, InputColumns, Ints

# The spread of an effect is read between these quantiles of its draws. Those further out come from
# draws that share the effect with a proxy.
_TAIL = 0.1


def log_bayes_factors(posterior: Posterior) -> tuple[float, float]:
    """Return the fit's log Bayes factor, and what it would be without any background.

    The chains give the probability of the empty support only to one in a few hundred. So it is
    also derived from the probability of a likelier support and the odds between the two, as in
    Chib's method, and the larger of the two estimates counts.
    """
    inclusion, terms = posterior.require_inclusion(), _penalised_terms(posterior)
    counts = [len(np.setdiff1d(terms, prior.absent)) for prior in inclusion.priors]
    sizes = [each.size_probabilities(p) for each, p in zip(inclusion.priors, counts, strict=True)]
    if (prior_of_none := float(np.prod([each[0] for each in sizes]))) == 1:
        raise ValueError(
            "No column could be selected. Check its window, its gaps, unpenalized and max_features."
        )
    if not inclusion.supports.n_samples:
        raise ValueError("It is constant. Leave it out.")
    draws = _Supports(posterior, terms)
    no_terms = np.empty(0, np.intp)
    n_empty = draws.count(no_terms)

    best = draws.terms_of(posterior.modes[0].support)
    plain = derived = draws.log_probability(best) - (posterior.optimisation.log_odds_to_null or 0.0)
    # The modes' evidence allows for no background and no widening. The effects' draws do, but are
    # less precise.
    is_widened = posterior.procedure is not None and posterior.procedure.is_widened
    doubt = 1.0 if is_widened else inclusion.background_probability or 0.0
    # A curve has no draws, and a formula's are not in the basis that has the prior.
    if doubt > 0 and len(best) and not (posterior.curves or posterior.columns.encoding.terms):
        from_draws = _from_effects(posterior, draws, best, sizes[0], counts[0])
        derived = np.logaddexp(derived, np.log(doubt) + from_draws)

    # An approximation may exceed the count of empty draws by two of its Poisson sds at most.
    counted, slack = draws.log_probability(no_terms), np.log1p(2 / np.sqrt(max(n_empty, 1)))
    log_none = np.clip(derived, counted if n_empty else -np.inf, counted + slack)
    if is_widened or not doubt:
        plain = log_none
    logs = np.minimum([log_none, min(plain, log_none)], -1 / draws.n_draws)
    logs = np.log(-np.expm1(logs)) - logs - np.log(1 / prior_of_none - 1)
    return float(logs[0]), float(logs[1])


def _penalised_terms(posterior: Posterior) -> InputColumns:
    """Return the first input column of each."""
    columns = posterior.columns
    owners = columns.encoding.expand(np.arange(columns.n_input))
    firsts = owners if columns.terms is None else owners[columns.terms]
    return np.setdiff1d(firsts, posterior.unpenalized)


class _Supports:
    """The chains' draws of the support. A support is given by its terms' places among the drawn."""

    def __init__(self, posterior: Posterior, penalised: InputColumns) -> None:
        inclusion = posterior.require_inclusion()
        self._columns, self._terms, self._included = inclusion.supports.all_draws()
        self._sizes = self._included.sum(axis=0)
        self.n_draws = len(self._sizes)
        # Beside k terms, the count of those that were never drawn is negative binomial of shape
        # k + 1. This is the log probability of none for each unit of that shape.
        undrawn = np.setdiff1d(penalised, posterior.columns.encoding.input_positions(self._columns))
        expected = inclusion.probability[undrawn].sum() / (self._sizes.mean() + 1)
        self._log_no_other = -np.log1p(expected)

    def terms_of(self, columns: EncodedColumns) -> Ints:
        return np.unique(self._terms[np.isin(self._columns, columns)])

    def columns_of(self, term: int) -> EncodedColumns:
        return self._columns[self._terms == term]

    def count(self, terms: Ints) -> int:
        """Return the number of draws that have these terms and no other."""
        starts, draws = self._included.indptr, self._included.indices
        hits = np.zeros(self.n_draws)
        for term in terms.tolist():
            hits[draws[starts[term] : starts[term + 1]]] += 1
        return int(np.count_nonzero((hits == len(terms)) & (self._sizes == len(terms))))

    def log_probability(self, terms: Ints) -> float:
        """A support that was never drawn gets half a draw."""
        share = max(self.count(terms), 0.5) / self.n_draws
        return float(np.log(share) + (len(terms) + 1) * self._log_no_other)


def _from_effects(
    posterior: Posterior, draws: _Supports, terms: Ints, sizes: Floats, n_terms: int
) -> float:
    """Return the log probability of the empty support, from its odds against the leading `terms`.

    `sizes` has the prior probability of each size. Any number of the terms gives an estimate. That
    of a support which was never drawn is too high, so the least counts.
    """
    factors = np.array([_log_factor(posterior, draws.columns_of(term)) for term in terms.tolist()])
    order = np.argsort(-factors)[: len(sizes) - 1]
    k = np.arange(1, len(order) + 1)
    log_priors = np.log(sizes[k] / sizes[0]) - np.cumsum(np.log((n_terms - k + 1) / k))
    log_probabilities = [draws.log_probability(terms[order[:count]]) for count in k]
    return float(np.min(log_probabilities - np.cumsum(factors[order]) - log_priors, initial=0))


def _log_factor(posterior: Posterior, columns: EncodedColumns) -> float:
    """Return a term's log Bayes factor from how far its draws lie from zero (Savage-Dickey)."""
    assert posterior.draws is not None
    values = np.hstack(list(posterior.draws.of_levels(columns)))  # This is (draw, coefficient).
    if len(values) <= 2 * values.shape[1]:  # So few draws would lie in a plane.
        return 0.0
    values = values / np.abs(values).max(axis=0).clip(1e-300)
    # The draws are measured along the direction in which they lie furthest from zero.
    direction, _, rank, _ = np.linalg.lstsq(values, np.ones(len(values)), rcond=1e-8)
    low, middle, high = np.quantile(values @ direction, [_TAIL, 0.5, 1 - _TAIL])
    z = 2 * ndtri(_TAIL) * middle / (high - low) if high > low else 0.0
    return float(_core.term_log_bayes_factors(np.array([z**2]), np.array([max(rank, 1)]))[0])
