"""No claim rests on one row."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hsreg import (
    HorseshoeClassifier,
    HorseshoeCoxRegression,
    HorseshoePoissonRegression,
    HorseshoeRegression,
)
from hsreg._data.rows import Rows
from hsreg._fit.search import SearchSettings, search_supports
from hsreg._fit.untuned.search.influence import influence_on
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.problem import Model, Problem


def notes(model):
    return {note.code: note.text for note in model.diagnostics_.notes}


def linked_markers(seed, n=60):
    """Return markers of which the first two differ only in row 0, and noise that is wild there."""
    rng = np.random.default_rng(seed)
    X, y = rng.integers(3, size=(n, 30)).astype(float), rng.normal(size=n)
    X[:, 1] = X[:, 0]
    X[0, :2], y[0] = (1, 2), 30
    return X, y


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_leverage_is_what_a_column_adds_to_the_hat_matrix(form, monkeypatch):
    monkeypatch.setattr("hsreg._fit.untuned.search.influence._BLOCK_ENTRIES", 50)
    rng = np.random.default_rng(0)
    X, weights = 100 + rng.lognormal(size=(80, 4)), rng.uniform(0.2, 1, 80)
    rows = Rows(form(X), X.sum(axis=1) + rng.normal(size=80) / 10, weights, np.zeros(80))
    search = search_supports(
        Problem(rows, Model(GAUSSIAN, unpenalized=np.array([3]))), SearchSettings()
    )

    def hat(columns):
        basis = np.linalg.qr(np.sqrt(weights)[:, None] * sm.add_constant(columns))[0]
        return (basis**2).sum(axis=1)

    partial = [hat(X) - hat(np.delete(X, j, axis=1)) for j in range(3)]
    added = np.maximum(partial, [hat(X[:, j]) - weights / weights.sum() for j in range(3)])
    influence = influence_on(search, rows)
    assert_array_equal(influence.rows, added.argmax(axis=1))
    assert_allclose(influence.leverages, added.max(axis=1), rtol=1e-5)


def test_a_column_of_one_row_cannot_hide_behind_a_rare_one():
    """Together they would fit two wild rows, and neither has a high partial leverage."""
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(100, 20)), rng.normal(size=100)
        X[:, 0], X[:, 1], y[:2] = np.arange(100) < 3, np.arange(100) == 2, 12
        assert not HorseshoeRegression().fit(X, y).select()[1]


def test_a_column_that_only_the_chains_favour_cannot_rest_on_one_row():
    """Most columns matter, so the chains take a weak one that the search's best support lacks."""
    n_noted = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = np.c_[np.arange(60) == 0, rng.normal(size=(60, 7))]
        y = X[:, 1:5].sum(axis=1) + np.append(2.7, rng.normal(size=59))
        model = HorseshoeRegression(effort=0.3).fit(X, y)
        assert not model.get_support()[0]
        assert model.inclusion_probability_[0] <= 0.5
        n_noted += "lone_columns" in notes(model)
    assert n_noted >= 3


def test_two_columns_cannot_share_an_outlier():
    fits = [HorseshoeRegression().fit(*linked_markers(seed)) for seed in range(10)]
    assert sum(fit.select().any() for fit in fits) <= 1
    assert all(fit.outliers_[0] for fit in fits)
    assert not any(fit.get_support()[:2].any() for fit in fits)


@pytest.mark.parametrize("study", ["plain", "copies", "weights", "groups"])
def test_the_fit_is_that_without_the_row_and_says_so(study):
    X, y = linked_markers(0)
    y += 2 * X[:, 5]
    X, y = pd.DataFrame(X).add_prefix("m").add_prefix("p", axis=0), y
    options = {
        "weights": {"sample_weight": np.linspace(2, 1, 60)},
        "groups": {"groups": np.arange(60) // 6},
    }.get(study, {})
    rows = np.tile(np.arange(60), 1 + (study == "copies"))
    model = HorseshoeRegression().fit(X.iloc[rows], y[rows], **options)
    without = HorseshoeRegression().fit(X[1:], y[1:], **{k: v[1:] for k, v in options.items()})
    assert_allclose(model.coef_, without.coef_, atol=1e-3)
    assert_array_equal(model.outliers_, rows == 0)
    assert "m0, m1. So these rows were left out: p0" in notes(model)["lone_columns"]
    assert "1 row was left out, since an effect rested on it alone (m0, m1)" in model.methods()


def test_a_group_of_columns_cannot_rest_on_one_row():
    X, y = linked_markers(0)
    model = HorseshoeRegression(feature_groups=np.arange(30) // 3).fit(X, y)
    assert not model.select().any()
    assert "lone_columns" in notes(model)


@pytest.mark.parametrize(
    "kind", [HorseshoeClassifier, HorseshoePoissonRegression, HorseshoeCoxRegression]
)
def test_a_wrong_outcome_buys_no_column_in_any_family(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 5))
    X[:, 1], X[0, 0] = np.arange(400) == 0, 5
    eta = 3 * np.append(-5, X[1:, 0])
    y = {
        HorseshoeClassifier: eta + rng.logistic(size=400) > 0,
        HorseshoePoissonRegression: rng.poisson(np.exp(1 - eta / 4)),
        HorseshoeCoxRegression: np.c_[rng.exponential(np.exp(-eta)), np.ones(400)],
    }[kind]
    model = kind().fit(X, y)
    assert_array_equal(np.flatnonzero(model.select()), [0])
    assert "lone_columns" in notes(model)


def test_a_real_effect_survives_its_most_influential_row():
    dose = np.append(10.0 ** np.arange(4, 0, -1), np.zeros(36))
    rng = np.random.default_rng(0)
    X = np.c_[dose, rng.normal(size=(40, 5))]
    model = HorseshoeRegression().fit(X, 0.1 * dose + rng.normal(size=40))
    assert_allclose(model.coef_[0], 0.1, rtol=0.05)
    assert_array_equal(np.flatnonzero(model.outliers_), [0])


@pytest.mark.parametrize("stated", [{"noise": "normal"}, {"noise_scale": 1}])
def test_stated_noise_believes_every_row(stated):
    assert HorseshoeRegression(**stated).fit(*linked_markers(0)).get_support()[:2].all()
