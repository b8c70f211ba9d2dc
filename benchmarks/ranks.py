"""Simulation-based calibration: with the truth from the prior, its rank among draws is uniform."""

from typing import Any

import numpy as np
from scipy import special, stats

from hsreg import BayesianHorseshoeClassifier, BayesianHorseshoeRegression, sample_normal_means
from hsreg.prior import DirichletLaplace, GeneralizedBeta

PRIORS = [("horseshoe-like", "half-normal"), ("horseshoe", "half-cauchy")]
# The cheap moves do most of the work at small tau, and the collapsed move at large tau.
SCALES = [0.15, 0.4, 3]
# The chains keep a steep pole's mass below a local scale of 1e-60, but not its shape there.
ZERO = 1e-50


def local_scales(kind: Any, size: int | tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """From each prior's definition, with none of hsreg's tables."""
    if kind == "horseshoe":
        return np.abs(rng.standard_cauchy(size))
    if kind == "horseshoe+":
        return np.abs(rng.standard_cauchy(size) * rng.standard_cauchy(size))
    if isinstance(kind, GeneralizedBeta):
        return np.sqrt(rng.gamma(kind.a, size=size) / rng.gamma(kind.b, size=size))
    if kind == "dirichlet-laplace" or isinstance(kind, DirichletLaplace):
        return rng.gamma(getattr(kind, "a", 0.5), 2, size) * rng.rayleigh(size=size)
    return rng.random(size) / np.abs(rng.normal(size=size))


def correlated_columns(n: int, p: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return (rng.normal(size=(n, p)) + 1.5 * rng.normal(size=(n, 1))) * rng.uniform(0.5, 2, p)


def least_p_value(ranks: list[np.ndarray]) -> float:
    """Of a test of uniformity, for ranks among 19 draws with a column for each quantity."""
    counts = np.array([np.bincount(column // 2, minlength=10) for column in np.transpose(ranks)])
    return float(stats.chisquare(counts, axis=1).pvalue.min())


def is_calibrated(ranks: list[np.ndarray]) -> bool:
    """Over seven quantities, a right sampler fails this in under one run in 250."""
    return least_p_value(ranks) > 1e-3 / 2


def regression_ranks(kind: Any, tail: str, scale: float, count: int) -> list[np.ndarray]:
    X, rng, ranks = correlated_columns(7, 11), np.random.default_rng(1), []
    options = {"prior": kind, "tau_prior": tail, "tau_scale": scale, "noise_prior": (5, 1.5)}
    options |= {"n_chains": 1, "n_warmup": 150, "n_draws": 19 * 15, "thin": 15, "progress": False}
    for seed in range(count):
        tau = scale * abs(rng.normal() if tail == "half-normal" else rng.standard_cauchy())
        sigma = 1.5 * np.sqrt(5 / rng.chisquare(5))
        beta = rng.normal(0, sigma * tau * local_scales(kind, 11, rng))
        beta[10] = 2  # any value calibrates under a flat prior
        model = BayesianHorseshoeRegression(
            standardize=False, unpenalized=[10], random_state=seed, **options
        )
        d = model.fit(X, rng.normal(3 + X @ beta, sigma)).draws_
        size = np.abs(d["coef"][..., :10]).max(axis=2)
        draws = np.dstack([d["tau"], d["sigma"], d["intercept"], size, d["coef"][..., [0, 5, 10]]])
        truth = [tau, sigma, 3, np.abs(beta[:10]).max(), *beta[[0, 5, 10]]]
        ranks.append((draws[0] < truth).sum(axis=0))
    return ranks


def classifier_ranks(count: int, kind: Any = "horseshoe-like") -> list[np.ndarray]:
    X, rng, ranks = correlated_columns(10, 14), np.random.default_rng(1), []
    X /= np.sqrt(np.mean(X**2, axis=0))
    options = {"tau_scale": 0.5, "n_chains": 1, "n_warmup": 100, "n_draws": 19 * 15, "thin": 15}
    options |= {"fit_intercept": False, "standardize": False, "progress": False, "prior": kind}
    while len(ranks) < count:
        tau = 0.5 * abs(rng.normal())
        scales = tau * local_scales(kind, 14, rng)
        beta = rng.normal(0, scales / np.hypot(1, scales / 2.5))
        y = rng.binomial(1, special.expit(X @ beta))
        if y.min() < y.max():  # conditioning on the data keeps the calibration
            d = BayesianHorseshoeClassifier(random_state=len(ranks), **options).fit(X, y).draws_
            draws = np.dstack([d["tau"], d["coef"][..., :2], np.abs(d["coef"]).max(axis=2)])[0]
            ranks.append((draws < [tau, *beta[:2], np.abs(beta).max()]).sum(axis=0))
    return ranks


def _tied_at_zero(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sizes, in a random order below ZERO."""
    return np.where(np.abs(values) < ZERO, rng.uniform(0, ZERO, values.shape), np.abs(values))


def means_ranks(kind: Any, count: int) -> list[np.ndarray]:
    rng, ranks = np.random.default_rng(1), []
    options = {"prior": kind, "n_chains": 1, "n_warmup": 100, "n_draws": 19 * 10, "thin": 10}
    for seed in range(count):
        tau = abs(rng.standard_cauchy())
        theta = rng.normal(0, tau * local_scales(kind, 8, rng))
        d = sample_normal_means(rng.normal(theta), random_state=seed, **options).draws
        sizes, true_sizes = _tied_at_zero(d["theta"], rng), _tied_at_zero(theta, rng)
        draws = np.dstack([d["tau"], d["theta"][..., 0], sizes.min(axis=2), sizes.max(axis=2)])[0]
        truth = [tau, theta[0], true_sizes.min(), true_sizes.max()]
        ranks.append((draws < truth).sum(axis=0))
    return ranks
