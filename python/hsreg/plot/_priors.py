"""The prior, and how it shrinks."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hsreg._means.exact import normal_means
from hsreg._model.shrinkage.named import PriorLike
from hsreg._util.typing import Floats
from hsreg.plot._axes import Axes, axes_for, legend, literal
from hsreg.prior import penalty

Priors = PriorLike | list[PriorLike] | tuple[PriorLike, ...] | None


def shrinkage(
    y: ArrayLike | None = None,
    estimates: Mapping[str, ArrayLike] | None = None,
    *,
    tau: float | None = None,
    prior: PriorLike = "horseshoe-like",
    ax: Axes = None,
) -> Axes:
    """Estimates of normal means against the observations.

    By default, the posterior mean and mode of `hsreg.normal_means` under `prior`; without y, on a
    grid and at `tau` or 0.1. `estimates` maps labels to other estimates for the same y.
    """
    if y is None:
        y, tau = np.linspace(-7, 7, 701), 0.1 if tau is None else tau
    if estimates is None:
        result = normal_means(y, tau=tau, prior=prior)
        estimates = {"posterior mean": result.mean, "posterior mode": result.mode}
    ax, observed = axes_for(ax), np.asarray(y)
    ax.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
    for label, values in estimates.items():
        ax.plot(observed, values, ".", markersize=3, gid=literal(label), rasterized=True)
    legend(ax, markerscale=3)
    ax.set(xlabel="observation", ylabel="estimate")
    return ax


def _penalty_curves(tau: float, prior: Priors) -> tuple[Floats, dict[str, Floats]]:
    t = np.linspace(-4 * tau, 4 * tau, 1600)
    if prior is not None:
        priors = prior if isinstance(prior, list | tuple) else [prior]
        if not priors:
            raise ValueError("prior is empty. List at least one, or leave it out.")
        return t, {str(each): penalty(t, tau, prior=each) for each in priors}
    return t, {
        "horseshoe": penalty(t, tau, prior="horseshoe"),
        "horseshoe-like": penalty(t, tau),
        "Laplace (lasso)": -stats.laplace.logpdf(t, scale=tau),
        "normal (ridge)": -stats.norm.logpdf(t, scale=tau),
    }


def densities(tau: float = 1.0, *, prior: Priors = None, ax: Axes = None) -> Axes:
    """The density of a prior, or of each in a list, at scale tau.

    By default they are the horseshoe, horseshoe-like, Laplace and normal densities.
    """
    (t, curves), ax = _penalty_curves(tau, prior), axes_for(ax)
    for label, values in curves.items():
        ax.plot(t, np.exp(-values), gid=label)
    legend(ax)
    ax.set(xlabel="coefficient", ylabel="density", ylim=(0, 0.8 / tau))
    return ax


def penalties(tau: float = 1.0, *, prior: Priors = None, ax: Axes = None) -> Axes:
    """Each prior's penalty, which is minus the logarithm of what `densities` draws."""
    (t, curves), ax = _penalty_curves(tau, prior), axes_for(ax)
    for label, values in curves.items():
        ax.plot(t, values, gid=label)
    legend(ax, loc="upper center")
    ax.set(xlabel="coefficient", ylabel="penalty", ylim=np.log(tau) + np.array([-0.8, 6.5]))
    return ax
