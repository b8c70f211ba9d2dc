"""The horseshoe-like prior with its penalty and mixture forms, and the other global-local priors.

The horseshoe-like density is ``log(1 + tau^2 / t^2) / (2 pi tau)``. A `prior` is "horseshoe-like",
"horseshoe", "horseshoe+", "dirichlet-laplace", or an object of a class below. Every function
broadcasts its numeric arguments.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from hsreg import _core
from hsreg._model.shrinkage.dirichlet_laplace import DirichletLaplace
from hsreg._model.shrinkage.epsilon import EpsilonFamily
from hsreg._model.shrinkage.generalized_beta import GeneralizedBeta
from hsreg._model.shrinkage.named import FAMILIES, PriorLike, as_prior
from hsreg._util.typing import Floats

__all__ = [
    "DirichletLaplace",
    "EpsilonFamily",
    "GeneralizedBeta",
    "cauchy_mixing_density",
    "density",
    "horseshoe_bounds",
    "horseshoe_density",
    "horseshoe_like",
    "laplace_mixing_density",
    "marginal_density",
    "normal_mixing_density",
    "penalty",
    "penalty_derivative",
    "slash_normal_density",
]

for _kind in FAMILIES.values():
    _kind.__module__ = __name__  # pickles then name this module, and the private ones may move


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)


def _scale(tau: ArrayLike) -> Floats:
    scale = _floats(tau)
    if not (np.isfinite(scale) & (scale > 0)).all():
        raise ValueError(f"tau must be positive and finite; got {tau!r}.")
    return scale


def density(t: ArrayLike, tau: ArrayLike = 1.0, *, prior: PriorLike = "horseshoe-like") -> Floats:
    """The prior's density. The named ones are infinite at zero."""
    return as_prior(prior)._density(np.abs(_floats(t)), _scale(tau))


def penalty(t: ArrayLike, tau: ArrayLike = 1.0, *, prior: PriorLike = "horseshoe-like") -> Floats:
    """Minus the log density."""
    return -as_prior(prior)._log_density(np.abs(_floats(t)), _scale(tau))


def penalty_derivative(
    t: ArrayLike, tau: ArrayLike = 1.0, *, prior: PriorLike = "horseshoe-like"
) -> Floats:
    """The penalty's derivative in ``|t|``, which is LLA's weight. EM's is this over ``|t|``.

    Examples
    --------
    >>> from hsreg.prior import penalty_derivative
    >>> penalty_derivative([1.0, 100.0]).round(4)
    array([1.4427, 0.02  ])
    """
    return as_prior(prior)._slope(np.abs(_floats(t)), _scale(tau))


def horseshoe_density(t: ArrayLike, tau: ArrayLike = 1.0) -> Floats:
    """The horseshoe density: ``exp(x) E1(x) / (tau sqrt(2 pi^3))`` at ``x = t^2 / 2 tau^2``."""
    scale = _scale(tau)
    with np.errstate(over="ignore", divide="ignore"):
        x = (_floats(t) / scale) ** 2 / 2
    near, far = np.minimum(x, 50), np.maximum(x, 50)
    # exp(x) overflows where E1 underflows; their product has a continued fraction.
    fraction = far
    for k in range(12, 0, -1):
        fraction = far + k / (1 + k / fraction)
    scaled = np.where(x < 50, np.exp(near) * special.exp1(near), 1 / fraction)
    return scaled / (scale * np.sqrt(2 * np.pi**3))


def horseshoe_bounds(t: ArrayLike, tau: ArrayLike = 1.0) -> tuple[Floats, Floats]:
    """Lower and upper bounds on `horseshoe_density` (Carvalho, Polson and Scott 2010)."""
    scale = _scale(tau)
    lower = np.sqrt(2 / np.pi) * density(t, 2 * scale)
    return lower, 2 / np.sqrt(np.pi) * density(t, np.sqrt(2) * scale)


def normal_mixing_density(u: ArrayLike) -> Floats:
    """The density of u for which ``t | u ~ N(0, tau^2 / (2 u))`` is horseshoe-like."""
    u = _floats(u)
    with np.errstate(all="ignore"):
        return np.where(u < 0, 0, special.exprel(-u) / (2 * np.sqrt(np.pi * u)))


def slash_normal_density(s: ArrayLike) -> Floats:
    """The density of s for which ``t | s ~ N(0, tau^2 / s^2)`` is horseshoe-like."""
    return special.exprel(-(_floats(s) ** 2) / 2) / (2 * np.sqrt(2 * np.pi))


def cauchy_mixing_density(lam: ArrayLike) -> Floats:
    """The uniform density of lam for which ``t | lam ~ Cauchy(0, lam tau)`` is horseshoe-like."""
    return stats.uniform.pdf(lam)


def laplace_mixing_density(lam: ArrayLike) -> Floats:
    """The density of lam for which a Laplace t of rate ``lam / tau`` is horseshoe-like."""
    lam = _floats(lam)
    return np.where(lam < 0, 0, np.sinc(lam / (2 * np.pi)) ** 2 / np.pi)


def marginal_density(y: ArrayLike, tau: ArrayLike = 1.0) -> Floats:
    """The density of a horseshoe-like t plus normal noise of inverse-gamma(1/2, 1/2) variance."""
    scale, root = _scale(tau), np.hypot(1, _floats(y))
    return np.log1p((scale / root) * ((2 + scale) / root)) / (2 * np.pi * scale)


def _upper_tail(x: Floats) -> Floats:
    """P(t > x) at unit scale, for x > 0."""
    return np.where(x < 1e8, np.arctan2(1, x) / np.pi - x * _core.density(x, 1), 0.5 / np.pi / x)


class _HorseshoeLike(stats.rv_continuous):
    """The horseshoe-like distribution, with tau as its ``scale``. It has no moments."""

    def _pdf(self, x: Floats) -> Floats:
        return _core.density(x, 1)

    def _logpdf(self, x: Floats) -> Floats:
        return -_core.penalty(x, 1)

    def _sf(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            tail = _upper_tail(np.maximum(np.abs(x), 1e-300))
        return np.where(x > 0, tail, 1 - tail)

    def _cdf(self, x: Floats) -> Floats:
        return self._sf(-x)

    def _isf(self, q: Floats) -> Floats:
        tail = np.minimum(q, 1 - q)
        low, high = np.full_like(tail, -50), -np.log(tail)
        for _ in range(62):  # bisection on the logarithm
            middle = (low + high) / 2
            beyond = self._sf(np.exp(middle)) > tail
            low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
        return np.sign(0.5 - q) * np.exp(high)

    def _ppf(self, q: Floats) -> Floats:
        return -self._isf(q)

    def _rvs(self, size: Any = None, random_state: Any = None) -> Floats:
        return random_state.uniform(size=size) * random_state.standard_cauchy(size=size)

    def _stats(self) -> tuple[float, ...]:
        return np.nan, np.nan, np.nan, np.nan


horseshoe_like = _HorseshoeLike(name="horseshoe_like")
"""The horseshoe-like prior as a SciPy continuous distribution, with tau as its ``scale``."""
