"""Codes for missing values, a y that piles up, weights of two meanings, and skewed noise."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hsreg
import study_cases
from hsreg import HorseshoeClassifier, HorseshoeRegression
from support import make_data, quick

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


@pytest.mark.parametrize("form", [np.array, np.float32, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("code", [-99, -9, 999, 9999, 88, 999.9, -99999])
def test_a_coded_cell_is_named(code, form):
    X, y = make_data()
    X[[7, 30], 1] = code
    message = rf"{code} in x1 \(rows 7, 30\).*NaN"
    with pytest.warns(UserWarning, match=message):
        model = HorseshoeRegression(probabilities=False).fit(form(X), y)
    assert "coded_cells" in codes(model)


def test_the_remedy_for_coded_cells_works():
    case = study_cases.draw("coded_cells", 0)
    with pytest.warns(UserWarning, match="-99 in x0.*-99 in x3"):
        quick(hsreg.HorseshoeRegressionCV).fit(case.X, case.y)
    model = HorseshoeRegression(missing="impute").fit(
        np.where(case.X == -99, np.nan, case.X), case.y
    )
    assert model.select()[:4].all()


def test_skewed_and_rare_columns_are_no_slips():
    rng = np.random.default_rng(0)
    X, y = make_data(n=100)
    skewed = rng.lognormal(1, 1.5, (100, 4000))
    columns = [X, skewed, skewed.round(), rng.random((100, 500)) < 0.02, 99 * (X[:, :5] > 2)]
    assert codes(HorseshoeRegression(probabilities=False).fit(np.hstack(columns), y)) == []


def test_coded_counts_are_named():
    case = study_cases.draw("coded_counts", 0)
    rows = ", ".join(map(str, np.flatnonzero(case.y == 999)))
    with pytest.warns(UserWarning, match=f"y is 999 in rows {rows}.*drop"):
        hsreg.HorseshoePoissonRegression(probabilities=False).fit(case.X, case.y)


def test_a_y_that_is_mostly_zero_is_named():
    case = study_cases.draw("mostly_zero_y", 0)
    with pytest.warns(UserWarning, match="exactly 0 in 160 of 200 rows.*HorseshoeClassifier"):
        HorseshoeRegression(probabilities=False).fit(case.X, case.y)
    X, y = make_data()
    assert "piled_y" not in codes(HorseshoeRegression().fit(X, np.clip(y / 3, 0, 4).round()))


def test_whole_weights_on_a_continuous_y_are_no_counts():
    case = study_cases.draw("whole_survey_weights", 0)
    weights = case.fit_options["sample_weight"]
    whole, scaled = (HorseshoeRegression().fit(case.X, case.y, w) for w in (weights, weights / 7.3))
    assert_allclose(whole.coef_, scaled.coef_, rtol=1e-6)
    assert whole.diagnostics_.effective_rows < 2000


def test_weights_that_may_be_counts_name_both_readings():
    case = study_cases.draw("whole_survey_weights", 0, signals=False)
    y, weights = case.y > 0, case.fit_options["sample_weight"]
    with pytest.warns(UserWarning, match="frequency table.*survey.*mean.*independent"):
        HorseshoeClassifier(probabilities=False).fit(case.X, y, weights)
    assert not HorseshoeClassifier().fit(case.X, y, weights / weights.mean()).select().any()
    HorseshoeClassifier(replicates="independent", probabilities=False).fit(case.X, y, weights)
    table, counts = np.unique(np.column_stack([case.X[:, :5], y]), axis=0, return_counts=True)
    model = HorseshoeClassifier().fit(table[:, :5], table[:, 5], counts)
    assert model.diagnostics_.effective_rows == 2000


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_predictions_are_the_mean_under_skewed_noise(seed, average):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 100))
    y = X[:, 0] + rng.lognormal(size=200)
    model = HorseshoeRegression(average=average).fit(X, y)
    assert {"skewed_noise", "follows_peak"} & {note.code for note in model.diagnostics_.notes}
    assert_allclose(model.predict(X).mean(), y.mean(), rtol=0.15)
    y[np.argsort(y)[150]] *= 1000
    slipped = HorseshoeRegression(average=average).fit(X, y)
    assert_allclose(slipped.predict(X).mean(), model.predict(X).mean(), atol=0.05)
    assert_array_equal(slipped.select(), model.select())


@pytest.mark.parametrize("side", [1, -1])
def test_a_long_tail_on_one_side_gets_a_wider_half(side):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 20))
    skewed, even = (
        HorseshoeRegression().fit(X, 0.2 * X[:, :4].sum(axis=1) + noise).diagnostics_
        for noise in (side * rng.lognormal(size=400), rng.standard_t(2, 400))
    )
    assert skewed.skew**side > 1
    assert "follows_peak" in [note.code for note in skewed.notes]
    assert (even.likelihood, even.skew) == ("student", 1)
