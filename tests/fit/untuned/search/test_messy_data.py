"""The untuned fit on noise that is not normal, rows that are not independent, and weights."""

import warnings
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats
from sklearn.base import clone

import hard_cases
import hsreg
from hsreg import HorseshoeClassifier, HorseshoePoissonRegression, HorseshoeRegression, _core
from support import SIGNALS, UNTUNED, family_of, make_data, quick, takes

KINDS = dict(zip(("continuous", "binary", "counts"), UNTUNED[:3], strict=True))
every_family = pytest.mark.parametrize("kind", UNTUNED)


def notes(model):
    return " ".join(model.summary().notes)


def selected(kind, X, y, *arguments, **options):
    return kind(probabilities=False).fit(X, y, *arguments, **options).get_support(indices=True)


@pytest.mark.long
@pytest.mark.parametrize("name", hard_cases.WITHOUT_BATCHES)
def test_hard_cases(name):
    masks, count = {}, 20 if "rare" in name else 6  # there, false features come in bunches
    for signals in (False, True):
        cases = [hard_cases.draw(name, seed, signals) for seed in range(count)]
        model = KINDS[cases[0].outcome](probabilities=False, **cases[0].options)
        masks[signals] = np.array(
            [model.fit(c.X, c.y, **c.fit_options).get_support() for c in cases]
        )
    found = masks[False], masks[True][:, 5:], masks[True][:, :5]
    assert hard_cases.is_accurate(*(part.sum() / count for part in found))


def test_clean_data_give_the_normal_fit():
    X, y = make_data()
    model = HorseshoeRegression().fit(X, y)
    assert model.noise_df_ == np.inf
    assert model.outliers_.shape == (150,)
    assert not model.outliers_.any()
    assert_array_equal(model.coef_, HorseshoeRegression(noise="normal").fit(X, y).coef_)
    assert HorseshoeRegression(noise="student").fit(X, y).noise_df_ == 6


@pytest.mark.parametrize("size", [30, -1e4, 1e9])
@pytest.mark.parametrize("n", [150, 2500])
def test_an_outlier_is_named_and_changes_little(size, n):
    X, y = make_data(n=n)
    clean = HorseshoeRegression().fit(X, y)
    y[17] += size
    index = [f"patient{i}" for i in range(n)]
    model = HorseshoeRegression().fit(pd.DataFrame(X, index), pd.Series(y, index))
    assert_array_equal(model.get_support(indices=True), SIGNALS)
    assert_allclose(model.coef_, clean.coef_, atol=3 / np.sqrt(n))
    assert model.outliers_[17]
    assert model.outliers_.mean() < 0.02
    assert model.converged_
    assert "heavy tails" in notes(model)
    assert "patient17" in notes(model)


def test_student_fit_solves_its_likelihood():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 2))
    y = 1 + X @ [1, -1] + 2 * rng.standard_t(3, 600)
    model = HorseshoeRegression(unpenalized=[0, 1]).fit(X, y)
    assert model.noise_df_ == 3
    best = optimize.minimize(
        lambda b: -stats.t.logpdf(y, 3, b[0] + X @ b[1:3], np.exp(b[3])).sum(), np.zeros(4)
    ).x
    assert_allclose([model.intercept_, *model.coef_], best[:3], atol=2e-3)
    assert_allclose(model.sigma_, np.exp(best[3]), rtol=0.01)


@pytest.mark.parametrize("kind", [HorseshoeRegression, HorseshoePoissonRegression])
def test_a_column_of_one_row_cannot_explain_an_outlier(kind):
    X, y = make_data(family_of(kind))
    y[9] += 200
    model = kind().fit(np.column_stack([X, np.eye(150)]), y)
    assert not model.get_support()[40:].any()
    assert model.inclusion_probability_[49] == 0
    assert not model.select(0.5)[40:].any()
    assert "rests on one row" in notes(model)


@pytest.mark.parametrize("df", [3, 1000])
def test_a_large_effect_of_a_rare_column_is_no_outlier(df):
    X, _ = make_data(n=400)
    X[:, 0] = np.arange(400) < 8
    y = 12 * X[:, 0] + stats.t.rvs(df, size=400, random_state=0)
    assert_array_equal(selected(HorseshoeRegression, X, y), [0])


def test_a_response_with_many_zeros_keeps_its_signals():
    X, y = make_data(n=300, p=200)
    assert_array_equal(selected(HorseshoeRegression, X, np.maximum(y - 3, 0)), SIGNALS)


