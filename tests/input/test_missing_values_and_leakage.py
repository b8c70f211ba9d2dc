import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LinearRegression

import hsreg
from hsreg._data.rows import Rows
from support import ESTIMATORS, assert_same_fit, estimate, family_of, fit, make_data

Regression = hsreg.HorseshoeRegression


def with_gaps(X):
    X = np.where(np.random.default_rng(1).random(X.shape) < 0.05, np.nan, X)
    X.flags.writeable = False
    return X


def notes(model):
    return " ".join(model.summary().notes)


def with_predictable_gaps(X):
    """The first two columns are sums of others, and they alone have gaps."""
    X = X.copy()
    X[:, 0], X[:, 1] = X[:, 3] - X[:, 4] + X[:, 0] / 10, 2 * X[:, 5] + X[:, 1] / 10 + 7
    gapped = np.hstack([with_gaps(X[:, :2]), X[:, 2:]])
    gapped.flags.writeable = False
    return gapped


def by_regression(train, new):
    out = new.copy()
    for j, sources in ((0, [3, 4]), (1, [5])):
        seen, gaps = train[~np.isnan(train[:, j])], np.isnan(new[:, j])
        values = LinearRegression().fit(seen[:, sources], seen[:, j]).predict(new[gaps][:, sources])
        out[gaps, j] = values.clip(seen[:, j].min(), seen[:, j].max())
    return out


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, pd.DataFrame])
@pytest.mark.parametrize("kind", [k for k in ESTIMATORS if not k.__name__.endswith("CV")])
def test_gaps_are_predicted_from_the_training_rows(kind, form):
    X, y = make_data(family_of(kind), p=8)
    train, new = with_predictable_gaps(X), with_predictable_gaps(X[:40] + 3)
    model = pickle.loads(pickle.dumps(fit(kind, form(train), y, missing="impute")))
    assert_same_fit(estimate(model), estimate(fit(kind, by_regression(train, train), y)), kind)
    assert_allclose(model.predict(form(new)), model.predict(by_regression(train, new)))
    assert f"columns: {np.isnan(train).sum()}," in notes(model)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_fold_fills_from_its_own_rows(form):
    X, y = make_data(p=8)
    gapped, is_train = with_predictable_gaps(X), np.arange(150) < 100
    rows = Rows(form(X), y, np.ones(150), np.zeros(150))
    assert rows.reimputed(1.0 * is_train) is rows
    again = Rows(rows.X, y, rows.weights, rows.offset, form(gapped)).reimputed(1.0 * is_train).X
    assert_allclose(sparse.csc_array(again).toarray(), by_regression(gapped[is_train], gapped))


@pytest.mark.parametrize("p", [1, 2, 3000])
def test_wide_gaps_are_filled_from_far_columns_and_not_from_noise(p):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, p))
    X[:, 0] = X[:, -1] + 0.2 * X[:, 0]
    is_gap = rng.random(X.shape) < 0.1
    is_gap[:, -1] = p == 1
    is_gap[:50, 0] = False
    gapped = np.where(is_gap, np.nan, X)
    model = Regression(missing="impute", probabilities=False).fit(gapped, X[:, 0])
    errors = np.where(is_gap, model._new_rows(gapped) - X, np.nan)
    assert np.nanmean(errors[:, 0] ** 2) < (0.15 if p > 1 else 2)
    assert np.nanmean(errors**2) < 1.1 * np.nanmean((np.nanmean(gapped, 0) - X)[is_gap] ** 2)


def test_filling_gives_no_signal_to_a_constant_or_empty_column():
    X, y = make_data(p=5)
    X[:, 3], X[:, 4] = np.where(y > 1, np.nan, 0.1), np.nan
    assert Regression(missing="impute").fit(X, y).get_support(indices=True).tolist() == [0, 1, 2]


