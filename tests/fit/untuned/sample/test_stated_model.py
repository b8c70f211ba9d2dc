"""Every family's probabilities against the stated model, integrated by brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.special import expit
from sklearn.base import clone

import hsreg
import scenarios
import stated_model
import study_cases
from hsreg import HorseshoeRegression

FAMILIES = ["normal", "student", "binomial", "poisson", "negative binomial", "cox", "multinomial"]
every_family = pytest.mark.parametrize("family", FAMILIES)


def respond(family, eta, rng):
    n = len(eta)
    if family in ("normal", "student"):
        return eta + (rng.normal(size=n) if family == "normal" else rng.standard_t(3, n))
    if family == "binomial":
        return rng.binomial(1, expit(2 * eta))
    if family == "multinomial":
        return (np.outer(eta, [-1.5, 0, 1.5]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
    if family == "cox":
        onset, end = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        return np.column_stack([np.minimum(onset, end), onset < end])
    rate = np.exp(np.minimum(eta, 12))
    return rng.poisson(rate if family == "poisson" else 3 * rate * rng.gamma(1.5, 1 / 1.5, n))


def fit_and_likelihood(family, X, y, **options):
    """The stated model takes the noise's tails and dispersion from the search."""
    options = {"background": False, "replicates": "independent", "effort": 4} | options
    if family in ("normal", "student"):
        model = HorseshoeRegression(noise=family, **options).fit(X, y)
        tails = stated_model.student(y, model.noise_df_, model.sigma_)
        return model, stated_model.normal(y) if family == "normal" else tails
    if family == "cox":
        return hsreg.HorseshoeCoxRegression(**options).fit(X, y), stated_model.cox(y)
    if family in ("binomial", "multinomial"):
        return hsreg.HorseshoeClassifier(**options).fit(X, y), getattr(stated_model, family)(y)
    dispersion = 1 if family == "poisson" else "auto"
    model = hsreg.HorseshoePoissonRegression(dispersion=dispersion, **options).fit(X, y)
    mode = clone(model).set_params(probabilities=False, average=False).fit(X, y)
    return model, stated_model.counts(y, mode.diagnostics_.overdispersion, mode.predict(X))


def rare_columns(family, rng):
    """One column marks three rows of high response, and another four of low."""
    X = rng.normal(size=(100, 4))
    y = respond(family, 0.5 * X[:, 0] - 0.5, rng)
    order = np.argsort(np.where(y[:, 1], -y[:, 0], -10 + -y[:, 0]) if family == "cox" else y)
    X[:, 1], X[:, 2] = np.isin(range(100), order[[-2, -6, -12]]), np.isin(range(100), order[:8:2])
    return X, y, None


def near_separation(family, rng):
    X = rng.normal(size=(50, 4))
    X[:, 1] = X[:, 0] + 0.25 * X[:, 1]
    size = 1 if family.endswith(("poisson", " binomial")) else 3
    return X, respond(family, size * (X[:, 0] + X[:, 2] / 4), rng), None


def large_effect(family, rng):
    X = rng.normal(size=(150, 4))
    size = 100 if family in ("normal", "student") else 2
    return X, respond(family, X @ [size, 0.25, 0.15, 0], rng), None


def rival_modes(family, rng):
    X, cause = rng.normal(size=(150, 4)), rng.normal(size=150)
    X[:, [1, 3]] *= 2
    X[:, [0, 2]] = X[:, [1, 3]] + cause[:, None] + 0.05 * X[:, [0, 2]]
    return X, respond(family, 0.8 * cause, rng), None


def group(family, rng):
    X = rng.normal(size=(100, 5))
    return X, respond(family, X @ [0.2, 0.15, 0, 0.25, 0], rng), np.array([0, 0, 0, 1, 2])


def with_z_score(column, residual, z, eta_weights):
    """Return a column whose score statistic is about z, so that its probability is in doubt."""
    wanted = z * np.sqrt(eta_weights @ column**2)
    return column + (wanted - column @ residual) * residual / (residual @ residual)


