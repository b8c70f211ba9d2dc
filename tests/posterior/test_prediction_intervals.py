"""Intervals for new rows, against the textbook's, the sampler's and held-out data."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import expit, softmax

import hsreg
from hsreg import HorseshoeRegression
from hsreg._model.noise_distribution import NoiseDistribution
from support import BAYESIAN, UNTUNED, family_of, fit, make_data


def covered(bounds, values):
    return np.mean((bounds[..., 0] <= values) & (values <= bounds[..., 1]))


@pytest.mark.parametrize("n", [40, 2500])
def test_they_are_least_squares_where_the_support_is_certain(n):
    X, y = make_data(n=n, p=4)
    X += 100
    model = HorseshoeRegression(unpenalized=[0, 3], noise="normal").fit(X, y)
    new = 100 + 2 * np.random.default_rng(1).normal(size=(20, 4))
    expected = sm.OLS(y, sm.add_constant(X)).fit().get_prediction(sm.add_constant(new))
    for of in ("observation", "mean"):
        bounds, wanted = (
            model.predict_interval(new, 0.9, of=of),
            expected.conf_int(of != "mean", 0.1),
        )
        assert_allclose(np.diff(bounds), np.diff(wanted), rtol=0.12)
        assert (abs(bounds - wanted).mean(axis=1) < 0.1 * np.diff(wanted)[:, 0]).all()


@pytest.mark.parametrize("sd", [0, 0.3, 1, 5])
@pytest.mark.parametrize("df", [1.5, 6, np.inf])
def test_the_sum_of_noise_and_error_has_its_quantiles(sd, df):
    levels = np.array([0.005, 0.05, 0.8])
    bounds = NoiseDistribution(2, df).convolved_quantiles(np.array([sd**2]), levels)[0]
    errors = sd * stats.norm.ppf(np.arange(0.5, 20_000) / 20_000)
    chances = stats.t.cdf((bounds[:, None] - errors) / 2, df).mean(axis=1)
    assert_allclose(chances, levels, rtol=0.03)


@pytest.mark.parametrize("noise", ["normal", "heavy", "skewed"])
@pytest.mark.parametrize("tiny", [0, 0.08])
def test_each_tail_holds_its_share_of_new_observations(noise, tiny):
    tails = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, coef = rng.normal(size=(2200, 300)), tiny * rng.normal(size=300)
        coef[:4] += 1
        errors = {"heavy": rng.standard_t(3, 2200), "skewed": rng.exponential(size=2200)}
        y = X @ coef + errors.get(noise, rng.normal(size=2200))
        low, high = HorseshoeRegression().fit(X[:200], y[:200]).predict_interval(X[200:], 0.9).T
        tails.append([np.mean(y[200:] < low), np.mean(y[200:] > high)])
    # The fit's own error blurs the residuals, so a sharp edge of the noise gets too much room.
    assert np.mean(tails, axis=0).max() < 0.075
    assert np.mean(tails) > 0.025


def from_the_model(family, seed):
    rng = np.random.default_rng(seed)
    X, coef = rng.normal(size=(550, 60)), np.zeros((60, 3))
    coef[:4] = 0.6 * rng.normal(size=(4, 3))
    eta = X @ coef[:, 0]
    if family == "multinomial":
        return X, (X @ coef + rng.gumbel(size=(550, 3))).argmax(axis=1), softmax(X @ coef, axis=1)
    if family == "cox":
        return X, np.column_stack([rng.exponential(np.exp(-eta)), np.ones(550)]), np.exp(eta)
    if family == "binomial":
        return X, rng.binomial(1, expit(eta)), expit(eta)
    if family == "poisson":
        return X, rng.poisson(np.exp(eta)), np.exp(eta)
    return X, eta + rng.normal(size=550), eta


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_the_mean_is_covered_also_by_a_submodel(family):
    kind = next((k for k in UNTUNED if family_of(k) == family), hsreg.HorseshoeClassifier)
    shares = []
    for seed in range(12):
        X, y, mean = from_the_model(family, seed)
        small = hsreg.Submodel(kind(), size=1).fit(X[:250], y[:250])
        own = small.predict_interval(small.transform(X[250:]), 0.9, of="mean")
        assert_array_equal(own, small.predict_interval(X[250:], 0.9, of="mean"))
        whole = kind().fit(X[:250], y[:250]).predict_interval(X[250:], 0.9, of="mean")
        shares.append([covered(whole, mean[250:]), covered(own, mean[250:])])
    assert_allclose(np.mean(shares, axis=0), 0.91, atol=0.06)


def test_counts_follow_their_offset_and_dispersion():
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(3000, 10)), rng.uniform(2, 5, 3000)
    y = rng.poisson(np.exp(X[:, 0] / 2 + offset) * rng.gamma(4, 1 / 4, 3000))
    model = hsreg.HorseshoePoissonRegression().fit(X[:500], y[:500], offset=offset[:500])
    bounds = model.predict_interval(X[500:], 0.9, offset=offset[500:])
    assert_array_equal(bounds, bounds.round())
    assert_allclose(covered(bounds, y[500:]), 0.91, atol=0.03)


def test_a_new_group_has_its_own_intercept():
    rng, group = np.random.default_rng(0), np.arange(4000) // 5
    X = rng.normal(size=(4000, 10))
    y = X[:, 0] + 2 * rng.normal(size=800)[group] + rng.normal(size=4000)
    model = HorseshoeRegression().fit(X[:1000], y[:1000], groups=group[:1000])
    assert_allclose(covered(model.predict_interval(X[1000:], 0.9), y[1000:]), 0.9, atol=0.04)


def test_a_stored_fit_is_small_and_any_form_of_rows_gives_the_same():
    X, y = make_data(n=200, p=5000)
    model = HorseshoeRegression().fit(X, y)
    stored = pickle.dumps(model)
    assert len(stored) < X.nbytes / 10
    bounds = model.predict_interval(X[:5])
    assert_allclose(pickle.loads(stored).predict_interval(sparse.csr_array(X))[:5], bounds)


def test_cross_products_give_the_rows_intervals():
    X, y = make_data()
    Z, v = X - X.mean(axis=0), y - y.mean()
    model = HorseshoeRegression(noise="normal")
    expected = model.fit(X, y).predict_interval(X, of="mean")
    model.fit_gram(Z.T @ Z, Z.T @ v, v @ v, len(y), X_mean=X.mean(axis=0), y_mean=y.mean())
    assert_allclose(model.predict_interval(X, of="mean"), expected, atol=0.1)


def test_the_sampler_has_them_for_the_mean_too():
    X, y = make_data()
    model = fit(BAYESIAN[0], X, y)
    draws = model.draws_["coef"].reshape(-1, 40) @ X.T + model.draws_["intercept"].reshape(-1, 1)
    assert_allclose(model.predict_interval(X, 0.8, of="mean").T, np.quantile(draws, [0.1, 0.9], 0))


@pytest.mark.parametrize("kind", [*UNTUNED, *BAYESIAN])
def test_refusals(kind):
    X, y = make_data(family_of(kind))
    model = fit(kind, X, y)
    with pytest.raises(ValueError, match="level"):
        model.predict_interval(X, 95)
    with pytest.raises(ValueError, match=r"'observation'.*'mean'"):
        model.predict_interval(X, of="median")
    if family_of(kind) in ("binomial", "cox"):
        with pytest.raises(ValueError, match='Pass of="mean"'):
            model.predict_interval(X, of="observation")
    if kind in UNTUNED:
        with pytest.raises(ValueError, match="Fit again"):
            fit(kind, X, y, probabilities=False).predict_interval(X)


def test_noise_that_may_be_tiny_effects_widens_only_the_mean():
    rng = np.random.default_rng(3)
    X, y = rng.normal(size=(100, 3000)), rng.normal(size=100)
    skipped = HorseshoeRegression().fit(X, y)
    none, sure = (HorseshoeRegression(background=b).fit(X, y) for b in (False, True))
    new = rng.normal(size=(50, 3000))

    def width(model, of):
        return np.ptp(model.predict_interval(new, of=of), axis=1).mean()

    assert skipped.background_share_ == 0
    assert width(skipped, "mean") == pytest.approx(width(sure, "mean"), rel=0.2)
    assert width(skipped, "mean") > 1.5 * width(none, "mean")
    assert width(skipped, "observation") == pytest.approx(width(none, "observation"), rel=0.02)
