import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso, RidgeClassifier
from sklearn.model_selection import PredefinedSplit

import hsreg
from hsreg.r import Glmnet, Sparsenet, compare
from support import make_data


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
def test_compare_keeps_column_names(form):
    X, y = make_data(p=5)
    by_name, by_position = (
        compare(
            data, y, methods={"ours": hsreg.HorseshoeRegression(unpenalized=[column], effort=0.1)}
        )
        for data, column in ((form(dict(zip("abcde", X.T, strict=True))), "e"), (X, 4))
    )
    assert list(by_name.estimators["ours"].get_feature_names_out()) == list("abce")
    assert_allclose(by_name.fold_errors, by_position.fold_errors)
    X[3, 1] = np.nan
    with pytest.raises(ValueError, match="column 'b', row 3"):
        compare(form(dict(zip("abcde", X.T, strict=True))), y)


def test_compare_takes_fold_labels():
    labels = np.arange(150) % 4 + 1
    given, expected = (
        compare(*make_data(), methods="horseshoe", cv=cv)
        for cv in (labels, PredefinedSplit(labels))
    )
    assert_array_equal(given.fold_errors, expected.fold_errors)


def test_a_failing_method_leaves_the_other_rows_intact():
    methods = {"ridge": RidgeClassifier(), "junk": object(), "ours": hsreg.HorseshoeClassifier()}
    table = compare(*make_data("binomial"), family="binomial", methods=methods)
    assert "no predict_proba" in table["status"][0]
    assert (table["status"] == "ok").tolist() == np.isfinite(table["error"]).tolist() == [0, 0, 1]
    assert compare(*make_data(), methods={"junk": object()})["status"][0] != "ok"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", [Glmnet, Sparsenet])
def test_rescaling_the_weights_does_not_change_an_r_fit(kind, need_r):
    need_r(kind._package)
    X, y = make_data(p=10)
    weights = np.arange(150) % 3 + 1.0
    plain, normalised = (kind(cv=3).fit(X, y, w) for w in (weights, weights / weights.sum()))
    assert_allclose(normalised.coef_, plain.coef_, atol=1e-6)


def test_sparsenets_final_fit_is_weighted(need_r):
    need_r("sparsenet")
    X, y = make_data(p=10)
    weights = np.where(np.arange(150) < 75, 1, 0.02)
    y[75:] *= -1
    model = Sparsenet(cv=3, r_args={"gamma": [1e35, 1e30], "thresh": 1e-12}).fit(X, y, weights)
    sd = np.sqrt(np.diag(np.cov(X.T, aweights=weights, ddof=0)))
    # sparsenet's lambda is for a standardised y.
    level = model.lambda_ * np.sqrt(np.cov(y, aweights=weights, ddof=0))
    lasso = Lasso(level, tol=1e-12).fit(X / sd, y, weights)
    assert_allclose(model.coef_, lasso.coef_ / sd, atol=1e-4)
    assert model.coef_[0] > 1.5


def test_sparsenet_with_a_column_that_is_constant_in_a_fold(need_r):
    need_r("sparsenet")
    X, y = make_data(p=10)
    plain = compare(X, y, methods="sparsenet", cv=2)
    for n_ones in (0, 1):
        table = compare(np.column_stack([np.arange(150) < n_ones, X]), y, methods="sparsenet", cv=2)
        assert table["status"][0] == "ok"
        assert table["error"][0] == pytest.approx(plain["error"][0], rel=0.05)
        assert table.estimators["sparsenet"].get_support()[1:4].all()


def test_ncvregs_cox_with_a_constant_column(need_r):
    need_r("ncvreg")
    X, y = make_data("cox", p=5)
    expected = hsreg.r.Ncvreg(family="cox", cv=3).fit(X, y).coef_
    model = hsreg.r.Ncvreg(family="cox", cv=3).fit(np.insert(X, 1, 7, axis=1), y)
    assert_allclose(model.coef_, np.insert(expected, 1, 0))