@pytest.mark.long
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("rare_outcome", [None, "high", "low"])
def test_tall_data_keep_the_correction_where_a_rare_column_needs_it(family, rare_outcome):
    """The quadratic overrates two unexpected events, and underrates a run without any."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 3))
    eta = 0.3 * X[:, 0] - 1
    mean = expit(eta) if family == "binomial" else np.exp(eta)
    y = rng.binomial(1, mean) if family == "binomial" else rng.poisson(mean)
    X[:, 1] = with_z_score(X[:, 1], y - mean, 2.3, mean * (1 - mean * (family == "binomial")))
    if rare_outcome:
        marked = np.argsort(mean - y)[:2] if rare_outcome == "high" else np.flatnonzero(y == 0)[:14]
        X[:, 2] = np.isin(range(len(y)), marked)
    model, likelihood = fit_and_likelihood(family, X, y, expected_features=1, effort=8)
    expected = stated_model.posterior(X, likelihood, ratio=ratio_with_mean(1, 3), count=128)[0]
    assert 0.1 < expected[1] < 0.9
    assert_allclose(model.inclusion_probability_, expected, atol=0.05 if rare_outcome else 0.02)


@every_family
@pytest.mark.parametrize("case", [rare_columns, near_separation, large_effect, rival_modes, group])
def test_hard_small_problems(case, family):
    X, y, terms = case(family, np.random.default_rng(FAMILIES.index(family)))
    # A low prior mean keeps the sure terms from carrying the others.
    # A column on three rows has a far from normal posterior, in whose tail a chain can dwell.
    options = {"expected_features": 1, "effort": 16 if case is rare_columns else 4}
    model, likelihood = fit_and_likelihood(family, X, y, feature_groups=terms, **options)
    ratio = ratio_with_mean(1, 4 if terms is None else 3)
    expected = stated_model.posterior(X, likelihood, terms, ratio=ratio)[0]
    assert_allclose(
        model.inclusion_probability_, expected, atol=0.06 if case is rare_columns else 0.035
    )


@pytest.mark.parametrize("background", [False, True])
@pytest.mark.parametrize("family", FAMILIES[1:])
def test_a_prior_that_is_wrong_by_half_would_fail(family, background):
    """The columns share a factor for a background to take up, and only three may be terms."""
    rng = np.random.default_rng(3)
    X, weights = rng.normal(size=(100, 8)) + 1.5 * rng.normal(size=(100, 1)), [1] * 3 + [1e-4] * 5
    y = respond(family, X[:, :3] @ [0.15, 0.08, 0.03], rng)
    model, likelihood = fit_and_likelihood(
        family, X, y, background=background, prior_weights=weights, max_features=3
    )
    options = {"among": range(3), "weights": weights, "background": float(background)}
    right, *wrong = stated_model.posterior(
        X, likelihood, ratio=[0.9, 0.6, 1.35], count=512, **options
    )[0]
    assert_allclose(model.inclusion_probability_, right, atol=0.035)
    assert all(np.abs(model.inclusion_probability_ - each).max() > 0.035 for each in wrong)


def ratio_with_mean(mean, p):
    sizes = np.arange(p + 1)
    return optimize.brentq(
        lambda r: np.average(sizes, weights=stated_model.size_chance(sizes, p, r)) - mean, 1e-6, 100
    )


@pytest.mark.long
@every_family
def test_columns_outside_the_working_set(family):
    """With room for one term, all 420 supports can be listed. The chains see about half of them."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 420))
    y = respond(family, 0.4 * X[:, 0], rng)
    model, likelihood = fit_and_likelihood(family, X, y, max_features=1)
    expected = stated_model.posterior(X, likelihood, most=1, count=128)[0]
    is_outside = model.diagnostics_.probability_error == 0
    assert is_outside.sum() > 100
    ratios = model.inclusion_probability_ / expected
    assert_allclose(model.inclusion_probability_, expected, atol=0.035)
    assert_allclose(
        model.inclusion_probability_[~is_outside].sum(), expected[~is_outside].sum(), 0.15
    )
    assert_allclose(np.log2(ratios[is_outside]), 0, atol=1)
    assert_allclose(model.inclusion_probability_[is_outside].sum(), expected[is_outside].sum(), 0.5)