def test_a_missing_category_is_a_level_in_pandas_and_polars():
    X, y = make_data(p=3)
    site = ["east", "west", None] * 50
    columns = {"empty": [None] * 150, "site": site, **dict(zip("abc", X.T, strict=True))}
    y = y + 3 * (np.arange(150) % 3 == 2)
    ours, theirs = (
        Regression(missing="impute").fit(f(columns), y) for f in (pd.DataFrame, pl.DataFrame)
    )
    assert_allclose(ours.coef_, theirs.coef_)
    assert ours.summary()["feature"][2] == "site=(missing)"
    assert_allclose(ours.coef_[3] - ours.coef_[1], 3, atol=0.5)
    assert "level of their own in site (50)" in notes(ours)


def test_what_imputing_does_not_excuse():
    X, y = make_data(p=5)
    with pytest.raises(ValueError, match=r"y holds NaN.*row 3.* 2 rows"):
        Regression(missing="impute").fit(X, np.where(np.isin(np.arange(150), [3, 9]), np.nan, y))
    with pytest.raises(ValueError, match="missing must be one of"):
        Regression(missing="drop").fit(X, y)
    with pytest.raises(ValueError, match="row 149 is 'n/a'"):
        Regression(missing="impute").fit(X, [*y[1:], "n/a"])
    with pytest.raises(ValueError, match="Fill them first"):
        Regression(missing="impute").fit_gram(X.T @ X, X.T @ y, y @ y, 150)
    X[:2, 4] = np.nan, np.inf
    with pytest.raises(ValueError, match="infinity in column 4, row 1"):
        Regression(missing="impute").fit(X, y)


@pytest.mark.parametrize("name", ["y", "sample_weight", "offset", "groups"])
def test_an_index_in_another_order_warns(name):
    X, y = make_data("poisson", p=5)
    X, model = pd.DataFrame(X), hsreg.HorseshoePoissonRegression(probabilities=False)
    given = pd.Series({"y": y, "groups": np.arange(150)}.get(name, np.ones(150)))
    with pytest.warns(UserWarning, match=rf"{name}\.loc\[X\.index\]"):
        model.fit(X, **{"y": y, name: given[::-1]})
    with warnings.catch_warnings(action="error"):
        model.fit(X, **{"y": y, name: given[::-1].loc[X.index]})
        model.fit(X, **{"y": y, name: given.set_axis(X.index + 1000)})


@pytest.mark.parametrize(("start", "shown"), [(0, "x0"), (700, "700")])
def test_integer_labels_are_checked_and_shown(start, shown):
    X, y = make_data(p=5)
    frame = pd.DataFrame(X, columns=start + np.arange(5))
    model = Regression().fit(frame, y)
    assert model.summary()["feature"][0] == shown
    assert_array_equal(model.predict(frame), model.predict(X))
    for method in (model.predict, model.transform):
        with pytest.raises(ValueError, match=f"label {start + 4}, but had {start}"):
            method(frame.iloc[:, ::-1])


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_y_left_in_x_is_noted(form):
    X, y = make_data(p=5)
    assert "y itself" not in notes(Regression().fit(form(X), y))
    assert "in X: x5, x6." in notes(Regression().fit(form(np.c_[X, y, np.exp(-y)]), y))


def test_a_row_of_totals_is_noted():
    X, y = make_data(p=5)
    assert "totals" in notes(Regression().fit(np.vstack([X, X.sum(axis=0)]), [*y, y.sum()]))


def test_a_class_left_in_x_is_noted():
    X, y = make_data(p=3)
    frame = pd.DataFrame(X, columns=list("abc")).assign(
        kind=np.array(list("uvw"))[np.digitize(y, [0, 2])]
    )
    assert "in X: kind=w" in notes(
        hsreg.HorseshoeClassifier(probabilities=False).fit(frame, frame.kind)
    )


def test_a_row_number_is_noted_only_if_the_rows_are_sorted_by_y():
    X, y = make_data("binomial", p=5)
    model, number, order = (
        hsreg.HorseshoeClassifier(probabilities=False),
        np.arange(150),
        y.argsort(),
    )
    assert "row number" not in notes(model.fit(np.c_[X, number], y))
    assert "row number gives y away: x5." in notes(model.fit(np.c_[X[order], number], y[order]))
