import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import mean_gamma_deviance

import classic_cases
import hsreg
from hsreg import HorseshoeGammaRegression
from hsreg._from_r.spelling import in_r
from ordinary_cases import score

LOG_GAMMA = sm.families.Gamma(sm.families.links.Log())
NOISES = {
    "gamma": stats.gamma(2, scale=1 / 2),
    "lognormal": stats.lognorm(1, scale=np.exp(-1 / 2)),
    "precise": stats.gamma(1e8, scale=1e-8),
}


def amounts(noise="gamma", n=300, p=6, seed=0, effect=0.4):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, 1500 * np.exp(effect * (X[:, 0] - X[:, 1])) * NOISES[noise].rvs(n, random_state=rng)


def glm(X, y, **options):
    return sm.GLM(y, sm.add_constant(X), LOG_GAMMA, **options)


def codes(model):
    return {note.code for note in model.diagnostics_.notes}


@pytest.mark.parametrize("noise", NOISES)
def test_all_unpenalized_is_the_glm(noise):
    (X, y), rng = amounts(noise), np.random.default_rng(1)
    weights, offset = rng.integers(1, 4, len(y)), rng.normal(size=len(y))
    y = y * np.exp(offset)
    model = HorseshoeGammaRegression(unpenalized=range(6), replicates="independent")
    model.fit(X, y, weights, offset)
    expected = glm(X, y, freq_weights=weights, offset=offset).fit(tol=1e-13, tol_criterion="params")
    assert model.converged_
    assert_allclose(np.append(model.intercept_, model.coef_), expected.params, atol=1e-6)
    assert_allclose(model.predict(X, offset), expected.mu, rtol=1e-5)
    assert_allclose(model.dispersion_, expected.scale, rtol=2e-3)
    widths = np.ptp(model.credible_interval(), axis=1) / np.ptp(expected.conf_int()[1:], axis=1)
    assert_allclose(np.median(widths), 1, atol=0.07)


@pytest.mark.parametrize("noise", ["gamma", "precise"])
def test_the_second_opinion_is_that_of_statsmodels(noise):
    X, y = amounts(noise, effect=0.2 * NOISES[noise].std())
    table = HorseshoeGammaRegression().fit(X, y).table().to_pandas().sort_values("feature")
    full = glm(X, y).fit(tol=1e-13, tol_criterion="params")
    assert_allclose(table["effect_full"], full.params[1:], atol=1e-5)
    robust = glm(X, y).fit(full.params, method="newton", cov_type="HC0")
    assert_allclose(stats.norm.isf(table["p_full"] / 2), np.abs(robust.tvalues[1:]), atol=0.02)
    # With only an intercept beside it, the score statistic is n - 1 times a squared correlation.
    squares = (len(y) - 1) * np.corrcoef(y, X.T)[0, 1:] ** 2
    assert_allclose(table["p_alone"], stats.chi2.sf(squares, 1), rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-200, 1e-6, 1e200])
def test_the_unit_of_y_moves_only_the_intercept(unit):
    X, y = amounts(effect=0.15)
    plain, scaled = (HorseshoeGammaRegression().fit(X, each) for each in (y, unit * y))
    assert_allclose(scaled.coef_, plain.coef_, atol=1e-8)
    assert_allclose(scaled.intercept_ - np.log(unit), plain.intercept_)
    assert_allclose(scaled.inclusion_probability_, plain.inclusion_probability_, atol=1e-6)
    assert_allclose(scaled.predict_interval(X) / unit, plain.predict_interval(X), rtol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in classic_cases.CASES if "claims_paid" in name])
def test_claims_and_intervals_are_calibrated(name):
    cases = [classic_cases.draw(name, seed) for seed in range(120)]
    fits = [HorseshoeGammaRegression(n_jobs=1).fit(case.X, case.y) for case in cases]
    found = pd.DataFrame(
        score(case, fit.select(0.1), fit.credible_interval())
        for case, fit in zip(cases, fits, strict=True)
    ).mean()
    assert found["false"] <= 0.1
    assert found["coverage"] >= 0.88
    assert found["power"] >= 0.95


@pytest.mark.filterwarnings("ignore:y at row")
def test_a_long_tail_buys_few_false_features():
    # Judged by the gamma's own likelihood, this noise would seem to have a third of its variance.
    n_selected = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(300, 50)), rng.lognormal(0, 1.5, 300)
        n_selected += HorseshoeGammaRegression(probabilities=False).fit(X, y).get_support().sum()
    assert n_selected <= 4


@pytest.mark.parametrize("noise", NOISES)
def test_intervals_for_new_rows_follow_the_shape_of_the_noise(noise):
    model = HorseshoeGammaRegression(effort=0.3).fit(*amounts(noise, n=2000))
    X = amounts(seed=1)[0]
    means = 1500 * np.exp(0.4 * (X[:, :1] - X[:, 1:2]))
    for level, tolerance in ((0.5, 0.03), (0.95, 0.012)):
        reached = NOISES[noise].cdf(model.predict_interval(X, level) / means).mean(axis=0)
        assert_allclose(reached, [(1 - level) / 2, (1 + level) / 2], atol=tolerance)
    assert (model.predict_interval(10 * X, 1 - 1e-9) > 0).all()


