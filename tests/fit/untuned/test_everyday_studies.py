"""Ordinary tables, held to their known truth and to the textbook's regression."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.feature_selection import f_classif, f_regression

import hsreg
import ordinary_cases
import scenarios
from hsreg import HorseshoeClassifier, HorseshoeRegression
from hsreg._fit.untuned.sample.probabilities import Probabilities
from ordinary_fits import fit_case


def notes(model):
    return {note.code: note.text for note in model.diagnostics_.notes}


def both(name, seeds):
    ours, theirs = [], []
    for seed in range(seeds):
        model = fit_case(case := ordinary_cases.draw(name, seed))
        ours.append(ordinary_cases.score(case, model.select(0.1), model.credible_interval()))
        theirs.append(ordinary_cases.score(case, *ordinary_cases.textbook(case)))
    return pd.DataFrame(ours).mean(), pd.DataFrame(theirs).mean()


@pytest.mark.parametrize(
    "name", ["table_30", "table_40_one_factor", "markers_17", "table_binary", "table_survival"]
)
def test_tables_have_the_textbooks_power(name):
    ours, theirs = both(name, 6)
    assert ours["power"] >= theirs["power"] - 0.05
    assert ours["false"] <= 0.11


def test_correlated_markers_are_found_or_the_remedy_is_named():
    for seed in range(8):
        case = ordinary_cases.draw("markers_40", seed)
        is_true = case.effects != 0
        least = ordinary_cases.textbook(case)[0][is_true].mean() - 0.2
        model = fit_case(case)
        assert model.select(0.1)[is_true].mean() >= least or "background_or_effects" in notes(model)
        assert (
            model.set_params(background=False).fit(case.X, case.y).select(0.1)[is_true].mean()
            >= least
        )


def test_a_true_background_in_a_tall_table_is_named_with_its_remedy():
    rng = np.random.default_rng(0)
    batch = rng.normal(size=300)
    X, y = batch[:, None] + rng.normal(size=(300, 60)), rng.normal(batch)
    model = HorseshoeRegression().fit(X, y)
    assert "background=False" in notes(model)["background_or_effects"]
    assert "background_or_effects" not in notes(model.set_params(background=False).fit(X, y))


@pytest.mark.parametrize(
    "name",
    ["costs", "unlogged", "spread_only", "gaps_in_high_values", "random_slopes", "own_trends"],
)
def test_effects_are_covered(name):
    ours, theirs = both(name, 20)
    assert ours["coverage"] >= 0.85
    assert ours["power"] >= theirs["power"] - 0.05
    assert ours["false"] <= 0.15


def test_skewed_noise_gives_least_squares_with_robust_errors():
    rng = np.random.default_rng(0)
    X = np.c_[rng.random(3000) < 0.15, rng.normal(size=(3000, 4))]
    y = (1 + 2 * X[:, 0]) * rng.gamma(1.5, size=3000)
    model = HorseshoeRegression(unpenalized=[0]).fit(X, y)
    usual = sm.OLS(y, sm.add_constant(X[:, 0])).fit(cov_type="HC2")
    assert_allclose(model.credible_interval()[0], usual.conf_int()[1], atol=0.35 * usual.bse[1])
    assert {"skewed_noise", "widened", "try_log"} <= notes(model).keys()
    assert "try_log" not in notes(HorseshoeRegression().fit(X, np.log(y) + 20))
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).credible_interval(), model.credible_interval()
    )
    peak = HorseshoeRegression(unpenalized=[0], noise="student").fit(X, y)
    assert "noise='normal'" in notes(peak)["follows_peak"]


def test_rows_in_blocks_are_widened_alike(monkeypatch):
    case = ordinary_cases.draw("spread_only", 0)
    whole = fit_case(case)
    monkeypatch.setattr("hsreg._fit.untuned.sample.sandwich._BLOCK_ENTRIES", 500)
    assert "widened" in notes(whole)
    assert_allclose(fit_case(case).credible_interval(), whole.credible_interval())


def test_a_slip_among_skewed_noise_is_left_out():
    case = ordinary_cases.draw("costs", 1)
    slipped, weights = case.y.copy(), np.arange(1000) != 7
    slipped[7] = 1e6
    model, clean = (
        HorseshoeRegression().fit(case.X, slipped),
        HorseshoeRegression().fit(case.X[weights], case.y[weights]),
    )
    assert np.flatnonzero(model.outliers_).tolist() == [7]
    assert_allclose(model.coef_, clean.coef_, rtol=0.02)


def test_a_true_likelihood_is_not_widened():
    fits = [
        fit_case(ordinary_cases.draw(name, seed))
        for name in ("table_16", "few_clinics")
        for seed in range(15)
    ]
    assert sum("widened" in notes(model) for model in fits) <= 2


@pytest.mark.parametrize("name", ["table_16", "table_survival", "table_binary"])
def test_every_claim_is_in_the_coefficients(name):
    for seed in range(4):
        model = fit_case(case := ordinary_cases.draw(name, seed))
        assert model.select(0.1)[case.effects != 0].mean() >= 0.4
        assert model.coef_.ravel()[model.select(0.1)].all()
        assert (np.diff([mode.log_evidence for mode in model.modes_]) <= 1e-6).all()


def test_claims_among_correlated_columns_are_in_the_coefficients():
    n_claims = []
    for seed in range(20):
        X, y, _, _ = scenarios.simulate(scenarios.Scenario(100, 60, 10, "ar", 0.7, 2), seed)
        model = HorseshoeRegression().fit(X, y)
        assert model.coef_[model.select(0.1)].all()
        n_claims.append(model.select(0.1).sum())
    assert np.mean(n_claims) >= 2


def test_a_likely_feature_is_put_in_the_coefficients_where_the_search_lacks_it(monkeypatch):
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(200, 500)), rng.normal(size=200)
    noise -= X[:, 1] * (X[:, 1] @ noise) / (X[:, 1] @ X[:, 1])
    y = X[:, 0] + 3 * X[:, 1] / 200**0.5 + noise  # A z-score of 3 is too little among so many.
    assert not HorseshoeRegression().fit(X, y).coef_[1]
    monkeypatch.setattr(Probabilities, "likely_features", lambda *_: np.array([0, 1]))
    assert HorseshoeRegression().fit(X, y).coef_[:2].all()


@pytest.mark.parametrize("classes", [0, 2, 3])
def test_associated_columns_are_counted_as_classical_tests_count_them(classes):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(81, 1000)), np.arange(81) % classes if classes else rng.normal(size=81)
    X[:, :60] += y[:, None] / y.std() / 2
    model = (HorseshoeClassifier() if classes else HorseshoeRegression()).fit(X, y)
    f, p_values = (f_classif if classes else f_regression)(X, y)
    if classes:  # The score statistic is n times the share of a column's variance between classes.
        p_values = stats.chi2.sf(81 / (1 + (81 - classes) / (classes - 1) / f), classes - 1)
    count = (stats.false_discovery_control(p_values) <= 0.1).sum()
    assert f"{count} of the columns are associated" in notes(model)["associated"]
    assert "p_alone in table()" in notes(model)["associated"]


def test_an_empty_answer_names_its_cause():
    rng = np.random.default_rng(1)
    X, noise = rng.normal(size=(300, 500)), rng.normal(size=300)
    noise -= X[:, 0] * (X[:, 0] @ noise) / (X[:, 0] @ X[:, 0])

    def cause(X, y):
        return HorseshoeRegression().fit(X, y).diagnostics_.notes[0]

    assert cause(X, noise).code == "no_clear_signal"
    assert "too little evidence" in cause(X, noise + 4.1 * X[:, 0] / 300**0.5).text
    assert "many small effects" in cause(X, noise + X @ rng.normal(size=500) / 12).text
    y = noise + X[:, 0]
    X[:, :4] = X[:, :1] + 0.01 * X[:, 4:8]
    assert "stand in for each other" in cause(X, y).text


@pytest.mark.parametrize(("n", "rho"), [(100, 0.5), (3000, 0.5), (100, 0.95), (1000, 0.95)])
def test_correlated_binary_columns_are_no_replicates(n, rho):
    for seed in range(4):
        rng = np.random.RandomState(seed)
        X = 1.0 * (ordinary_cases.columns(rng, n, 20, rho) > 0)
        y = X[:, 0] + rng.randn(n)
        for model in (
            HorseshoeRegression(probabilities=False).fit(X, y),
            HorseshoeClassifier(probabilities=False).fit(X, y > 1),
        ):
            assert not [code for code in notes(model) if code.endswith("_rows")]


@pytest.mark.parametrize("is_binary", [False, True])
def test_stacked_imputations_are_sent_to_groups(is_binary):
    rng = np.random.default_rng(0)
    X, is_gap = rng.normal(size=(100, 20)), rng.random((100, 20)) < 0.3
    y = np.tile(X[:, 0] + rng.normal(size=100), 10)
    X = np.vstack([np.where(is_gap, rng.normal(size=X.shape), X) for _ in range(10)])
    model, y = (HorseshoeClassifier(), y > 0) if is_binary else (hsreg.HorseshoeRegression(), y)
    with pytest.warns(UserWarning, match="subject as groups"):
        model.fit(X, y)
    assert not model.fit(X, y, groups=np.arange(1000) % 100).select()[1:].any()
