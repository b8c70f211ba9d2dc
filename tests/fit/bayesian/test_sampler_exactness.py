"""The regression samplers against quadrature, and by simulation-based calibration."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from exact import DENSITIES, agrees, nodes_and_widths, printed_gibbs
from hsreg import BayesianHorseshoeClassifier, BayesianHorseshoeRegression, prior
from ranks import (
    classifier_ranks,
    correlated_columns,
    is_calibrated,
    local_scales,
    regression_ranks,
)

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not mixed")
PLAIN = {"fit_intercept": False, "standardize": False, "progress": False}
LONG = {"n_draws": 12_000, "random_state": 0, "progress": False}


@pytest.mark.long
@pytest.mark.parametrize("kind", DENSITIES)
def test_one_coefficient_with_tau_noise_intercept_and_weights(kind):
    rng = np.random.default_rng(0)
    x, w = rng.normal(3, 2, 12), rng.uniform(0.5, 2, 12)
    y = rng.normal(5 + 0.3 * x)
    x_mean, y_mean = np.average([x, y], axis=1, weights=w)
    (xx, xy), (_, yy) = w.sum() * np.cov([x, y], aweights=w, ddof=0)
    (beta, widths), sigma = nodes_and_widths(4, 1000), np.geomspace(0.2, 6, 80)[:, None]
    tau = np.geomspace(1e-4, 3, 120)[:, None, None]
    squares = yy - 2 * beta * xy + beta**2 * xx
    density = DENSITIES[kind](beta, tau * sigma / np.sqrt(xx / w.sum())) * widths
    density *= (
        tau
        * stats.halfnorm.pdf(tau, scale=0.4)
        * sigma ** (1 - w.sum())
        * np.exp(-squares / sigma**2 / 2)
    )
    intercept = y_mean - beta * x_mean
    quantities = (
        beta,
        beta**2,
        np.log(tau),
        np.log(sigma),
        intercept,
        intercept**2 + sigma**2 / w.sum(),
    )
    d = BayesianHorseshoeRegression(prior=kind, tau_scale=0.4, **LONG).fit(x[:, None], y, w).draws_
    observed = (
        d["coef"],
        d["coef"] ** 2,
        np.log(d["tau"]),
        np.log(d["sigma"]),
        d["intercept"],
        d["intercept"] ** 2,
    )
    assert agrees(np.dstack(observed), [np.sum(q * density) / density.sum() for q in quantities])


@cache
def two_correlated(kind):
    """A signal strong enough for swap moves, on columns of unequal scale."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(20, 2)) @ [[1, -1.9], [0, 0.6]]
    y = rng.normal(X @ [0.6, -0.3])
    nodes, widths = nodes_and_widths(6, 1200)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(*[widths * DENSITIES[kind](nodes, 0.1)] * 2).ravel()
    weights *= np.exp(grid @ X.T @ y - np.sum(grid @ X.T @ X * grid, axis=1) / 2)
    return X, y, np.average(second_order(grid), axis=0, weights=weights)


def second_order(coef):
    return np.concatenate([coef, coef**2, coef.prod(axis=-1, keepdims=True)], axis=-1)


@pytest.mark.parametrize("kind", DENSITIES)
def test_two_correlated_coefficients(kind):
    X, y, expected = two_correlated(kind)
    model = BayesianHorseshoeRegression(prior=kind, tau=0.1, noise_scale=1, **PLAIN | LONG)
    assert agrees(second_order(model.fit(X, y).draws_["coef"]), expected)


@pytest.mark.long
@pytest.mark.parametrize(("shape", "is_right"), [(1, True), (1.5, False)])
def test_the_two_coefficient_check_rejects_the_papers_shape(shape, is_right):
    X, y, expected = two_correlated("horseshoe-like")
    draws = printed_gibbs(X, np.tile(y, (1500, 1)), 0.1, shape, 400, np.random.default_rng(0))
    last = draws[:, -1].reshape(2, -1, 2)  # independent draws, so slow mixing cannot excuse it
    assert agrees(second_order(last), expected) == is_right


@pytest.mark.long
def test_calibration_with_more_features_than_samples():
    """At a scale where all the moves work. The benchmarks check every prior and scale."""
    assert is_calibrated(regression_ranks("horseshoe", "half-cauchy", 0.4, 150))


