import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hsreg import HorseshoeClassifier, HorseshoeRegression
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
    with pytest.raises(ValueError, match=r"frame = frame\.persist\(\)"):
        HorseshoeRegression().fit(features.persist(), response.persist())
    frame = frame.persist()
    model = HorseshoeRegression().fit(frame.drop(columns="y"), frame["y"])
    assert_allclose(model.coef_, HorseshoeRegression().fit(X, y).coef_)


@pytest.mark.parametrize("kind", [HorseshoeRegression, HorseshoeClassifier])
def test_a_wide_array_with_filtered_rows_gets_advice(kind):
    X = da.zeros((50, 200_000), chunks=(50, 50_000))
    with pytest.raises(ValueError, match=r"compute_chunk_sizes\(\)"):
        kind().fit(X[da.arange(50) > 9], np.arange(40) % 2)
