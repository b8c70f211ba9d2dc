"""Groups as random intercepts, and a level that drifts in time."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from scipy.signal import lfilter

import hsreg
import study_cases
from dependent_rows import KINDS, clustered, every_outcome, respond
from hsreg import HorseshoeRegression
from outcomes import TUNED
from support import in_r

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_random_intercept_is_that_of_statsmodels():
    X, y, groups = clustered("continuous", n_groups=15, n=150)
    model = HorseshoeRegression(unpenalized=range(3)).fit(X, y, groups=groups)
    expected = sm.MixedLM(y, sm.add_constant(X), groups).fit(reml=True)
    assert_allclose([model.intercept_, *model.coef_], expected.fe_params, atol=2e-3)
    assert_allclose(model.sigma_, np.sqrt(expected.scale), rtol=5e-3)
    assert_allclose(model.diagnostics_.group_sd, np.sqrt(expected.cov_re[0, 0]), rtol=0.01)
    assert_allclose(model.predict(X), model.intercept_ + X @ model.coef_)


@pytest.mark.parametrize(("outcome", "family"), [("binary", "binomial"), ("counts", "poisson")])
def test_a_random_intercept_is_that_of_lme4(outcome, family, need_r):
    need_r("lme4")
    X, y, groups = clustered(outcome)
    model = KINDS[outcome](unpenalized=range(3)).fit(X, y, groups=groups)
    expected = in_r(
        f"""fit <- lme4::glmer(y ~ X + (1 | g), family = {family})
        list(coef = unname(lme4::fixef(fit)), sd = unname(lme4::getME(fit, "theta")))""",
        X=X,
        y=1.0 * y,
        g=1.0 * groups,
    )
    assert_allclose(np.append(model.intercept_, model.coef_), expected["coef"], atol=0.01)
    assert_allclose(model.diagnostics_.group_sd, expected["sd"], rtol=0.1)


def test_a_frailty_is_that_of_coxph(need_r):
    need_r("survival")
    X, y, groups = clustered("survival")
    model = KINDS["survival"](unpenalized=range(3)).fit(X, y, groups=groups)
    expected = in_r(
        """library(survival)
        fit <- coxph(Surv(y[, 1], y[, 2]) ~ X + frailty(g, "gaussian"))
        list(coef = unname(coef(fit))[1:3], sd = sqrt(fit$history[[1]]$theta))""",
        X=X,
        y=y,
        g=1.0 * groups,
    )
    assert_allclose(model.coef_, expected["coef"], atol=0.01)
    assert_allclose(model.diagnostics_.group_sd, expected["sd"], rtol=0.05)


@pytest.mark.parametrize("n_groups", [1, 12])
def test_autoregression_over_uneven_gaps_is_that_of_nlme(n_groups, need_r):
    need_r("nlme")
    rng = np.random.default_rng(0)
    noise = lfilter([1], [1, -0.85], rng.normal(size=900))
    times = rng.permutation(450)[:150]
    groups, X = times * n_groups // 450, rng.normal(size=(150, 2))
    y = X @ [1, -0.5] + noise[times] + (n_groups > 1) * 2 * rng.normal(size=n_groups)[groups]
    given = groups if n_groups > 1 else None
    model = HorseshoeRegression(unpenalized=[0, 1]).fit(X, y, groups=given, order=times)
    call = "lme(y ~ a + b, d, ~ 1 | g, " if n_groups > 1 else "gls(y ~ a + b, d, "
    expected = in_r(
        f"""d <- data.frame(y, a = X[, 1], b = X[, 2], t, g)
        fit <- nlme::{call} correlation = nlme::corExp(c(5, 0.1), ~ t | g, nugget = TRUE))
        list(coef = unname(summary(fit)$tTable[, 1]), sigma = fit$sigma,
             drift = unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE)))""",
        X=X,
        y=y,
        t=1.0 * times,
        g=1.0 * groups,
    )
    assert_allclose([model.intercept_, *model.coef_], expected["coef"], atol=2e-3)
    assert_allclose(model.sigma_, expected["sigma"], rtol=0.01)
    gap = np.median(np.diff(np.sort(times)))
    reach, nugget = expected["drift"]
    carry = (1 - nugget) * np.exp(-gap / reach)
    assert_allclose(model.diagnostics_.serial_correlation, carry, atol=0.01)


def test_every_form_of_time_gives_the_same_fit():
    case = study_cases.draw("few_series", 0)
    days = pd.date_range("2020-01-01", periods=300)
    forms = [
        np.arange(300) / 10,
        days,
        days.tz_localize("UTC"),
        days.to_period(),
        days - days[0],
        days.date,
        pl.Series(days.to_numpy()),
    ]
    model = HorseshoeRegression(probabilities=False)
    expected = model.fit(case.X, case.y, order=range(300)).coef_
    for order in forms:
        assert_allclose(model.fit(case.X, case.y, order=order).coef_, expected)
    rows = np.random.default_rng(0).permutation(300)
    assert_allclose(model.fit(case.X[rows], case.y[rows], order=rows).coef_, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (np.arange(300) // 2, "same order.*groups"),
        (np.arange(299), "order has shape"),
        (np.append(np.nan, np.arange(299)), "order holds NaN.* at row 0"),
        (np.resize(np.array(["2020", "NaT"], "datetime64[D]"), 300), "missing date at row 1"),
        (["monday"] * 300, "text.*to_datetime"),
    ],
)
def test_a_bad_order_is_named(order, message):
    case = study_cases.draw("few_series", 0)
    with pytest.raises(ValueError, match=message):
        HorseshoeRegression().fit(case.X, case.y, order=order)


@pytest.mark.parametrize(
    "name",
    ["sites", "binary_sites", "visits", "whole_survey_weights", "few_series", "random_walks"],
)
def test_signals_are_found_and_none_invented(name):
    found = false = 0
    for seed, signals in [(0, False), (1, False), (0, True), (1, True)]:
        case = study_cases.draw(name, seed, signals)
        order = {"order": np.arange(300)} if name in ("few_series", "random_walks") else {}
        claims = KINDS[case.outcome]().fit(case.X, case.y, **case.fit_options, **order).select()
        found, false = found + claims[case.true].sum(), false + np.delete(claims, case.true).sum()
    assert found == 8
    assert false <= 2


@pytest.mark.long
@every_outcome
def test_features_of_the_groups_are_judged_on_their_number(outcome):
    """Of 60 such columns, some fit eight sites' means closely by chance."""
    claims = []
    for seed in range(3):
        rng, site = np.random.default_rng(seed), np.arange(400) % 8
        X = np.column_stack([rng.normal(size=400), rng.normal(size=(8, 60))[site]])
        y = respond(outcome, X[:, 0] + rng.normal(size=8)[site], rng)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The chains")
            claims.append(KINDS[outcome]().fit(X, y, groups=site).select())
    assert np.all(claims, axis=0)[0]
    assert np.sum(claims) == 3


