"""Concordance within strata and risk sets, and scikit-survival's scorers."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_score
from sksurv.datasets import load_aids
from sksurv.metrics import as_integrated_brier_score_scorer, integrated_brier_score
from sksurv.util import Surv

import hsreg
from hsreg.r import _session
from support import make_data

X, Y = make_data("cox", n=120, p=6)
X, Y[:, 0] = X.round(), np.ceil(4 * Y[:, 0])  # ties of both kinds
RNG = np.random.default_rng(0)
DESIGN = {"strata": RNG.integers(3, size=120), "entry": np.floor(Y[:, 0] * RNG.random(120))}


@pytest.fixture(scope="module")
def model():
    return hsreg.HorseshoeCoxRegression(probabilities=False).fit(X, Y, **DESIGN)


def test_the_score_counts_the_pairs_that_were_at_risk_together(model):
    (time, event), risk, weights = Y.T, model.predict(X), np.linspace(1, 3, 120)
    outlives = (time > time[:, None]) | ((time == time[:, None]) & (event == 0))
    at_risk = (DESIGN["entry"] < time[:, None]) & (DESIGN["strata"] == DESIGN["strata"][:, None])
    pairs = np.outer(weights * event, weights) * outlives * at_risk
    expected = np.sum(pairs * (1 + np.sign(risk[:, None] - risk))) / 2 / pairs.sum()
    assert_allclose(model.score(X, Y, weights, **DESIGN), expected)


def test_the_score_is_that_of_r(model, need_r):
    need_r("survival")
    call = _session.interface().evalr(
        """function(entry, time, event, risk, s) with(list(strata = survival::strata),
        survival::concordance(survival::Surv(entry, time, event) ~ risk + strata(s),
                              reverse = TRUE)$concordance)"""
    )
    values = DESIGN["entry"], *Y.T, model.predict(X), DESIGN["strata"]
    assert_allclose(model.score(X, Y, **DESIGN), call(*map(_session.to_r, values))[0])


@pytest.mark.parametrize("name", DESIGN)
def test_a_score_without_the_fits_design_warns(model, name):
    with pytest.warns(UserWarning, match=f"fitted with {name}, but is scored without"):
        model.score(X, Y, **DESIGN | {name: None})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: hsreg.Submodel(model, size=2)])
def test_routing_sends_the_design_to_the_score(model, wrap):
    own, (train, test) = wrap(sklearn.clone(model)), next(KFold(2).split(X))
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(own, X, Y, params=DESIGN, cv=[(train, test)])
    own.fit(X[train], Y[train], **{name: values[train] for name, values in DESIGN.items()})
    held_out = {name: values[test] for name, values in DESIGN.items()}
    assert_allclose(scores, own.score(X[test], Y[test], **held_out))


def test_scikit_survivals_brier_scorer():
    y, times = Surv.from_arrays(Y[:, 1], Y[:, 0]), [2, 3.5, 6]
    scorer = as_integrated_brier_score_scorer(hsreg.HorseshoeCoxRegression(), times).fit(X, y)
    curves = scorer.estimator_.predict_survival_function(X, times)
    assert_allclose(scorer.score(X, y), -integrated_brier_score(y, y, curves, times))


def test_scikit_survivals_layout_is_trusted():
    table, y = load_aids()
    assert hsreg.HorseshoeCoxRegression(probabilities=False).fit(table[["cd4"]], y).coef_[0] < 0
