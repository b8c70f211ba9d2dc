"""Changes to the data that must not change the answer, and awkward values."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hsreg
from support import (
    BAYESIAN,
    DETERMINISTIC,
    ESTIMATORS,
    SIGNALS,
    UNTUNED,
    assert_same_fit,
    estimate,
    family_of,
    fit,
    make_data,
    takes,
)

seeds = st.integers(0, 10**6)
every_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
# The sanitizers need each path run once, and are ten times slower.
few = settings(max_examples=2 if "ASAN_OPTIONS" in os.environ else 5)
REGRESSORS = [kind for kind in ESTIMATORS if family_of(kind) == "gaussian"]


def problem(kind, seed):
    """Wide for the deterministic estimators; well determined for short chains."""
    n, p = (300, 12) if kind in BAYESIAN else (90, 130)
    return *make_data(family_of(kind), n, p, seed), np.random.default_rng(seed + 1)


def folds(kind, rows):
    """Folds that follow the original rows wherever they move."""
    if not kind.__name__.endswith("CV"):
        return {}
    return {
        "cv": [(np.flatnonzero(rows % 3 != f), np.flatnonzero(rows % 3 == f)) for f in range(3)]
    }


def tolerance(kind):
    return 1e-4 if kind is hsreg.HorseshoeClassifierCV else 1e-6


@every_estimator
@few
@given(seeds)
def test_permuting_rows_and_columns(kind, seed):
    X, y, rng = problem(kind, seed)
    rows, columns = rng.permutation(len(y)), rng.permutation(X.shape[1])
    # The chains draw in the columns' order, and their noise decides a claim that is on the edge.
    # On so few rows, rounding in the dense start decides one search in a hundred.
    if options := takes(kind, probabilities=False):
        X, y = make_data(family_of(kind), 200, 260, seed)
        rows, columns = rng.permutation(200), rng.permutation(260)
    plain = fit(kind, X, y, **options, **folds(kind, np.arange(len(y))))
    moved = fit(kind, X[rows][:, columns], y[rows], **options, **folds(kind, rows))
    assert_same_fit(estimate(moved), estimate(plain)[..., columns], kind, tolerance(kind))


@pytest.mark.parametrize("kind", UNTUNED)
@few
@given(seeds)
def test_permuting_moves_probabilities_only_by_their_errors(kind, seed):
    X, y, rng = problem(kind, seed)
    rows, columns = rng.permutation(len(y)), rng.permutation(X.shape[1])
    plain, moved = fit(kind, X, y, effort=1), fit(kind, X[rows][:, columns], y[rows], effort=1)
    errors = plain.diagnostics_.probability_error[columns], moved.diagnostics_.probability_error
    gaps = np.abs(plain.inclusion_probability_[columns] - moved.inclusion_probability_)
    assert (gaps <= 5 * np.hypot(*errors) + 0.02).all()


@every_estimator
@few
@given(seeds, st.sampled_from([np.array, sparse.csc_array]))
def test_extreme_units_and_means(kind, seed, form):
    X, y, rng = problem(kind, seed)
    X = np.round(X * 2**16) / 2**16  # so that adding 1e9 loses nothing
    units = 10.0 ** rng.choice([-12, 0, 12], X.shape[1])
    y_unit = 10.0 ** rng.integers(-30, 30) if kind in REGRESSORS else 1
    changed = fit(kind, form(X * units + 1e9 * (units == 1)), y * y_unit)
    assert_same_fit(
        estimate(changed) * units / y_unit, estimate(fit(kind, X, y)), kind, tolerance(kind)
    )


@every_estimator
@few
@given(seeds, st.booleans(), st.booleans())
def test_sparse_equals_dense(kind, seed, intercept, standardize):
    X, y, rng = problem(kind, seed)
    X[:, 3:] *= rng.random(X[:, 3:].shape) < 0.3
    options = takes(kind, fit_intercept=intercept, standardize=standardize, unpenalized=[4])
    weights = rng.choice([0, 1, 1, 1.5], len(y))
    dense, stored = (
        fit(kind, form(X), y, weights, **options) for form in (np.array, sparse.csr_array)
    )
    assert_same_fit(estimate(stored), estimate(dense), kind, tolerance(kind))


@every_estimator
@few
@given(seeds)
def test_integer_weights_repeat_rows_and_zero_drops_them(kind, seed):
    X, y, rng = problem(kind, seed)
    weights = rng.choice([0, 1, 1, 1, 2], len(y))
    rows = np.repeat(np.arange(len(y)), weights)
    X[weights == 0] *= 1e3
    ties = takes(kind, ties="breslow")  # to Efron's rule, copies of an event are ties
    weighted = fit(kind, X, y, weights, **ties, **folds(kind, np.arange(len(y))))
    repeated = fit(kind, X[rows], y[rows], **ties, **folds(kind, rows))
    assert_same_fit(estimate(weighted), estimate(repeated), kind, tolerance(kind))


@pytest.mark.parametrize("kind", [hsreg.HorseshoeRegression, hsreg.HorseshoeRegressionCV])
@pytest.mark.parametrize("n_ignored", [59, 443, 2000])
def test_rows_of_zero_weight_cross_no_size_threshold(kind, n_ignored):
    data, rng = hsreg.datasets.load_paper_regression(), np.random.default_rng(0)
    X = np.vstack([data.X, rng.normal(size=(n_ignored, 350))])
    y, weights = np.append(data.y, rng.normal(size=n_ignored)), np.repeat([1, 0], [70, n_ignored])
    # One column is on the edge of a claim here, which the chains' own noise would decide.
    options = takes(kind, probabilities=False)
    plain = fit(kind, data.X, data.y, **options)
    assert plain.get_support()[:20].sum() > 5
    assert_same_fit(fit(kind, X, y, weights, **options).coef_, plain.coef_, kind)


@every_estimator
@few
@given(seeds, st.sampled_from([np.array, sparse.csr_array]))
def test_constant_columns_are_ignored(kind, seed, form):
    X, y, _ = problem(kind, seed)
    rounding = np.where(np.arange(len(y)) % 2, 0.1 + 0.2, 0.3)
    padded = fit(kind, form(np.column_stack([0 * rounding, 0 * rounding + 7.1, rounding, X])), y)
    assert not padded.coef_[..., :3].any()
    assert_same_fit(estimate(padded)[..., 3:], estimate(fit(kind, X, y)), kind, tolerance(kind))


@pytest.mark.parametrize("kind", DETERMINISTIC)
@few
@given(seeds, st.sampled_from([0, 1e-9, 1e-4]))
def test_one_of_several_twins_is_selected_and_the_rest_named(kind, seed, gap):
    X, y = make_data(family_of(kind), 200, 60, seed)
    X[:, [20, 30]] = X[:, [0]] * [1, -3] + gap * X[:, [20, 30]]
    model = fit(kind, X, y)
    (chosen,) = np.intersect1d(model.get_support(indices=True), [0, 20, 30])
    assert chosen == 0 or gap > 0
    others = ", ".join(f"x{j}" for j in (0, 20, 30) if j != chosen)
    assert any(n.startswith(f"x{chosen} has twins") and others in n for n in model.summary().notes)


def test_the_posterior_shares_a_signal_between_twins():
    X, y = make_data()
    X[:, 20] = X[:, 0]
    model = fit(hsreg.BayesianHorseshoeRegression, X, y, n_draws=2000)
    assert_allclose(model.coef_[[0, 20]], 1, atol=0.25)
    assert "twins" in " ".join(model.summary().notes)


@every_estimator
@few
@given(seeds)
def test_a_full_set_of_dummies_as_unpenalized_columns(kind, seed):
    X, y = make_data(family_of(kind), 300, 12, seed)
    X = np.column_stack([X, np.eye(3)[np.arange(300) % 3]])
    full = fit(kind, X, y, unpenalized=[12, 13, 14])
    assert_same_fit(
        estimate(full)[..., :14], estimate(fit(kind, X[:, :14], y, unpenalized=[12, 13])), kind
    )
    assert full.coef_.ravel()[14] == 0
    assert "unpenalized columns: x14" in " ".join(full.summary().notes)


@pytest.mark.parametrize("kind", REGRESSORS)
@few
@given(seeds)
def test_a_full_set_of_penalized_dummies(kind, seed):
    rng, level = np.random.default_rng(seed), np.arange(120) % 4
    X = np.column_stack([np.eye(4)[level], rng.normal(size=(120, 20))])
    truth = np.array([0.0, 5, -5, 10])[level]
    assert np.mean((fit(kind, X, rng.normal(truth)).predict(X) - truth) ** 2) < 0.2


@pytest.mark.parametrize("kind", REGRESSORS)
@pytest.mark.parametrize("value", [0, 0.1, 1e9])
def test_constant_y(kind, value):
    X, _ = make_data()
    model = fit(kind, X, np.full(150, value))
    assert not model.get_support().any()
    assert_allclose(model.predict(X), value, atol=1e-6)
    assert "y is constant" in str(model.summary())


@pytest.mark.parametrize("kind", REGRESSORS)
@few
@given(seeds, st.sampled_from([(50, 200), (2500, 20)]))
def test_noiseless_y(kind, seed, shape):
    X, _ = make_data(n=shape[0], p=shape[1], seed=seed)
    warm = {"n_warmup": 500} if kind in BAYESIAN else {}
    model = fit(kind, X, X[:, :3] @ [1, -2, 3] + 4, **warm)
    assert_array_equal(model.get_support(indices=True), SIGNALS)
    closeness = 1e-3 if kind is hsreg.HorseshoeRegressionCV else 1e-6
    assert_allclose(model.coef_[:3], [1, -2, 3], atol=closeness)


@every_estimator
def test_one_feature(kind):
    X, y = make_data(family_of(kind), 300, 3)
    assert fit(kind, X[:, :1], y).get_support().all()


@every_estimator
@few
@given(seeds, st.integers(2, 3), st.sampled_from([1, 20]))
def test_two_or_three_rows(kind, seed, n, p):
    X, y = np.random.default_rng(seed).normal(size=(n, p)), np.array([0, 1, 1])[:n]
    if kind is hsreg.HorseshoeClassifierCV or (kind is hsreg.HorseshoeRegressionCV and n == 2):
        with pytest.raises(ValueError, match=r"two of each class|Use more rows"):
            fit(kind, X, y)
        return
    if family_of(kind) == "cox":
        y = np.column_stack([1 + np.arange(n), np.ones(n)])
    model = fit(kind, X, y + (family_of(kind) == "gamma"))
    assert np.isfinite(model.predict(X)).all()
    assert model.get_support().sum() < n
