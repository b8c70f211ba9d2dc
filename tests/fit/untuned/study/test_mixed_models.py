"""Variances and unpenalised effects against lme4, nlme and survival, on the data that they ship."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hsreg
from support import in_r

KINDS = {
    "gaussian": hsreg.HorseshoeRegression,
    "binomial": hsreg.HorseshoeClassifier,
    "poisson": hsreg.HorseshoePoissonRegression,
}


def unshrunk(family, X):
    plain = {"gaussian": {"noise": "normal"}, "poisson": {"dispersion": 1}}.get(family, {})
    return KINDS[family](unpenalized=range(X.shape[1]), replicates="independent", **plain)


@pytest.mark.parametrize(
    ("data", "family", "y", "columns", "factors"),
    [
        ("lme4::sleepstudy", "gaussian", "Reaction", "Days", "Subject"),
        ("nlme::Oats", "gaussian", "yield", "nitro", "Block, paste(Block, Variety)"),
        ("lme4::InstEval[1:2500, ]", "gaussian", "y", "service", "s, d"),
        ("lme4::VerbAgg[1:3160, ]", "binomial", "r2 == 'Y'", "Anger + btype", "id, item"),
        ("lme4::grouseticks", "poisson", "TICKS", "YEAR + scale(HEIGHT)", "BROOD, LOCATION"),
    ],
)
def test_intercepts_and_predictions_are_lme4s(data, family, y, columns, factors, need_r):
    need_r("lme4")
    r = in_r(
        f"""d <- {data}; y <- with(d, as.numeric({y})); X <- model.matrix(~ {columns}, d)[, -1]
        g <- sapply(with(d, list({factors})), function(f) as.numeric(factor(f)))
        a <- g[, 1]; b <- g[, ncol(g)]
        f <- if (ncol(g) > 1) y ~ X + (1 | a) + (1 | b) else y ~ X + (1 | a)
        fit <- if ("{family}" == "gaussian") lme4::lmer(f) else lme4::glmer(f, family = {family})
        own <- lme4::ranef(fit)$a
        list(y = y, X = unname(cbind(X)), g = g, coef = unname(lme4::fixef(fit)),
             errors = unname(sqrt(diag(as.matrix(vcov(fit))))), fitted = unname(fitted(fit)),
             sds = unname(sqrt(unlist(lme4::VarCorr(fit))[c("a", "b")[seq_len(ncol(g))]])),
             means = own[[1]], spreads = sqrt(c(attr(own, "postVar"))))"""
    )
    X, groups, errors = r["X"], r["g"], r["errors"]
    model = unshrunk(family, X).fit(X, r["y"], groups=groups)
    # glmer's variances are not restricted ones, and so are smaller where there are few groups.
    slack = 1 if family == "gaussian" else 20
    gaps = (np.append(model.intercept_, model.coef_) - r["coef"]) / errors
    assert np.abs(gaps).max() < 0.005 * slack
    assert_allclose(np.ravel(model.diagnostics_.group_sd)[0], r["sds"][0], rtol=0.005 * slack)
    if family == "gaussian":
        assert_allclose(model.diagnostics_.group_sd, r["sds"], rtol=0.005)
        assert np.all(np.diff(model.credible_interval())[:, 0] / 3.92 > 0.93 * errors[1:])
    effects = model.group_effects_ if groups.shape[1] == 1 else model.group_effects_[0]
    means, sds = np.transpose(list(effects.values()))
    assert_allclose(means, r["means"], atol=0.01 * slack * r["sds"][0])
    assert_allclose(sds, r["spreads"], rtol=0.007 * slack)
    predict = model.predict_proba if family == "binomial" else model.predict
    fitted = predict(X, groups=groups).reshape(len(X), -1)[:, -1]
    assert_allclose(fitted, r["fitted"], rtol=0.003 * slack)


@pytest.mark.parametrize("seed", [0, 1])
def test_binary_outcomes_in_small_groups_are_glmers(seed, need_r):
    need_r("lme4")
    rng, family = np.random.default_rng(seed), np.arange(900) // 3
    X = rng.normal(size=(900, 2))
    y = 1.0 * (X @ [1, -1] + 2 * rng.normal(size=300)[family] - 1 > rng.logistic(size=900))
    model = unshrunk("binomial", X).fit(X, y, groups=family)
    r = in_r(
        """fit <- lme4::glmer(y ~ X + (1 | g), family = binomial)
        list(coef = unname(lme4::fixef(fit)), sd = unname(lme4::getME(fit, "theta")),
             errors = unname(sqrt(diag(as.matrix(vcov(fit))))))""",
        X=X,
        y=y,
        g=1.0 * family,
    )
    assert_allclose(np.append(model.intercept_, model.coef_), r["coef"], rtol=0.02)
    assert_allclose(model.diagnostics_.group_sd, r["sd"], rtol=0.03)
    assert_allclose(np.diff(model.credible_interval())[:, 0] / 3.92, r["errors"][1:], rtol=0.2)


def test_a_drifting_level_within_groups_is_nlmes(need_r):
    need_r("nlme")
    r = in_r(
        """d <- transform(nlme::Ovary, a = sin(2 * pi * Time), b = cos(2 * pi * Time))
        fit <- nlme::lme(follicles ~ a + b, d, ~ 1 | Mare,
                         correlation = nlme::corExp(c(0.2, 0.2), ~ Time | Mare, nugget = TRUE))
        list(X = cbind(d$a, d$b), y = d$follicles, g = as.numeric(d$Mare), t = d$Time,
             coef = unname(nlme::fixef(fit)), sigma = fit$sigma,
             sd = as.numeric(nlme::VarCorr(fit)[1, 2]),
             drift = unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE)))"""
    )
    model = unshrunk("gaussian", r["X"]).fit(r["X"], r["y"], groups=r["g"], order=r["t"])
    assert_allclose([model.intercept_, *model.coef_], r["coef"], atol=5e-3)
    assert_allclose(
        [model.sigma_, model.diagnostics_.group_sd], np.r_[r["sigma"], r["sd"]], rtol=0.01
    )
    (reach, nugget), gaps = r["drift"], np.diff(r["t"])
    expected = (1 - nugget) * np.exp(-np.median(gaps[gaps > 0]) / reach)
    assert_allclose(model.diagnostics_.serial_correlation, expected, atol=0.01)


@pytest.mark.parametrize("sets", ["stratum", "pooled.stratum", "education"])
def test_matched_sets_are_clogits(sets, need_r):
    """The last two have several cases in a set."""
    need_r("survival")
    r = in_r(
        f"""library(survival); d <- datasets::infert; s <- as.numeric(d${sets})
        fit <- clogit(case ~ spontaneous + induced + strata(s), d)
        list(X = cbind(d$spontaneous, d$induced), y = d$case, s = s, coef = unname(coef(fit)),
             errors = unname(sqrt(diag(vcov(fit)))))"""
    )
    model = hsreg.HorseshoeClassifier(unpenalized=[0, 1]).fit(r["X"], r["y"], strata=r["s"])
    assert_allclose(model.coef_[0], r["coef"], rtol=1e-5)
    assert_allclose(np.diff(model.credible_interval())[:, 0] / 3.92, r["errors"], rtol=0.15)
    assert_allclose(model.predict_proba(r["X"])[:, 1].mean(), r["y"].mean())


def test_a_frailty_is_coxphs(need_r):
    need_r("survival")
    r = in_r(
        """library(survival); d <- survival::rats[survival::rats$sex == "f", ]
        fit <- coxph(Surv(time, status) ~ rx + frailty(litter, "gaussian"), d)
        list(X = cbind(d$rx), y = cbind(d$time, d$status), g = as.numeric(d$litter),
             coef = unname(coef(fit))[1], sd = sqrt(fit$history[[1]]$theta), means = fit$frail)"""
    )
    model = hsreg.HorseshoeCoxRegression(unpenalized=[0], replicates="independent")
    model.fit(r["X"], r["y"], groups=r["g"])
    assert_allclose(model.coef_, r["coef"], atol=0.01)
    assert_allclose(model.diagnostics_.group_sd, r["sd"], rtol=0.05)
    assert_allclose([e.intercept for e in model.group_effects_.values()], r["means"], rtol=0.12)
