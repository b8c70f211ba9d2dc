"""A normal scale mixture: everything follows from the density of its local scale."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from hsreg import _core
from hsreg._model.shrinkage.base import KEPT, Prior, holds_zeros
from hsreg._model.shrinkage.tables import WIDEST, log_integrals, log_sum, look_up, tabulate
from hsreg._util.typing import Floats

# The range of a shape parameter that the tests cover. Beyond 10 a prior is all but normal.
LEAST_SHAPE, MOST_SHAPE = 1e-6, 10.0
STEP = 0.1  # of the trapezoid rule over a log scale, whose error is then near exp(-50)
# Of log lambda, around log t. The normal kills smaller scales, and 1 / lambda larger ones.
_BELOW, _BEYOND = 4, 40
# Of log lambda in the chains. 1e-60 is zero for every purpose, and its powers are still doubles.
_FIRST, _LAST = np.log(1e-60), WIDEST / 2
_MOST_LOG_ODDS = 37.0  # of a uniform double
_MOST_LOG_TAU = np.log(1e50)  # as `check_tau` allows
_PANEL = 0.25  # of log lambda, short enough for the lightest tail within those odds


class ScaleMixture(Prior):
    """``t ~ N(0, (tau lambda)^2)``. A new prior needs only `_log_mixing` and its `_order`."""

    # A light tail puts many scales near a standard error, and holding them still would pin tau.
    # From 0.1 to 0.25, the Dirichlet-Laplace chain mixes up to twice as fast as at 1.
    _large_share = 0.15

    @abstractmethod
    def _log_mixing(self, v: Floats) -> Floats:
        """The log density of v = log lambda."""

    def _marginal(self, u: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the density and of the slope, at t = exp(u) and tau = 1."""
        first, last = u.min() - _BELOW, max(u.max(), 0) + _BEYOND
        v = first + STEP * np.arange((last - first) / STEP)  # arange's own step would be rounded
        log_squares = 2 * (u[:, None] - v)
        terms = self._log_mixing(v) - v - np.exp(np.minimum(log_squares, WIDEST / 2)) / 2
        total = log_sum(terms)
        return total + np.log(STEP / np.sqrt(2 * np.pi)), log_sum(terms + log_squares) - total - u

    def _log_density(self, t: Floats, tau: ArrayLike) -> Floats:
        table = _tables(self)[0]
        at_zero = np.inf if self._order <= 1 else look_up(table, np.array(-WIDEST))
        return _at_sizes(table, t, tau, at_zero) - np.log(tau)

    def _slope(self, t: Floats, tau: ArrayLike) -> Floats:
        table = _tables(self)[1]
        near, nearer = look_up(table, np.array([-WIDEST / 2, -WIDEST]))
        at_zero = nearer if np.isclose(near, nearer) else np.copysign(np.inf, nearer - near)
        with np.errstate(over="ignore"):
            return np.exp(_at_sizes(table, t, tau, at_zero) - np.log(tau))

    def _penalty(self, tau: float) -> _core.Penalty:
        return _penalty(self)

    def _local_scale(self) -> _core.LocalScale:
        return _local_scale(self)

    def _tau_factor(self, odds: float) -> float:
        """Piironen and Vehtari's rule: the share of signals is the mean share left unshrunk."""
        v, masses = _masses(self)

        def excess(log_tau: float) -> float:
            return float(masses @ expit(2 * (v + log_tau))) - odds / (1 + odds)

        if excess(_MOST_LOG_TAU) <= 0 or excess(-_MOST_LOG_TAU) >= 0:
            return float(np.exp(-np.copysign(_MOST_LOG_TAU, excess(0))) / odds)
        return float(np.exp(brentq(excess, -_MOST_LOG_TAU, _MOST_LOG_TAU, xtol=1e-6)) / odds)


def _at_sizes(table: _core.Table, t: Floats, tau: ArrayLike, at_zero: ArrayLike) -> Floats:
    """A tabulated logarithm, with its limits. Densities and slopes both vanish at infinity."""
    with np.errstate(divide="ignore"):
        u = np.log(t) - np.log(tau)
    values = look_up(table, u)
    if np.isfinite(u).all():
        return values
    return np.where(np.isfinite(u), values, np.where(u < 0, at_zero, -u))


@lru_cache(KEPT)
def _tables(prior: ScaleMixture) -> tuple[_core.Table, _core.Table]:
    """Of the log density and the log slope, which share most of their panels."""
    known: dict[bytes, tuple[Floats, Floats]] = {}

    def both(u: Floats) -> tuple[Floats, Floats]:
        if (key := u.tobytes()) not in known:
            known[key] = prior._marginal(u)
        return known[key]

    return tabulate(lambda u: both(u)[0]), tabulate(lambda u: both(u)[1])


@lru_cache(KEPT)
def _penalty(prior: ScaleMixture) -> _core.Penalty:
    log_density, log_slope = _tables(prior)
    at_zero = np.inf if holds_zeros(prior) else float(prior._slope(np.array(0.0), 1.0))
    return _core.TabulatedPenalty(
        log_density=log_density, log_slope=log_slope, slope_at_zero=at_zero
    )


@lru_cache(KEPT)
def _mixing_table(prior: ScaleMixture) -> _core.Table:
    return tabulate(prior._log_mixing, _FIRST, _LAST)


@lru_cache(KEPT)
def _masses(prior: ScaleMixture) -> tuple[Floats, Floats]:
    v = np.arange(_FIRST, _LAST, _PANEL)
    return v, _PANEL * np.exp(look_up(_mixing_table(prior), v))


@lru_cache(KEPT)
def _local_scale(prior: ScaleMixture) -> _core.LocalScale:
    table, edges = _mixing_table(prior), np.arange(_FIRST, _LAST, _PANEL)

    def log_mixing(v: Floats) -> Floats:
        return look_up(table, v)

    # Both tails are summed from their own ends, so that each keeps its digits.
    panels = log_integrals(log_mixing, edges[:-1], edges[1:])
    below = np.logaddexp.accumulate([log_mixing(edges[0]) - np.log(prior._order), *panels])
    above = np.logaddexp.accumulate(panels[::-1])[::-1]
    log_odds = below[:-1] - above

    def quantile(wanted: Floats) -> Floats:
        k = np.searchsorted(log_odds, wanted) - 1
        v = np.interp(wanted, log_odds, edges[:-1])
        for _ in range(4):  # Newton's method, which starts with two digits
            low = np.logaddexp(below[k], log_integrals(log_mixing, edges[k], v))
            high = np.logaddexp(above[k + 1], log_integrals(log_mixing, v, edges[k + 1]))
            v += (wanted - low + high) * np.exp(low + high - log_mixing(v))
            v = np.clip(v, edges[k], edges[k + 1])
        return v

    return _core.TabulatedScale(
        log_scale_density=table,
        quantile=tabulate(quantile, max(log_odds[0], -_MOST_LOG_ODDS), _MOST_LOG_ODDS),
        mass_below=float(expit(log_odds[0])),
    )