@pytest.mark.long
@pytest.mark.parametrize("kind", DENSITIES)
@pytest.mark.parametrize("noise", [{"noise_scale": 0.7}, {"noise_prior": (6, 0.7)}])
def test_a_wide_model_against_importance_sampling(kind, noise):
    X, y = correlated_columns(3, 5), np.array([4.0, -2, 1])
    rng, count = np.random.default_rng(3), 400_000
    tau = np.abs(rng.normal(size=count))
    sigma = 0.7 * (np.sqrt(6 / rng.chisquare(6, count)) if "noise_prior" in noise else 1)
    variances = (tau[:, None] * local_scales(kind, (count, 5), rng)) ** 2
    variances = np.minimum(variances, 1e12)
    kernel = (variances @ np.einsum("ij,kj->jik", X, X).reshape(5, 9)).reshape(-1, 3, 3) + np.eye(3)
    solved = np.linalg.solve(kernel, y)
    weights = np.exp(-solved @ y / (2 * sigma**2)) / np.sqrt(np.linalg.det(kernel)) / sigma**3
    quantities = np.column_stack([variances * (solved @ X), np.log(tau), np.log(tau * sigma)])
    model = BayesianHorseshoeRegression(prior=kind, tau_scale=1, **noise | PLAIN | LONG)
    d = model.fit(X, y).draws_
    observed = np.dstack([d["coef"], np.log(d["tau"]), np.log(d["tau"] * d["sigma"])])
    assert agrees(observed, np.average(quantities, axis=0, weights=weights))


@pytest.mark.long
@pytest.mark.parametrize(("shape", "is_right"), [(1, True), (1.5, False)])
def test_the_calibration_check_rejects_the_papers_shape(shape, is_right):
    X, rng = correlated_columns(4, 6) / 3, np.random.default_rng(2)
    beta = prior.horseshoe_like.rvs(size=(400, 6), random_state=rng)
    draws = printed_gibbs(X, rng.normal(beta @ X.T), 1, shape, 19 * 30, rng)[:, ::30]
    assert is_calibrated((draws < beta[:, None]).sum(axis=1)) == is_right


@pytest.mark.parametrize("kind", DENSITIES)
@pytest.mark.parametrize("separable", [False, pytest.param(True, marks=pytest.mark.long)])
def test_classifier_against_quadrature(kind, separable):
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=16), rng.choice([0.4, 1, 2], 16)
    x = (x - np.average(x, weights=w)) / np.sqrt(np.cov(x, aweights=w, ddof=0))
    y = x + (0 if separable else rng.logistic(size=16)) > 0.2
    (beta, widths), alpha = nodes_and_widths(14, 600), np.linspace(-9, 9, 121)[:, None]
    likelihood = np.exp(special.log_expit((alpha[..., None] + beta[:, None] * x) * (2 * y - 1)) @ w)
    tau, lam = np.geomspace(1e-3, 3, 60)[:, None], np.geomspace(1e-3, 1e5, 150)
    local = (
        stats.halfcauchy.pdf(lam)
        if kind == "horseshoe"
        else 2 * prior.slash_normal_density(1 / lam) / lam**2
    )
    normal = stats.norm.pdf(beta, 0, (((tau * lam) ** -2 + 2.0**-2) ** -0.5)[..., None])
    weights = tau * stats.halfnorm.pdf(tau, scale=0.5) * ((lam * local) @ normal) * widths
    density = weights[:, None] * likelihood
    quantities = beta, beta**2, alpha, alpha**2, np.log(tau)[:, None]
    model = BayesianHorseshoeClassifier(prior=kind, tau_scale=0.5, slab_scale=2, **LONG)
    d = model.fit(x[:, None], y, w).draws_
    observed = np.dstack(
        [d["coef"], d["coef"] ** 2, d["intercept"], d["intercept"] ** 2, np.log(d["tau"])]
    )
    assert agrees(observed, [np.sum(q * density) / density.sum() for q in quantities])


@pytest.mark.long
def test_classifier_calibration_with_more_features_than_samples():
    assert is_calibrated(classifier_ranks(150))
