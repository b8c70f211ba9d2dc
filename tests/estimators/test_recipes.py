"""The manual's recipes for binomial counts, and for groups in a grid search."""

import numpy as np
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.model_selection import GridSearchCV, GroupKFold

from hsreg import HorseshoeClassifier, HorseshoeRegression


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("is_penalised", [False, True])
def test_binomial_counts_as_two_weighted_rows(is_penalised):
    rng = np.random.default_rng(0)
    X, trials = rng.normal(size=(80, 15)), rng.integers(1, 60, 80)
    successes = rng.binomial(trials, expit(X[:, :2] @ [1, -0.7] - 1))
    model = HorseshoeClassifier(
        replicates="independent", unpenalized=None if is_penalised else [0, 1]
    ).fit(
        np.vstack([X, X]),
        np.repeat([1, 0], len(X)),
        sample_weight=np.concatenate([successes, trials - successes]),
    )
    counts = np.c_[successes, trials - successes]
    glm = sm.GLM(counts, sm.add_constant(X[:, :2]), sm.families.Binomial()).fit()
    assert np.flatnonzero(model.select()).tolist() == [0, 1]
    ours, error = np.append(model.intercept_, model.coef_[0, :2]), glm.bse.min()
    # Far from zero the penalty's slope is 2 / b, which moves the mode by this much.
    shrinkage = glm.cov_params()[:, 1:] @ (2 / glm.params[1:]) * is_penalised
    assert_allclose(ours, glm.params - shrinkage, atol=error / 20 if is_penalised else 1e-6)
    assert_allclose(model.credible_interval()[:2], glm.conf_int()[1:], atol=error / 2)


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
