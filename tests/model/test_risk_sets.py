"""Sums over risk sets, and the test of proportional hazards, against R's survival."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hsreg._fit.untuned.checks.proportional_hazards import kaplan_meier_times, trend_p_values
from hsreg._input.survival import SURVIVAL
from hsreg._model.families.cox import Cox
from support import in_r

COXPH = """
    library(survival)
    level <- factor(x[, 3] + 2 * x[, 4])
    fit <- coxph(Surv(c(entry), c(time), c(event)) ~ x[, 1] + x[, 2] + level + strata(c(s)),
                 weights = c(w), ties = ties, robust = FALSE, eps = 1e-11)
"""


def study(ties):
    """Return tied times with strata, late entry and weights, and an effect that fades."""
    rng, y = np.random.default_rng(0), np.zeros(150, SURVIVAL)
    X = np.c_[rng.normal(size=(150, 2)), rng.integers(3, size=(150, 1)) == [1, 2]]
    y["time"] = np.ceil(8 * rng.weibull(np.exp(-0.3 * X[:, 0])) * np.exp(-X[:, 0] - X[:, 2]))
    y["event"], y["stratum"] = rng.random(150) < 0.8, rng.integers(3, size=150)
    y["entry"] = np.floor(y["time"] * rng.random(150) ** 3)
    weights = rng.integers(1, 4, 150).astype(float)
    data = {"x": X, "s": y["stratum"], "w": weights, "ties": ties}
    return X, y, weights, data | {name: y[name].copy() for name in ("entry", "time", "event")}


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_score_residuals_and_information_are_those_of_coxph(need_r, ties):
    need_r("survival")
    X, y, weights, data = study(ties)
    found = in_r(COXPH + "rbind(coef(fit), vcov(fit), c(w) * resid(fit, 'score'))", **data)
    eta, covariance, residuals = X @ found[0], found[1:5], found[5:]
    likelihood, risk_sets = Cox(ties).likelihood(y, weights), Cox(ties).risk_sets(y, weights, eta)
    in_scores, in_information = risk_sets.parts_of_means(X)
    assert_allclose(X * likelihood.score(eta)[:, None] - in_scores, residuals, atol=1e-8)
    information = risk_sets.information(X, np.ones((1, 1)))[0]
    assert_allclose(np.linalg.inv(information), covariance, rtol=1e-6)
    shares = X * likelihood.hessian_times(eta, X) - in_information
    assert shares.min() > -1e-12
    assert_allclose(shares.sum(axis=0), np.diag(information))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_p_values_are_those_of_cox_zph(need_r, ties):
    need_r("survival")
    X, y, weights, data = study(ties)
    found = in_r(COXPH + "c(coef(fit), cox.zph(fit)$table[1:3, 'p'])", **data)
    risk_sets = Cox(ties).risk_sets(y, weights, X @ found[:4])
    times = kaplan_meier_times(y, np.ones(150), risk_sets.events)  # R's scale has no weights.
    every_level = np.c_[X, 1 - X[:, 2:].sum(axis=1)]
    p_values = trend_p_values(risk_sets, every_level, times, np.array([0, 1, 2, 2, 2]), range(3))
    assert_allclose(p_values, found[4:], rtol=1e-5)
