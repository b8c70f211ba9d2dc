"""What `scan` takes and returns, and where it runs."""

import io
import pickle
import signal
import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.base import clone

import hsreg
from fresh import two_workers
from hsreg._data import replicates
from hsreg._fit import spectra
from hsreg._scan import study as study_module
from hsreg._util import parallel
from plink_files import make_calls, write_plink

MODEL = hsreg.HorseshoeRegression()


def data(n=100, p=12, count=6):
    """y0 and y1 follow x3 and x8, and the rest are noise."""
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(n, p)), rng.normal(size=(n, count))
    Y[:, :2] += X[:, [3, 8]]
    return X, Y


def assert_is_the_fit_alone(result, name, alone, ignored=()):
    rows = result.table().to_pandas().query("response == @name").reset_index(drop=True)
    expected = alone.table().to_pandas().drop(columns=list(ignored))
    expected = expected[expected["role"] != "unpenalized"][: len(rows)].reset_index(drop=True)
    assert rows["claimed"].any()
    assert_frame_equal(rows[expected.columns], expected, check_dtype=False)


@pytest.mark.parametrize(
    "form", [np.array, np.float32, sparse.csr_array, pd.DataFrame, pl.DataFrame]
)
def test_a_response_gets_its_own_fit_in_every_form(form):
    X, Y = data()
    Y[:9, 1] = np.nan
    given, model = Y.copy(), hsreg.HorseshoeRegression(unpenalized=[0], random_state=5)
    result = hsreg.scan(model, form(X), form(Y))
    assert_array_equal(result.select(0.01), np.arange(6) < 2)
    assert_array_equal(Y, given)
    assert not hasattr(model, "coef_")
    y = Y[9:, 1].astype(np.float32 if form is np.float32 else float)
    assert_is_the_fit_alone(result, result.responses[1], model.fit(form(X[9:]), y))


@pytest.mark.parametrize(("n", "p"), [(100, 120), (100, 60), (2000, 20)])
def test_responses_share_the_work_on_x(monkeypatch, n, p):
    X, Y = data(n, p)
    calls = []
    for module, name in ((spectra, "eigh"), (replicates, "_near_copies")):
        function = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, f=function, name=name, **k: calls.append(name) or f(*a, **k)
        )
    result = hsreg.scan(MODEL, pd.DataFrame(X), Y[:, :2], n_jobs=1)
    # The screen looks for replicates too. The rows of tall data are a factor of X and y together.
    assert calls.count("_near_copies") == 2
    assert calls.count("eigh") == 1 or n == 2000
    assert_is_the_fit_alone(result, "y1", clone(MODEL).fit(pd.DataFrame(X), Y[:, 1]))


@pytest.mark.parametrize(("n", "p"), [(100, 240), (2100, 20)])
def test_no_work_is_shared_between_different_parts_of_x(n, p):
    X, Y = data(n, p, count=4)
    X, Y = pd.DataFrame(X).add_prefix("v"), Y + X[:, [8]]
    Y[1, 0] = Y[2, 1] = np.nan
    windows = [None, None, np.arange(p - 1), np.r_[: p - 2, p - 1]]
    result = hsreg.scan(MODEL, X, Y, windows=windows, n_jobs=1)
    for i, window in enumerate(windows):
        rows = ~np.isnan(Y[:, i])
        part = X[rows] if window is None else X.iloc[:, window]
        assert_is_the_fit_alone(result, f"y{i}", clone(MODEL).fit(part, Y[rows, i]))


def test_windows_take_their_part_of_each_parameter():
    X, Y = data(count=3)
    X = pd.DataFrame(X).add_prefix("v").assign(site=np.resize(list("abc"), 100))
    Y = pd.DataFrame(Y, columns=["up", "down", "flat"]).eval("down = -down")
    model = hsreg.HorseshoeRegression(
        exposures=[-1], signs={"v8": -1}, prior_weights=np.arange(1.0, 14), curves=["v0"]
    )
    windows = {"flat": None, "down": ["v9", "v8", "v7"], "up": slice(4, 8)}
    result = hsreg.scan(model, X, Y, windows=windows)
    assert_array_equal(result.select(), [False, True, False])
    alone = hsreg.HorseshoeRegression(
        exposures=["site"], signs=[0, -1, 0, 0], prior_weights=[8, 9, 10, 13]
    )
    assert_is_the_fit_alone(result, "down", alone.fit(X[["v7", "v8", "v9", "site"]], Y["down"]))
    assert "Every response was fitted" in str(result)
    assert (result.table()["role"] == "exposure").sum() == 3 * 2


