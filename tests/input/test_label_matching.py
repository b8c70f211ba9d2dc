"""The groups of new rows are found among the fit's by their labels."""

import warnings
from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hsreg
from hsreg._input.label_matching import label_positions
from hsreg._input.vectors import as_codes

DAYS = pd.Series(pd.date_range("2020-01-30", periods=3))
WAITS, WHOLE, PARTS = DAYS - DAYS[0], np.array([-3, 7, 100000]), np.array([0.1, 0.7, 2.5])
ZONED = DAYS.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
EQUAL = {
    "dates": [
        *(DAYS.to_numpy().astype(f"M8[{unit}]") for unit in ("ns", "us", "s", "D")),
        *(DAYS.dt.date, DAYS.astype(object), DAYS.astype(str), DAYS.astype("category")),
        *(ZONED, pl.from_pandas(ZONED), ZONED.astype(str)),
    ],
    "durations": [
        *(WAITS.to_numpy().astype(f"m8[{u}]") for u in ("ns", "ms", "D")),
        WAITS.astype(object),
    ],
    "whole": [WHOLE, 1.0 * WHOLE, WHOLE.astype(object), ["-3", "7.0", "1e+05"]],
    "parts": [PARTS, PARTS.astype(np.float32), PARTS.astype(str), [Decimal(str(x)) for x in PARTS]],
    "text": [["a", "b", "c"], np.array([b"a", b"b", b"c"]), pd.Categorical(list("abc"))],
}


@pytest.mark.parametrize("kind", EQUAL)
def test_equal_labels_match(kind):
    for first, second in product(EQUAL[kind], repeat=2):
        (fitted, codes), (asked, new) = (as_codes(each, "groups", 3) for each in (first, second))
        if first is second or "U" not in {fitted.dtype.kind} & {asked.dtype.kind} or kind == "text":
            assert_array_equal(label_positions(fitted, asked)[new], codes)


def test_unequal_labels_do_not():
    nanoseconds = np.array([5, 6], "M8[ns]")
    for fitted, asked in [
        (["007"], ["7"]),
        ([2**60], [str(2**60 + 1)]),
        (nanoseconds[:1], nanoseconds[1:]),
        (nanoseconds, [5]),
    ]:
        assert label_positions(np.array(fitted), np.array(asked)) == -1


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    X, codes = pd.DataFrame(rng.normal(size=(200, 3))), rng.integers(10, size=(200, 2))
    y = X[0] + rng.normal(size=10)[codes] @ [2, -1] + 0.3 * rng.normal(size=200)
    return X, y, codes


def test_dates_in_another_unit_are_known_groups_and_no_match_warns(study):
    X, y, codes = study
    days = np.datetime64("2020-01-01") + codes[:, 0]
    model = hsreg.HorseshoeRegression().fit(X, y, groups=days.astype("M8[ns]"))
    expected = hsreg.HorseshoeRegression().fit(X, y, groups=codes[:, 0]).predict(X, codes[:, 0])
    with warnings.catch_warnings(action="error"):
        assert_allclose(model.predict(X, days.astype("M8[us]")), expected)
        model.predict(X, days + 5)
    with pytest.warns(UserWarning, match="No label in groups was seen"):
        assert_allclose(model.predict(X, days + 100), model.predict(X))


@pytest.mark.parametrize("names", [[0, 1], [1, 0], [10, 20], ["a", 3]])
def test_columns_are_matched_by_any_label_and_an_array_by_position(study, names):
    X, y, codes = study
    groups = pd.DataFrame(codes, columns=names)
    model = hsreg.HorseshoeRegression().fit(X, y, groups=groups)
    expected = model.predict(X, groups)
    assert np.std(y - expected) < 0.35
    for same in (groups[names[::-1]], dict(groups[names[::-1]]), codes):
        assert_allclose(model.predict(X, same), expected)


def test_other_names_and_another_order_of_rows_warn(study):
    X, y, codes = study
    school = pd.Series(codes[:, 0])
    with pytest.warns(UserWarning, match=r"groups\['school'\] has X's labels in another order"):
        model = hsreg.HorseshoeRegression().fit(X, y, groups={"school": school[::-1]})
    with pytest.warns(UserWarning, match="another order"):
        model.predict(X, {"school": school[::-1]})
    with pytest.warns(UserWarning, match="matched by position. Rename"):
        model.predict(X, {"clinic": school})


def test_strata_in_another_unit_have_their_baseline(study):
    X, y, codes = study
    days, times = np.datetime64("2020-01-01") + codes[:, 0] % 2, np.c_[np.exp(y), np.ones(200)]
    model = hsreg.HorseshoeCoxRegression().fit(X, times, strata=days.astype("M8[ns]"))
    curves = [model.predict_survival_function(X, [1], days.astype(u)) for u in ("M8[ns]", "M8[s]")]
    assert_array_equal(*curves)
