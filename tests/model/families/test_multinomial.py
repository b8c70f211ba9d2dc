import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from hsreg import HorseshoeClassifier


def classes_data(n=300, p=400, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    scores = np.column_stack([2 * X[:, :3], np.zeros(n)]) + rng.gumbel(size=(n, 4))
    return X, scores.argmax(axis=1)


def test_all_unpenalized_is_the_maximum_likelihood():
    X, y = classes_data(p=4)
    weights = np.random.default_rng(0).uniform(0.5, 2, 300)
    model = HorseshoeClassifier(unpenalized=range(4)).fit(X + 5, y, weights)
    peer = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-12).fit(X + 5, y, weights)
    assert_allclose(model.predict_proba(X + 5), peer.predict_proba(X + 5), atol=1e-6)
    assert_allclose(model.coef_, peer.coef_ - peer.coef_.mean(axis=0), atol=1e-5)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_features_enter_for_all_classes_in_any_order(form):
    X, y = classes_data()
    model = HorseshoeClassifier().fit(X, y)
    other = HorseshoeClassifier().fit(form(X), np.array(["c", "a", "d", "b"])[y])
    assert_array_equal(model.get_support(indices=True), [0, 1, 2])
    assert model.coef_[:, :3].all()
    assert_allclose(other.coef_[[2, 0, 3, 1]], model.coef_, atol=1e-6)
    assert_allclose(other.inclusion_probability_, model.inclusion_probability_, atol=0.03)
    assert sorted(found.indices.tolist() for found in model.credible_sets()) == [[0], [1], [2]]
    assert list(other.summary())[1:5] == ["coef a", "coef b", "coef c", "coef d"]


def test_groups_copies_and_the_average():
    X, y = classes_data(n=1300, p=60)
    X[:, 50] = X[:, 2]
    model = HorseshoeClassifier(feature_groups={0: "a", 9: "a"}, average=True).fit(X[:300], y[:300])
    assert_array_equal(model.get_support(indices=True), [0, 1, 2, 9])
    assert_allclose(model.inclusion_probability_[[0, 9, 2, 50]], [1, 1, 0.5, 0.5], atol=0.01)
    told = LogisticRegression().fit(X[:300, :3], y[:300]).predict_proba(X[300:, :3])
    assert log_loss(y[300:], model.predict_proba(X[300:])) < 1.05 * log_loss(y[300:], told)
    with pytest.raises(ValueError, match="Leave signs out"):
        HorseshoeClassifier(signs=1).fit(X, y)


@pytest.mark.parametrize("average", [False, True])
def test_separable_and_tiny_classes_give_finite_fits(average):
    X, y = load_wine(return_X_y=True)
    y[0] = 7
    model = HorseshoeClassifier(average=average).fit(X, y)
    assert np.abs(model.coef_ * X.std(axis=0)).max() < 100
    assert model.converged_
    assert model.score(X, y) > 0.95
    with pytest.raises(ValueError, match="Class 7 has no row"):
        HorseshoeClassifier().fit(X, y, y < 7)
