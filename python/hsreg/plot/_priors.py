"""The prior, and how it shrinks."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hsreg import prior
from hsreg._means.exact import normal_means
from hsreg._util.typing import Floats
from hsreg.plot._axes import Axes, axes_for, legend, literal


def shrinkage(
    y: ArrayLike | None = None,
    estimates: Mapping[str, ArrayLike] | None = None,
    *,
    tau: float | None = None,
    ax: Axes = None,
) -> Axes:
    """Estimates of normal means against the observations.

    By default, the posterior mean and mode of `hsreg.normal_means`; without y, on a grid and at
    `tau` or 0.1. `estimates` maps labels to other estimates for the same y.
    """
    if y is None:
        y, tau = np.linspace(-7, 7, 701), 0.1 if tau is None else tau
    if estimates is None:
        result = normal_means(y, tau=tau)
        estimates = {"posterior mean": result.mean, "posterior mode": result.mode}
    ax, observed = axes_for(ax), np.asarray(y)
    ax.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
    for label, values in estimates.items():
        ax.plot(observed, values, ".", markersize=3, gid=literal(label), rasterized=True)
    legend(ax, markerscale=3)
    ax.set(xlabel="observation", ylabel="estimate")
    return ax


def _prior_curves(tau: float) -> tuple[Floats, dict[str, Floats]]:
    t = np.linspace(-4 * tau, 4 * tau, 1600)
    return t, {
        "horseshoe": prior.horseshoe_density(t, tau),
        "horseshoe-like": prior.density(t, tau),
        "Laplace (lasso)": stats.laplace.pdf(t, scale=tau),
        "normal (ridge)": stats.norm.pdf(t, scale=tau),
    }


def densities(tau: float = 1.0, *, ax: Axes = None) -> Axes:
    """The horseshoe, horseshoe-like, Laplace and normal densities, all of scale tau."""
    ax, (t, curves) = axes_for(ax), _prior_curves(tau)
    for label, values in curves.items():
        ax.plot(t, values, gid=label)
    legend(ax)
    ax.set(xlabel="coefficient", ylabel="density", ylim=(0, 0.8 / tau))
    return ax


def penalties(tau: float = 1.0, *, ax: Axes = None) -> Axes:
    """Minus the logarithms of `densities`."""
    ax, (t, curves) = axes_for(ax), _prior_curves(tau)
    for label, values in curves.items():
        ax.plot(t, -np.log(values), gid=label)
    legend(ax, loc="upper center")
    ax.set(xlabel="coefficient", ylabel="penalty", ylim=np.log(tau) + np.array([-0.8, 6.5]))
    return ax
