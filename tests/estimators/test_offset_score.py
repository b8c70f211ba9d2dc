import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score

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
    with pytest.warns(UserWarning, match="used without one") as caught:
        model.score(X, y)
    assert caught[0].filename == __file__


def test_cross_validation_routes_the_offset_or_says_how(model, counts):
    X, y, offset = counts
    with pytest.warns(UserWarning, match="metadata routing"):
        cross_val_score(model, X, y, cv=3, params={"offset": offset})
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(model, X, y, cv=3, params={"offset": offset})
    expected = [
        r2_score(y[b], model.fit(X[a], y[a], offset=offset[a]).predict(X[b], offset[b]))
        for a, b in KFold(3).split(X)
    ]
    assert_allclose(scores, expected)


def test_scorers_that_drop_the_offset_warn_and_the_manuals_does_not(counts):
    X, y, offset = pd.DataFrame(counts[0]), counts[1], pd.Series(counts[2])
    model = hsreg.HorseshoePoissonRegression(probabilities=False)
    with pytest.warns(UserWarning, match="used without one"):
        cross_val_predict(model, X, y, cv=3, params={"offset": offset})

    def r_squared(model, X, y):
        return r2_score(y, model.predict(X, offset.loc[X.index]))

    with warnings.catch_warnings(action="error"):
        assert min(cross_val_score(model, X, y, scoring=r_squared, params={"offset": offset})) > 0.8
        rates = model.fit(X, y, offset=offset).predict(X, offset=0)
    assert_allclose(rates * np.exp(offset), model.predict(X, offset))