@pytest.mark.parametrize(
    "window", [slice(6, 10), range(6, 99), [9, 8, 6], np.arange(12) > 5, np.array([-4, -1]), ["x8"]]
)
def test_a_window_keeps_the_names_of_X(window):
    X, Y = data(count=2)
    X = pd.DataFrame(X).add_prefix("x") if window.__class__ is list and "x8" in window else X
    table = hsreg.scan(MODEL, X, Y, windows=[window] * 2).table()
    assert table["response"][table["claimed"]].tolist() == ["y1"]
    assert table["feature"][table["claimed"]].tolist() == ["x8"]


def test_a_plink_file_with_covariates_windows_and_gaps(tmp_path):
    calls = write_plink(tmp_path / "study", make_calls())
    rng = np.random.default_rng(0)
    age, Y = rng.normal(size=len(calls)), rng.normal(size=(len(calls), 4))
    X = hsreg.read_plink(tmp_path / "study").with_covariates(pd.DataFrame({"age": age}))
    Y += age[:, None] + np.outer(calls[:, 50], [1, 1, 0, 0])
    Y[:5, 0] = np.nan
    model = hsreg.HorseshoeRegression(unpenalized=["age"])
    windows = [slice(40, 60), slice(0, 20), None, slice(0, 20)]
    result = hsreg.scan(model, X, Y, windows=windows)
    assert_array_equal(result.select(), [True, False, False, False])
    assert_is_the_fit_alone(result, "y0", model.fit(X[5:, np.r_[40:60, 120]], Y[5:, 0]))


def test_other_families_and_their_gaps():
    X, Y = data(n=150, count=3)
    rng, is_kept = np.random.default_rng(1), np.arange(150) >= 4
    offset, event = rng.uniform(size=150), np.where(is_kept, 1, np.nan)
    labels = pd.DataFrame(np.where(Y > 0, "high", "low")).add_prefix("y")
    labels.loc[~is_kept] = None
    counts = np.where(is_kept[:, None], rng.poisson(np.exp(Y / 2 + offset[:, None])), np.nan)
    times = {f"y{i}": np.column_stack([np.exp(y), event]) for i, y in enumerate(Y.T)}
    for model, responses, y, arguments in (
        (hsreg.HorseshoeClassifier(), labels, labels["y0"], {}),
        (hsreg.HorseshoePoissonRegression(), counts, counts[:, 0], {"offset": offset}),
        (hsreg.HorseshoeCoxRegression(), times, times["y0"], {}),
    ):
        result = hsreg.scan(model, X, responses, **arguments)
        assert_array_equal(result.select(), [True, True, False])
        kept = {name: values[is_kept] for name, values in arguments.items()}
        assert_is_the_fit_alone(result, "y0", clone(model).fit(X[is_kept], y[is_kept], **kept))


def test_failures_and_notes_name_their_responses():
    X, Y = data()
    Y[7, 2] = -999
    Y[3, 2:4] = np.nan, np.inf
    Y = (
        pd.DataFrame(Y)
        .add_prefix("g")
        .assign(empty=np.nan, flat=2.5, id=[f"s{i}" for i in range(100)])
    )
    with pytest.warns(UserWarning, match=r"^(g2|g3|empty|flat|id): ") as caught:
        result = hsreg.scan(MODEL, X, Y)
    assert len(caught) == 5
    assert all(each.filename == __file__ for each in caught)
    failed = {n.text.split(":")[0]: n.text for n in result.notes if n.code == "fit_failed"}
    causes = {"g3": "infinity", "empty": "missing", "flat": "constant", "id": "numbers"}
    assert failed.keys() == causes.keys()
    assert all(cause in failed[name] for name, cause in causes.items())
    assert_array_equal(np.isnan(result.probability), np.isin(Y.columns, list(failed)))
    assert result.responses[result.select()].tolist() == ["g0", "g1"]
    assert "4 failed" in " ".join(str(result).split())
    rows = result.summary().to_pandas().set_index("response")
    assert "coded_y" in rows.loc["g2", "notes"]
    assert rows.loc["g2", "n_samples"] == 99


