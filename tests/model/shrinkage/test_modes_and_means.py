"""EM, LLA and `normal_means` under the other priors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.linear_model import Lasso

import prior_formulas
from hsreg import normal_means, solvers
from hsreg.prior import DirichletLaplace, EpsilonFamily, GeneralizedBeta, penalty_derivative
from support import make_data

SPARSE = ["horseshoe", "horseshoe+", "dirichlet-laplace", GeneralizedBeta(0.25, 1)]
SPARSE += [EpsilonFamily(0.5)]


@pytest.mark.parametrize("kind", SPARSE, ids=str)
@pytest.mark.parametrize("solver", [solvers.em, solvers.lla])
@pytest.mark.parametrize(("family", "p", "sigma"), [("gaussian", 90, 1.3), ("binomial", 10, 1)])
def test_descends_to_a_stationary_point(kind, solver, family, p, sigma):
    X, y = make_data(family, 60, p)
    start = np.linalg.lstsq(X, y - y.mean())[0] * (1 if family == "gaussian" else 4)
    fit = solver(X, y, 0.3, sigma=sigma, start=start, family=family, prior=kind)
    kept = fit.coef != 0
    assert fit.converged and 0 < kept.sum() < p
    assert (np.diff(fit.objective) <= 1e-9 * np.abs(fit.objective[1:])).all()
    fitted = X @ fit.coef if family == "gaussian" else expit(X @ fit.coef)
    left, right = (
        prior_formulas.density(kind, (fit.coef[kept] + h) / sigma, 0.3) for h in (-1e-6, 1e-6)
    )
    assert_allclose(X[:, kept].T @ (y - fitted) / sigma**2, np.log(left / right) / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("kind", SPARSE, ids=str)
def test_the_objective_follows_the_density(kind):
    X, y = make_data(p=8)
    start = np.linalg.lstsq(X, y)[0]
    with pytest.warns(match="Raise max_iter"):
        fit = solvers.em(X, y, 0.5, sigma=2, start=start, max_iter=1, prior=kind)

    def objective(coef):
        log_prior = np.log(prior_formulas.density(kind, coef / 2, 0.5)).sum()
        return np.sum((y - X @ coef) ** 2) / 8 - log_prior

    assert_allclose(np.diff(fit.objective), objective(fit.coef) - objective(start), rtol=1e-6)


@pytest.mark.parametrize("solver", [solvers.em, solvers.lla])
def test_a_finite_slope_lets_zeros_return(solver):
    (X, y), kind = make_data(), GeneralizedBeta(1, 0.5)
    coef = solver(X, y, 0.05, start=np.zeros(X.shape[1]), prior=kind).coef
    pull, slope = X.T @ (y - X @ coef), penalty_derivative(coef, 0.05, prior=kind)
    kept = coef != 0
    assert 0 < kept.sum() < len(coef)
    assert_allclose(pull[kept], (np.sign(coef) * slope)[kept], rtol=1e-5)
    assert (np.abs(pull) <= slope)[~kept].all()


def test_one_step_from_zero_under_a_finite_slope_is_the_lasso():
    (X, y), kind = make_data(n=40, p=60), GeneralizedBeta(1, 0.5)
    step = solvers.one_step(X, y, 0.05, start=np.zeros(60), prior=kind).coef
    alpha = float(penalty_derivative(0, 0.05, prior=kind)) / len(y)
    assert step.any()
    assert_allclose(step, Lasso(alpha, fit_intercept=False, tol=1e-12).fit(X, y).coef_, atol=1e-8)


@pytest.mark.parametrize(
    ("solver", "kind", "tau", "reason"),
    [
        (solvers.em, EpsilonFamily(1.5), 0.1, "rises away from zero"),
        (solvers.lla, EpsilonFamily(1.001), 0.1, "rises away from zero"),
        (solvers.em, EpsilonFamily(0.2), 50, "rises away from zero"),
        (solvers.lla, GeneralizedBeta(2, 1), 0.1, "not concave.*Use em"),
    ],
)
def test_solvers_refuse_with_the_reason(solver, kind, tau, reason):
    with pytest.raises(ValueError, match=reason):
        solver(*make_data(), tau, prior=kind)


def integral(kind, y, tau, below=np.inf):
    """Nodes and unnormalised posterior masses, on panels that end at the kinks and at `below`."""
    side = np.append(np.geomspace(1e-24, 1, 30), np.arange(2, 10))
    cuts = np.concatenate([-side, side, np.arange(10, y + 10), [below]])
    cuts = np.unique(cuts[cuts <= min(below, y + 10)])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(cuts)[:, None] / 2
    theta = (cuts[:-1, None] + half * (1 + nodes)).ravel()
    bell = np.exp(-((y - theta) ** 2) / 2)
    return theta, (half * weights).ravel() * bell * prior_formulas.density(kind, theta, tau)


@pytest.mark.parametrize("kind", [*SPARSE[1:], EpsilonFamily(1.5)], ids=str)
@pytest.mark.parametrize(("y", "tau"), [(0.8, 2.0), (4.0, 0.01), (41.0, 0.05)])
def test_normal_means_against_quadrature(kind, y, tau):
    result, (theta, masses) = normal_means([y], tau=tau, prior=kind), integral(kind, y, tau)
    mean, total = np.average(theta, weights=masses), masses.sum()
    assert_allclose(result.mean, mean, atol=1e-7)
    assert_allclose(result.sd**2, np.average((theta - mean) ** 2, weights=masses), rtol=1e-6)
    assert_allclose(result.lfsr, masses[theta < 0].sum() / total, rtol=1e-6, atol=1e-12)
    upper = result.interval(0.9)[0, 1]
    assert_allclose(integral(kind, y, tau, upper)[1].sum() / total, 0.95, atol=1e-6)


def test_a_light_tail_leaves_a_far_observation_two_peaks():
    kind, y, tau = DirichletLaplace(0.5), 39.0, 1.12e-4
    theta = np.append(-np.geomspace(9, 1e-20, 3000), np.geomspace(1e-20, 60, 100_000))
    size = np.abs(theta) / tau
    # At a = 1/2 the Bessel function is elementary.
    terms = -((y - theta) ** 2) / 2 - np.sqrt(2 * size) + np.log(size) / 2
    steps = np.where(theta < 0, np.log(9e20) / 2999, np.log(60e20) / 99_999)
    masses = np.exp(terms - terms.max()) * steps
    assert 0.01 < masses[theta < 9].sum() / masses.sum() < 0.99
    mean = normal_means([y], tau=tau, prior=kind).mean
    assert_allclose(mean, np.average(theta, weights=masses), rtol=1e-5)


@pytest.mark.parametrize("kind", [SPARSE[2], SPARSE[4]], ids=str)
def test_tau_maximises_the_marginal_likelihood(kind):
    y = np.array([0.1, 0.4, 1.2, 5.0])
    tau = normal_means(y, prior=kind).tau
    below, at, above = (
        sum(np.log(integral(kind, value, tau * factor)[1].sum()) for value in y)
        for factor in (0.98, 1, 1.02)
    )
    assert below < at > above


@pytest.mark.parametrize("kind", SPARSE, ids=str)
def test_the_mode_is_the_limit_of_em(kind):
    y = np.linspace(-7, 7, 57)
    expected = solvers.em(np.eye(57), y, 0.1, start=y, tol=1e-12, prior=kind).coef
    mode = normal_means(y, tau=0.1, prior=kind).mode
    assert_array_equal(mode == 0, expected == 0)
    assert_allclose(mode, expected, atol=1e-6)
