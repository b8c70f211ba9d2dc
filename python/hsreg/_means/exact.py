"""Many tests at once: the sparse normal means model, without sampling."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from hsreg._input.labels import check_row_order
from hsreg._input.vectors import as_values
from hsreg._means.interpolation import cubic_table, refine
from hsreg._means.mode import outer_mode
from hsreg._means.quadrature import Quadrature
from hsreg._model.priors import check_tau
from hsreg._model.shrinkage.named import PriorLike, as_prior
from hsreg._posterior.claims import within_rate
from hsreg._posterior.intervals import tail_levels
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
        The local mode that EM reaches from y. Under the default prior it is zero below a threshold
        of at most 2.83 sigma, so it keeps some pure noise: use `select` to control errors.
    mean, sd : ndarray
        The posterior mean and standard deviation.
    lfsr : ndarray
        Local false sign rate: the posterior probability that theta's sign is not y's.
    prior : str or prior object
    """

    y: Floats
    sigma: Floats
    tau: float
    mode: Floats
    mean: Floats
    sd: Floats
    lfsr: Floats
    prior: PriorLike = "horseshoe-like"  # also that of a result stored before there were others

    def interval(self, level: float = 0.95) -> Floats:
        """Central posterior intervals, to 1e-6 sigma: shape (observation, 2)."""

        def quantiles(share: float) -> Floats:
            size, prior, tau = np.abs(self.y / self.sigma), as_prior(self.prior), self.tau
            return refine(lambda z: Quadrature(prior, z, tau).quantile(tau, share), size, 1e-6)

        bounds = np.column_stack([quantiles(share) for share in tail_levels(level)])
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


def normal_means(
    y: ArrayLike,
    sigma: ArrayLike = 1.0,
    tau: float | None = None,
    *,
    prior: PriorLike = "horseshoe-like",
) -> NormalMeans:
    """Estimate a sparse vector theta from ``y ~ N(theta, sigma^2)``.

    Each ``theta / sigma`` has the chosen prior with scale tau.

    Parameters
    ----------
    y : array of shape (n,)
        For instance z-scores, or effect estimates.
    sigma : float or array of shape (n,), default=1
        The known noise sd.
    tau : float, optional
        By default it maximises the marginal likelihood, but is at least 0.1 / n, or under a
        heavier tail the smaller tau that expects as few signals.
    prior : str or prior object, default="horseshoe-like"
        Or "horseshoe", "horseshoe+", "dirichlet-laplace", or an object from `hsreg.prior`.

    Examples
    --------
    >>> import hsreg
    >>> data = hsreg.datasets.load_paper_means()
    >>> result = hsreg.normal_means(data.y)
    >>> print(f"tau {result.tau:.4f}, SSE {((result.mean - data.theta) ** 2).sum():.2f}")
    tau 0.0691, SSE 111.94
    """
    values, noise = check_observations(y, sigma, "sigma")
    size, sign, chosen = np.abs(values / noise), np.sign(values), as_prior(prior)
    nodes, to_data = cubic_table(size)
    if tau is None:
        least = 0.1 / len(size)
        least *= min(1, chosen._tau_factor(least))
        quadrature = Quadrature(chosen, nodes, least)
        tau = _best_tau(quadrature, to_data.sum(axis=0), least, 10 * (1 + nodes[-1]))
    else:
        tau = check_tau(tau, "tau")
        quadrature = Quadrature(chosen, nodes, tau)
    mean, log_sd, log_lfsr = quadrature.moments(tau)
    shrinkage = nodes - mean
    return NormalMeans(
        values,
        noise,
        tau,
        mode=np.where(values < 0, -noise, noise) * outer_mode(chosen, size, tau),
        mean=sign * noise * (size - to_data @ shrinkage),
        sd=noise * np.exp(to_data @ log_sd),
        lfsr=np.minimum(0.5, np.exp(to_data @ log_lfsr)),
        prior=prior,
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
