"""Times that rounding has parted, and times that leave nothing to compare."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hsreg import HorseshoeCoxRegression, HorseshoeCoxRegressionCV
from hsreg._input.survival import as_survival
from support import in_r, quick

KINDS = [HorseshoeCoxRegression, HorseshoeCoxRegressionCV]


def study(origin):
    """Return X, the events, and the times and entries as differences of dates to a tenth."""
    rng = np.random.default_rng(0)
    X, start = rng.normal(size=(300, 3)), origin + rng.integers(300, size=300) / 10
    tenths = np.ceil(4 * rng.exponential(np.exp(-X[:, 0])))
    dates = start + np.array([tenths, np.floor(tenths * rng.random(300) ** 2)]) / 10
    time, entry = dates.round(1) - start
    assert len(np.unique(time)) > len(np.unique(tenths))
    return X, rng.random(300) < 0.8, time, entry


@pytest.mark.parametrize("origin", [50, 1990])
@pytest.mark.parametrize("kind", KINDS)
def test_rounding_error_breaks_no_tie(kind, origin):
    X, event, time, entry = study(origin)
    answers = []
    for exits, entries in ((time, entry), (time.round(1), entry.round(1))):
        model = quick(kind).fit(X, y := np.c_[exits, event], entry=entries)
        curve = model.predict_survival_function(X[:1], at := np.arange(9) / 10)[0]
        assert_array_equal(model.predict_survival_function(X[:1])[0](at), curve)
        answers.append([*model.coef_, model.score(X, y, entry=entries), *curve])
    assert answers[0][0] > 0.5
    assert_allclose(*answers, rtol=1e-9)


def test_rounded_times_give_the_fit_of_coxph(need_r):
    need_r("survival")
    X, event, time, entry = study(50)
    model = HorseshoeCoxRegression(unpenalized=range(3)).fit(X, np.c_[time, event], entry=entry)
    code = "coef(survival::coxph(survival::Surv(c(entry), c(time), c(event)) ~ x))"
    expected = in_r(code, x=X, time=time, entry=entry, event=1.0 * event)
    assert_allclose(model.coef_, expected, atol=1e-6)


@pytest.mark.parametrize(
    "time", [np.geomspace(1e-9, 1e9, 200), 1e-12 * np.arange(200), 1.7e9 + np.arange(200)]
)
def test_distinct_times_stay_distinct_in_any_unit_and_from_any_origin(time):
    assert_array_equal(as_survival(np.c_[time, np.ones(200)], 200)["time"], time)


def test_a_time_that_rounds_below_zero_is_zero():
    assert as_survival(np.array([[0.3 - (0.1 + 0.2), 1], [2, 0], [3, 1]]), 3)["time"][0] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_rows_that_are_never_at_risk_together_are_refused(kind):
    X, rows = np.random.default_rng(0).normal(size=(40, 3)), np.arange(40)
    y = np.c_[rows + 2, np.ones(40)]
    with pytest.raises(ValueError, match=r"nothing to compare.* fewer strata"):
        kind().fit(X, y, strata=rows)
    with pytest.raises(ValueError, match="fewer strata"):
        kind().fit(X, y, rows % 2, strata=rows // 2)
    with pytest.raises(ValueError, match="times of entry"):
        kind().fit(X, y, entry=rows + 1)
    assert quick(kind).fit(X, y, strata=rows.clip(20)).coef_.shape == (3,)
