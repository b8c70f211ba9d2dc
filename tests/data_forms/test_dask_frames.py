import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hsreg import HorseshoeRegression
from support import make_data


@pytest.mark.parametrize("name", ["chunks", "divisions", "shape", "ndim"])
def test_a_column_named_like_an_attribute(name):
    X, y = make_data(p=4)
    frame = dd.from_pandas(pd.DataFrame(X, columns=[name, *"bcd"]).assign(y=y), 3)
    model = HorseshoeRegression().fit(frame.drop(columns="y"), frame["y"])
    assert_allclose(model.coef_, HorseshoeRegression().fit(X, y).coef_)


def test_collections_persisted_apart_get_advice_that_works(tmp_path):
    X, y = make_data(n=400, p=10)
    dd.from_pandas(pd.DataFrame(X).add_prefix("g").assign(y=y), 8).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    features, response = frame.drop(columns="y"), frame["y"]
    with pytest.raises(ValueError, match=r"dask\.persist\(X, y\)"):
        HorseshoeRegression().fit(features.persist(), response.persist())
    model = HorseshoeRegression().fit(*dask.persist(features, response))
    assert_allclose(model.coef_, HorseshoeRegression().fit(X, y).coef_)
