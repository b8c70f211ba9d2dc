"""An exposure that varies within groups, against fixed effects and the groups' means."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import hsreg
from hsreg import HorseshoeRegression

STATE = np.arange(480) // 8


def panel(seed=0, between=2.0):
    """A rise in x0 lowers y by 0.5, but the states with a high x0 have a high y."""
    rng = np.random.default_rng(seed)
    level, X = rng.normal(size=60), rng.normal(size=(480, 4))
    X[:, 1] += level[STATE]
    X[:, 0] = level[STATE] + 0.4 * X[:, 0] + 0.3 * X[:, 1]
    eta = -0.5 * X[:, 0] + 0.5 * X[:, 1] + (between * level + 0.3 * rng.normal(size=60))[STATE]
    return X, eta, rng


def fixed_effects(X, y, *factors, weights=1.0):
    indicators = [pd.get_dummies(f, drop_first=i > 0, dtype=float) for i, f in enumerate(factors)]
    return sm.WLS(y, np.column_stack([X, *indicators]), weights).fit()


def text(model):
    return " ".join(str(model.summary()).split())


def test_it_is_the_fixed_effects_estimate_and_the_means_give_the_other():
    X, eta, rng = panel()
    y = eta + 0.5 * rng.normal(size=480)
    model = HorseshoeRegression(exposures=[0]).fit(X, y, groups=pd.Series(STATE, name="state"))
    expected = fixed_effects(X[:, :2], y, STATE)
    assert_allclose(model.credible_interval()[0], expected.conf_int()[0], atol=expected.bse[0] / 4)
    means = np.column_stack([y, X[:, :2]]).reshape(60, 8, 3).mean(axis=1)
    between = sm.OLS(means[:, 0], sm.add_constant(means[:, 1:])).fit()
    cells = text(model).partition("x0, between groups")[2].split()
    assert_allclose(
        [float(cells[1]), float(cells[3])], between.conf_int()[1], atol=between.bse[1] / 2
    )
    assert "x0 is compared within the 60 " in text(model)
    assert "Mundlak" in model.methods()
    assert text(pickle.loads(pickle.dumps(model))) == text(model)


def test_crossed_groups_with_uneven_cells_and_weights_get_both_fixed_effects():
    X, eta, rng = panel()
    year, weights = rng.integers(12, size=480), rng.uniform(0.5, 2, 480)
    X[:, 0] += 0.2 * year
    y = eta + 0.3 * year + 0.5 * rng.normal(size=480)
    model = HorseshoeRegression(exposures=[0]).fit(X, y, weights, groups=np.c_[STATE, year])
    expected = fixed_effects(X[:, :2], y, STATE, year, weights=weights)
    assert_allclose(model.coef_[0], expected.params[0], atol=expected.bse[0] / 4)


def test_an_exposure_of_classes_is_compared_within_schools():
    rng, school = np.random.default_rng(0), STATE // 4
    X = rng.normal(size=(480, 3))
    X[:, 0] = school / 4 + rng.normal(size=60)[STATE]
    y = school / 2 + 0.3 * rng.normal(size=60)[STATE] + rng.normal(size=480)
    groups = pd.DataFrame({"school": school, "class": STATE})
    model = HorseshoeRegression(exposures=[0]).fit(X, y, groups=groups)
    expected = fixed_effects(X[:, 0], y, school)
    assert_allclose(model.coef_[0], expected.params[0], atol=expected.bse[0] / 2)
    assert "within the 15 levels of school, so" in text(model)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox", "classes"])
def test_other_outcomes(family):
    X, eta, rng = panel(between=1.0)
    kind, y = {
        "binomial": (hsreg.HorseshoeClassifier, rng.binomial(1, expit(eta))),
        "poisson": (hsreg.HorseshoePoissonRegression, rng.poisson(np.exp(eta))),
        "cox": (hsreg.HorseshoeCoxRegression, np.c_[rng.exponential(np.exp(-eta)), np.ones(480)]),
        "classes": (
            hsreg.HorseshoeClassifier,
            (np.outer(eta, [1, 0, -1]) + rng.gumbel(size=(480, 3))).argmax(axis=1),
        ),
    }[family]
    model = kind(exposures=[0]).fit(X, y, groups=STATE)
    low, high = model.credible_interval(0.99).reshape(-1, 4, 2)[0, 0]
    assert low < -0.5 < high < 0.3
    assert "between groups" in text(model)


def test_levels_are_compared_within_groups_beside_an_exposure_of_whole_groups():
    X, _, rng = panel()
    table = pd.DataFrame({"arm": pd.cut(X[:, 0], [-9, -0.5, 0.5, 9], labels=list("abc"))})
    table["law"], table["other"] = STATE % 2, X[:, 2]
    y = X[:, 0].reshape(60, 8).mean(axis=1)[STATE] + 0.5 * rng.normal(size=480)
    model = HorseshoeRegression(exposures=["arm", "law"]).fit(table, y, groups=STATE)
    expected = fixed_effects(pd.get_dummies(table["arm"], drop_first=True, dtype=float), y, STATE)
    assert_allclose(
        model.coef_[1:3] - model.coef_[0], expected.params[:2], atol=expected.bse[0] / 4
    )
    assert "arm=c vs a, between groups" in text(model)
    assert "law is compared" not in text(model)


@pytest.mark.parametrize("average", [False, True])
def test_predictions_hold_for_known_groups_and_cover_for_new_ones(average):
    X, eta, rng = panel()
    y, again = eta + 0.5 * rng.normal(size=(2, 480))
    model = HorseshoeRegression(exposures=[0], average=average).fit(X, y, groups=STATE)
    assert np.std(again - model.predict(X, groups=STATE)) < 0.6
    new_X, new_eta, rng = panel(seed=1)
    for rows, truth, groups in [
        (X, again, STATE),
        (new_X, new_eta + 0.5 * rng.normal(size=480), None),
    ]:
        low, high = model.predict_interval(rows, groups=groups).T
        predicted = model.predict(rows, groups=groups)
        assert ((low < predicted) & (predicted < high)).all()
        assert 0.88 < np.mean((low < truth) & (truth < high)) < 0.995


def test_groups_that_count_once_for_the_claims_are_still_compared_within():
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(60, 4))[STATE]
    X = traits + 0.1 * rng.normal(size=(480, 4))
    y = traits[:, :3].sum(axis=1) - 0.5 * (X[:, 0] - traits[:, 0]) + 0.05 * rng.normal(size=480)
    model = HorseshoeRegression(exposures=[0]).fit(X, y, groups=STATE)
    assert "replicated_rows" in [note.code for note in model.diagnostics_.notes]
    assert_allclose(model.coef_[0], fixed_effects(X, y, STATE).params[0], atol=0.01)


@pytest.mark.parametrize("curves", [False, True])
def test_an_imputed_value_is_no_change_within_a_group(curves):
    X, eta, rng = panel()
    X[:, 0] = STATE % 2
    X[::50, 0] = np.nan
    model = HorseshoeRegression(exposures=[0], missing="impute", curves=curves)
    assert "compared within" not in text(model.fit(X, eta + rng.normal(size=480), groups=STATE))


def test_an_exposure_that_moves_only_in_step_with_a_covariate_is_pooled_and_says_so():
    rng, visit = np.random.default_rng(0), np.arange(480) % 8
    X = np.column_stack([rng.uniform(20, 60, 60)[STATE] + visit, visit, rng.normal(size=480)])
    y = 0.1 * X[:, 0] + 0.5 * visit + rng.normal(size=60)[STATE] + rng.normal(size=480)
    model = HorseshoeRegression(exposures=[0]).fit(X, y, groups=STATE)
    assert "exposure_pooled" in [note.code for note in model.diagnostics_.notes]
    assert_allclose(model.coef_[0], 0.1, atol=0.04)
