"""Each prior's density, slope and local scale against its definition."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import clone

import hsreg
import prior_formulas
from exact import agrees
from hsreg._model.shrinkage.mixture import ScaleMixture
from hsreg._model.shrinkage.named import as_prior
from hsreg.prior import (
    DirichletLaplace,
    EpsilonFamily,
    GeneralizedBeta,
    density,
    penalty,
    penalty_derivative,
)
from ranks import local_scales
from support import make_data

# With the corners of the parameters' ranges.
BETAS = [GeneralizedBeta(*shapes) for shapes in [(0.25, 1), (1e-6, 0.1), (10, 10), (1, 0.5)]]
LAPLACES = ["dirichlet-laplace", DirichletLaplace(1e-6), DirichletLaplace(10)]


@pytest.mark.parametrize("kind", ["horseshoe", *BETAS, *LAPLACES], ids=str)
def test_tables_against_special_functions(kind):
    t = np.exp([*np.random.default_rng(0).uniform(-12, 12, 12), -40.3, -150.1])
    log_density, slope = np.transpose([prior_formulas.log_density_and_slope(kind, x) for x in t])
    assert_allclose(-penalty(3 * t, 3, prior=kind), log_density - np.log(3), atol=1e-8, rtol=0)
    assert_allclose(penalty_derivative(-3 * t, 3, prior=kind), slope / 3, rtol=1e-8)


@pytest.mark.parametrize(
    "kind",
    ["horseshoe+", BETAS[0], "dirichlet-laplace", EpsilonFamily(0.3), EpsilonFamily(1.5)],
    ids=str,
)
@pytest.mark.parametrize("tau", [0.02, 3.0])
def test_density_and_slope_against_quadrature(kind, tau):
    t = np.geomspace(1e-9, 300, 150)
    assert_allclose(density(-t, tau, prior=kind), prior_formulas.density(kind, t, tau), rtol=1e-8)
    left, right = (prior_formulas.density(kind, t * np.exp(h), tau) for h in (-1e-5, 1e-5))
    assert_allclose(
        t * penalty_derivative(t, tau, prior=kind), np.log(left / right) / 2e-5, 1e-7, 1e-8
    )


def test_the_tabulated_e_step_is_the_posterior_mean_of_the_precision():
    def weight(square):
        return stats.betaprime.pdf(square, 0.25, 1) * stats.norm.pdf(0.7, 0, np.sqrt(square))

    total = integrate.quad(weight, 0, np.inf)[0]
    mean = integrate.quad(lambda square: weight(square) / square, 0, np.inf)[0] / total
    assert_allclose(BETAS[0]._penalty(1.0).precision(0.7), mean, rtol=1e-7)


def test_limits_at_zero_and_infinity():
    for kind in ("horseshoe+", "dirichlet-laplace", EpsilonFamily(0.5)):
        assert_array_equal(density([0, np.inf, np.nan], prior=kind), [np.inf, 0, np.nan])
        assert_array_equal(penalty_derivative([0, np.inf], prior=kind), [np.inf, 0])
    assert_allclose(density(0, prior=GeneralizedBeta(1, 0.5)), 1 / np.sqrt(2 * np.pi))


def test_epsilon_of_one_is_the_horseshoe_like_prior():
    t, tau = np.geomspace(1e-30, 1e30, 50), np.array([[0.01], [7.0]])
    assert_allclose(density(t, tau, prior=EpsilonFamily(1)), density(t, tau), rtol=1e-10)


@pytest.mark.parametrize("epsilon", [0.3, 1.5])
def test_the_papers_claims_about_epsilon(epsilon):
    """Its tails are as it says. Its power of t near zero has the wrong sign."""
    kind, tiny, huge = EpsilonFamily(epsilon), np.array([1e-40, 1e-30]), np.array([1e30, 1e40])

    def power(t, values):
        return np.diff(np.log(values)) / np.diff(np.log(t))

    assert_allclose(power(huge, density(huge, prior=kind)), -(1 + epsilon))
    assert_allclose(power(tiny, density(tiny, prior=kind) / np.log(1 / tiny)), epsilon - 1)
    assert (density(1e-30, prior=kind) > density(1e-30)) == (epsilon < 1)
    assert density(0, prior=kind) == (np.inf if epsilon < 1 else 0)


@pytest.mark.parametrize(
    "kind", ["horseshoe+", *BETAS[::2], "dirichlet-laplace", DirichletLaplace(0.05)], ids=str
)
def test_local_scales_against_their_construction(kind):
    local = as_prior(kind)._local_scale()
    built = local_scales(kind, 20_000, np.random.default_rng(0))
    assert stats.ks_2samp(local.draw(20_000, 0), built).pvalue > 0.001
    # The chains are exact only if the draws' quantiles and the density are of one distribution.
    low, high = np.quantile(built, [0.1, 0.99])
    v = np.linspace(np.log(low), np.log(high), 4001)
    between = integrate.simpson(np.exp(v + local.log_density(np.exp(v))), x=v)
    assert_allclose(local.cdf(high) - local.cdf(low), between, rtol=1e-8)


@dataclass(frozen=True)
class Cauchy(ScaleMixture):
    """All that a new prior takes. Its local scale is one over a half-normal."""

    _order = 2.0

    def _log_mixing(self, v):
        return np.log(2 / np.pi) / 2 - v - np.exp(np.minimum(-2 * v, 600)) / 2


def test_a_new_prior_needs_only_its_local_scale():
    y = np.array([0.5, 2.0, 6.0])
    assert_allclose(density(y, 0.7, prior=Cauchy()), stats.cauchy.pdf(y, scale=0.7), rtol=1e-8)
    mode = hsreg.solvers.em(np.eye(3), y, 0.7, prior=Cauchy()).coef
    assert_allclose(y - mode, 2 * mode / (0.7**2 + mode**2), rtol=1e-7)
    draws = hsreg.sample_normal_means(y, tau=0.7, prior=Cauchy(), random_state=0).draws
    assert agrees(draws["theta"], hsreg.normal_means(y, tau=0.7, prior=Cauchy()).mean)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_priors_clone_and_pickle():
    X, y = make_data(n=30, p=6)
    model = hsreg.BayesianHorseshoeRegression(prior=BETAS[0], n_draws=50, random_state=0)
    stored = pickle.dumps(model.fit(X, y))
    assert b"shrinkage" not in stored  # no private module's name
    assert_array_equal(clone(pickle.loads(stored)).fit(X, y).coef_, model.coef_)
    means = hsreg.normal_means(y, prior=EpsilonFamily(0.5))
    assert_array_equal(pickle.loads(pickle.dumps(means)).interval(), means.interval())
    local = BETAS[0]._local_scale()  # which goes to chains in other processes
    assert_array_equal(pickle.loads(pickle.dumps(local)).draw(9, 0), local.draw(9, 0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GeneralizedBeta(0, 1), "a must be a number from 1e-06 to 10"),
        (lambda: GeneralizedBeta(1, 0.01), "b must be a number from 0.1"),
        (lambda: DirichletLaplace("1/n"), "a must be a number"),
        (lambda: DirichletLaplace(np.nan), "a must be a number"),
        (lambda: EpsilonFamily(0), "improper"),
        (lambda: hsreg.normal_means([1.0], prior="lasso"), "one of .*'horseshoe\\+'"),
        (lambda: density(1, prior=GeneralizedBeta), "an object such as"),
    ],
)
def test_bad_priors(make, message):
    with pytest.raises(ValueError, match=message):
        make()
