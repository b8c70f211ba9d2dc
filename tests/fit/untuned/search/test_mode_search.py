from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, gammaln, poch
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import hsreg
import scenarios
from hsreg import HorseshoeRegression
from stated_model import TAIL
from support import SIGNALS, family_of, literal, make_data, quick


def notes(model):
    return " ".join(model.summary().notes)


@pytest.mark.parametrize("solver", ["em", "lla"])
def test_table_2_signals_exactly(solver):
    data = hsreg.datasets.load_paper_regression()
    model = HorseshoeRegression(solver=solver, probabilities=False).fit(data.X, data.y)
    assert_array_equal(model.get_support(), data.coef != 0)
    model.set_params(probabilities=True).fit(data.X, data.y)
    assert_array_equal(model.get_support(), (data.coef != 0) | model.select())
    assert np.sum((model.coef_ - data.coef) ** 2) < 1


@pytest.mark.parametrize("solver", ["em", "lla"])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    "kind", [HorseshoeRegression, hsreg.HorseshoeClassifier, hsreg.HorseshoePoissonRegression]
)
def test_result_is_a_local_minimum_at_its_own_scales(kind, intercept, standardize, solver):
    family, rng = family_of(kind), np.random.default_rng(1)
    X, y = make_data(family, 150, 200)
    X, w = X * rng.uniform(0.5, 4, 200), rng.uniform(0.5, 1.5, 150)
    X[:, 9] += 5
    model = quick(
        kind, fit_intercept=intercept, standardize=standardize, solver=solver, unpenalized=[9]
    )
    coef = model.set_params(**literal(kind)).fit(X, y, w).coef_.ravel()
    sigma, kept = getattr(model, "sigma_", 1), np.setdiff1d(np.flatnonzero(coef), [9])
    mean = {"gaussian": np.array, "binomial": expit, "poisson": np.exp}[family]
    score = w * (y - mean(X @ coef + model.intercept_)) / sigma**2
    centre = np.average(X, axis=0, weights=w) * intercept
    sd = np.sqrt(np.average((X - centre) ** 2, axis=0, weights=w))[kept] if standardize else 1

    def slope(b):
        return np.sign(b) * hsreg.prior.penalty_derivative(b, model.tau_ * sigma / sd)

    assert set(SIGNALS) <= set(kept)
    assert_allclose(X[:, kept].T @ score, slope(coef[kept]), rtol=1e-6)
    assert_allclose([X[:, 9] @ score, score.sum() * intercept], 0, atol=1e-6)
    assert (np.diff(model.objective_trace_) <= 1e-9).all()
    if family == "gaussian":
        bend = (slope(coef[kept] + 1e-6) - slope(coef[kept])) / 1e-6
        Z = (X - centre)[:, kept]
        assert np.linalg.eigvalsh(Z.T @ (w[:, None] * Z) / sigma**2 + np.diag(bend)).min() > 0


def dense_log_evidence(X, y, support):
    """For every choice of rungs."""
    (n, p), k = X.shape, len(support)
    Z, centred = ((X - X.mean(axis=0)) / X.std(axis=0))[:, list(support)], y - y.mean()
    rungs = np.array(list(product(range(4), repeat=k)), int).reshape(4**k, k)
    urn = poch(TAIL[:4], (rungs[:, :, None] == np.arange(4)).sum(axis=1)).prod(axis=1)
    sds = np.sqrt(12 / n * 9.0**rungs)
    systems, products = sds[:, :, None] * (Z.T @ Z) * sds[:, None] + np.eye(k), sds * (centred @ Z)
    explained = (products * np.linalg.solve(systems, products[..., None])[..., 0]).sum(axis=1)
    fit = -np.linalg.slogdet(systems)[1] / 2 - (n - 1) / 2 * np.log(centred @ centred - explained)
    size = 0.9 * (k * np.log(p) - gammaln(k + 1)) + 0.5 * (k > 0) + k**2 / (n - 1)
    return fit + np.log(urn) - gammaln(k + 1) - size