@every_outcome
def test_a_feature_of_many_groups_is_found_among_those_that_vary(outcome):
    X, y, groups = clustered(outcome, n_groups=200, n=600, p=700, sd=0.5)
    claims = KINDS[outcome]().fit(X, y, groups=groups).select()
    assert claims[:2].all()
    assert claims.sum() <= 3


@every_outcome
def test_an_outcome_that_is_constant_within_groups(outcome):
    rng, subject = np.random.default_rng(0), np.arange(150).repeat(3)
    X = rng.normal(size=(150, 100))
    y = respond(outcome, 1.2 * X[:, 0], rng)[subject]
    model = KINDS[outcome]().fit(X[subject] + 0.5 * rng.normal(size=(450, 100)), y, groups=subject)
    assert_array_equal(np.flatnonzero(model.select()), [0])
    assert model.diagnostics_.row_correlation == 1
    assert_allclose(model.diagnostics_.effective_rows, 150)


def test_technical_replicates_keep_their_signals():
    """Their differences show no effect, and a random intercept would believe those."""
    rng, subject = np.random.default_rng(0), np.arange(80).repeat(3)
    X = rng.normal(size=(80, 300))
    y = (X[:, :3].sum(axis=1) + rng.normal(size=80))[subject] + 0.1 * rng.normal(size=240)
    measured = X[subject] + 0.2 * rng.normal(size=(240, 300))
    model = HorseshoeRegression().fit(measured, y, groups=subject)
    assert model.select()[:3].all()
    rows, thirds = rng.permutation(240), HorseshoeRegression(replicates="independent")
    thirds.fit(measured[rows], y[rows], np.full(240, 1 / 3))
    assert_allclose(model.coef_, thirds.coef_, atol=1e-6)
    y += X[subject, :3].sum(axis=1) + 200 * (np.arange(240) == 7)
    assert model.fit(measured, y, groups=subject).select()[:3].all()


