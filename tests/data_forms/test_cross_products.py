"""Tall data, fit_gram and Dask, against the fit on rows."""

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hsreg
from fresh import two_workers
from hsreg import HorseshoeRegression
from support import fit, make_data


def assert_same(actual, expected):
    assert expected.coef_.any()
    assert_array_equal(actual.get_support(), expected.get_support())
    assert_allclose(actual.coef_, expected.coef_, rtol=1e-6)
    assert_allclose(
        [actual.intercept_, actual.sigma_], [expected.intercept_, expected.sigma_], rtol=1e-6
    )


@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"standardize": False}, {"unpenalized": [5]}]
)
@pytest.mark.parametrize("shape", [(200, 30), (60, 150)])
def test_fit_gram(shape, options):
    X, y = make_data(n=shape[0], p=shape[1])
    X[:, 8] = 3
    Xc, yc = X - X.mean(axis=0), y - y.mean()
    means = {"X_mean": X.mean(axis=0), "y_mean": y.mean()}
    model = HorseshoeRegression(**options).fit_gram(Xc.T @ Xc, Xc.T @ yc, yc @ yc, len(y), **means)
    assert_same(model, HorseshoeRegression(**options).fit(X, y))


def test_fit_gram_takes_names_and_refuses_impossible_input():
    gram = pd.DataFrame(100 * np.eye(2), columns=["a", "b"])
    model = HorseshoeRegression().fit_gram(gram, [0, 100], 200, 100)
    assert list(model.get_feature_names_out()) == ["b"]
    assert model.intercept_ == 0
    for arguments, message in [
        ((gram, [0, 100], 50, 100), "positive semi-definite"),
        (([[1, 0.5], [0, 1]], [0, 0], 1, 9), "symmetric"),
        ((gram, [0], 50, 100), "must be square"),
        ((gram, [0, np.nan], 50, 100), "Xty holds NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            HorseshoeRegression().fit_gram(*arguments)


def awkward_tall():
    X, y = make_data(n=9000, p=12)
    X[:, 0] += 1e9
    X[:, 1] *= 1e-12
    X[:, 7], X[:, 8] = 0.1, X[:, 2]
    return X, y, np.random.default_rng(0).integers(0, 3, 9000).astype(float)


def test_tall_shortcut_equals_the_fit_on_rows():
    X, y, weights = awkward_tall()
    on_rows = HorseshoeRegression().fit(sparse.csc_array(X), y, weights)
    assert_same(HorseshoeRegression().fit(X, y, weights), on_rows)
    X[5000, 3] = np.nan
    with pytest.raises(ValueError, match="column 3, row 5000"):
        HorseshoeRegression().fit(X, y)


def test_tall_shortcut_gives_the_same_posterior():
    X, y = make_data(n=2500, p=6)
    kind = hsreg.BayesianHorseshoeRegression
    short, on_rows = (fit(kind, form(X), y, n_draws=1500) for form in (np.array, sparse.csc_array))
    for name in ("intercept", "sigma"):
        a, b = short.draws_[name], on_rows.draws_[name]
        assert_allclose([a.mean(), a.std()], [b.mean(), b.std()], atol=0.15 * b.std())


@pytest.fixture(scope="module")
def cluster():
    with two_workers() as client:
        yield client


@pytest.mark.xdist_group("fresh")
class TestOnTwoWorkers:
    def test_array_is_read_once_and_never_gathered(self, cluster, tmp_path):
        X, y, weights = awkward_tall()
        log = tmp_path / "reads"

        def read(block):
            with log.open("a") as file:
                file.write("x")
            return block

        table = da.from_array(np.column_stack([X, y]), (1000, -1)).map_blocks(read, meta=X[:0])
        model = HorseshoeRegression(replicates="independent")
        model.fit(table[:, :12].rechunk({1: 5}), table[:, 12], weights)
        assert_same(model, HorseshoeRegression(replicates="independent").fit(X, y, weights))
        assert log.read_text() == "x" * 9

    def test_frame_with_names_and_an_empty_partition(self, cluster):
        X, y, _ = awkward_tall()
        local = pd.DataFrame(X).add_prefix("g").assign(y=y, row=range(9000))
        frame = dd.from_pandas(local, npartitions=5)
        frame, local = frame[frame.row > 2000], local[local.row > 2000]
        model = HorseshoeRegression(unpenalized=["g5"]).fit(frame.drop(columns="y"), frame.y)
        assert_same(
            model, HorseshoeRegression(unpenalized=["g5"]).fit(local.drop(columns="y"), local.y)
        )
        assert model.feature_names_in_[0] == "g0"

    def test_bad_collections(self, cluster):
        frame = dd.from_pandas(pd.DataFrame({"a": [1, 2, 3, np.nan], "y": 1.0, "s": "x"}), 2)
        with pytest.raises(ValueError, match=r"partition 1.*NaN.*'a', row 1"):
            HorseshoeRegression().fit(frame[["a"]], frame.y)
        with pytest.raises(ValueError, match=r"'s'.*Encode"):
            HorseshoeRegression().fit(frame[["s"]], frame.y)
        with pytest.raises(ValueError, match="same 2 partitions"):
            HorseshoeRegression().fit(frame[["a"]], np.ones(4))
        with pytest.raises(TypeError, match=r"X\.compute"):
            hsreg.HorseshoeRegressionCV().fit(frame[["a"]], frame.y)

    @pytest.mark.parametrize(
        "kind", [hsreg.HorseshoeRegressionCV, hsreg.BayesianHorseshoeRegression]
    )
    def test_folds_and_chains_run_on_the_workers(self, cluster, kind):
        def tasks_done():
            return sum(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values())

        X, y = make_data()
        before = tasks_done()
        with joblib.parallel_config(backend="dask"):
            remote = fit(kind, X, y, n_jobs=2)
        assert tasks_done() > before
        assert_array_equal(remote.coef_, fit(kind, X, y).coef_)
