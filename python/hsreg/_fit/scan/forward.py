"""The evidence for any signal under normal noise, by a few steps of forward selection.

docs/model/scan.md derives it, under "The screen". It approximates the Bayes factor of the fit's
own model, for many responses that share their rows and their columns.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammaln

from hsreg import _core
from hsreg._fit.scan.covariates import SPANNED, Covariates, unit_length
from hsreg._fit.scan.pairs import Pairs
from hsreg._fit.search import SearchSettings
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Problem
from hsreg._posterior.support_prior import SupportPrior
from hsreg._util.typing import Floats, Ints, Mask

# This many leading columns are fitted. Pure noise seldom has more that stand out from the rest.
_STEPS = 3
_TABLE_POINTS = 32  # For each unit of a squared z-score. A factor then errs by under 1%.
_MOST_LOG_FACTOR = 200  # The product of the leads' Bayes factors then stays finite.


@dataclass(frozen=True)
class Evidence:
    """Each field has an entry for each response."""

    log_bayes_factor: Floats  # For any signal against none. It is NaN if y has nothing to explain.
    with_pairs: Floats  # The same, with the supports that are a pair of correlated columns.
    lead: Ints  # The column that was fitted first.


class ForwardSelection:
    """What the responses of one problem share. The problem's own y is not read."""

    def __init__(
        self, problem: Problem, covariates: Covariates, settings: SearchSettings, pairs: Pairs
    ) -> None:
        self._problem, self._covariates, self._pairs = problem, covariates, pairs
        self._dof = problem.dof - covariates.added.shape[1]
        norms = np.where(problem.inverse_scale > 0, problem.core.squared_norms, 0)
        left = norms - (self._cross(covariates.added) ** 2).sum(axis=0)
        self._norms = np.where(left > SPANNED * norms, left, 0)
        usable = np.flatnonzero(self._norms)
        self._by_term = usable[np.argsort(problem.terms[usable], kind="stable")]
        self._term_starts = np.flatnonzero(np.diff(problem.terms[self._by_term], prepend=-1))
        self._widths = np.diff(self._term_starts, append=len(usable))
        p, cap = len(self._widths), settings.cap(problem)
        prior = SupportPrior(cap, usable[:0], None, problem.model.expected_terms)
        sizes = prior.size_probabilities(p) if p else np.ones(1)
        self.prior_of_none = float(sizes[0])
        # This is the log prior probability of one support of each size, given that it is not empty.
        with np.errstate(divide="ignore"):
            self._log_priors = np.log(sizes / (sizes[1:].sum() or 1))
        self._log_priors -= _log_choose(p, np.arange(len(sizes)))
        self._log_priors[0] = -np.inf
        self._n_steps = min(_STEPS, len(sizes) - 1, int(self._dof) - 1)

    def evidence(self, residuals: Floats) -> Evidence:
        """`residuals` are as the covariates return them."""
        count, p = residuals.shape[1], len(self._widths)
        if self._n_steps < 1:
            unknown = np.full(count, np.nan)
            return Evidence(unknown, unknown, np.zeros(count, np.intp))
        products, norms = self._cross(residuals), np.tile(self._norms, (count, 1))
        rss, fitted = np.ones((count, 1)), list[Floats]()
        totals, of_leads, leads, of_pairs = [], [], [], np.full(count, -np.inf)
        for step in range(self._n_steps + 1):
            is_free = norms > SPANNED * self._norms
            is_free &= self._norms > 0
            shares = products**2 / (np.where(is_free, norms, np.inf) * rss)
            squared_z = -self._dof * np.log1p(-np.minimum(shares, 1 - SPANNED))
            factors = self._bayes_factors(squared_z, is_free)
            totals.append(factors.sum(axis=1))
            if step == self._n_steps:
                break
            leads.append(squared_z.argmax(axis=1))
            if step == 0:
                of_pairs, leads[0] = self._search_pairs(np.copysign(np.sqrt(squared_z), products))
            of_leads.append(_single_factors(squared_z[np.arange(count), leads[-1]]))
            direction = self._covariates.residuals(dense_columns(self._problem.rows.X, leads[-1]))
            for earlier in fitted:
                direction -= earlier * (earlier * direction).sum(axis=0)
            fitted.append(direction := unit_length(direction))
            loadings, along = self._cross(direction), (direction * residuals).sum(axis=0)[:, None]
            products -= along * loadings
            norms -= loadings**2
            rss = np.maximum(rss - along**2, SPANNED)
        # A lead stands for its proxies too: for all the evidence that goes when it is fitted.
        signals = np.maximum(-np.diff(totals, axis=0), of_leads)
        others = totals[-1] / max(p - self._n_steps, 1)
        logs = np.where(residuals.any(axis=0), self._over_supports(signals, others), np.nan)
        with np.errstate(invalid="ignore"):
            return Evidence(logs, np.logaddexp(logs, of_pairs), leads[0])

    def _cross(self, vectors: Floats) -> Floats:
        """Return the products with the standardised columns, of shape (vector, column)."""
        return np.ascontiguousarray(self._problem.core.cross(self._covariates.root * vectors).T)

    def _bayes_factors(self, squared_z: Floats, is_free: Mask) -> Floats:
        """Return equation (6) of docs/model/computation.md, of shape (response, term)."""
        squared_z, is_free = squared_z[:, self._by_term], is_free[:, self._by_term]
        if len(self._widths) < len(self._by_term):
            squared_z = np.add.reduceat(squared_z, self._term_starts, axis=1)
            is_free = np.logical_or.reduceat(is_free, self._term_starts, axis=1)
        factors = _single_factors(squared_z)
        if (is_wide := self._widths > 1).any():
            widths = np.tile(self._widths[is_wide], len(factors))
            logs = _core.term_log_bayes_factors(squared_z[:, is_wide].ravel(), widths)
            factors[:, is_wide] = np.exp(logs.clip(max=_MOST_LOG_FACTOR)).reshape(len(factors), -1)
        return factors * is_free

    def _over_supports(self, signals: Floats, others: Floats) -> Floats:
        """Return the log of the prior mean of the product of a support's Bayes factors.

        `signals` has the leads' factors, of shape (lead, response), and `others` the mean factor of
        the remaining terms. That counts as one at most. A larger mean comes from a few correlated
        columns, which the product would take for many signals.
        """
        symmetric = np.zeros((len(signals) + 1, signals.shape[1]))
        symmetric[0] = 1
        for signal in signals:
            symmetric[1:] += signal * symmetric[:-1]
        n_others = len(self._widths) - len(signals)
        counts = np.arange(min(n_others + 1, len(self._log_priors)))
        log_priors = np.append(self._log_priors, np.full(len(signals), -np.inf))
        sizes = np.arange(len(symmetric))[:, None] + counts
        weights = np.exp(log_priors[sizes] + _log_choose(n_others, counts))
        powers = np.minimum(others, 1) ** counts[:, None]
        return np.log((symmetric * (weights @ powers)).sum(axis=0).clip(1e-300))

    def _search_pairs(self, z: Floats) -> tuple[Floats, Ints]:
        """Return the log of what the pairs add to the Bayes factor, and the column to start from.

        z has shape (response, column). The start is the best single column, unless a pair is a more
        probable support.
        """
        of_pairs, starts = np.full(len(z), -np.inf), np.abs(z).argmax(axis=1)
        for i, own in enumerate(z if len(self._log_priors) > 2 else ()):
            chi_squares = self._pairs.chi_squares(own)
            # Single columns of noise reach this value, so a lesser pair adds next to nothing.
            if not len(large := np.flatnonzero(chi_squares > 2 * np.log(len(self._widths)))):
                continue
            logs = _core.term_log_bayes_factors(
                chi_squares[large].astype(float), np.full(len(large), 2)
            )
            logs += self._log_priors[2]
            of_pairs[i], best = np.logaddexp.reduce(logs), large[logs.argmax()]
            if logs.max() > np.log(_single_factors(own[starts[[i]]] ** 2)[0]) + self._log_priors[1]:
                members = np.array([self._pairs.first[best], self._pairs.second[best]])
                starts[i] = members[np.abs(own[members]).argmax()]
        return of_pairs, starts


def _single_factors(squared_z: Floats) -> Floats:
    """Return the Bayes factors of single columns. A table is many times faster than the core."""
    return _factor_table().take((squared_z * _TABLE_POINTS).astype(np.intp), mode="clip")


@cache
def _factor_table() -> Floats:
    squared_z = (np.arange(2 * _MOST_LOG_FACTOR * _TABLE_POINTS) + 0.5) / _TABLE_POINTS
    return np.exp(_core.term_log_bayes_factors(squared_z, np.ones(len(squared_z), np.intp)))


def _log_choose(n: int, k: Ints) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
