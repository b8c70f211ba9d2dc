from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import hsreg
from hsreg import normal_means


def mass(y, tau, below=np.inf, weight=lambda d: 1):
    """The unnormalised posterior integral over theta = y + d < below."""
    near_pole = np.append(np.geomspace(tau * 1e-8, max(1, tau), 25), 0)
    cuts = np.concatenate([near_pole - y, -near_pole - y, [-12, 0, 12, below - y]])
    cuts = np.unique(cuts[(cuts >= (-12 if y > 40 else -y - 12)) & (cuts <= min(12, below - y))])

    def integrand(d):
        return weight(d) * np.exp(-d * d / 2) * np.log1p((tau / (y + d)) ** 2) if y + d else 0

    pieces = pairwise(cuts)
    return sum(
        integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-10, full_output=1)[0] for a, b in pieces
    )


@pytest.mark.parametrize("tau", [1e-5, 0.07, 30.0])
@pytest.mark.parametrize("y", [0.01, 1.0, 3.0, 5.5, 37.0, 45.0, 1e6])
def test_against_adaptive_quadrature(y, tau):
    result, total = normal_means([y, -y], tau=tau), mass(y, tau)
    shift = mass(y, tau, weight=lambda d: d) / total
    assert_allclose(result.mean - [y, -y], [shift, -shift], atol=1e-8)
    assert_allclose(
        result.sd**2, mass(y, tau, weight=lambda d: (d - shift) ** 2) / total, rtol=1e-6
    )
    assert_allclose(result.lfsr, mass(y, tau, below=0) / total, rtol=1e-6, atol=1e-12)
    bounds = result.interval(0.9)
    assert_allclose([mass(y, tau, below=b) / total for b in bounds[0]], [0.05, 0.95], atol=1e-7)
    assert_array_equal(bounds[1], -bounds[0, ::-1])


def test_mean_against_the_faddeeva_form():
    y, tau = np.linspace(-8, 8, 33), 0.4
    marginal = integrate.quad_vec(lambda g: special.voigt_profile(y, 1, g), 0, tau)[0] / tau
    difference = special.wofz((y + 1j * tau) / np.sqrt(2)) - special.wofz(y / np.sqrt(2))
    slope = difference.imag / (tau * np.sqrt(2 * np.pi))
    assert_allclose(normal_means(y, tau=tau).mean, y + slope / marginal, atol=1e-9)


@pytest.mark.parametrize("tau", [1e-4, 0.5])
def test_many_values_agree_with_few(tau):
    rng = np.random.default_rng(0)
    y = np.append(3 * rng.standard_cauchy(30_000), [0, 1e6])
    many, few = normal_means(y, tau=tau), normal_means(y[-900:], tau=tau)
    for name in ("mode", "mean", "sd", "lfsr"):
        assert_allclose(getattr(many, name)[-900:], getattr(few, name), atol=1e-6)
    assert_allclose(many.interval()[-900:], few.interval(), atol=2e-6)


@pytest.mark.parametrize("tau", [0.01, 2.0, 1e4])
def test_mode_is_the_limit_of_em(tau):
    y = np.linspace(-6, 6, 121)
    expected = hsreg.solvers.em(np.eye(121), y, tau, start=y, tol=1e-12).coef
    assert_allclose(normal_means(y, tau=tau).mode, expected, atol=1e-7)


def test_table_1_and_leukemia():
    data = hsreg.datasets.load_paper_means()
    result = normal_means(data.y)
    assert_allclose(result.tau, 0.069139, atol=1e-6)
    assert_allclose(np.sum((result.mean - data.theta) ** 2), 111.94, atol=0.005)
    assert_allclose(np.sum((result.mode - data.theta) ** 2), 100, atol=1)
    assert_allclose(normal_means(hsreg.datasets.load_leukemia().z).tau, 1.56457, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_selects_next_to_nothing(seed):
    assert normal_means(np.random.default_rng(seed).normal(size=100_000)).select().sum() <= 2


def test_false_sign_rate_and_coverage_hold_under_the_prior():
    rng = np.random.default_rng(0)
    sigma = rng.uniform(0.1, 10, 100_000)
    theta = sigma * hsreg.prior.horseshoe_like.rvs(scale=0.5, size=100_000, random_state=rng)
    y = rng.normal(theta, sigma)
    result = normal_means(y, sigma)
    chosen, (low, high) = result.select(0.1), result.interval().T
    wrong = np.sum(np.sign(y[chosen]) != np.sign(theta[chosen]))
    assert stats.binomtest(wrong, chosen.sum(), 0.1).pvalue > 0.001
    assert_allclose([result.tau, np.mean((low < theta) & (theta < high))], [0.5, 0.95], rtol=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan],), "NaN.*row 1"),
        (([],), "at least one"),
        (([[1, 2]],), "1d array"),
        (([1, 2], [1, 2, 3]), "sigma must be"),
        (([1, 2], 0), "sigma must be"),
        (([1, 2], 1, -1), "tau must be"),
        (([1e300],), "Check the units"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        normal_means(*arguments)
