"""-127 for a missing call, wherever it stands."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from hsreg import HorseshoeRegression

CALLS = np.random.default_rng(0).binomial(2, 0.3, (403, 210)).astype(np.int8)
Y = CALLS[:, 1] + np.random.default_rng(1).normal(size=403)


def with_age(calls):
    return pd.DataFrame(calls).add_prefix("rs").assign(age=np.sin(np.arange(403)))


FORMS = {
    "rows": np.asarray,
    "columns": np.asfortranarray,
    "int64": lambda calls: calls.astype(np.int64),
    "beside floats": lambda calls: np.c_[calls, np.sin(np.arange(403))],
    "sparse floats": lambda calls: sparse.csr_array(calls.astype(float)),
    "int64 in pandas": lambda calls: with_age(calls.astype(np.int64)),
    "sparse": sparse.csr_array,
    "Dask": lambda calls: da.from_array(calls, chunks=(250, 120)),
    "pandas": with_age,
    "Polars": lambda calls: pl.from_pandas(with_age(calls)),
    "Arrow": lambda calls: pa.Table.from_pandas(with_age(calls)),
}


@pytest.mark.filterwarnings("error:.*-127")
@pytest.mark.parametrize("form", FORMS)
def test_one_cell_gets_a_warning_in_fit_and_in_predict(form):
    marked, model = CALLS.copy(), HorseshoeRegression(probabilities=False)
    marked[401, 1] = -127
    model.fit(FORMS[form](CALLS), Y)
    for call in (model.predict, lambda X: model.fit(X, Y)):
        with pytest.raises(UserWarning, match="-127 for a missing call"):
            call(FORMS[form](marked))


@pytest.mark.filterwarnings("error:.*-127")
@pytest.mark.parametrize("form", ["rows", "sparse"])
def test_among_other_bytes_it_is_a_number(form):
    X = np.random.default_rng(0).integers(-127, 128, (403, 5), np.int8)
    X[0] = -127
    model = HorseshoeRegression(probabilities=False).fit(FORMS[form](X), X[:, 2] + Y)
    assert model.get_support(indices=True).tolist() == [2]
