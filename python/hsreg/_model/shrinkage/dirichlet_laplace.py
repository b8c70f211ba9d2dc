"""The Dirichlet-Laplace prior."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from hsreg._model.shrinkage.base import set_parameter
from hsreg._model.shrinkage.mixture import LEAST_SHAPE, MOST_SHAPE, STEP, ScaleMixture
from hsreg._model.shrinkage.tables import log_sum
from hsreg._util.typing import Floats

_DEPTH = 80.0  # the integrand is followed until its logarithm has fallen this far
_PEAK_NODES = 128  # three to an sd, however narrow the peak


@dataclass(frozen=True)
class DirichletLaplace(ScaleMixture):
    """A Laplace prior of scale ``tau psi``, where psi is gamma with shape a and scale 2.

    Dirichlet(a, ..., a) shares of a gamma total are such independent gammas, so at tau = 1 this is
    the prior as it is usually stated. Its tails fall as ``exp(-sqrt(2 |t| / tau))``, far faster
    than a horseshoe's. The name "dirichlet-laplace" stands for ``a = 0.5``.

    Parameters
    ----------
    a : float, from 1e-6 to 10
        Under 1, the density has a pole like ``|t|^(a - 1)``. For sparse signals, take a near the
        share of coefficients that are not zero.
    """

    a: float

    def __post_init__(self) -> None:
        set_parameter(self, "a", LEAST_SHAPE, MOST_SHAPE)

    @property
    def _order(self) -> float:
        return min(self.a, 2)

    def _log_mixing(self, v: Floats) -> Floats:
        """A Laplace variable is normal with a Rayleigh scale, so lambda is psi times that."""
        return 2 * v + self._over_psi(v, 2)[0]

    def _marginal(self, u: Floats) -> tuple[Floats, Floats]:
        """The Bessel functions of the closed form overflow at both ends of the table."""
        log_mean, log_slope = self._over_psi(u, 1)
        return log_mean - np.log(2), log_slope

    def _over_psi(self, u: Floats, k: int) -> tuple[Floats, Floats]:
        """Logarithms of the mean of f = exp(-(e^u / psi)^k / k) / psi^k, and of f / psi's over it.

        The nodes d are steps in log psi from where the two exponentials balance, at c each.
        """
        centre = (k * u + np.log(2)) / (k + 1)
        c = np.exp(centre) / 2
        narrow = np.sqrt(2 * _DEPTH / c)
        low = -np.minimum(narrow, np.log1p(k + k * _DEPTH / c) / k)
        high = np.minimum(narrow, np.log1p(1 / k + _DEPTH / c))
        count = _PEAK_NODES + int((high - low).max() / STEP)
        d = np.linspace(low, high, count + 1, axis=1)
        terms = (self.a - k) * d - c[:, None] * (np.expm1(d) + np.expm1(-k * d) / k)
        total = log_sum(terms)
        peak = (self.a - k) * centre - c * (1 + 1 / k) - self.a * np.log(2) - gammaln(self.a)
        return peak + total + np.log((high - low) / count), log_sum(terms - d) - total - centre
