import io
import sys

import joblib
import pytest
from numpy.testing import assert_array_equal

import hsreg
from support import fit, make_data


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("kind", "shown"), [(io.StringIO, False), (Terminal, True), (Notebook, True)]
)
def test_a_bar_appears_unasked_only_where_someone_watches(kind, shown, monkeypatch):
    monkeypatch.setattr("hsreg._util.parallel._SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(sys, "stderr", kind())
    fit(hsreg.BayesianHorseshoeRegression, *make_data(), progress=None)
    assert ("Sampling" in sys.stderr.getvalue()) == shown


@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "sequential"])
@pytest.mark.parametrize("kind", [hsreg.HorseshoeRegressionCV, hsreg.BayesianHorseshoeRegression])
def test_joblib_backends_give_the_serial_fit(kind, backend):
    X, y = make_data()
    with joblib.parallel_config(backend=backend):
        model = fit(kind, X, y, n_jobs=2)
    assert_array_equal(model.coef_, fit(kind, X, y).coef_)
