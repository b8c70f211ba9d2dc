"""Columns that act through curves."""

import pickle
import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.interpolate import CubicSpline

import hsreg
from dependent_rows import KINDS, every_outcome, respond
from hsreg import HorseshoeRegression
from hsreg._model.splines import ExpandedRows, Splines, with_spline_bases
from ordinary_cases import draw


def bent(outcome="continuous", n=700, p=12, seed=0):
    """Column 0 has a U shape, column 1 is linear, and column 2 is binary and does nothing."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, 2] = X[:, 2] > 0
    eta = 1.2 * np.abs(X[:, 0]) + 0.6 * X[:, 1] - 1
    return X, respond(outcome, eta, rng), eta


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


def test_a_term_is_an_orthonormal_natural_spline_less_its_line():
    rng = np.random.default_rng(0)
    X = np.column_stack([1e6 + rng.lognormal(size=201), rng.exponential(size=201)])
    X[:140, 1] = 0
    weights = rng.uniform(size=201)
    whole, splines = with_spline_bases(X, weights, np.arange(2))
    assert_allclose(splines.knots[0], np.quantile(X[:, 0], [0.05, 0.275, 0.5, 0.725, 0.95]))
    for j, knots in enumerate(splines.knots):
        x, term = X[:, j], whole[:, 2 + 3 * j : 5 + 3 * j]
        line = np.column_stack([np.ones(201), x - x.mean()])
        products = (term.T * weights) @ np.column_stack([term, line]) / weights.sum()
        assert_allclose(products, np.eye(3, 5), atol=1e-6)
        natural, inside = CubicSpline(knots, np.eye(5), bc_type="natural"), x.clip(*knots[[0, -1]])
        basis = natural(inside) + (x - inside)[:, None] * natural(inside, 1)
        assert_allclose(basis @ np.linalg.lstsq(basis, term)[0], term, atol=1e-6)
    assert_allclose(np.asarray(ExpandedRows(X, splines)), whole)


def test_probabilities_are_those_of_enumerating_the_stated_prior():
    """Two columns, each with a line and a curve, and every term on the first three rungs."""
    rng = np.random.default_rng(3)
    X = rng.normal(size=(200, 2))
    y = 0.13 * X[:, 0] ** 2 + 0.13 * X[:, 1] + rng.normal(size=200)
    Z = with_spline_bases(X, np.ones(200), np.arange(2))[0]
    Z, y = (Z - Z.mean(axis=0)) / Z.std(axis=0), y - y.mean()
    terms, tail = [[0], [1], [2, 3, 4], [5, 6, 7]], 2 / 3 * 3.0 ** -np.arange(3)
    states = np.array(list(product(range(-1, 3), repeat=4)))
    masses = []
    for rungs in states:
        mass, variances, urn = 1.0, np.zeros(8), tail.copy()
        for count in (rungs[:2] >= 0).sum(), (rungs[2:] >= 0).sum():
            mass *= np.prod([0.9 * (k + 1) / (2 - k / 2) for k in range(count)])
        for k, t in enumerate(np.flatnonzero(rungs >= 0)):
            mass *= urn[rungs[t]] / (k + 1)
            urn[rungs[t]] += 1
            variances[terms[t]] = 12 * 9.0 ** rungs[t] / 200 / np.sqrt(len(terms[t]))
        W = Z * np.sqrt(variances)
        system = np.eye(8) + W.T @ W
        left = 1 - y @ W @ np.linalg.solve(system, W.T @ y) / (y @ y)
        masses.append(mass * np.linalg.det(system) ** -0.5 * left ** (-199 / 2))
    shares, is_in = np.array(masses) / sum(masses), states >= 0
    model = HorseshoeRegression(curves=True, background=False, noise="normal", effort=10).fit(X, y)
    assert_allclose(model.curve_probability_, shares @ is_in[:, 2:], atol=0.02)
    assert_allclose(model.inclusion_probability_, shares @ (is_in[:, :2] | is_in[:, 2:]), atol=0.02)


def test_no_column_is_less_probable_than_its_curve():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(150, 6))
        y = 0.25 * (X[:, :3] ** 2).sum(axis=1) + rng.normal(size=150)
        model = HorseshoeRegression(curves=True, effort=0.2).fit(X, y)
        assert (model.curve_probability_ <= model.inclusion_probability_).all()


@every_outcome
def test_a_u_shape_is_found_and_drawn_in_every_family(outcome):
    X, y, _ = bent(outcome)
    plain = KINDS[outcome]().fit(X, y)
    assert "bend in x0. " in " ".join(str(plain.summary()).split())
    assert not hasattr(plain, "curve_probability_")
    model = pickle.loads(pickle.dumps(KINDS[outcome](curves=True).fit(X, y)))
    assert model.coef_.shape == plain.coef_.shape
    assert model.credible_interval().shape == plain.credible_interval().shape
    assert model.select(0.01)[:2].all()
    assert model.select(0.01).sum() <= 3  # in the binary draw, a null column has a z-score of 3.4
    assert model.get_support()[:2].all()
    assert_array_equal(np.flatnonzero(model.curve_probability_ > 0.5), [0])
    assert model.curve_probability_[2] == 0
    assert [0] in [list(found.indices) for found in model.credible_sets()]
    row = next(line for line in str(model.summary()).splitlines() if line.startswith("x0"))
    assert "curved" in row
    assert ("by class" if outcome == "classes" else "falls, rises") in row
    new, outcomes, _ = bent(outcome, seed=1)
    assert model.score(new, outcomes) > plain.score(new, outcomes) + 0.02
    ax = hsreg.plot.curves(model)
    at, mean = [line for line in ax.get_lines() if len(line.get_xdata()) > 2][-2].get_data()
    edge = ax.collections[-1].get_paths()[0].vertices
    sd = np.array([np.ptp(edge[edge[:, 0] == x, 1]) for x in at]) / 3.92
    # A spline rounds the kink off, by up to 0.2.
    assert np.all(np.abs(mean - 1.2 * (np.abs(at) - 0.8)) < 3 * sd + 0.2)
    assert np.median(sd) < 0.35
    plt.close("all")


@pytest.mark.parametrize("n", [700, 4000])
def test_a_sure_curve_is_the_regression_on_its_spline_with_its_band(n):
    X, y, eta = bent(n=n)
    model = HorseshoeRegression(curves=[0], unpenalized=[0, 1], max_features=1).fit(X, y)
    design = sm.add_constant(with_spline_bases(X[:, :2], np.ones(n), np.arange(1))[0])
    expected = sm.OLS(y, design).fit().get_prediction().summary_frame(0.1)
    assert_allclose(model.predict(X), expected["mean"], atol=0.06)
    bounds = expected[["mean_ci_lower", "mean_ci_upper"]]
    assert_allclose(model.predict_interval(X, 0.9, of="mean"), bounds, atol=0.12)
    assert np.std(model.predict(X) - eta) < 0.2


def test_linear_tables_keep_their_claims_and_get_no_note():
    for seed in range(3):
        case = draw("table_16", seed)
        plain, model = (HorseshoeRegression(curves=c).fit(case.X, case.y) for c in (False, True))
        assert "bends" not in codes(plain)
        gaps = model.inclusion_probability_ - plain.inclusion_probability_
        assert np.abs(gaps[case.effects != 0]).max() < 0.1


def test_with_text_gaps_groups_and_an_exposure_that_a_curve_confounds():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(600, 5)), columns=["age", "dose", "a", "b", "c"])
    table.insert(0, "site", rng.choice(["north", "south", "west"], 600))
    table["dose"] += table["age"] ** 2
    family = np.arange(600) // 6
    y = 0.3 * table["dose"] + 0.4 * table["age"] ** 2 + (table["site"] == "west")
    y += rng.normal(size=100)[family] + rng.normal(size=600)
    table.loc[::30, "a"] = np.nan
    model = HorseshoeRegression(exposures=["dose"], missing="impute")
    low, high = model.fit(table, y, groups=family).credible_interval()[4]
    assert low < 0.3 < high
    model.set_params(curves=True, feature_groups={"b": 0, "c": 0}).fit(table, y, groups=family)
    low, high = model.credible_interval()[4]
    assert low < 0.3 < high
    assert list(table.columns[model.curve_probability_ > 0.5]) == ["age"]
    assert model.inclusion_probability_[4] == model.inclusion_probability_[5]
    assert np.std(y - model.predict(table, groups=family)) < 1.05
    assert model.summary().to_pandas().set_index("feature").loc["age", "curved"]


@every_outcome
def test_a_submodel_counts_a_curved_column_once(outcome):
    X, y, _ = bent(outcome)
    table = pd.DataFrame(X[:, ::-1]).add_prefix("v")
    model = hsreg.Submodel(KINDS[outcome](curves=True), size=2, cv=2).fit(table, y)
    assert sorted(model.order_) == [10, 11]
    assert_array_equal(model.predict(table[["v11", "v10"]]), model.predict(table))
    assert model.score(table, y) > model.estimator_.score(table, y) - 0.02
    assert_allclose(model.predict_interval(table[["v10", "v11"]]), model.predict_interval(table))
    assert "curved" in str(model.summary())


def test_units_and_rows_of_no_weight_change_nothing():
    X, y, _ = bent()
    model = HorseshoeRegression(curves=True, probabilities=False)
    expected = model.fit(X, y).predict(X)
    assert_allclose(model.fit(1e9 * X + 1e12, y).predict(1e9 * X + 1e12), expected, atol=1e-6)
    model.fit(np.r_[X, 1e9 * X[:5]], np.r_[y, y[:5]], np.r_[np.ones(700), np.zeros(5)])
    assert_allclose(model.predict(X), expected, atol=1e-6)
    assert_allclose(model.fit(X.astype(np.float32), y).predict(X), expected, atol=1e-3)
    assert not model.fit(X.round(), y).summary().to_pandas()["curved"].any()


def test_refusals():
    X, y, _ = bent()
    with pytest.raises(ValueError, match="dense array"):
        HorseshoeRegression(curves=True).fit(sparse.csc_array(X), y)
    with pytest.raises(ValueError, match="dense array"):
        HorseshoeRegression(curves=True).fit_gram(X.T @ X, X.T @ y, y @ y, 700)
    with pytest.raises(ValueError, match="one slope"):
        HorseshoeRegression(curves=[0], signs=1).fit(X, y)
    with pytest.raises(ValueError, match="not a column"):
        HorseshoeRegression(curves="auto").fit(X, y)
    with pytest.raises(ValueError, match="curves=True"):
        hsreg.plot.curves(HorseshoeRegression().fit(X, y))
    X[5, 3] = np.nan
    with pytest.raises(ValueError, match=r"NaN.* column 3"):
        HorseshoeRegression(curves=True).fit(X, y)


def test_weights_that_sum_to_one_keep_the_curves():
    X, y, _ = bent()
    weights = np.random.default_rng(0).uniform(1, 2, len(y))
    model = HorseshoeRegression(curves=True).fit(X, y, sample_weight=weights / weights.sum())
    assert model.curve_probability_[0] > 0.99


@pytest.mark.parametrize("is_submodel", [False, True])
def test_a_curve_keeps_its_last_slope_beyond_the_range_and_warns_far_outside(is_submodel):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (500, 3))
    y = np.minimum(X[:, 1], 14 - X[:, 1]) + 0.3 * rng.normal(size=500)
    model = HorseshoeRegression(curves=True)
    model = (hsreg.Submodel(model, size=1) if is_submodel else model).fit(X, y)
    new = np.column_stack([np.full(4, 5), [9.9, 11, 13, -3], np.full(4, 5)])
    with warnings.catch_warnings(action="error"):
        model.predict(new[:2])
    with pytest.warns(UserWarning, match=r"far outside .* x1 \(2 of 4 rows"):
        predicted, bounds = model.predict(new), model.predict_interval(new, of="mean")
    slopes = np.diff(predicted[:3]) / np.diff(new[:3, 1])
    assert_allclose(slopes[0], slopes[1])
    knots, x = np.quantile(X[:, 1], [0.05, 0.275, 0.5, 0.725, 0.95]), np.append(X[:, 1], new[:, 1])
    natural, inside = CubicSpline(knots, np.eye(5), bc_type="natural"), x.clip(*knots[[0, -1]])
    basis = natural(inside) + (x - inside)[:, None] * natural(inside, 1)
    assert_allclose(predicted, basis[500:] @ np.linalg.lstsq(basis[:500], y)[0], atol=0.05)
    assert slopes[1] < -0.9
    assert_allclose(model.predict(sparse.csr_array(X)), model.predict(X))
    assert (np.diff(np.diff(bounds[:3])[:, 0]) > 0).all()


def test_the_basis_of_an_earlier_release_stays_constant_beyond_the_range():
    x = np.linspace(0, 10, 50)
    new = with_spline_bases(x[:, None], np.ones(50), np.arange(1))[1]
    stored = Splines(new.columns, new.ends, new.knots, new.maps).subset(slice(1))
    assert_allclose(stored.basis(np.array([[-3.0, 4, 13]])), new.basis(np.array([[0.0, 4, 10]])))


def test_a_submodel_of_no_terms_predicts_the_mean():
    X, y, _ = bent(n=100, p=3)
    model = hsreg.Submodel(HorseshoeRegression(curves=True, noise="normal"), size=0).fit(X, y)
    assert_allclose(model.predict(X), y.mean())
    assert_allclose(model.predict_interval(X).mean(axis=1), y.mean(), atol=0.01)


@pytest.mark.parametrize("size", [0, 2])
def test_the_curves_that_a_submodel_leaves_out_do_not_move_its_intercept(size):
    X, y, _ = bent("classes", n=200, p=8)
    model = hsreg.Submodel(hsreg.HorseshoeClassifier(curves=True), size=size).fit(X, y)
    assert_allclose(model.predict_proba(X).mean(axis=0), np.bincount(y) / 200, atol=0.02)
