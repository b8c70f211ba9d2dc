import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from hsreg import _core, prior

POINTS = [0.03, 0.7, 4.0]
TAU = 1.7


def over_positives(function):
    return sum(quad(function, a, b, epsabs=1e-13, limit=500)[0] for a, b in ((0, 1), (1, np.inf)))


@pytest.mark.parametrize("tau", [1e-6, 1.0, 3e4])
def test_density_penalty_and_slope_are_accurate_over_300_decades(tau):
    for t in tau * np.append(np.geomspace(1e-150, 1e150, 61), [0.999, 1.001, 9e7, 2e8]):
        with mp.workdps(50):
            x, a = mp.mpf(t), mp.mpf(tau) ** 2
            logarithm = mp.log1p(a / x**2)
            density, slope = logarithm / (2 * mp.pi * tau), 2 * a / (x * (x * x + a) * logarithm)
            assert_allclose(prior.density(-t, tau), float(density), rtol=1e-13)
            assert_allclose(prior.penalty(t, tau), float(-mp.log(density)), rtol=1e-13)
            assert_allclose(prior.penalty_derivative(t, tau), float(slope), rtol=1e-13)


def test_limits_at_zero():
    assert prior.density(0) == prior.penalty_derivative(0) == -prior.penalty(0) == np.inf


@pytest.mark.parametrize("t", POINTS)
def test_every_mixture_gives_the_density(t):
    mixtures = [
        lambda u: prior.normal_mixing_density(u) * stats.norm.pdf(t, 0, TAU / np.sqrt(2 * u)),
        lambda s: 2 * prior.slash_normal_density(s) * stats.norm.pdf(t, 0, TAU / s),
        lambda lam: prior.cauchy_mixing_density(lam) * stats.cauchy.pdf(t, 0, lam * TAU),
        lambda lam: prior.laplace_mixing_density(lam) * stats.laplace.pdf(t, 0, TAU / lam),
    ]
    assert_allclose([over_positives(f) for f in mixtures], prior.density(t, TAU), rtol=1e-6)


def test_e_step_is_the_posterior_mean_of_u():
    def weight(u):
        return prior.normal_mixing_density(u) * stats.norm.pdf(0.7, 0, np.sqrt(1 / u))

    mean = over_positives(lambda u: u * weight(u)) / over_positives(weight)
    precision = _core.HorseshoeLikePenalty().precision(0.7 / np.sqrt(2)) / 2
    assert_allclose(precision, [mean, 2.016704], rtol=1e-6)


@pytest.mark.parametrize("t", [*POINTS, 16.9, 17.1, 300.0])
def test_horseshoe_density_and_bounds(t):
    exact = over_positives(lambda lam: stats.halfcauchy.pdf(lam) * stats.norm.pdf(t, 0, lam * TAU))
    lower, upper = prior.horseshoe_bounds(t, TAU)
    assert_allclose(prior.horseshoe_density(t, TAU), exact, rtol=1e-7)
    assert lower < prior.horseshoe_density(t, TAU) < upper
    assert_allclose(lower, np.log1p(4 * TAU**2 / t**2) / (TAU * (2 * np.pi) ** 1.5))
    assert_allclose(upper, 2 * np.log1p(2 * TAU**2 / t**2) / (TAU * (2 * np.pi) ** 1.5))


@pytest.mark.parametrize("y", POINTS)
def test_marginal_is_the_convolution_with_cauchy_noise(y):
    exact = over_positives(lambda t: prior.density(t, TAU) * stats.cauchy.pdf([y - t, y + t]).sum())
    assert_allclose(prior.marginal_density(y, TAU), exact, rtol=1e-7)
    assert_allclose(2 * over_positives(lambda v: prior.marginal_density(v, TAU)), 1)


def test_distribution():
    law = prior.horseshoe_like(scale=TAU)
    assert_allclose(law.cdf(POINTS), [0.5 + quad(law.pdf, 0, t)[0] for t in POINTS])
    assert law.cdf(0) == 0.5
    assert_allclose(law.sf(1e200), TAU / (2 * np.pi * 1e200))
    shares = np.array([1e-100, 1e-5, 0.3, 0.5, 0.9])
    assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-10)
    assert stats.kstest(law.rvs(20_000, random_state=0), law.cdf).pvalue > 0.01


@pytest.mark.parametrize("tau", [0, -1, np.nan, np.inf])
def test_bad_tau_is_refused(tau):
    with pytest.raises(ValueError, match="tau must be positive"):
        prior.penalty(1, tau)