def test_two_values_name_the_classifier():
    with pytest.warns(UserWarning, match="HorseshoeClassifier"):
        model = HorseshoeRegression().fit(*make_data("binomial"))
    assert model.noise_df_ == np.inf


@cache
def fitted_once(kind):
    X, y = make_data(family_of(kind), p=300)
    # To Efron's rule, copies of an event are ties.
    return X, y, kind(**takes(kind, ties="breslow"), effort=4).fit(X, y)


@every_family
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_copies_add_no_evidence(kind, form):
    X, y, once = fitted_once(kind)
    rows = np.tile(np.arange(len(y)), 3)
    thrice = clone(once).fit(form(X[rows]), y[rows])
    assert_allclose(thrice.coef_, once.coef_, rtol=1e-5)
    assert_allclose(thrice.inclusion_probability_, once.inclusion_probability_, atol=0.1)
    assert "copies" in notes(thrice)
    literal = kind(replicates="independent", probabilities=False).fit(form(X[rows]), y[rows])
    assert literal.get_support().sum() > once.get_support().sum() + 3


@every_family
@pytest.mark.parametrize(("times", "error"), [(2, 0.5), (3, 0.1), (8, 0.3)])
def test_near_copies_are_one_subject(kind, times, error):
    X, y = make_data(family_of(kind), n=100, p=400)
    rng, rows = np.random.default_rng(1), np.tile(np.arange(100), times)
    model = quick(kind).fit(X[rows, 3:] + error * rng.normal(size=(len(rows), 397)), y[rows])
    assert model.get_support().sum() <= 1
    assert "100 subjects" in notes(model)


@every_family
def test_groups_name_subjects_that_the_columns_hide(kind):
    X, y = make_data(family_of(kind), n=60, p=300)
    rng, rows = np.random.default_rng(1), np.arange(60).repeat(6)
    X = X[rows, 3:] + 1.5 * rng.normal(size=(360, 297))
    X[:, :100] = rng.normal(size=(60, 100))[rows] * (rng.random((360, 100)) < 0.6)
    assert len(selected(kind, X, y[rows])) > 3
    assert len(selected(kind, X, y[rows], groups=[f"s{i}" for i in rows])) == 0


@pytest.mark.parametrize("shape", [(8, 3), (16, 10), (40, 100)])
def test_a_replicated_experiment_keeps_its_information(shape):
    rng = np.random.default_rng(0)
    X = rng.choice([-1.0, 1.0], shape)
    X[:, :3] = np.resize(list(product([-1, 1], repeat=3)), (len(X), 3))
    X = X.repeat(12, axis=0)
    y = X[:, 0] - X[:, 1] + 0.5 * X[:, 2] + rng.normal(size=len(X))
    model, literal = (HorseshoeRegression(replicates=r).fit(X, y) for r in ("auto", "independent"))
    assert model.get_support()[:3].all()
    assert_allclose(model.coef_, literal.coef_)


def test_a_frequency_table_keeps_its_information():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(6000, 5))
    y = rng.binomial(1, 0.4 + 0.08 * X[:, 0])
    table, counts = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
    model = HorseshoeClassifier().fit(table[:, :5], table[:, 5], counts)
    assert_array_equal(model.get_support(indices=True), [0])
    assert_allclose(model.coef_, HorseshoeClassifier(replicates="independent").fit(X, y).coef_)
    assert_allclose(model.coef_, HorseshoeClassifier().fit(X, y).coef_)


@every_family
def test_the_scale_of_weights_changes_nothing(kind):
    X, y = make_data(family_of(kind), n=250, p=300)
    weights = np.random.default_rng(1).integers(1, 6, 250)
    plain = quick(kind).fit(X, y, weights)
    assert plain.get_support()[SIGNALS].all()
    assert plain.get_support().sum() <= 4
    for scale in (1e-9, 0.37, 1000):
        assert_allclose(quick(kind).fit(X, y, scale * weights).coef_, plain.coef_, rtol=1e-6)


@pytest.mark.parametrize("average", [False, True])
def test_weights_change_what_is_estimated(average):
    X, noise = (
        np.random.default_rng(0).normal(size=(800, 50)),
        np.random.default_rng(1).normal(size=800),
    )
    side = np.tile([1, -1], 400)
    y, weights = (2 * X[:, 0] + 1) * side + noise, np.where(side > 0, 9.5, 1)
    model = HorseshoeRegression(average=average, noise="normal").fit(X, y, weights)
    expected = sm.WLS(y, sm.add_constant(X[:, 0]), weights).fit().params
    assert_array_equal(model.get_support(indices=True), [0])
    assert_allclose([model.intercept_, model.coef_[0]], expected, atol=0.05)