def holds_a_mode(X, y, support):
    (n, p), k = X.shape, len(support)
    Z, centred = ((X - X.mean(axis=0)) / X.std(axis=0))[:, list(support)], y - y.mean()
    sigma = np.sqrt(np.linalg.lstsq(Z, centred)[1][0] / (n - 1 - k))
    return hsreg.solvers.em(Z, centred, k / (p - k) / np.sqrt(n), sigma=sigma).coef.all()


@pytest.mark.parametrize("seed", range(4))
def test_finds_the_best_of_all_supports_and_reports_its_evidence(seed):
    X, y, _, _ = scenarios.simulate(scenarios.Scenario(40, 8, 3, "equi", 0.7, 8.0), seed)
    model = HorseshoeRegression(probabilities=False).fit(X, y)
    dense = {s: dense_log_evidence(X, y, s) for k in range(9) for s in combinations(range(8), k)}
    every = {s: values.max() for s, values in dense.items()}
    best = next(s for s in sorted(every, key=every.get, reverse=True) if holds_a_mode(X, y, s))
    assert tuple(model.get_support(indices=True)) == best
    assert len(model.modes_) > 1
    expected = [every[tuple(mode.support)] - every[best] for mode in model.modes_]
    found = np.array([mode.log_evidence for mode in model.modes_])
    assert_allclose(found[:2], expected[:2], atol=1e-3)
    # The rungs are found by a climb, which for a poor support may stop short of the best.
    for mode in model.modes_:
        likeliest = np.sort(dense[tuple(mode.support)])[-3:] - every[best]
        assert np.abs(likeliest - mode.log_evidence).min() < 1e-3
    assert expected == sorted(expected, reverse=True)
    assert_array_equal(model.modes_[0].coef, model.coef_[list(best)])


def test_few_features_are_not_all_kept():
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    selected = set(HorseshoeRegression().fit(X, y).get_feature_names_out())
    assert {"bmi", "bp", "s5"} <= selected
    assert "age" not in selected


def test_signals_hidden_from_marginal_screening_are_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6000))
    X[:, 5000] = 0.6 * X[:, 0] + 0.8 * X[:, 5000]
    y = 3 * X[:, 0] - 1.8 * X[:, 5000] + rng.normal(size=200)
    assert_array_equal(HorseshoeRegression().fit(X, y).get_support(indices=True), [0, 5000])


def test_known_noise_is_used():
    X, y = make_data()
    assert HorseshoeRegression(noise_scale=1.0).fit(X, y).sigma_ == 1
    assert not HorseshoeRegression(noise_scale=50.0).fit(X, y).coef_.any()
    assert 0.8 < HorseshoeRegression().fit(X, y).sigma_ < 1.2


def test_summary_says_what_to_try():
    X, y = make_data()
    assert notes(HorseshoeRegression().fit(X, y)) == ""
    assert "try average=True" in notes(HorseshoeRegression().fit(X[:, 3:], y))
    capped = HorseshoeRegression(max_features=2).fit(X, y)
    assert capped.get_support().sum() == 2
    assert "Raise max_features" in notes(capped)
    X[:, 20] = X[:, 0] + 0.01 * X[:, 20]
    assert "runner-up" in notes(HorseshoeRegression(probabilities=False).fit(X, y))


def test_summary_converts_to_frames():
    X, y = make_data()
    model = HorseshoeRegression().fit(pd.DataFrame(X).add_prefix("gene"), y)
    table = model.summary()
    assert "gene2" in str(table)
    for frame in (table.to_pandas(), pd.DataFrame(table), table.to_polars()):
        assert list(frame["feature"]) == ["gene0", "gene1", "gene2"]
        assert_array_equal(frame["coef"], model.coef_[:3])


def test_non_convergence_warns_once():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter") as caught:
        model = HorseshoeRegression(max_iter=1).fit(*make_data())
    assert len(caught) == 1
    assert not model.converged_


def test_selects_in_a_pipeline():
    X, y = make_data()
    pipeline = make_pipeline(HorseshoeRegression(), LinearRegression()).fit(X, y)
    assert_allclose(pipeline[-1].coef_, LinearRegression().fit(X[:, :3], y).coef_)
