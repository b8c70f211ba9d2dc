"""A score takes groups as a prediction does."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.metrics import accuracy_score, r2_score
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sksurv.metrics import concordance_index_censored

import hsreg

RNG = np.random.default_rng(0)
X, GROUPS = RNG.normal(size=(240, 3)), RNG.integers(12, size=240)
ETA = X[:, 0] + 1.5 * RNG.normal(size=12)[GROUPS]
Y, TIMES = ETA + RNG.normal(size=240), np.c_[RNG.exponential(np.exp(-ETA)), np.ones(240)]


def concordance(y, risk):
    return concordance_index_censored(y[:, 1] > 0, y[:, 0], risk)[0]


@pytest.mark.parametrize("is_submodel", [False, True])
@pytest.mark.parametrize(
    ("kind", "y", "measure"),
    [
        (hsreg.HorseshoeRegression, Y, r2_score),
        (hsreg.HorseshoeClassifier, Y > 0, accuracy_score),
        (hsreg.HorseshoePoissonRegression, RNG.poisson(np.exp(ETA / 2)), r2_score),
        (hsreg.HorseshoeCoxRegression, TIMES, concordance),
    ],
)
def test_a_score_is_that_of_the_predictions_in_the_groups(kind, y, measure, is_submodel):
    model = (hsreg.Submodel(kind(), size=1) if is_submodel else kind()).fit(X, y, groups=GROUPS)
    score = model.score(X, y, groups=GROUPS)
    assert_allclose(score, measure(y, model.predict(X, groups=GROUPS)))
    assert score > model.score(X, y)


@pytest.mark.parametrize("is_submodel", [False, True])
def test_routing_sends_groups_to_the_score_only_on_request(is_submodel):
    model = hsreg.HorseshoeRegression()
    model = hsreg.Submodel(model, size=1) if is_submodel else model
    with sklearn.config_context(enable_metadata_routing=True):
        options = {"params": {"groups": GROUPS}, "error_score": "raise"}
        new = cross_val_score(model.set_fit_request(groups=True), X, Y, cv=GroupKFold(2), **options)
        unasked = cross_val_score(model, X, Y, cv=KFold(2), **options)
        asked = cross_val_score(model.set_score_request(groups=True), X, Y, cv=KFold(2), **options)
    assert asked.min() > max(*unasked, *new) + 0.1
