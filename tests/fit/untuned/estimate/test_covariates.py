"""An exposure beside confounders that bend or have gaps, against the true regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

import hsreg
from hsreg import HorseshoeRegression


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


# Each draws a column and gives the function of it that confounds.
SHAPES = {
    "U": (lambda rng, n: rng.normal(size=n), np.square),
    "logarithm": (lambda rng, n: rng.lognormal(size=n), np.log),
    "pile of zeros": (lambda rng, n: rng.poisson(4, n) * rng.integers(2, size=n), np.log1p),
    "three values": (lambda rng, n: rng.integers(3, size=n), lambda x: 2.0 * (x == 1)),
}


def bent(shape, n=800, p=10, seed=0):
    rng, (sample, function) = np.random.default_rng(seed), SHAPES[shape]
    X = rng.normal(size=(n, p))
    X[:, 1] = sample(rng, n)
    cause = function(X[:, 1])
    X[:, 0] += cause
    return X, cause, rng


@pytest.mark.parametrize(("shape", "p"), [*((shape, 10) for shape in SHAPES), ("U", 300)])
def test_a_confounder_that_bends_is_adjusted_for_unasked(shape, p):
    X, cause, rng = bent(shape, p=p)
    y = 0.3 * X[:, 0] + cause + rng.normal(size=800)
    model = HorseshoeRegression(exposures=[0]).fit(X, y)
    expected = sm.OLS(y, sm.add_constant(np.c_[X[:, 0], cause])).fit()
    assert_allclose(
        model.credible_interval()[0], expected.conf_int()[1], atol=0.7 * expected.bse[1]
    )
    assert "curves in x1" in str(model.summary())
    assert "was nonlinear" in model.methods()
    assert not {"exposure_bends", "full_regression_disagrees"} & set(codes(model))
    assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_)
    low, high = model.predict_interval(X).T
    assert 0.92 < np.mean((low < y) & (y < high)) < 0.99
    low, high = model.predict_interval(X, of="mean").T
    assert np.mean((low < model.predict(X)) & (model.predict(X) < high)) > 0.99


def test_a_curve_confounds_counts_in_a_sparse_matrix_whatever_the_units():
    X, cause, rng = bent("U")
    y = rng.poisson(np.exp(0.1 * X[:, 0] + 0.2 * cause))
    model = hsreg.HorseshoePoissonRegression(exposures=[0]).fit(sparse.csc_array(1e-30 * X), y)
    expected = sm.Poisson(y, sm.add_constant(np.c_[X[:, 0], cause])).fit(disp=False)
    assert_allclose(1e-30 * model.coef_[0], expected.params[1], atol=expected.bse[1] / 2)


def test_straight_confounders_seldom_get_a_curve():
    has_curve = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(200, 12))
        X[:, 0] += X[:, 1]
        model = HorseshoeRegression(exposures=[0], probabilities=False)
        model.fit(X, X[:, :3].sum(axis=1) + rng.normal(size=200))
        has_curve.append("curves in" in str(model.summary()) or "exposure_bends" in codes(model))
    assert sum(has_curve) <= 4


@pytest.mark.parametrize("curves", [False, True, [1]])
@pytest.mark.parametrize("seed", range(3))
def test_a_dose_that_bends_gets_a_note_and_its_correlate_no_claim(curves, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(500, 6))
    X[:, 1] = 0.7 * X[:, 0] + 0.71 * X[:, 1]
    y = X[:, 0] ** 2 + rng.normal(size=500)
    model = HorseshoeRegression(exposures=[0], curves=curves).fit(X, y)
    assert "exposure_bends" in codes(model)
    assert not model.select()[1]
    assert "linear part" in model.methods()
    assert_allclose(model.coef_[0], np.polyfit(X[:, 0], X[:, 0] ** 2, 1)[0], atol=0.2)
    assert not curves or np.std(y - model.predict(X)) < 1.1


def test_an_exposure_that_is_a_columns_square_warns_and_keeps_the_lines():
    X, cause, rng = bent("U")
    X[:, 0] = cause
    y = cause + X[:, 1] + rng.normal(size=800)
    with pytest.warns(UserWarning, match="nearly determine the exposure x0"):
        model = HorseshoeRegression(exposures=[0]).fit(X, y)
    assert_allclose(model.credible_interval()[0], 1, atol=0.12)


def with_gaps(seed, n_levels=2, is_true_level=False):
    """The dose has no effect. Return the table, the confounder's effect and the generator."""
    rng = np.random.default_rng(seed)
    level, is_gap = rng.integers(n_levels, size=1500), rng.random(1500) < 0.3
    cause = np.where(is_gap & is_true_level, 1.0, 2.0 * (level % 2))
    table = pd.DataFrame({"dose": cause + rng.normal(size=1500), "other": rng.normal(size=1500)})
    table["smoker"] = pd.Series(np.array(list("abcd"))[level]).mask(is_gap)
    return table, cause, rng


@pytest.mark.parametrize(("n_levels", "is_true_level"), [(2, False), (4, False), (2, True)])
def test_a_text_confounder_with_gaps_is_adjusted_for(n_levels, is_true_level):
    table, cause, rng = with_gaps(0, n_levels, is_true_level)
    y, is_known = 2 * cause + rng.normal(size=1500), table["smoker"].notna()
    model = HorseshoeRegression(exposures=["dose"], missing="impute").fit(table, y)
    expected = sm.OLS(y[is_known], sm.add_constant(np.c_[table["dose"], cause][is_known])).fit()
    assert_allclose(model.coef_[0], expected.params[1], atol=expected.bse[1] / 2)
    assert np.ptp(model.credible_interval()[0]) < 1.5 * np.ptp(expected.conf_int()[1])
    assert "exposure_bends" not in codes(model)
    assert "Where smoker was missing" in model.methods()


def test_a_text_confounder_with_gaps_beside_classes():
    table, cause, rng = with_gaps(0)
    y, is_known = rng.binomial(1, expit(2 * cause - 2)), table["smoker"].notna()
    model = hsreg.HorseshoeClassifier(exposures=["dose"], missing="impute").fit(table, y)
    design = sm.add_constant(np.c_[table["dose"], cause][is_known])
    expected = sm.Logit(y[is_known], design).fit(disp=False)
    assert_allclose(model.credible_interval()[0], expected.conf_int()[1], atol=expected.bse[1] / 2)