def test_a_site_with_one_class_and_groups_of_one_row():
    X, y, groups = clustered("binary", n_groups=10, p=50)
    y[groups == 0] = 1
    assert hsreg.HorseshoeClassifier().fit(X, y, groups=groups).select()[0]
    alone, plain = (hsreg.HorseshoeClassifier().fit(X, y, groups=g) for g in (range(600), None))
    assert_array_equal(alone.coef_, plain.coef_)


@pytest.mark.parametrize("outcome", ["continuous", "binary"])
def test_ten_thousand_groups_in_a_sparse_matrix(outcome):
    X, y, groups = clustered(outcome, n_groups=10_000, n=25_000, p=2)
    wide = sparse.hstack([X, sparse.random_array((25_000, 40), density=0.01, rng=0)], "csc")
    model = KINDS[outcome](effort=0.2).fit(wide, y, groups=groups)
    assert_array_equal(np.flatnonzero(model.select()), [0, 1])


@pytest.mark.parametrize("outcome", ["binary", "counts"])
def test_a_prediction_is_the_mean_over_new_groups(outcome):
    X, y, groups = clustered(outcome, n_groups=150, n=3000, sd=1)
    model = pickle.loads(pickle.dumps(KINDS[outcome]().fit(X, y, groups=groups)))
    nodes, weights = special.roots_hermitenorm(40)
    eta = (X @ model.coef_.ravel() + model.intercept_)[
        :, None
    ] + model.diagnostics_.group_sd * nodes
    expected = (special.expit if outcome == "binary" else np.exp)(eta) @ weights / weights.sum()
    if outcome == "binary":
        assert_allclose(model.predict_proba(X)[:, 1], expected, atol=0.01)
    else:
        assert_allclose(model.predict(X), expected)


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("name", ["visits", "few_series"])
def test_an_outlier_and_weights_among_correlated_rows(name, average):
    case = study_cases.draw(name, 0)
    options = case.fit_options or {"order": np.arange(300)}
    weights = np.random.default_rng(0).uniform(0.8, 1.2, len(case.y))
    clean = HorseshoeRegression(average=average).fit(case.X, case.y, weights, **options)
    assert clean.diagnostics_.serial_correlation < 0.95
    case.y[17] += 500
    model = HorseshoeRegression(average=average).fit(case.X, case.y, weights, **options)
    assert model.outliers_[17]
    assert model.select()[:4].all()
    assert_allclose(model.coef_[:4], clean.coef_[:4], atol=0.08)


def series(outcome, p=40, seed=0):
    rng = np.random.default_rng(seed)
    X = lfilter([1], [1, -0.9], rng.normal(size=(300, p + 1)), axis=0) / 2.3
    return X[:, :p], respond(outcome, 1.5 * X[:, p], rng)


@every_outcome
@pytest.mark.parametrize("is_tuned", [False, True])
def test_a_series_without_its_order_is_named(outcome, is_tuned):
    family = {"continuous": "gaussian", "counts": "poisson", "survival": "cox"}.get(outcome)
    tuned = TUNED[family or "binomial"](cv=3, n_levels=8)
    model = tuned if is_tuned else KINDS[outcome](probabilities=False)
    with pytest.warns(UserWarning, match="time series.*(order|groups)"):
        model.fit(*series(outcome))
    assert "time series" in str(model.summary())


@every_outcome
@pytest.mark.parametrize("p", [2, 200])
def test_sorted_rows_are_no_series(outcome, p):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, p)) + rng.normal(size=(300, 1))
    y = respond(outcome, X[:, 0], rng)
    for rows in np.argsort(y[:, 0] if y.ndim > 1 else y, kind="stable"), np.argsort(X[:, 0]):
        model = KINDS[outcome](probabilities=False).fit(X[rows], y[rows])
        assert "series" not in [note.code for note in model.diagnostics_.notes]


def test_series_within_groups_are_named():
    X, y = series("continuous")
    with pytest.warns(UserWarning, match="time series.*order"):
        HorseshoeRegression(probabilities=False).fit(X, y, groups=np.arange(300) // 100)
    with warnings.catch_warnings(action="error"):
        HorseshoeRegression().fit(X, y, groups=np.arange(300) // 100, order=np.arange(300) % 100)