def test_nullable_frames_have_gaps():
    X, Y = data()
    Y[:3] = np.nan
    expected = hsreg.scan(MODEL, X, Y).probability
    for frame in (pd.DataFrame(Y).convert_dtypes(), pl.DataFrame(Y, nan_to_null=True)):
        assert_allclose(hsreg.scan(MODEL, X, frame).probability, expected)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"estimator": hsreg.HorseshoeRegressionCV()}, TypeError, "gives probabilities"),
        ({"estimator": hsreg.HorseshoeRegression(probabilities=False)}, ValueError, "Leave"),
        ({"estimator": hsreg.HorseshoeRegression(effort=-1)}, ValueError, "effort must"),
        ({"estimator": hsreg.HorseshoeClassifier()}, ValueError, "No response could be fitted"),
        ({"X": np.full((100, 12), np.nan)}, ValueError, "impute"),
        ({"Y": np.ones((6, 100))}, ValueError, "transpose"),
        ({"Y": np.ones(100)}, ValueError, "For one response"),
        ({"Y": np.ones((100, 0))}, ValueError, "no responses"),
        ({"Y": {"a": np.ones(9)}}, ValueError, "100 rows"),
        ({"Y": pd.DataFrame(np.ones((100, 2)), columns=["a", "a"])}, ValueError, "named 'a'"),
        ({"windows": [[1]] * 5}, ValueError, "each of the 6"),
        ({"windows": {"y0": [1]}}, ValueError, "no entry for y1"),
        ({"windows": [[12]] * 6}, ValueError, "window of 'y0' holds 12"),
        ({"windows": [(2, 9)] * 6}, ValueError, "two columns or a range"),
        ({"windows": [slice(-3, 5)] * 6}, ValueError, "from zero"),
        ({"windows": [[]] * 6}, ValueError, "Widen it"),
        ({"offset": np.ones(100)}, TypeError, "takes no offset"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
    ],
)
def test_bad_input_is_named(change, error, message):
    X, Y = data()
    with pytest.raises(error, match=message):
        hsreg.scan(**{"estimator": MODEL, "X": X, "Y": Y} | change)


def test_rows_in_another_order_get_a_warning():
    X, Y = (pd.DataFrame(each, index=np.arange(100) + 5) for each in data())
    with pytest.warns(UserWarning, match="another order"):
        hsreg.scan(MODEL, X, Y[::-1])


def test_the_result_pickles_and_prints_with_nothing_fitted():
    X, Y = data()
    fitted, empty = hsreg.scan(MODEL, X, Y), hsreg.scan(MODEL, X, Y[:, 2:4])
    assert not len(empty.table().to_pandas())
    assert list(empty.table()) == list(fitted.table())
    for result in (fitted, empty):
        assert b"_scan" not in (stored := pickle.dumps(result))
        assert str(pickle.loads(stored)) == str(result)
        assert "y0" in result._repr_html_()


def test_what_is_kept_does_not_grow_with_the_columns():
    sizes = [len(pickle.dumps(hsreg.scan(MODEL, *data(p=p)))) for p in (12, 3000)]
    assert sizes[1] < 1.5 * sizes[0]


def test_progress_counts_the_responses(monkeypatch):
    monkeypatch.setattr(parallel, "_is_interactive", lambda: True)
    monkeypatch.setattr(parallel, "_SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    hsreg.scan(MODEL, *data(count=67))
    assert "Responses" in stream.getvalue()
    assert "/67" in stream.getvalue()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_ends_the_scan(monkeypatch, n_jobs):
    X, Y = data()
    fit, calls = study_module.Study.fit, []

    def counted(*arguments):
        calls.append(1)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return fit(*arguments)

    monkeypatch.setattr(study_module.Study, "fit", counted)
    with pytest.raises(KeyboardInterrupt):
        hsreg.scan(MODEL, X, Y[:, [0] * 2000], n_jobs=n_jobs)
    assert len(calls) < 50


@pytest.mark.long
def test_threads_and_a_cluster_give_the_same_scan_and_X_is_sent_once(monkeypatch):
    X, Y = data(count=40)
    expected, sent = hsreg.scan(MODEL, X, Y, n_jobs=1), []

    def counted(study):
        sent.append(1)
        return vars(study)

    results = [hsreg.scan(MODEL, X, Y, n_jobs=2)]
    monkeypatch.setattr(study_module.Study, "__getstate__", counted, raising=False)
    with two_workers(), joblib.parallel_config(backend="dask"):
        results.append(hsreg.scan(MODEL, X, Y))
    assert len(sent) == 1
    for result in results:
        assert_array_equal(result.probability, expected.probability)
        assert_frame_equal(result.table().to_pandas(), expected.table().to_pandas())
