"""The sandwich check measures a survival row from the mean of its risk sets."""

import numpy as np
import pytest

from hsreg import HorseshoeCoxRegression
from support import in_r


def lifetimes(rng, eta):
    return np.c_[rng.exponential(np.exp(-eta)), rng.random(len(eta)) < 0.9]


def width(model):
    return np.ptp(model.credible_interval()[0])


def robust_width(X, y, weights, clusters):
    code = """diff(c(confint(survival::coxph(
        survival::Surv(y[, 1], y[, 2]) ~ x[, 1], weights = c(w), cluster = c(g), timefix = FALSE
    ))))"""
    return in_r(code, x=X, y=y, w=weights, g=clusters).item()


@pytest.mark.parametrize("design", ["strong", "exposure", "nested", "strata"])
def test_groups_that_carry_nothing_change_nothing(design):
    ratios = []
    for seed in range(3):
        rng, rows = np.random.default_rng(seed), np.arange(200)
        X, strata = rng.normal(size=(200, 6)), rows // 70 if design == "strata" else None
        y = lifetimes(rng, X[:, 0] * (8 if strata is None else 1))
        X[:, 0] += 0 if strata is None else 8 * strata
        groups = np.c_[rows % 10, rows % 40] if design == "nested" else rows % 10
        model = HorseshoeCoxRegression(exposures=[0] if design == "exposure" else None, effort=0.3)
        alone = width(model.fit(X, y, strata=strata))
        ratios.append(width(model.fit(X, y, groups=groups, strata=strata)) / alone)
        assert model.inclusion_probability_[0] > 0.99
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


def test_a_column_that_differs_between_strata_gets_the_interval_of_coxph(need_r):
    need_r("survival")
    ratios, strata = [], np.arange(200) // 70
    code = """strata <- survival::strata
        diff(c(confint(survival::coxph(survival::Surv(y[, 1], y[, 2]) ~ x[, 1] + strata(c(s))))))"""
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(200, 6))
        y = lifetimes(rng, X[:, 0] / 2)
        X[:, 0] += 8 * strata
        table = HorseshoeCoxRegression().fit(X, y, strata=strata).table()
        ratios.append((table["high"][0] - table["low"][0]) / in_r(code, x=X, y=y, s=strata).item())
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_slopes_that_vary_between_groups_get_the_clustered_error_of_coxph(need_r):
    need_r("survival")
    ratios = []
    for seed in range(6):
        rng, groups = np.random.default_rng(seed), np.arange(400) % 20
        X = rng.normal(size=(400, 3))
        y = lifetimes(rng, X[:, 0] * rng.normal(1, 0.7, 20)[groups])
        model = HorseshoeCoxRegression(unpenalized=[0], effort=0.3).fit(X, y, groups=groups)
        ratios.append(width(model) / robust_width(X, y, np.ones(400), groups))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)  # With no widening it is about a half.


@pytest.mark.parametrize("effect", [0.5, 8])
def test_a_weighted_exposure_has_about_the_robust_error_of_coxph(need_r, effect):
    need_r("survival")
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(400, 3)), rng.lognormal(0, 0.6, 400)
    y = lifetimes(rng, effect * X[:, 0])
    model = HorseshoeCoxRegression(exposures=[0], effort=0.3).fit(X, y, weights)
    assert width(model) == pytest.approx(robust_width(X, y, weights, np.arange(400)), rel=0.3)
