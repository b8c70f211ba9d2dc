"""Cross-validation with extreme penalty factors, rare indicators and folds of every kind."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import PredefinedSplit

from hsreg import HorseshoeClassifierCV, HorseshoeRegressionCV
from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import make_folds
from hsreg._model.families.binomial import BINOMIAL
from support import family_of, make_data


@pytest.mark.parametrize("kind", [HorseshoeRegressionCV, HorseshoeClassifierCV])
@pytest.mark.parametrize("small", [1e-2, 1e-4, 1e-9])
@pytest.mark.parametrize(("p", "favoured"), [(200, [0]), (200, [50]), (12, range(4, 12))])
def test_a_tiny_penalty_factor_is_like_zero(kind, small, p, favoured):
    X, y = make_data(family_of(kind), p=p)
    is_favoured = np.isin(np.arange(p), favoured)
    tiny, zero = (
        kind(cv=3, penalty_factor=np.where(is_favoured, factor, 1)).fit(X, y)
        for factor in (small, 0)
    )
    assert tiny.get_support()[:3].all()
    assert tiny.cv_mean_.min() == pytest.approx(zero.cv_mean_.min(), rel=0.1)


def test_the_scale_of_penalty_factors_changes_nothing():
    X, y = make_data()
    factors = np.r_[0, np.inf, np.geomspace(0.1, 10, 38)]
    plain, scaled = (
        HorseshoeRegressionCV(cv=3, penalty_factor=s * factors).fit(X, y) for s in (1, 1e-6)
    )
    assert_allclose(scaled.coef_, plain.coef_, atol=1e-7)


def test_a_given_ratio_that_ends_the_path_too_soon_warns():
    model = HorseshoeRegressionCV(penalty_factor=np.r_[1e-4, np.ones(39)], min_level_ratio=0.01)
    with pytest.warns(UserWarning, match="ends before most features can enter"):
        model.fit(*make_data())
    assert model.levels_[-1] == pytest.approx(0.01 * model.levels_[0])


def test_an_unpenalized_indicator_that_separates_only_some_folds():
    X, y = make_data("binomial")
    X[:, 5] = np.isin(np.arange(150), [np.argmin(y), np.argmax(y)])
    model = HorseshoeClassifierCV(unpenalized=[5, 6]).fit(X, y)
    assert model.get_support()[[0, 1, 2, 5, 6]].all()
    without = HorseshoeClassifierCV(unpenalized=[6]).fit(X, y)
    assert model.cv_mean_.min() == pytest.approx(without.cv_mean_.min(), rel=0.1)


@pytest.mark.parametrize(
    "form", [np.array, list, tuple, pd.Series, pl.Series, lambda v: pd.Series(v).astype(str)]
)
def test_a_fold_label_for_each_row(form):
    X, y = make_data()
    labels = np.random.default_rng(0).integers(1, 5, 150)
    expected = HorseshoeRegressionCV(cv=PredefinedSplit(labels)).fit(X, y)
    model = HorseshoeRegressionCV(cv=form(labels)).fit(X, y)
    assert_array_equal(model.cv_errors_, expected.cv_errors_)


@pytest.mark.parametrize(
    ("labels", "message"),
    [([1, 2], "cv has shape"), (np.ones(150), "same fold"), ([1, np.nan] * 75, "cv holds NaN")],
)
def test_unusable_fold_labels(labels, message):
    with pytest.raises(ValueError, match=message):
        HorseshoeRegressionCV(cv=labels).fit(*make_data())


def test_grouped_folds_are_stratified_and_shuffled():
    groups = np.arange(120) // 4
    y = (groups < 5).astype(float)
    rows, seen = Rows(y[:, None], y, np.ones(120), np.zeros(120)), set()
    for seed in range(5):
        folds = make_folds(5, rows, groups, BINOMIAL, seed)
        assert [(y[fold.test].sum(), len(fold.test)) for fold in folds] == [(4, 24)] * 5
        assert not any(np.isin(groups[fold.test], groups[fold.train]).any() for fold in folds)
        seen.add(tuple(folds[0].test))
    assert len(seen) == 5
