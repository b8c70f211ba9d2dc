"""Posteriors by quadrature, and the check that draws agree with them."""

import numpy as np

from hsreg import prior
from hsreg._fit.bayesian.convergence import ess_and_rhat

DENSITIES = {"horseshoe-like": prior.density, "horseshoe": prior.horseshoe_density}


def nodes_and_widths(reach=12.0, count=400):
    """A midpoint rule that crowds towards the prior's pole."""
    u = (np.arange(count) + 0.5) / count * 2 - 1
    return reach * u**3, 6 * reach * u**2 / count


def agrees(draws, expected):
    """Whether the means of draws (chain, draw, quantity) are within four standard errors."""
    ess, _ = ess_and_rhat(draws)
    assert ess.min() > 300, "too few effective draws to tell"
    errors = (draws.mean(axis=(0, 1)) - expected) / draws.std(axis=(0, 1)) * np.sqrt(ess)
    return bool((np.abs(errors) < 4).all())


def printed_gibbs(X, y, tau, shape, n_draws, rng):
    """The paper's conditionals at unit noise; y has a row for each chain."""
    theta, t2 = np.ones((2, len(y), X.shape[1]))
    draws, gram, eye = [], X.T @ X, np.eye(X.shape[1])
    for _ in range(n_draws + 200):
        nu = -2 * np.log1p(rng.random(t2.shape) * np.expm1(-t2 / 2)) / t2
        t2 = np.minimum(rng.gamma(shape, 2 / (theta**2 / tau**2 + nu)), 1e100)
        precision = gram + t2[:, :, None] * eye / tau**2
        shaken = (y + rng.normal(size=y.shape)) @ X + np.sqrt(t2) / tau * rng.normal(size=t2.shape)
        theta = np.linalg.solve(precision, shaken[..., None])[..., 0]
        draws.append(theta)
    return np.stack(draws[200:], axis=1)
