"""Successes out of trials, against SciPy's distributions and statsmodels' GLM."""

import pickle

import numpy as np
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

import hsreg
from hsreg import HorseshoeClassifier, _core
from hsreg._validation.curves import roc_points

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EFFECTS = np.array([0.5, -0.4])


def draw(seed=0, correlation=0.0, n=150, p=6, most=200):
    rng = np.random.default_rng(seed)
    X, trials = rng.normal(size=(n, p)), rng.integers(1, most + 1, n)
    mean = expit(X[:, :2] @ EFFECTS - 0.5)
    if correlation:
        mean = rng.beta(mean * (1 / correlation - 1), (1 - mean) * (1 / correlation - 1))
    return X, rng.binomial(trials, mean), trials


def classifier(**parameters):
    return HorseshoeClassifier(n_jobs=1, **parameters)


def glm(X, y, trials, weights=1.0):
    family = sm.families.Binomial()
    return sm.GLM(y / trials, sm.add_constant(X), family, var_weights=trials * weights)


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


def single_trials(y, trials):
    """Return each trial's row and its outcome."""
    outcomes = np.concatenate([np.arange(n) < k for k, n in zip(y, trials, strict=True)])
    return np.repeat(np.arange(len(y)), trials), outcomes.astype(int)


@pytest.mark.parametrize("correlation", [1e-6, 0.02, 0.9])
def test_dispersions_are_compared_by_the_beta_binomial_likelihood(correlation):
    X, y, trials = draw(most=5000)
    eta, weights, size = 3 * X[:, 0], np.abs(X[:, 3]), 1 / correlation - 1
    logs = stats.betabinom.logpmf(y, trials, size * expit(eta), size * expit(-eta))
    expected = 2 + weights @ (stats.binom.logpmf(y, trials, y / trials) - logs)
    family = _core.trials(1.0 * y, weights, 1.0 * trials, correlation, False)
    assert_allclose(_core.beta_binomial_loss(family, eta), expected, rtol=1e-8)


def test_unpenalized_binomial_counts_are_the_glm():
    X, y, trials = draw()
    model = classifier(unpenalized=range(6)).fit(X, y, trials=trials)
    expected = glm(X, y, trials).fit()
    assert model.diagnostics_.likelihood == "binomial"
    assert_allclose(np.append(model.intercept_, model.coef_), expected.params, atol=1e-7)
    assert_allclose(model.credible_interval(), expected.conf_int()[1:], atol=expected.bse[1] / 2)
    assert_allclose(model.dispersion_, expected.pearson_chi2 / expected.df_resid, rtol=1e-5)
    assert_allclose(model.predict_proba(X)[:, 1], expected.mu, atol=1e-7)


def test_unpenalized_overdispersed_counts_are_the_glm_with_williams_weights():
    X, y, trials = draw(correlation=0.08, n=400)
    model = classifier(unpenalized=range(6)).fit(X, y, trials=trials)
    found = model.diagnostics_.overdispersion
    weighted = glm(X, y, trials, 1 / (1 + found * (trials - 1)))
    expected = weighted.fit()
    assert_allclose(np.append(model.intercept_, model.coef_), expected.params, atol=1e-6)
    assert_allclose(model.credible_interval(), expected.conf_int()[1:], atol=expected.bse[1] / 2)

    def excess(correlation):
        fit = glm(X, y, trials, 1 / (1 + correlation * (trials - 1))).fit()
        return fit.pearson_chi2 - fit.df_resid

    assert found == pytest.approx(optimize.brentq(excess, 0.01, 0.5), rel=0.1)
    table = model.table().to_pandas().sort_values("feature")
    assert_allclose(table["p_full"], weighted.fit(cov_type="HC0").pvalues[1:], rtol=1e-2)
    assert codes(model) == ["overdispersed"]
    assert "quasi-binomial, with a correlation between a row's trials" in model.methods()


def test_a_given_dispersion_scales_the_errors_and_is_checked():
    X, y, trials = draw(correlation=0.08)
    model = classifier(unpenalized=range(6), dispersion=9).fit(X, y, trials=trials)
    expected = glm(X, y, trials).fit(scale=9.0)
    assert_allclose(model.coef_[0], expected.params[1:], atol=1e-7)
    assert_allclose(model.credible_interval(), expected.conf_int()[1:], atol=expected.bse[1] / 2)
    with pytest.warns(UserWarning, match="times as much as a binomial model allows"):
        classifier(dispersion=1, probabilities=False).fit(X, y, trials=trials)


@pytest.mark.filterwarnings("ignore:The regression on all the columns")
def test_rare_events_at_uneven_rates_breed_few_false_claims():
    false, covered = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X, trials = rng.normal(size=(300, 15)), np.ceil(rng.lognormal(9.5, 1.5, 300)).astype(int)
        y = rng.binomial(trials, expit(X[:, :2] @ EFFECTS - 7 + 0.7 * rng.normal(size=300)))
        model = classifier(effort=0.3).fit(X, y, trials=trials)
        claims, (low, high) = model.select(), model.credible_interval()[:2].T
        assert claims[:2].all()
        false.append(claims[2:].sum() / claims.sum())
        covered.append((low < EFFECTS) & (high > EFFECTS))
    assert np.mean(false) <= 0.1
    assert np.mean(covered) >= 0.8


