"""Dask arrays chunked by columns, against the fit in memory."""

import os

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import hsreg
from fresh import two_workers
from hsreg import HorseshoeClassifier, HorseshoeRegression
from hsreg._input.column_chunks import ColumnChunks
from support import make_data, quick, takes

X, Y = make_data(n=120, p=3000)
OUTCOMES = {
    "linear": (HorseshoeRegression(unpenalized=[2999]), Y),
    "outliers": (HorseshoeRegression(), np.where(np.arange(120) == 5, 90, Y)),
    "average": (HorseshoeRegression(average=True, n_jobs=2), Y),
    "binary": (HorseshoeClassifier(), Y > 1),
    "classes": (
        HorseshoeClassifier(average=True, n_jobs=2),
        np.digitize(X[:, 0] + Y / 20, [-0.4, 0.5]),
    ),
    "counts": (hsreg.HorseshoePoissonRegression(), np.exp(1 + Y / 4).round()),
    "survival": (hsreg.HorseshoeCoxRegression(), np.column_stack([np.exp(-Y), X[:, 9] < 1])),
    "folds": (quick(hsreg.HorseshoeRegressionCV), Y),
}


@pytest.fixture
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_as_in_memory(model, chunked, X, y):
    model = clone(model).set_params(**takes(type(model), effort=0.1))
    model, expected = clone(model).fit(chunked, y), clone(model).fit(X, y)
    assert expected.get_support()[0]
    assert_array_equal(model.get_support(), expected.get_support())
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    assert_allclose(model.transform(chunked), X[:, expected.get_support()])
    if hasattr(expected, "inclusion_probability_"):
        assert_allclose(model.inclusion_probability_, expected.inclusion_probability_, atol=1e-6)
    assert_allclose(model.predict(chunked) * 1.0, expected.predict(X) * 1.0, rtol=1e-5, atol=1e-5)


@pytest.mark.usefixtures("in_this_thread")
class TestInOneProcess:
    @pytest.mark.parametrize("case", OUTCOMES)
    def test_every_family(self, case):
        model, y = OUTCOMES[case]
        assert_as_in_memory(model, da.from_array(X, (-1, 1100)), X, y)

    @pytest.mark.parametrize("chunks", [(50, 1100), (50, -1), ((70, 0, 50), (1000, 0, 2000))])
    def test_any_chunks_of_bytes(self, chunks):
        small = (4 * X).astype(np.int8, order="F")
        assert_as_in_memory(HorseshoeRegression(), da.from_array(small, chunks), small, Y)

    def test_gaps(self):
        gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.01, np.nan, X)
        chunked = da.from_array(gappy, (-1, 1100))
        with pytest.raises(ValueError, match=r"NaN .* column \d+, row \d+.*impute"):
            HorseshoeRegression().fit(chunked, Y)
        model = HorseshoeRegression(missing="impute")
        assert_allclose(model.fit(chunked, Y).coef_, model.fit(gappy, Y).coef_, atol=1e-8)

    def test_only_a_working_set_is_gathered(self, monkeypatch):
        sizes, fetch = [], ColumnChunks._fetch

        def counted(self, rows, columns):
            sizes.append(len(rows) * len(columns))
            return fetch(self, rows, columns)

        monkeypatch.setattr(ColumnChunks, "_fetch", counted)
        wide, y = make_data(n=120, p=30_000)
        model = HorseshoeRegression(average=True).fit(da.from_array(wide, (-1, 10_000)), y)
        assert model.get_support(indices=True).tolist() == [0, 1, 2]
        assert 0 < sum(sizes) < wide.size / 6

    def test_what_is_refused(self):
        chunked = da.from_array(X, (-1, 1100))
        with pytest.raises(TypeError, match=r"X\.compute"):
            hsreg.BayesianHorseshoeRegression().fit(chunked, Y)
        with pytest.raises(ValueError, match="one SciPy sparse matrix"):
            HorseshoeRegression().fit(chunked.map_blocks(sparse.csr_array), Y)


@pytest.mark.xdist_group("fresh")
def test_on_a_cluster_that_loses_a_worker(monkeypatch):
    with two_workers() as client:
        chunked = da.from_array(X, (-1, 500)).map_blocks(np.copy).persist()
        assert_as_in_memory(HorseshoeRegression(), chunked, X, Y)
        victim = max((held := client.has_what()), key=lambda worker: len(held[worker]))
        passes, cross = [], ColumnChunks.cross

        def cross_with_a_death(self, shift, v):
            passes.append(victim in client.nthreads())
            if len(passes) == 2:
                os.kill(client.run(os.getpid, workers=[victim])[victim], 9)
            return cross(self, shift, v)

        monkeypatch.setattr(ColumnChunks, "cross", cross_with_a_death)
        assert_as_in_memory(HorseshoeRegression(), chunked, X, Y)
        assert passes[0]
        assert not passes[-1]
