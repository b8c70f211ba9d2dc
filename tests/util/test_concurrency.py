import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

import hsreg
from hsreg import _core
from hsreg._util import parallel
from hsreg._util.parallel import core_threads
from support import ESTIMATORS, assert_same_fit, estimate, family_of, fit, make_data


def coef_of(kind):
    return fit(kind, *make_data(family_of(kind)), n_jobs=2).coef_


@cache
def serial_coefs():
    return [fit(kind, *make_data(family_of(kind)), n_jobs=1).coef_ for kind in ESTIMATORS]


def python(code, **variables):
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    environment = {**os.environ, "PYTHONPATH": path, **variables}
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, env=environment)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("workers", ["threads", "fork", "spawn"])
def test_concurrent_fits_equal_serial_ones(workers):
    expected = serial_coefs()
    if workers == "threads":
        pool = ThreadPoolExecutor(4)
    else:
        pool = ProcessPoolExecutor(
            2 if workers == "fork" else 1, multiprocessing.get_context(workers)
        )
    with pool:
        for actual, wanted in zip(pool.map(coef_of, ESTIMATORS * 2), expected * 2, strict=True):
            assert_array_equal(actual, wanted)


@pytest.mark.parametrize("order", "CF")
def test_threaded_passes_change_nothing(order):
    X, y = make_data(n=300, p=16_000)
    one, two = (
        fit(hsreg.HorseshoeRegression, np.asarray(X, order=order), y, n_jobs=n) for n in (1, 2)
    )
    assert one.get_support()[:3].all()
    assert_array_equal(one.coef_, two.coef_)


def test_workers_of_another_pool_use_one_thread(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with threadpool_limits(8):
        assert core_threads(None) == min(8, joblib.cpu_count())
    with threadpool_limits(1):
        assert (core_threads(None), core_threads(2)) == (1, 2)
    nested = joblib.Parallel(2, backend="threading")(
        joblib.delayed(core_threads)(n) for n in (None, -1)
    )
    assert nested == [1, 1]
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert core_threads(None) == 1


def test_a_containers_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)  # which reads the quota
    monkeypatch.setattr(parallel, "_allowed_cores", parallel._allowed_cores.__wrapped__)
    assert (core_threads(None), core_threads(-1)) == (1, 1)


ENDLESS = "n_draws=10**9, thin=10**8, progress=False"


ENDLESS_CALLS = [
    f"hsreg.BayesianHorseshoeRegression({ENDLESS}).fit(X, y)",
    f"hsreg.BayesianHorseshoeRegression({ENDLESS}, n_jobs=2).fit(X, y)",
    f"hsreg.sample_normal_means(y, {ENDLESS})",
    "hsreg.solvers.em(X, y, 1.0, start=X[0], tol=1e-300, max_iter=10**9)",
    "hsreg.HorseshoeRegression().fit(*support.make_data(n=40_000, p=6), groups=crossed)",
]


def test_ctrl_c_stops_a_run_that_would_never_end():
    # The timer's message shows that the GIL is released; the exit, that no worker is left running.
    process = python(f"""
import signal, threading, hsreg, numpy, support
signal.signal(signal.SIGINT, signal.default_int_handler)
X, y = support.make_data(p=100)
y = X.sum(axis=1) + y
crossed = numpy.random.default_rng(0).integers(4000, size=(40_000, 2))
for call in [lambda: {", lambda: ".join(ENDLESS_CALLS)}]:
    threading.Timer(0.5, print, ["running"], {{"flush": True}}).start()
    try:
        call()
    except KeyboardInterrupt:
        print("interrupted", flush=True)
    for thread in threading.enumerate():
        if "worker" in thread.name:
            thread.join()
""")
    watchdog = threading.Timer(120, process.kill)
    watchdog.start()
    with process:
        for call in ENDLESS_CALLS:
            assert process.stdout.readline() == b"running\n", call
            process.send_signal(signal.SIGINT)
            assert process.stdout.readline() == b"interrupted\n", call
    watchdog.cancel()
    assert process.returncode == 0


def test_baseline_and_avx2_builds_agree():
    if _core.build != "avx2":
        pytest.skip("compares the AVX2 build, which is not in use, with the baseline")
    code = """
import pickle, sys, hsreg._core, support as s
fits = [s.fit(kind, *s.make_data(s.family_of(kind), 200, 250)) for kind in s.ESTIMATORS]
sys.stdout.buffer.write(pickle.dumps((hsreg._core.build, fits)))
"""
    build, fits = pickle.loads(python(code, HSREG_CORE="baseline").communicate()[0])
    assert build == "baseline"
    for kind, other in zip(ESTIMATORS, fits, strict=True):
        model = fit(kind, *make_data(family_of(kind), 200, 250))
        assert_same_fit(estimate(other), estimate(model), kind)