@pytest.mark.parametrize("correlation", [0, 0.05])
def test_overdispersion_is_told_from_random_intercepts(correlation):
    rng, groups = np.random.default_rng(0), np.arange(360) // 6
    X, intercepts = rng.normal(size=(360, 5)), rng.normal(0, 0.6, 60)
    mean = expit(X[:, :2] @ EFFECTS + intercepts[groups])
    if correlation:
        mean = rng.beta(19 * mean, 19 * (1 - mean))
    model = classifier(probabilities=False).fit(X, rng.binomial(40, mean), groups=groups, trials=40)
    assert model.diagnostics_.overdispersion == pytest.approx(correlation, abs=0.015)
    assert model.diagnostics_.group_sd == pytest.approx(intercepts.std(), rel=0.15)


def test_a_two_by_two_table():
    X, y, trials = np.array([[0.0], [1.0]]), np.array([20, 45]), np.array([100, 100])
    model = classifier(unpenalized=[0]).fit(X, y, trials=trials)
    log_ratio, error = np.log(45 / 55 * 80 / 20), np.sqrt(1 / 20 + 1 / 80 + 1 / 45 + 1 / 55)
    assert_allclose(model.coef_, [[log_ratio]])
    assert_allclose(model.credible_interval()[0], log_ratio + error * np.r_[-1.96, 1.96], atol=0.1)
    model = classifier().fit(X, y, trials=trials)
    assert model.select().all()
    assert "dispersion_unchecked" in codes(model)


def test_single_trials_are_classes_and_a_row_of_none_is_left_out():
    X, y, trials = draw(most=1)
    plain = classifier(probabilities=False).fit(X, y)
    assert_array_equal(classifier(probabilities=False).fit(X, y, trials=1).coef_, plain.coef_)
    X, y, trials = draw(correlation=0.05)
    y[:30] = trials[:30] = 0
    given = y.copy(), trials.copy()
    model = classifier(probabilities=False).fit(X, y, trials=trials)
    without = classifier(probabilities=False).fit(X[30:], y[30:], trials=trials[30:])
    assert_allclose(model.coef_, without.coef_, rtol=1e-6)
    assert_array_equal((y, trials), given)


def test_a_whole_weight_repeats_a_row():
    X, y, trials = draw(correlation=0.05)
    weights = np.arange(150) % 3
    rows, model = np.arange(150).repeat(weights), classifier(replicates="independent")
    weighted = sklearn.clone(model).fit(X, y, weights, trials=trials)
    model.fit(X[rows], y[rows], trials=trials[rows])
    assert_allclose(weighted.coef_, model.coef_, rtol=1e-3)
    assert_allclose(
        weighted.diagnostics_.overdispersion, model.diagnostics_.overdispersion, rtol=1e-2
    )


def test_the_score_is_the_accuracy_over_single_trials():
    X, y, trials = draw(most=20)
    model, (rows, outcomes) = classifier(probabilities=False), single_trials(y, trials)
    weights = np.abs(X[:, 5])
    expected = accuracy_score(
        outcomes, model.fit(X, y, trials=trials).predict(X[rows]), sample_weight=weights[rows]
    )
    assert model.score(X, y, weights, trials=trials) == pytest.approx(expected)
    with pytest.raises(ValueError, match="score needs them too"):
        pickle.loads(pickle.dumps(model)).score(X, y)
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, X, y, cv=KFold(2), params={"trials": trials})
    model.fit(X[75:], y[75:], trials=trials[75:])
    assert scores[0] == model.score(X[:75], y[:75], trials=trials[:75])


def test_validation_measures_the_trials_and_holds_out_rows():
    X, y, trials = draw(correlation=0.05, most=20)
    model = classifier(probabilities=False, unpenalized=[0])
    result = hsreg.validate(model, X, y, cv=3, trials=trials)
    rows, outcomes = single_trials(y, trials)
    auc = roc_auc_score(outcomes, result.predictions[rows])
    deviance = sm.families.Binomial().deviance(y / trials, result.predictions, trials)
    assert_allclose(result.summary()["value"][:2], [auc, deviance / 150])
    (curve,) = roc_points(result._held_out)
    assert sklearn.metrics.auc(*curve.values()) == pytest.approx(auc)
    with pytest.raises(ValueError, match="make hsreg's estimator the last step"):
        hsreg.validate(make_pipeline(model, LogisticRegression()), X, y, trials=trials)


def test_a_submodel_and_its_average():
    X, y, trials = draw(correlation=0.05)
    model = hsreg.Submodel(classifier(effort=0.3), size=2, cv=2).fit(X, y, trials=trials)
    assert model.order_.tolist() == [0, 1]
    assert codes(model.estimator_) == ["overdispersed"]
    assert_allclose(model.coef_[0, :2], EFFECTS, atol=0.15)
    assert 0.6 < model.score(X, y, trials=trials) < 0.7


def test_bad_input_names_its_remedy():
    X, y, trials = draw()
    cases = [
        ("successes and failures together", {}, {"trials": trials - y}),
        ("successes and failures together", {}, {"y": -y}),
        ("Multiply it by the trials", {}, {"y": y / trials}),
        ("no success", {}, {"y": 0 * y}),
        ("no failure", {}, {"y": trials}),
        ("trials", {}, {"trials": trials[1:]}),
        ("trials.*NaN", {}, {"trials": np.append(np.nan, trials[1:])}),
        ("one trial in each row", {}, {"strata": np.arange(150) // 5}),
        ("move the threshold", {"class_weight": "balanced"}, {}),
        ("dispersion, unless it is 'auto'", {"dispersion": "none"}, {}),
        ("no dispersion to set", {"dispersion": 2}, {"y": y > 20, "trials": None}),
    ]
    for message, parameters, changes in cases:
        with pytest.raises(ValueError, match=message):
            classifier(**parameters).fit(**{"X": X, "y": y, "trials": trials} | changes)
