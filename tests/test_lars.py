import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from sklearn import linear_model

from hsreg.solvers import lars_path
from support import make_data


def assert_optimal_throughout(X, y, weights):
    path = lars_path(X, y, weights)
    assert path.converged
    assert (np.diff(path.lambdas) < 0).all()
    slack = 1e-8 * (1 + np.linalg.norm(y) * np.linalg.norm(X, axis=0))
    free = np.isfinite(weights)
    for lam in np.append(path.lambdas, (path.lambdas[1:] + path.lambdas[:-1]) / 2):
        coef = path.coef_at(lam)
        pull, bound = X.T @ (y - X @ coef), lam * np.where(free, weights, 0)
        assert not coef[~free].any()
        assert (np.abs(pull) <= bound + slack)[free].all()
        assert (np.abs(pull - bound * np.sign(coef)) <= slack)[np.abs(coef) > 1e-9].all()
    return path


@pytest.mark.parametrize("shape", [(60, 20), (30, 80)])
def test_knots_match_scikit_learn(shape):
    X, y = make_data(n=shape[0], p=shape[1])
    weights = np.random.default_rng(0).uniform(0.5, 2, shape[1])
    alphas, _, coefs = linear_model.lars_path(X / weights, y, method="lasso")
    path = lars_path(X, y, weights)
    assert_allclose(path.lambdas, alphas * len(y), atol=1e-8)
    assert_allclose(path.coefs, coefs.T / weights, atol=1e-8)


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(1, 25), st.booleans())
def test_small_integer_problems_full_of_ties(seed, n, p, weighted):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(-1, 2, (n, p)).astype(float), rng.integers(-2, 3, n).astype(float)
    weights = rng.choice([0, 1, 1, 1, 2, np.inf], p) if weighted else np.ones(p)
    assert_optimal_throughout(X, y, weights)


@given(st.integers(0, 10**6))
def test_duplicate_and_collinear_columns(seed):
    X, y = make_data(n=25, p=15, seed=seed)
    X = np.column_stack([X, X[:, :3], -2 * X[:, 1], X[:, 0] + X[:, 2], X[:, 3:8].mean(axis=1)])
    path = assert_optimal_throughout(X, y, np.ones(X.shape[1]))
    assert not path.coefs[:, 15:18].any()


def test_simultaneous_entries_and_drops():
    rng = np.random.default_rng(3)
    for _ in range(50):
        X, y = rng.normal(size=(8, 7)) + rng.normal(size=(8, 1)), rng.normal(size=8)
        single = lars_path(X, y)
        if (np.diff(np.count_nonzero(single.coefs, axis=1)) <= 0).any():
            break
    else:
        pytest.fail("no path with a drop")
    double = assert_optimal_throughout(linalg.block_diag(X, X), np.tile(y, 2), np.ones(14))
    assert_allclose(double.coefs, np.tile(single.coefs, 2), atol=1e-8)


def test_early_ends_objective_and_sparse_input():
    X, y = make_data(n=30, p=50)
    whole, part = lars_path(X, y), lars_path(sparse.csr_array(X), y, lambda_min=5)
    assert_allclose(part.coef, whole.coef_at(5), atol=1e-10)
    loss = np.sum((y - X @ part.coef) ** 2) / 2
    assert_allclose(part.objective[-1], loss + 5 * np.abs(part.coef).sum())
    assert np.count_nonzero(lars_path(X, y, max_features=4).coef) == 4
    with pytest.raises(ValueError, match="Lower lambda_min"):
        part.coef_at(1)
    with pytest.raises(ValueError, match="none negative"):
        lars_path(X, y, -np.ones(50))
