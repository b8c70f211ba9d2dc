import io
import sys
import threading

import joblib
import pytest
from numpy.testing import assert_array_equal

import hsreg
from hsreg._util.parallel import stage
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


def test_a_long_stage_is_named_and_its_clock_stops_on_an_interrupt(monkeypatch):
    shown = threading.Event()

    class Screen(Terminal):
        def write(self, text):
            if "Inner [00:" in text:
                shown.set()
            return super().write(text)

    monkeypatch.setattr("hsreg._util.parallel._SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr("hsreg._util.parallel._SECONDS_BETWEEN_TICKS", 0.001)
    monkeypatch.setattr(sys, "stderr", Screen())
    with pytest.raises(KeyboardInterrupt), stage("Outer"), stage("Inner"):
        shown.wait(30)
        raise KeyboardInterrupt
    assert shown.is_set()
    assert not any("_keep_time" in thread.name for thread in threading.enumerate())


@pytest.mark.parametrize(("kind", "delay"), [(io.StringIO, 0), (Terminal, 600)])
def test_an_untuned_fit_is_silent_in_a_log_or_if_quick(kind, delay, monkeypatch):
    monkeypatch.setattr("hsreg._util.parallel._SECONDS_BEFORE_BAR", delay)
    monkeypatch.setattr(sys, "stderr", kind())
    fit(hsreg.HorseshoeRegression, *make_data())
    assert sys.stderr.getvalue() == ""


@pytest.mark.xdist_group("loky")  # so that its workers start once
@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "sequential"])
@pytest.mark.parametrize("kind", [hsreg.HorseshoeRegressionCV, hsreg.BayesianHorseshoeRegression])
def test_joblib_backends_give_the_serial_fit(kind, backend):
    X, y = make_data()
    with joblib.parallel_config(backend=backend):
        model = fit(kind, X, y, n_jobs=2)
    assert_array_equal(model.coef_, fit(kind, X, y).coef_)
