"""The other priors' densities from their definitions, with none of hsreg's tables."""

from functools import cache

import mpmath as mp
import numpy as np
from scipy import integrate, special

from hsreg.prior import DirichletLaplace, EpsilonFamily, GeneralizedBeta, horseshoe_density

ALIASES = {"horseshoe": GeneralizedBeta(0.5, 0.5), "dirichlet-laplace": DirichletLaplace(0.5)}


def log_density_and_slope(kind, t):
    """At tau = 1, from Tricomi's function or Bessel's."""
    kind, t = ALIASES.get(kind, kind), mp.mpf(t)
    a = mp.mpf(kind.a)
    if isinstance(kind, GeneralizedBeta):
        c, d, x = kind.b + mp.mpf(0.5), 1.5 - a, t * t / 2
        shape = mp.hyperu(c, d, x)
        density = mp.gamma(c) * shape / mp.beta(a, kind.b) / mp.sqrt(2 * mp.pi)
        slope = c * t * mp.hyperu(c + 1, d + 1, x) / shape
    else:
        root = mp.sqrt(2 * t)
        shape = mp.besselk(1 - a, root)
        density = t ** ((a - 1) / 2) * shape / 2 ** ((1 + a) / 2) / mp.gamma(a)
        slope = mp.besselk(2 - a, root) / shape / root
    return float(mp.log(density)), float(slope)


def printed_epsilon(t, tau, epsilon):
    """The paper's two cases, which it does not normalise."""
    return np.where(t < 1, 1 / t ** (1 - epsilon), t ** (1 - epsilon)) * np.log1p((tau / t) ** 2)


@cache
def _epsilon_total(tau, epsilon):
    def on_logs(u):
        return np.exp(u) * printed_epsilon(np.exp(u), tau, epsilon)

    cuts = [-1, 0, np.log(tau), 1]
    return 2 * integrate.quad(on_logs, -200, 200, points=cuts, epsabs=0, epsrel=1e-11, limit=200)[0]


def density(kind, t, tau):
    """For an array of t and one tau."""
    kind, t = ALIASES.get(kind, kind), np.abs(t)
    if isinstance(kind, EpsilonFamily):
        return printed_epsilon(t, tau, kind.epsilon) / _epsilon_total(tau, kind.epsilon)
    # Far out, a light tail's integrand is a narrow peak.
    size, step = t[..., None] / tau, 0.05 if isinstance(kind, DirichletLaplace) else 0.2
    scale = np.exp(np.arange(np.log(size.min()) - 40, np.log(max(1, size.max())) + 40, step))
    if isinstance(kind, DirichletLaplace):  # a Laplace with a gamma scale
        given = np.exp(-size / scale) / (2 * scale)
        weights = (scale / 2) ** kind.a * np.exp(-scale / 2) / special.gamma(kind.a)
    elif isinstance(kind, GeneralizedBeta):
        given = np.exp(-((size / scale) ** 2) / 2) / (np.sqrt(2 * np.pi) * scale)
        weights = 2 * (1 + scale**-2) ** -kind.a * (1 + scale**2) ** -kind.b
        weights /= special.beta(kind.a, kind.b)
    else:  # a horseshoe with a half-Cauchy scale
        assert kind == "horseshoe+"
        given, weights = horseshoe_density(size, scale), 2 / np.pi / (scale + 1 / scale)
    return given @ weights * step / tau
