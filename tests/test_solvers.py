import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from hsreg import prior, solvers
from support import SIGNALS, make_data

MEANS = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp}


@pytest.mark.parametrize("solver", [solvers.em, solvers.lla])
@pytest.mark.parametrize("family", MEANS)
@given(seed=st.integers(0, 10**6), wide=st.booleans(), tau=st.sampled_from([0.01, 0.3, 5.0]))
def test_descends_to_a_stationary_point(solver, family, seed, wide, tau):
    X, y = make_data(family, 40, 90 if wide else 10, seed)
    sigma = 1.3 if family == "gaussian" else 1
    start = np.linalg.lstsq(X, y - y.mean())[0] / (5 if family == "poisson" else 1)
    fit = solver(X, y, tau, sigma=sigma, start=start, family=family)
    assert fit.converged
    assert (np.diff(fit.objective) <= 1e-9 * np.abs(fit.objective[1:])).all()
    kept = fit.coef != 0
    pull = X[:, kept].T @ (y - MEANS[family](X @ fit.coef)) / sigma**2
    slope = prior.penalty_derivative(fit.coef[kept] / sigma, tau) / sigma
    assert_allclose(pull, slope * np.sign(fit.coef[kept]), rtol=1e-5)


@pytest.mark.parametrize("p", [15, 70])
def test_an_em_step_is_the_dense_ridge_solution(p):
    X, y = make_data(n=30, p=p)
    start, a = np.random.default_rng(0).normal(size=p), 0.5**2
    u = (a / start**2 - a / (start**2 + a)) / np.log1p(a / start**2)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        fit = solvers.em(X, y, 0.5, start=start, max_iter=1)
    assert_allclose(fit.coef, np.linalg.solve(X.T @ X + np.diag(2 * u / a), X.T @ y), rtol=1e-8)

    def objective(coef):
        return np.sum((y - X @ coef) ** 2) / 2 + prior.penalty(coef, 0.5).sum()

    assert_allclose(np.diff(fit.objective), objective(fit.coef) - objective(start))


def weighted_lasso(X, y, weights):
    lasso = Lasso(1 / len(y), fit_intercept=False, tol=1e-14, max_iter=10**6)
    return lasso.fit(X / weights, y).coef_ / weights


def test_one_step_is_a_lasso_weighted_at_least_squares():
    X, y = make_data(p=12)
    weights = prior.penalty_derivative(np.linalg.lstsq(X, y)[0], 0.1)
    assert_allclose(solvers.one_step(X, y, 0.1).coef, weighted_lasso(X, y, weights), atol=1e-7)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_one_step_uses_the_hessian_at_the_maximum_likelihood(family):
    X, y = make_data(family, 400, 6)
    mle = sm.GLM(y, X, getattr(sm.families, family.title())()).fit(tol=1e-13)
    root = np.linalg.cholesky(np.linalg.inv(mle.cov_params())).T
    expected = weighted_lasso(root, root @ mle.params, prior.penalty_derivative(mle.params, 0.1))
    assert_allclose(solvers.one_step(X, y, 0.1, family=family).coef, expected, atol=1e-5)


@pytest.mark.parametrize("solver", [solvers.em, solvers.lla, solvers.one_step])
def test_default_start_finds_the_signals_when_p_exceeds_n(solver):
    X, y = make_data(n=60, p=400)
    assert_array_equal(np.flatnonzero(solver(X, y - 1, 0.01).coef), SIGNALS)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_zeros_do_not_depend_on_units(unit):
    X, y = make_data()
    plain, scaled = solvers.em(X, y, 0.05), solvers.em(X, y * unit, 0.05, sigma=unit)
    assert 0 < np.count_nonzero(plain.coef) < 10
    assert scaled.n_iter == plain.n_iter
    assert_allclose(scaled.coef / unit, plain.coef, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tau": 0}, "tau must be"),
        ({"tau": 1, "start": [1]}, "start must hold 40"),
        ({"tau": 1, "family": "gamma"}, "family must be one of"),
        ({"tau": 1, "family": "binomial"}, "zeros and ones"),
        ({"tau": 1, "family": "poisson"}, "negative"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        solvers.lla(*make_data(), **arguments)
