"""Intervals for new rows allow for the values that were imputed."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit, softmax

import hsreg
from hsreg import HorseshoeRegression, Submodel
from plink_files import make_calls, write_plink

TRAIN, NEW = slice(600), slice(600, None)


def study(p=6, correlation=0.0):
    """Return X, whose columns 0, 2 and 3 are correlated, a linear predictor, and y."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2600, p))
    shared = correlation**0.5 * rng.normal(size=(2600, 1))
    X[:, [0, 2, 3]] = shared + (1 - correlation) ** 0.5 * X[:, [0, 2, 3]]
    eta = 3 * X[:, 0] + X[:, 1] - 2 * X[:, 2]
    return X, eta, eta + rng.normal(size=2600)


def without(X, columns, rows=slice(None)):
    X = X.copy()
    X[rows, columns] = np.nan
    return X


def coverage(bounds, truth):
    return np.mean((bounds[..., 0] <= truth) & (truth <= bounds[..., 1]))


@pytest.mark.parametrize("correlation", [0, 0.8])
@pytest.mark.parametrize(
    ("model", "p"),
    [
        (HorseshoeRegression(missing="impute"), 6),
        (HorseshoeRegression(missing="impute"), 300),
        (Submodel(HorseshoeRegression(missing="impute"), size=3), 6),
        (hsreg.BayesianHorseshoeRegression(missing="impute", random_state=0), 6),
    ],
)
def test_intervals_cover_whichever_columns_are_missing(model, p, correlation):
    X, eta, y = study(p, correlation)
    model = pickle.loads(pickle.dumps(model.fit(X[TRAIN], y[TRAIN])))
    for columns in ([0], [0, 2], [0, 2, 3], [5]):
        assert 0.92 < coverage(model.predict_interval(without(X[NEW], columns)), y[NEW]) < 0.975
    bounds = model.predict_interval(without(X[NEW], [0]), of="mean")
    assert 0.92 < coverage(bounds, eta[NEW]) < 0.975


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_gaps_in_the_fit_do_not_hide_the_variance(correlation):
    X, eta, y = study(correlation=correlation)
    model = HorseshoeRegression(missing="impute", noise="normal")
    model.fit(without(X[TRAIN], 0, slice(300)), y[TRAIN])
    bounds = model.predict_interval(without(X[NEW], 0), of="mean")
    assert 0.92 < coverage(bounds, eta[NEW]) < 0.975


def test_a_rows_interval_depends_on_neither_other_rows_nor_form_nor_units():
    X, _, y = study(correlation=0.8)
    model = HorseshoeRegression(missing="impute").fit(X[TRAIN], y[TRAIN])
    new = np.where(np.random.default_rng(1).random((30, 6)) < 0.3, np.nan, X[-30:])
    bounds = model.predict_interval(new)
    assert_allclose(np.vstack([model.predict_interval(row[None]) for row in new]), bounds)
    assert_allclose(model.predict_interval(sparse.csr_array(new)), bounds)
    scaled = HorseshoeRegression(missing="impute").fit(1e-60 * X[TRAIN], 1e60 * y[TRAIN])
    assert_allclose(scaled.predict_interval(1e-60 * new) / 1e60, bounds, atol=0.05)
    model._encoding = replace(model._encoding, covariance=None)  # As an earlier release stored it.
    with pytest.warns(UserWarning, match="too narrow"):
        model.predict_interval(new)


def test_a_missing_value_of_a_curve():
    X, _, y = study()
    y = y - 3 * X[:, 0] + 2 * np.abs(X[:, 0])
    model = HorseshoeRegression(missing="impute", curves=True).fit(X[TRAIN], y[TRAIN])
    assert 0.92 < coverage(model.predict_interval(without(X[NEW], 0)), y[NEW]) < 0.975


def test_other_outcomes():
    (X, eta, _), rng = study(), np.random.default_rng(1)
    eta, new = eta / 3, without(X[NEW], 0)
    risks = softmax(np.outer(eta, [0, 1, -1]), axis=1)
    times = np.column_stack([rng.exponential(np.exp(-eta)), np.ones(len(eta))])
    for kind, y, truth in [
        (hsreg.HorseshoeClassifier, rng.binomial(1, expit(eta)), expit(eta)),
        (hsreg.HorseshoeClassifier, rng.multinomial(1, risks).argmax(axis=1), risks),
        (hsreg.HorseshoePoissonRegression, rng.poisson(np.exp(eta)), np.exp(eta)),
        (hsreg.HorseshoeCoxRegression, times, np.exp(eta)),
    ]:
        bounds = kind(missing="impute").fit(X[TRAIN], y[TRAIN]).predict_interval(new, of="mean")
        assert 0.9 < coverage(bounds, truth[NEW]) < 0.99


@pytest.mark.parametrize("n_levels", [2, 4])
def test_an_unknown_level_adds_the_variance_of_the_levels(n_levels):
    X, _, y = study()
    codes = np.arange(len(y)) % n_levels
    frame = pd.DataFrame(X).add_prefix("x").assign(site=np.array(list("abcd"))[codes])
    model = HorseshoeRegression(missing="impute").fit(frame, y + 4 * codes)
    with pytest.warns(UserWarning, match="did not see"):
        bounds = model.predict_interval(frame[:2].assign(site=[None, "z"]))
    assert_allclose(np.diff(bounds) / 3.92, np.sqrt(1 + 16 * codes.var()), rtol=0.05)


@pytest.mark.parametrize("model", [HorseshoeRegression(), Submodel(HorseshoeRegression(), size=1)])
def test_a_missing_call_adds_the_variance_of_its_variant(tmp_path, model):
    calls = make_calls(n=800, p=12)
    calls[:400, 3] = np.random.default_rng(1).binomial(2, 0.4, 400)
    filled = write_plink(tmp_path / "g", calls)
    X, y = (
        hsreg.read_plink(tmp_path / "g"),
        4 * filled[:, 3] + np.random.default_rng(2).normal(size=800),
    )
    sds = np.diff(model.fit(X[:400], y[:400]).predict_interval(X))[:, 0] / 3.92
    expected = np.sqrt(1 + 16 * np.isnan(calls[:, 3]) * calls[:400, 3].var())
    assert np.isnan(calls[:, 3]).any()
    assert_allclose(sds, expected, rtol=0.12)
