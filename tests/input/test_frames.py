import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.multioutput import MultiOutputRegressor

import hsreg
from hsreg._input.frames import read_table
from hsreg._input.matrices import as_matrix
from support import ESTIMATORS, make_data, quick


@pytest.mark.parametrize("fill", [0, np.nan, None])
def test_numbers_beside_sparse_dummies(fill):
    X, y = make_data(p=5)
    numbers = pd.DataFrame(X, columns=list("abcde"))
    numbers = numbers if fill is None else numbers.astype(pd.SparseDtype(float, fill))
    site = pd.Series(np.arange(150) % 3)
    frame = pd.concat([numbers, pd.get_dummies(site, prefix="site", sparse=True)], axis=1)
    dense, y = np.column_stack([X, np.eye(3)[site]]), y + 3 * (site == 1)
    model = hsreg.HorseshoeRegression().fit(frame, y)
    assert "site_1" in model.get_feature_names_out()
    assert_allclose(model.coef_, hsreg.HorseshoeRegression().fit(dense, y).coef_)
    assert sparse.issparse(as_matrix(frame)) == (fill == 0)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_lazy_frame_and_several_outcomes_get_a_remedy(kind):
    X, y = make_data("binomial", p=5)
    with pytest.raises(TypeError, match=r"X\.collect\(\)"):
        quick(kind).fit(pl.LazyFrame(X), y)
    advice = (
        "a time and an event" if kind is hsreg.HorseshoeCoxRegression else "MultiOutputRegressor"
    )
    with pytest.raises(ValueError, match=f"3 columns.*{advice}|{advice}.*3 columns"):
        quick(kind).fit(X, np.column_stack([y, y, y]))


def test_the_remedy_for_several_outcomes_works():
    X, y = make_data()
    first, second = (
        MultiOutputRegressor(hsreg.HorseshoeRegression()).fit(X, np.c_[y, -y]).estimators_
    )
    assert first.get_support(indices=True).tolist() == [0, 1, 2]
    assert_allclose(second.coef_, -first.coef_)


def test_polars_numbers_keep_their_precision_and_gaps():
    frame = pl.DataFrame({"big": [2**24 + 1, None], "byte": [None, 1], "single": [0.5, 2]})
    frame = frame.cast({"big": pl.Int32, "byte": pl.Int8, "single": pl.Float32})
    assert_allclose(read_table(frame).numbers, [[2**24 + 1, np.nan, 0.5], [np.nan, 1, 2]], rtol=0)


def test_a_frame_without_columns_names_the_separator():
    table = pd.read_csv(io.StringIO("a;y\n1;2\n3;5"))
    with pytest.raises(ValueError, match="check the separator"):
        hsreg.HorseshoeRegression().fit(table.iloc[:, :-1], [2, 5])