def test_overdispersed_counts_get_a_negative_binomial():
    X, _ = make_data(n=800, p=3)
    rng = np.random.default_rng(0)
    y = rng.poisson(np.exp(1 + X @ [0.5, -0.5, 0]) * rng.gamma(2, 0.5, 800))
    model = HorseshoePoissonRegression(unpenalized=range(3)).fit(X, y)
    expected = sm.NegativeBinomial(y, sm.add_constant(X)).fit(disp=0).params
    assert_allclose([model.intercept_, *model.coef_], expected[:4], atol=1e-3)
    shape = float(notes(model).split("mean + ")[1].split()[0])
    assert_allclose(shape, expected[4], atol=0.02)


@pytest.mark.long
def test_strong_poisson_signals_raise_no_alarm():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(100, 1000))
        y = rng.poisson(np.exp(X[:, :5].sum(axis=1)))
        with warnings.catch_warnings(action="error"):
            model = HorseshoePoissonRegression(dispersion=1, probabilities=False).fit(X, y)
        assert model.get_support()[:5].all()


@pytest.mark.filterwarnings("ignore:The chains")
def test_the_samplers_warn_of_what_they_take_literally():
    X, y = make_data()
    regression = quick(hsreg.BayesianHorseshoeRegression)
    assert "HorseshoeRegression" not in notes(regression.fit(X, y))
    with pytest.warns(UserWarning, match="heavy tails.*HorseshoeRegression"):
        regression.fit(X, y + 80 * (np.arange(150) == 3))
    with pytest.warns(UserWarning, match="counts 300 .* about 150.*HorseshoeRegression"):
        regression.fit(np.vstack([X, X]), np.append(y, y))
    with pytest.warns(UserWarning, match="weights.*HorseshoeClassifier"):
        quick(hsreg.BayesianHorseshoeClassifier, class_weight="balanced").fit(X, y > 5)


@pytest.mark.parametrize(
    "bad",
    [
        {"noise": "t"},
        {"replicates": True},
        {"background": "yes"},
        {"average": 1},
        {"probabilities": None},
        {"random_state": "a"},
        {"noise": "student", "noise_scale": 1},
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        HorseshoeRegression(**bad).fit(*make_data())


def test_rare_columns_that_only_fit_outliers_seldom_enter_the_best_model():
    cases = [hard_cases.draw("rare_features_skewed_noise", seed, True) for seed in range(10)]
    supports = np.array([HorseshoeRegression().fit(c.X, c.y).get_support() for c in cases])
    assert supports[:, :5].all()
    assert supports[:, 5:].sum() <= len(cases)


@pytest.mark.filterwarnings("ignore:The rows look like a time series")
@pytest.mark.parametrize("kind", [HorseshoeClassifier, HorseshoePoissonRegression])
def test_whole_weights_are_repeated_rows_among_crossed_groups(kind):
    differences = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X, weights = rng.normal(size=(240, 10)), rng.integers(1, 4, 240)
        groups = np.c_[np.arange(240) // 12, rng.integers(8, size=240)]
        eta = X[:, 0] + rng.normal(size=20)[groups[:, 0]] + rng.normal(size=8)[groups[:, 1]]
        is_binary, rows = kind is HorseshoeClassifier, np.arange(240).repeat(weights)
        y = eta + rng.logistic(size=240) > 0 if is_binary else rng.poisson(np.exp(eta / 2))
        weighted = kind(replicates="independent").fit(X, y, weights, groups=groups)
        repeated = clone(weighted).fit(X[rows], y[rows], groups=groups[rows])
        differences.append(abs(weighted.inclusion_probability_ - repeated.inclusion_probability_))
    # The sandwich check simulates, so on its threshold the two fits can fall to either side.
    assert np.median(np.max(differences, axis=1)) < 0.1


def test_a_whole_weight_is_simulated_as_so_many_rows():
    y, weights = np.tile([0.0, 1], 10), np.arange(1.0, 21)
    dependence = _core.Dependence(factors=[np.arange(20) // 5], min_gain=0)
    family = _core.correlated(_core.binomial(y, weights), dependence, lambda entries: None)
    scores = family.random_scores(np.zeros(20), 3)
    assert_allclose((scores**2).mean(axis=1), weights / 4)  # The binomial's variance.
