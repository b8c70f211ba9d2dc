"""A small submodel predicts as well as a GLM on its columns, in every family."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error

import hsreg
from hsreg import HorseshoeClassifier, HorseshoePoissonRegression, Submodel

KINDS = {
    "normal": hsreg.HorseshoeRegression,
    "binary": HorseshoeClassifier,
    "classes": HorseshoeClassifier,
    "counts": HorseshoePoissonRegression,
    "cox": hsreg.HorseshoeCoxRegression,
}
QUICK = {"effort": 0.1, "probabilities": False}


def draw(family, n, p, rng):
    """Six strong effects, so that a submodel of one or two is far from the average."""
    X = rng.normal(size=(n, p))
    total = X[:, :6].sum(axis=1)
    if family == "normal":
        return X, rng.normal(total), {}
    if family == "binary":
        return X, rng.binomial(1, expit(1.5 * total - 3)), {}
    if family == "classes":
        scores = np.c_[0 * total, 1.5 * total - 2, X[:, :6] @ np.repeat([1.5, -1.5], 3) - 1]
        return X, (scores + rng.gumbel(size=(n, 3))).argmax(axis=1), {}
    if family == "counts":
        offset = rng.normal(0, 0.5, n)
        return X, rng.poisson(np.exp(offset + total / 2)), {"offset": offset}
    onset, end = rng.exponential(np.exp(-total)), rng.exponential(3, n)
    return X, np.c_[np.minimum(onset, end), onset < end], {}


def glm_predictions(family, X, y, extras, new, new_extras):
    if family == "cox":
        return new @ sm.PHReg(y[:, 0], X, y[:, 1]).fit().params
    X, new = sm.add_constant(X), sm.add_constant(new)
    if family in ("binary", "classes"):
        return sm.MNLogit(y, X).fit(disp=False).predict(new)
    kind = sm.families.Poisson() if family == "counts" else None
    return sm.GLM(y, X, kind, **extras).fit().predict(new, **new_extras)


def partial_loss(y, risk):
    latest_first = np.argsort(-y[:, 0])
    risk = risk[latest_first]
    return (np.logaddexp.accumulate(risk) - risk) @ y[latest_first, 1]


LOSSES = {"normal": mean_squared_error, "counts": mean_poisson_deviance, "cox": partial_loss}


@pytest.mark.parametrize(("n", "p", "size"), [(1000, 30, 1), (1000, 30, 2), (300, 400, 4)])
@pytest.mark.parametrize("family", KINDS)
def test_the_test_loss_is_within_two_percent_of_a_glms(family, n, p, size):
    rng = np.random.default_rng(0)
    (X, y, extras), (new, new_y, new_extras) = draw(family, n, p, rng), draw(family, 4000, p, rng)
    model = Submodel(KINDS[family](**QUICK), size=size).fit(X, y, **extras)
    ours = getattr(model, "predict_proba", model.predict)(new, **new_extras)
    kept, loss = model.get_support(), LOSSES.get(family, log_loss)
    theirs = glm_predictions(family, X[:, kept], y, extras, new[:, kept], new_extras)
    assert loss(new_y, ours) < 1.02 * loss(new_y, theirs)
    if family in ("binary", "counts"):
        fitted = model.predict(X, **extras) if extras else model.predict_proba(X)[:, 1]
        assert_allclose(fitted.mean(), y.mean(), rtol=0.05)


@pytest.mark.parametrize("family", ["binary", "counts"])
def test_it_is_the_weighted_glm_of_the_averages_predictions(family):
    rng = np.random.default_rng(1)
    (X, y, extras), weights = draw(family, 400, 12, rng), rng.integers(0, 4, 400)
    estimator = KINDS[family](unpenalized=[0], signs={1: 1}, replicates="independent", **QUICK)
    estimator.set_params(background=False)  # A submodel of a mixed average also has a weak prior.
    model = Submodel(estimator, size=2).fit(X, y, weights, **extras)
    average, kept = model.estimator_, model.get_support()
    target = average.predict(X, **extras) if extras else average.predict_proba(X)[:, 1]
    kind = sm.families.Poisson() if extras else sm.families.Binomial()
    glm = sm.GLM(target, sm.add_constant(X[:, kept]), kind, freq_weights=weights, **extras).fit()
    assert_allclose(np.append(model.intercept_, model.coef_.ravel()[kept]), glm.params, atol=1e-5)


def test_with_groups_it_keeps_the_averages_risk_in_a_new_group():
    rng, groups = np.random.default_rng(2), np.arange(1000) // 20
    X = rng.normal(size=(1000, 12))
    y = rng.binomial(1, expit(X[:, :6].sum(axis=1) - 3 + rng.normal(0, 2, 50)[groups]))
    model = Submodel(HorseshoeClassifier(**QUICK), size=1).fit(X, y, groups=groups)
    assert model.estimator_.diagnostics_.group_sd > 1
    ours, whole = (each.predict_proba(X)[:, 1].mean() for each in (model, model.estimator_))
    assert_allclose(ours, whole, rtol=1e-5)


def test_a_refit_keeps_the_signs():
    """Column 1 raises the risk, but seems to lower it once column 2 is left out."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 3))
    X[:, 2] += np.where(X[:, 0] > 0, 0, -2) * X[:, 1]
    y = rng.binomial(1, expit(2 * X[:, 0] + 0.4 * X[:, 1] + X[:, 2] - 2))
    settings = {"feature_groups": [0, 0, 1], **QUICK}
    free = Submodel(HorseshoeClassifier(**settings), size=1).fit(X, y)
    signed = Submodel(HorseshoeClassifier(signs=1, **settings), size=1).fit(X, y)
    assert free.coef_[0, 1] < 0 < free.estimator_.coef_[0, 1]
    target = signed.estimator_.predict_proba(X)[:, 1]
    glm = sm.GLM(target, sm.add_constant(X[:, 0]), sm.families.Binomial()).fit()
    assert_allclose(np.append(signed.intercept_, signed.coef_), [*glm.params, 0, 0], atol=1e-5)
    assert signed.order_.tolist() == signed.get_support(indices=True).tolist() == [0]