@pytest.mark.parametrize("family", ["normal", "binomial", "cox"])
def test_prior_weights_signs_and_the_average(family):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(120, 4))
    y = respond(family, X @ [0.25, -0.2, 0.2, 0], rng)
    weights, signs = [1, 30, 0.2, 4], [1, 1, 0, -1]
    model, likelihood = fit_and_likelihood(
        family, X, y, prior_weights=weights, signs=signs, average=True
    )
    chances, mean = stated_model.posterior(X, likelihood, weights=weights, signs=signs, count=8192)
    assert_allclose(model.inclusion_probability_, chances, atol=0.05)
    assert_allclose(model.coef_.ravel(), mean, atol=0.03)


@pytest.mark.parametrize("background", [False, True, "auto"])
@pytest.mark.parametrize("terms", [[0, 1, 2, 3, 4], [0, 1, 1, 2, 3, 3, 3]])
@pytest.mark.parametrize("seed", range(2))
def test_normal_noise_with_a_background(seed, terms, background):
    X, y, _, _ = scenarios.simulate(scenarios.Scenario(60, len(terms), 3, "ar", 0.7, 0.8), seed)
    options = {"noise": "normal", "feature_groups": terms, "background": background}
    model = HorseshoeRegression(average=True, effort=4, **options).fit(X, y)
    chance = 2 / (3 + (60 / len(terms)) ** 4) if background == "auto" else float(background)
    probabilities, mean = stated_model.normal_posterior(X, y, np.array(terms), chance)
    assert_allclose(model.inclusion_probability_, probabilities, atol=0.025)
    assert_allclose(model.coef_, mean, atol=0.03)
    assert_allclose(model.predict(X).mean(), y.mean())


def test_a_mild_factor_among_many_columns():
    rng, terms = np.random.default_rng(0), np.zeros(150, int)
    factor = rng.normal(size=30)
    X = rng.normal(size=(30, 150)) + 0.3 * factor[:, None]
    y = factor + 0.5 * rng.normal(size=30)
    options = {"noise": "normal", "feature_groups": terms, "background": True}
    model = HorseshoeRegression(average=True, effort=4, **options).fit(X, y)
    mean = stated_model.normal_posterior(X, y, terms, 1)[1]
    # The chains' own error is up to 0.08, and a model without the factor is 0.7 away.
    assert np.linalg.norm(model.coef_ - mean) < 0.15 * np.linalg.norm(mean)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_a_large_support_beside_a_background(seed):
    """With so many columns in the model, the chains consider only a subset of the strengths."""
    rng, terms = np.random.default_rng(seed), np.repeat([0, 1], [200, 100])
    X = rng.normal(size=(600, 300))
    y = X @ (rng.normal(size=300) * np.where(terms == 0, 0.3, 0.045)) + rng.normal(size=600)
    options = {"noise": "normal", "feature_groups": terms, "background": True}
    model = HorseshoeRegression(average=True, effort=3, **options).fit(X, y)
    probabilities, mean = stated_model.normal_posterior(X, y, terms, 1)
    assert_allclose(model.inclusion_probability_, probabilities, atol=0.05)
    assert np.linalg.norm((model.coef_ - mean)[200:]) < 0.1 * np.linalg.norm(mean[200:])


def test_the_two_references_agree():
    X, y, _, _ = scenarios.simulate(scenarios.Scenario(60, 5, 3, "ar", 0.7, 0.8), 0)
    terms = np.array([0, 1, 1, 2, 3])
    by_algebra = stated_model.normal_posterior(X, y, terms, 0)
    assert_allclose(stated_model.posterior(X, stated_model.normal(y), terms), by_algebra, atol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_rival_pairs_among_many_columns(seed):
    X, y = study_cases.rival_pairs(seed)
    model = HorseshoeRegression().fit(X, y)
    expected = stated_model.posterior(X, stated_model.normal(y), among=range(4))[0]
    assert_allclose(model.inclusion_probability_[:4], expected[:4], atol=0.1)
    supports = [set(mode.support) for mode in model.modes_]
    assert all(any(pair <= support for support in supports) for pair in ({0, 1}, {2, 3}))
