import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import cross_val_score
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from hsreg import HorseshoeCoxRegression
from hsreg.r import _session

COXPH = """function(x, entry, time, event, w, s, ties, at) {
    library(survival)
    frame <- data.frame(x, entry = c(entry), time = c(time), event = c(event), s = c(s))
    fit <- coxph(Surv(entry, time, event) ~ X1 + X2 + X3 + X4 + strata(s), frame, weights = c(w),
                 ties = ties, control = coxph.control(eps = 1e-13, toler.chol = 1e-14))
    curve <- summary(survfit(fit, frame[1, ], se.fit = FALSE), times = at, extend = TRUE)
    c(coef(fit), curve$surv)
}"""


def survival_data(n=200, p=4, seed=0):
    """With ties, and times of zero."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    onset, end = rng.exponential(10 * np.exp(-X[:, :3] @ [1, -1, 0.8])), rng.exponential(25, n)
    return X, np.floor(np.minimum(onset, end)), onset < end


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("late", [False, True])
def test_matches_coxph(need_r, ties, late):
    need_r("survival")
    (X, time, event), rng = survival_data(), np.random.default_rng(1)
    weights, strata, at = rng.uniform(0.5, 3, 200), np.arange(200) % 3, [0.0, 3.0, 10.5, 500.0]
    entry = np.where(late & (time > 4), np.floor(time * rng.random(200) / 2) + 1, -1)
    model = HorseshoeCoxRegression(unpenalized=range(4), ties=ties)
    model.fit(
        X, np.column_stack([time, event]), weights, strata=strata, entry=entry if late else None
    )
    arguments = X, entry, time, event * 1.0, weights, strata, ties, at
    expected = _session.to_python(_session.interface().evalr(COXPH)(*map(_session.to_r, arguments)))
    assert_allclose(model.coef_, expected[:4], atol=1e-6)
    assert_allclose(
        model.predict_survival_function(X[:1], at, strata[:1])[0], expected[4:], atol=1e-6
    )


def test_matches_scikit_survival():
    X, time, event = survival_data()
    y = Surv.from_arrays(event, time)
    model = pickle.loads(
        pickle.dumps(HorseshoeCoxRegression(unpenalized=range(4), ties="breslow").fit(X, y))
    )
    peer = CoxPHSurvivalAnalysis(ties="breslow", tol=1e-14).fit(X, y)
    assert_allclose(model.predict(X), peer.predict(X), atol=1e-6)
    curves = [curve([0, 2.5, 20]) for curve in peer.predict_survival_function(X[:5])]
    assert_allclose(model.predict_survival_function(X[:5], [0, 2.5, 20]), curves, atol=1e-6)
    coarse = np.round(X)
    assert_allclose(
        model.score(coarse, y), concordance_index_censored(event, time, model.predict(coarse))[0]
    )


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_selects_among_many_columns(form):
    X, time, event = survival_data(p=1500)
    y = np.column_stack([time, event])
    model = HorseshoeCoxRegression().fit(form(X), y)
    assert_array_equal(model.get_support(indices=True), [0, 1, 2])
    assert_array_equal(np.flatnonzero(model.select(0.05)), [0, 1, 2])
    assert_allclose(model.summary()["hazard ratio"], np.exp(model.coef_[:3]))
    assert not HorseshoeCoxRegression().fit(form(X[:, 3:]), y).select().any()


def test_the_other_options_apply():
    X, time, event = survival_data(p=300)
    y = np.column_stack([time, event])
    model = HorseshoeCoxRegression(signs=1, feature_groups={4: "a", 2: "a"}, average=True).fit(X, y)
    assert model.coef_.min() == 0
    assert model.get_support()[[0, 2]].all()
    twice = HorseshoeCoxRegression().fit(np.vstack([X, X]), np.vstack([y, y]))
    assert_array_equal(twice.get_support(indices=True), [0, 1, 2])
    assert cross_val_score(HorseshoeCoxRegression(average=True), X, y, cv=2).min() > 0.72


def test_evidence_counts_events():
    X, time, _ = survival_data()
    with pytest.raises(ValueError, match="3 events leave nothing"):
        HorseshoeCoxRegression(unpenalized=range(4)).fit(
            X, np.column_stack([time, np.arange(200) < 3])
        )


def test_every_form_of_y_gives_one_fit():
    X, time, event = survival_data()
    expected = HorseshoeCoxRegression().fit(X, Surv.from_arrays(event, time)).coef_
    columns = {"days": time, "relapsed": event * 1}
    for y in (pd.DataFrame(columns), pl.DataFrame(columns), np.column_stack([event, time])):
        assert_array_equal(HorseshoeCoxRegression().fit(X, y).coef_, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, e: t, "has 1 columns"),
        (lambda t, e: np.column_stack([t, e + 1]), "it has 1, 2"),
        (lambda t, e: np.column_stack([t > 3, e]), "either could be"),
        (lambda t, e: np.column_stack([t - 1, e]), "negative time"),
        (lambda t, e: np.column_stack([t, 0 * e]), "no event"),
        (lambda t, e: np.column_stack([0 * t, t, e]), "`entry`"),
        (lambda t, e: pd.DataFrame({"time": t, "censored": ~e}), "may mean either"),
    ],
)
def test_an_unclear_y_is_refused(change, message):
    X, time, event = survival_data()
    with pytest.raises(ValueError, match=message):
        HorseshoeCoxRegression().fit(X, change(time, event))


def test_bad_strata_and_entries():
    X, time, event = survival_data()
    y, site = np.column_stack([time, event]), np.where(X[:, 3] > 0, "a", "b")
    with pytest.raises(ValueError, match="entry is not before"):
        HorseshoeCoxRegression().fit(X, y, entry=time + 1)
    with pytest.raises(ValueError, match="constant within strata"):
        HorseshoeCoxRegression(unpenalized=[3]).fit(
            np.column_stack([X[:, :3], site == "a"]), y, strata=site
        )
    model = HorseshoeCoxRegression().fit(X, y, strata=site)
    with pytest.raises(ValueError, match="pass one for each row"):
        model.predict_survival_function(X, [1])
    with pytest.raises(ValueError, match="Stratum 'c'"):
        model.predict_survival_function(X[:1], [1], ["c"])


@pytest.mark.parametrize("seed", range(4))
def test_the_average_stays_bounded_on_wide_data_with_surprising_events(seed):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(120, 5))
    X = factors @ rng.normal(size=(5, 1500)) / 3 + rng.normal(size=(120, 1500))
    time = rng.exponential(np.exp(-factors[:, 0]))
    time[np.argsort(factors[:, 0])[:3]] /= 1e4  # the safest rows fail first
    model = HorseshoeCoxRegression(average=True).fit(X, np.column_stack([time, time < 2]))
    assert model.predict(X).std() < 2
    assert np.isfinite(model.predict_survival_function(X, [1.0])).all()
