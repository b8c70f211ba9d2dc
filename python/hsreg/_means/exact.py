"""Many tests at once: the sparse normal means model, without sampling."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from hsreg import _core
from hsreg._fit.bayesian.posterior import tails
from hsreg._fit.untuned.claims import within_rate
from hsreg._input.labels import check_row_order
from hsreg._input.vectors import as_values
from hsreg._means.interpolation import cubic_table, refine
from hsreg._means.quadrature import Quadrature
from hsreg._model.priors import check_tau
from hsreg._util.arguments import check_fraction
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats, Mask

_DEFAULT_FSR = 0.05


@dataclass(frozen=True, eq=False)
class NormalMeans(PicklesByPublicName):
    """The result of `normal_means`. Arrays have one value for each observation.

    Attributes
    ----------
    y, sigma : ndarray
        The observations and their noise sds.
    tau : float
    mode : ndarray
        The local mode that EM reaches from y. It is zero below a threshold of at most 2.83 sigma,
        so it keeps some pure noise: use `select` to control errors.
    mean, sd : ndarray
        Of the posterior.
    lfsr : ndarray
        Local false sign rate: the posterior probability that theta's sign is not y's.
    """

    y: Floats
    sigma: Floats
    tau: float
    mode: Floats
    mean: Floats
    sd: Floats
    lfsr: Floats

    def interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals, to 1e-6 sigma: shape (observation, 2)."""

        def quantiles(share: float) -> Floats:
            size = np.abs(self.y / self.sigma)
            return refine(lambda z: Quadrature(z, self.tau).quantile(self.tau, share), size, 1e-6)

        bounds = np.column_stack([quantiles(share) for share in tails(level)])
        return self.sigma[:, None] * np.where(self.y[:, None] < 0, -bounds[:, ::-1], bounds)

    def select(self, fsr: float = _DEFAULT_FSR, *, fdr: float | None = None) -> Mask:
        """A mask of the observations whose mean can be claimed, under one of two error rates.

        Parameters
        ----------
        fsr : float, default=0.05
            The posterior expected share of wrong signs. The prior takes no mean to be exactly
            zero, so where many are, their share among the selections is several times this.
        fdr : float, optional
            Use the false discovery rate instead: the expected share of selections whose mean is
            exactly zero. It holds for independent observations, whatever the other means are.
        """
        if fdr is not None:
            if fsr != _DEFAULT_FSR:
                raise ValueError("fsr and fdr each decide the selection. Give only one of them.")
            return _discoveries(np.abs(self.y / self.sigma), check_fraction(fdr, "fdr"))
        return within_rate(self.lfsr, check_fraction(fsr, "fsr"))


def normal_means(y: ArrayLike, sigma: ArrayLike = 1.0, tau: float | None = None) -> NormalMeans:
    """Estimate a sparse vector theta from ``y ~ N(theta, sigma^2)``.

    Each ``theta / sigma`` has the horseshoe-like prior with scale tau.

    Parameters
    ----------
    y : array of shape (n,)
        For instance z-scores, or effect estimates.
    sigma : float or array of shape (n,), default=1
        The known noise sd.
    tau : float, optional
        By default it maximises the marginal likelihood, but is at least 0.1 / n.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_means()
    >>> result = hsreg.normal_means(data.y)
    >>> print(f"tau {result.tau:.4f}, SSE {((result.mean - data.theta) ** 2).sum():.2f}")
    tau 0.0691, SSE 111.94
    """
    values, noise = check_observations(y, sigma, "sigma")
    size, sign = np.abs(values / noise), np.sign(values)
    nodes, to_data = cubic_table(size)
    if tau is None:
        least = 0.1 / len(size)
        quadrature = Quadrature(nodes, least)
        tau = _best_tau(quadrature, to_data.sum(axis=0), least, 10 * (1 + nodes[-1]))
    else:
        tau = check_tau(tau, "tau")
        quadrature = Quadrature(nodes, tau)
    mean, log_sd, log_lfsr = quadrature.moments(tau)
    shrinkage = nodes - mean
    return NormalMeans(
        values,
        noise,
        tau,
        mode=sign * noise * _mode(size, tau),
        mean=sign * noise * (size - to_data @ shrinkage),
        sd=noise * np.exp(to_data @ log_sd),
        lfsr=np.minimum(0.5, np.exp(to_data @ log_lfsr)),
    )


def check_observations(y: ArrayLike, sigma: ArrayLike, name: str) -> tuple[Floats, Floats]:
    """Copies of y and of its noise sd, with one sd for each observation."""
    check_row_order(None, y=y, **{name: sigma})
    values, noise = as_values(y, "y").copy(), as_values(np.atleast_1d(sigma), name)
    if len(noise) not in (1, len(values)) or not (noise > 0).all():
        raise ValueError(
            f"{name} must be one positive number, or one for each of {len(values)} values."
        )
    noise = np.broadcast_to(noise, values.shape).copy()
    if (too_large := np.abs(values) / 1e40 > noise).any():
        raise ValueError(f"y[{too_large.argmax()}] is over 1e40 times its {name}. Check the units.")
    return values, noise


def _discoveries(size: Floats, fdr: float) -> Mask:
    """The two-groups tail rate: Benjamini and Hochberg's step-up, with Storey's count of nulls."""
    p = 2 * ndtr(-size)
    # Half the nulls have p above 1/2. The added one makes the bound hold in finite samples.
    n_nulls = 2 * (1 + np.count_nonzero(p > 0.5))
    ordered = np.sort(p[p <= 0.5])
    passing = ordered[n_nulls * ordered <= fdr * np.arange(1, len(ordered) + 1)]
    return p <= (passing[-1] if len(passing) else -1)


def _best_tau(quadrature: Quadrature, counts: Floats, least: float, most: float) -> float:
    def loss(log_tau: float) -> float:
        return float(-counts @ quadrature.log_marginal(np.exp(log_tau)))

    grid = np.linspace(np.log(least), np.log(most), 16)
    best = int(np.argmin([loss(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-7}).x))


def _mode(z: Floats, tau: float) -> Floats:
    """The limit of EM from z >= 0: the larger root of t + penalty'(t) = z, or else zero."""
    turn = minimize_scalar(
        lambda t: t + _core.penalty_derivative(t, tau), bounds=(1e-3, 2), options={"xatol": 1e-10}
    )
    mode = np.where(z >= turn.fun, z, 0)
    moving = np.flatnonzero(mode)
    for _ in range(100):
        if not len(moving):
            break
        start = mode[moving]
        once = z[moving] / (1 + _core.expected_precision(start, tau))
        twice = z[moving] / (1 + _core.expected_precision(once, tau))
        # EM crawls near the threshold. Its map is concave, so Aitken's step cannot overshoot.
        rate = (once - twice) / np.maximum(start - once, 1e-15 * start)
        rate = np.clip(rate, 0, 1 - 1e-7)
        mode[moving] = np.maximum(turn.x, twice - (once - twice) * rate / (1 - rate))
        moving = moving[start - mode[moving] > 1e-7 * start]
    return mode
