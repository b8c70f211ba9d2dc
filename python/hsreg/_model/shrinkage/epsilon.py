"""The family with which Bhadra et al. (2017) end."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hsreg import _core
from hsreg._model.shrinkage.base import KEPT, Prior, set_parameter
from hsreg._model.shrinkage.mixture import LEAST_SHAPE, MOST_SHAPE
from hsreg._model.shrinkage.tables import log_integrals, log_sum, tabulate
from hsreg._util.typing import Floats

_MARGIN = 20  # of log t beyond tau and 1, where the tails are their asymptotes to rounding
_LAST = np.log(1e150)  # of log(t / tau) in the solvers' tables, so that its square is a double


@dataclass(frozen=True)
class EpsilonFamily(Prior):
    """The horseshoe-like density times ``max(|t|, 1 / |t|)^(1 - epsilon)``, normalised.

    The factor has its kink at ``|t| = 1`` whatever tau is, so tau is not quite a scale, and the
    prior is no normal scale mixture: the samplers refuse it, unless epsilon is 1.

    Parameters
    ----------
    epsilon : float, from 1e-6 to 10
        At 1 this is the horseshoe-like prior. Less gives both a steeper pole and heavier tails.
        More makes the density zero at the origin, so no mode is sparse, and EM and LLA refuse it.
    """

    epsilon: float

    def __post_init__(self) -> None:
        set_parameter(self, "epsilon", LEAST_SHAPE, MOST_SHAPE, " At 0 the prior is improper.")

    def _log_density(self, t: Floats, tau: ArrayLike) -> Floats:
        totals = np.vectorize(_log_total, otypes=[float])(self, tau)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self._log_kernel(np.log(t), np.log(tau)) - totals
        at_zero = np.inf if self.epsilon <= 1 else -np.inf
        return np.where(t == 0, at_zero, np.where(np.isinf(t), -np.inf, values))

    def _slope(self, t: Floats, tau: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            own = np.where(t < 1, 1 - self.epsilon, self.epsilon - 1) / t
            values = _core.penalty_derivative(t, tau) + own
        return np.where(t == 0, np.inf if self.epsilon <= 1 else -np.inf, values)

    def _penalty(self, tau: float) -> _core.Penalty:
        return _penalty(self, tau)

    def _local_scale(self) -> _core.LocalScale:
        if self.epsilon != 1:
            raise ValueError(
                f"{self} cannot be sampled: its density has a kink at 1, so it is not a normal "
                "scale mixture. GeneralizedBeta(epsilon / 2, epsilon / 2) is one, with the same "
                "powers of t at zero and in the tails if epsilon is at most 1."
            )
        return _core.SlashNormalScale()

    def _mass_below(self, t: float, tau: float) -> float:
        return float(np.exp(self._log_left_tail(np.log(t), np.log(tau)) - _log_total(self, tau)))

    def _log_kernel(self, u: Floats, log_tau: float | Floats) -> Floats:
        """The paper's formula, at t = exp(u)."""
        w = 2 * (log_tau - u)
        log_log = np.log(np.logaddexp(0, np.maximum(w, -2 * _MARGIN)))
        return (1 - self.epsilon) * np.abs(u) + np.where(w < -2 * _MARGIN, w, log_log)

    def _log_left_tail(self, u: float, log_tau: float) -> float:
        """The kernel's integral up to a tiny t = exp(u)."""
        return self.epsilon * u + np.log(2 * (log_tau - u + 1 / self.epsilon) / self.epsilon)


@lru_cache(KEPT)
def _log_total(prior: EpsilonFamily, tau: float) -> float:
    log_tau = np.log(tau)
    edges = np.arange(int(min(log_tau, 0)) - _MARGIN, int(max(log_tau, 0)) + _MARGIN + 1.0, 0.5)
    panels = log_integrals(lambda u: u + prior._log_kernel(u, log_tau), edges[:-1], edges[1:])
    right = 2 * log_tau - prior.epsilon * edges[-1] - np.log(prior.epsilon)
    tails = prior._log_left_tail(edges[0], log_tau), right
    return float(np.log(2) + log_sum(np.append(panels, tails)))


@lru_cache(KEPT)
def _penalty(prior: EpsilonFamily, tau: float) -> _core.Penalty:
    log_tau = np.log(tau)
    constant = log_tau - _log_total(prior, tau)

    def log_density(u: Floats) -> Floats:
        return prior._log_kernel(u + log_tau, log_tau) + constant

    def log_slope(u: Floats) -> Floats:
        size, own = np.exp(u), np.where(u < -log_tau, 1 - prior.epsilon, prior.epsilon - 1)
        return np.log(_core.penalty_derivative(size, 1.0) + own / size)

    return _core.TabulatedPenalty(
        log_density=tabulate(log_density, -_LAST, _LAST, -log_tau),
        log_slope=tabulate(log_slope, -_LAST, _LAST, -log_tau),
        slope_at_zero=np.inf,
    )
