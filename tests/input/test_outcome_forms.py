"""Outcomes, offsets and labels for rows, as users' tables hold them."""

import uuid
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import log_loss

import hsreg
from hsreg import HorseshoeClassifier, HorseshoeCoxRegression, HorseshoeRegression
from support import make_data, quick

X, SURVIVAL = make_data("cox", n=120, p=6)
TIME, EVENT = SURVIVAL[:, 0], SURVIVAL[:, 1] == 1


def cox(y, **per_row):
    return HorseshoeCoxRegression(probabilities=False).fit(X, y, **per_row)


@pytest.mark.parametrize(
    "flag", ["CNSR", "censored", "is_censored", "right_censored", "alive", "OS_censor", "censor"]
)
def test_a_flag_that_may_mean_no_event_is_refused(flag):
    with pytest.raises(ValueError, match=f"'{flag}' may mean either"):
        cox(pd.DataFrame({"AVAL": TIME, flag: ~EVENT}))


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({"time": TIME, "cens": EVENT}),
        pd.DataFrame({"time": TIME, "uncensored": EVENT}),
        pd.DataFrame({"days_alive": TIME, "died": EVENT}),
        pd.DataFrame({"censor_time": TIME, "event": EVENT}),
        np.rec.fromarrays([EVENT, TIME], names="censor,time"),
        pd.DataFrame({"time": pd.to_timedelta(TIME, "D"), "event": EVENT}),
        pl.DataFrame({"time": pd.to_timedelta(TIME, "D").to_numpy(), "event": EVENT}),
    ],
)
def test_other_flags_and_durations_give_the_plain_fit(y):
    model, plain = cox(y), cox(SURVIVAL)
    assert_allclose(model.coef_, plain.coef_)
    assert_allclose(
        model.predict_survival_function(X, [pd.Timedelta(hours=36)]),
        plain.predict_survival_function(X, [1.5]),
    )


def test_entry_may_be_a_duration_but_not_a_date():
    assert_allclose(
        cox(SURVIVAL, entry=pd.to_timedelta(TIME / 3, "D")).coef_,
        cox(SURVIVAL, entry=TIME / 3).coef_,
    )
    with pytest.raises(ValueError, match="entry holds dates"):
        cox(SURVIVAL, entry=pd.date_range("2020", periods=120))


CODES = np.arange(120) % 4


@pytest.mark.parametrize(
    "labels",
    [
        pd.cut(pd.Series(CODES), 4),
        pd.period_range("2020-01", periods=4, freq="M")[CODES],
        pd.date_range("2020", periods=4, tz="UTC")[CODES],
        [uuid.UUID(int=int(code)) for code in CODES],
        pd.MultiIndex.from_arrays([CODES // 2, CODES % 2]),
        pl.Series(CODES, dtype=pl.Int128),
    ],
    ids=["intervals", "periods", "dates", "UUIDs", "pairs", "wide integers"],
)
def test_any_labels_serve_as_groups_and_strata(labels):
    model, plain = cox(SURVIVAL, strata=labels), cox(SURVIVAL, strata=CODES)
    assert_allclose(
        model.predict_survival_function(X, [1.0], labels),
        plain.predict_survival_function(X, [1.0], CODES),
    )
    fits = [
        HorseshoeRegression(probabilities=False).fit(X, X[:, 0] + CODES + EVENT, groups=groups)
        for groups in (labels, CODES)
    ]
    assert_allclose(fits[0].coef_, fits[1].coef_)


def test_a_label_that_is_missing_is_named():
    with pytest.raises(ValueError, match=r"strata holds NaN .* row 0"):
        cox(SURVIVAL, strata=pd.cut(pd.Series(CODES), [0, 1, 3]))


@pytest.mark.parametrize("kind", [HorseshoeClassifier, HorseshoeRegression])
def test_pandas_own_gap_in_y_is_a_gap(kind):
    with pytest.raises(ValueError, match=r"y holds NaN \(a missing value\) at row 119"):
        kind().fit(X, pd.Series([*EVENT[1:], pd.NA], dtype="boolean"))


def test_unusual_types_of_column():
    y, levels = X[:, 0] + TIME / 50, ["a", "b", None] * 40
    counts = np.arange(120) % 7
    model = HorseshoeRegression(missing="impute", probabilities=False)
    expected = model.fit(pd.DataFrame({"x": X[:, 0], "t": levels, "k": counts}), y).coef_
    for table in (
        pa.table({"x": X[:, 0], "t": pa.array(levels, pa.string_view()), "k": counts}),
        pl.DataFrame({"x": X[:, 0], "t": levels, "k": pl.Series(counts, dtype=pl.Int128)}),
    ):
        assert_allclose(model.fit(table, y).coef_, expected)


@pytest.mark.parametrize(
    "kind", [hsreg.HorseshoePoissonRegression, hsreg.HorseshoePoissonRegressionCV]
)
def test_an_exposure_without_its_logarithm(kind):
    rng = np.random.default_rng(0)
    days = rng.uniform(10, 365, 120)
    y = rng.poisson(days / 30 * np.exp(X[:, 0] / 2))
    with pytest.raises(ValueError, match=r"numpy\.log\(exposure\)"):
        quick(kind).fit(X, y, offset=days)
    with pytest.warns(UserWarning, match=r"numpy\.log\(exposure\)"):
        quick(kind).fit(X, y, offset=days / 30)
    with warnings.catch_warnings(action="error"):
        quick(kind).fit(X, y, offset=np.log(days))


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (HorseshoeClassifier, 1 + EVENT),
        (HorseshoeClassifier, (1 + EVENT).astype("U2")),
        (HorseshoeRegression, X[:, 0]),
        (HorseshoeRegression, 10 * X[:, 0]),
    ],
)
def test_plinks_code_for_a_missing_phenotype_is_named(kind, values):
    y = values.copy()
    y[::15] = -9
    with pytest.warns(UserWarning, match="y is -9 in rows 0, 15"):
        kind(probabilities=False).fit(X, y)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_ordered_classes_get_a_note_and_score_rightly(library):
    levels = ["low", "medium", "high"]
    words = np.array(levels)[np.digitize(X[:, 0] + X[:, 5] / 3, [-0.5, 0.5])]
    y = pd.Series(pd.Categorical(words, levels, ordered=True))
    model = HorseshoeClassifier(probabilities=False)
    model.fit(X, y if library == "pandas" else pl.Series(words, dtype=pl.Enum(levels)))
    assert "ordered_classes" in [note.code for note in model.diagnostics_.notes]
    assert_array_equal(model.classes_, sorted(levels))
    assert log_loss(y, model.predict_proba(X)) < 0.5
