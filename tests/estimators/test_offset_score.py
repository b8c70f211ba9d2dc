import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_score

import hsreg


@pytest.fixture(params=["horseshoe", "glmnet"])
def model(request, need_r):
    if request.param == "horseshoe":
        return hsreg.HorseshoePoissonRegression()
    need_r("glmnet")
    return hsreg.r.Glmnet(family="poisson", cv=3)


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(150, 10)), rng.uniform(1, 4, 150)
    return X, rng.poisson(np.exp(offset + 0.4 * X[:, 0])), offset


def test_score_takes_the_offset_and_warns_without_it(model, counts):
    X, y, offset = counts
    model.fit(X, y, offset=offset)
    expected = r2_score(y, np.exp(X @ model.coef_ + model.intercept_ + offset))
    assert model.score(X, y, offset=offset) == pytest.approx(expected)
    assert expected > 0.9
    with pytest.warns(UserWarning, match="scored without one") as caught:
        model.score(X, y)
    assert caught[0].filename == __file__


def test_cross_validation_routes_the_offset_or_says_how(model, counts):
    X, y, offset = counts
    with pytest.warns(UserWarning, match="enable_metadata_routing"):
        cross_val_score(model, X, y, cv=3, params={"offset": offset})
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, X, y, cv=3, params={"offset": offset})
    expected = [
        r2_score(y[b], model.fit(X[a], y[a], offset=offset[a]).predict(X[b], offset[b]))
        for a, b in KFold(3).split(X)
    ]
    assert_allclose(scores, expected)
