"""What a fold must not learn from its held-out rows: their copies, and what fills its gaps."""

import io
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold

from hsreg import HorseshoeRegressionCV
from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import make_folds
from hsreg._model.families.binomial import BINOMIAL
from hsreg._model.families.gaussian import GAUSSIAN
from outcomes import TUNED, outcome, whole_path
from support import make_data


def held_out(X, y, cv=5, groups=None, family=GAUSSIAN):
    rows = Rows(X, y.astype(float), np.ones(len(y)), np.zeros(len(y)))
    return [fold.test for fold in make_folds(cv, rows, groups, family, 0)]


def labels_are_whole(labels, tests):
    return sum(len(np.unique(labels[test])) for test in tests) == len(np.unique(labels))


@pytest.mark.parametrize("jitter", [0, 0.05])
def test_noise_measured_twice_is_not_predicted(jitter):
    rng, subject = np.random.default_rng(0), np.arange(120) // 2
    X = rng.normal(size=(60, 200))[subject] + jitter * rng.normal(size=(120, 200))
    y = rng.normal(size=60)[subject]
    assert HorseshoeRegressionCV().fit(X, y).cv_mean_.min() > 0.8 * y.var()
    with pytest.warns(UserWarning, match="have a copy or near copy"):
        leaky = HorseshoeRegressionCV(cv=np.arange(120) % 3).fit(X, y)
    assert leaky.cv_mean_.min() < 0.3 * y.var()


def test_copies_join_groups_and_folds_stay_stratified():
    X, _ = make_data(n=100)
    source = np.r_[np.arange(100), np.arange(0, 100, 5)]
    groups, y = np.arange(120) // 2, source < 30
    tests = held_out(X[source], y, groups=groups, family=BINOMIAL)
    assert labels_are_whole(source, tests)
    assert labels_are_whole(groups, tests)
    assert_array_equal(np.sort(np.concatenate(tests)), np.arange(120))
    assert all(0.2 < y[test].mean() < 0.4 for test in tests)


def test_groups_that_copies_link_into_one_are_kept_with_a_warning():
    X, y = make_data(n=40)
    batches = np.arange(120) // 40
    with pytest.warns(UserWarning, match="120 held-out rows"):
        assert labels_are_whole(batches, held_out(np.tile(X, (3, 1)), np.tile(y, 3), 5, batches))


@pytest.mark.parametrize("is_table", [False, True])
def test_distinct_rows_and_frequency_tables_get_plain_folds(is_table):
    X, y = make_data(n=300, p=12)
    X = 1.0 * (X[:, :3] > 0) if is_table else X
    with warnings.catch_warnings(action="error"):
        tests = held_out(X, y)
        held_out(X, y, KFold(3))
    for test, (_, expected) in zip(
        tests, KFold(5, shuffle=True, random_state=0).split(X), strict=True
    ):
        assert_array_equal(test, expected)


def test_each_fold_fills_gaps_from_its_training_rows():
    X, y = make_data(n=90, p=5)
    X[:30, 0] += 3
    X[::4, 0] = np.nan
    model = HorseshoeRegressionCV(cv=KFold(3), missing="impute", standardize=False).fit(X, y)
    full = np.where(np.isnan(X), np.nanmean(X[30:], axis=0), X)
    lasso = Lasso(model.levels_[5], tol=1e-13).fit(full[30:], y[30:])
    assert_allclose(model.cv_errors_[0, 5, 0], np.mean((y[:30] - lasso.predict(full[:30])) ** 2))
    with pytest.raises(ValueError, match='missing="impute"'):
        HorseshoeRegressionCV().fit(X, y)


@pytest.mark.parametrize("family", TUNED)
def test_a_text_column_is_one_term_with_one_penalty_factor(family):
    X, y, extras = outcome(family, 150, 4)
    frame = pd.DataFrame(X, columns=list("abcd"))
    frame["a"] = np.array(["low", "middle", "high"])[np.digitize(X[:, 0], [-0.5, 0.5])]
    frame.loc[:5, "b"] = np.nan
    model = TUNED[family](cv=3, n_levels=10, missing="impute", penalty_factor=[1, 1, 1, np.inf])
    path = whole_path(model.fit(frame, y, **extras))
    assert_array_equal(model.get_support(), [True, True, True, False])
    assert_array_equal(path[..., :3].any(axis=-1), path[..., :3].all(axis=-1))
    assert_allclose(path[model.best_index_], np.squeeze(model.coef_))
    assert_allclose(model.intercept_path_[model.best_index_], np.squeeze(model.intercept_))


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_is_shown_only_to_a_watcher(is_terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: is_terminal})()
    monkeypatch.setattr("hsreg._util.parallel._SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    HorseshoeRegressionCV(cv=2).fit(*make_data())
    assert ("Cross-validating" in stream.getvalue()) == is_terminal