def test_random_intercepts_in_pairs_leave_the_dispersion_as_it_is():
    # The plain Pearson statistic of such pairs is about a fifth too small.
    rng, pair = np.random.default_rng(0), np.arange(4000) // 2
    X = rng.normal(size=(4000, 3))
    y = rng.gamma(1.5, np.exp(0.3 * X[:, 0] + rng.normal(size=2000)[pair]))
    model = HorseshoeGammaRegression(probabilities=False).fit(X, y, groups=pair)
    assert_allclose([model.dispersion_, model.diagnostics_.group_sd], [1 / 1.5, 1], rtol=0.1)


def test_a_replicate_in_a_known_group_has_its_own_noise():
    rng, subject = np.random.default_rng(0), np.arange(400) // 4
    X = rng.normal(size=(100, 30))[subject] + 0.05 * rng.normal(size=(400, 30))
    means = np.exp(0.5 * X[:, 0] + 0.5 * rng.normal(size=100)[subject])
    model = HorseshoeGammaRegression().fit(X, rng.gamma(100, means / 100), groups=subject)
    low, high = model.predict_interval(X, groups=subject).T
    new = rng.gamma(100, means / 100)
    assert np.mean((low < new) & (new < high)) > 0.9
    assert np.median(high / low) < 2.5  # For a new group it is about seven.


def test_a_spread_that_varies_widens_the_interval():
    rng = np.random.default_rng(0)
    X = np.c_[rng.random(2000) < 0.1, rng.normal(size=(2000, 3))]
    shape = np.where(X[:, 0], 1, 10)
    y = rng.gamma(shape, np.exp(0.5 * X[:, 0]) / shape)
    robust = glm(X[:, :1], y).fit(cov_type="HC0").conf_int()[1]
    found = HorseshoeGammaRegression().fit(X, y).credible_interval()[0]
    assert_allclose(np.ptp(found), np.ptp(robust), rtol=0.2)


@pytest.mark.parametrize("noise", ["gamma", "precise"])
def test_a_submodel_is_sized_against_the_noise(noise):
    X, y = amounts(noise, effect=NOISES[noise].std() / 2)
    model = hsreg.Submodel(HorseshoeGammaRegression()).fit(X, y)
    assert_array_equal(model.get_support(indices=True), [0, 1])


def test_validation_has_the_gamma_deviance_and_its_slope_in_any_unit():
    X, y = amounts()
    result = hsreg.validate(HorseshoeGammaRegression(effort=0.1), X, 1e6 * y, cv=3)
    means = result.predictions / 1e6
    expected = mean_gamma_deviance(y, means), glm(np.log(means), y).fit().params[1]
    assert_allclose(result.summary()["value"][1:], expected, rtol=1e-4)


def test_the_reports_speak_of_ratios_of_means():
    model = HorseshoeGammaRegression().fit(*amounts())
    assert_allclose(model.table()["ratio"], np.exp(model.table()["effect"]))
    assert "mean ratio" in str(model.summary())
    assert "gamma regression" in model.methods()
    assert model.diagnostics_.likelihood == "gamma"
    assert not codes(model)


def test_one_extreme_amount_is_named():
    X, y = amounts()
    y[7] *= 1000
    with pytest.warns(UserWarning, match=r"y at row 7 is \d+ times .* log\(y\)"):
        assert "extreme_amount" in codes(HorseshoeGammaRegression().fit(X, y))
    with warnings.catch_warnings(action="error"):
        assert "extreme_amount" in codes(HorseshoeGammaRegression(unpenalized=[0]).fit(X[:, :1], y))
    y[7] /= 1000
    y[:10] *= 20
    assert "long_tail" in codes(HorseshoeGammaRegression().fit(X, y))


def test_a_constant_y_and_an_exact_fit():
    X = amounts()[0]
    constant = HorseshoeGammaRegression().fit(X, np.full(len(X), 7.0))
    assert "constant_y" in codes(constant)
    assert_allclose(constant.predict_interval(X), 7, rtol=1e-5)
    exact = HorseshoeGammaRegression().fit(X, np.exp(X[:, 0] - X[:, 1]))
    assert_allclose(exact.coef_, [1, -1, 0, 0, 0, 0], atol=1e-8)


@pytest.mark.parametrize(
    ("value", "message"),
    [(0, r"zero in 1 of 300 rows \(4\).*HorseshoeClassifier"), (-2, "row 4.*HorseshoeRegression")],
)
def test_an_amount_that_is_not_positive_gets_a_remedy(value, message):
    X, y = amounts()
    y[4] = value
    with pytest.raises(ValueError, match=message):
        HorseshoeGammaRegression().fit(X, y)


def test_the_linear_model_sends_such_amounts_here():
    with warnings.catch_warnings(action="ignore"):
        notes = hsreg.HorseshoeRegression().fit(*amounts()).diagnostics_.notes
    text = next(note.text for note in notes if note.code == "try_log")
    assert "HorseshoeGammaRegression" in text
    assert 'family = "gamma"' in in_r(text)
