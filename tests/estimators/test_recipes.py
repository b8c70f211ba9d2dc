"""The manual's recipe for groups in a grid search."""

import numpy as np
import sklearn
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold

from hsreg import HorseshoeRegression


def test_routing_gives_the_groups_to_a_grid_searchs_refit():
    rng, groups = np.random.default_rng(0), np.arange(240) // 20
    X = rng.normal(size=(12, 30))[groups] + 0.5 * rng.normal(size=(240, 30))
    y = X[:, 0] + 2 * rng.normal(size=12)[groups] + rng.normal(size=240)
    with sklearn.config_context(enable_metadata_routing=True):
        model = HorseshoeRegression(effort=0.1).set_fit_request(groups=True)
        search = GridSearchCV(model, {"expected_features": [2, 5]}, cv=GroupKFold(3))
        best = search.fit(X, y, groups=groups).best_estimator_
    alone = HorseshoeRegression(effort=0.1, **search.best_params_).fit(X, y, groups=groups)
    assert_array_equal(best.inclusion_probability_, alone.inclusion_probability_)
    assert best.diagnostics_.group_sd > 1
    assert np.flatnonzero(best.select()).tolist() == [0]
