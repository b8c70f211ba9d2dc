"""A fit's Bayes factor for any signal against none: docs/scan.md, "A response's evidence"."""

import numpy as np
from scipy.special import ndtri

from hsreg import _core
from hsreg._posterior.posterior import Posterior
from hsreg._util.typing import EncodedColumns, InputColumns, Ints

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
        raise ValueError("No penalised column can be selected in its rows. Widen its window.")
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
    if doubt > 0 and n_empty < draws.n_draws and len(sizes[0]) > 1:
        lead = draws.likeliest()
        log_odds = _log_factor_from_draws(posterior, draws.columns_of(lead))
        log_odds += np.log(sizes[0][1] / sizes[0][0] / counts[0])
        derived = np.logaddexp(derived, np.log(doubt) + draws.log_probability(lead) - log_odds)

    # An approximation may not put the empty support far above its share of the draws.
    counted = draws.log_probability(no_terms)
    log_none = np.clip(derived, counted if n_empty else -np.inf, counted + np.log(2))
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

    def columns_of(self, terms: Ints) -> EncodedColumns:
        return self._columns[np.isin(self._terms, terms)]

    def likeliest(self) -> Ints:
        return np.array([np.diff(self._included.indptr).argmax()])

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


def _log_factor_from_draws(posterior: Posterior, columns: EncodedColumns) -> float:
    """Return a term's log Bayes factor from how far its draws lie from zero (Savage-Dickey)."""
    assert posterior.draws is not None
    squared_z = 0.0
    for column in columns.tolist():
        if (values := posterior.draws.of(column)).shape[1] > 1:
            low, middle, high = np.quantile(values, [_TAIL, 0.5, 1 - _TAIL], axis=1)
            z = 2 * ndtri(_TAIL) * middle / np.where(high > low, high - low, np.inf)
            squared_z = max(squared_z, float((z**2).max()))
    return float(_core.term_log_bayes_factors(np.array([squared_z]), np.ones(1, np.intp))[0])
