import numpy as np
import pytest
from scipy import stats

from hsreg._core import draw

COUNT = 100_001


@pytest.mark.parametrize(
    ("name", "shape", "law"),
    [
        ("uniform", 0, stats.uniform()),
        ("normal", 0, stats.norm()),
        ("half_cauchy", 0, stats.halfcauchy()),
        *[("gamma", shape, stats.gamma(shape)) for shape in (0.2, 1, 500)],
        *[
            ("truncated_exponential", r, stats.truncexpon(r, scale=1 / r))
            for r in (1e-12, 2, 1e200)
        ],
    ],
)
def test_distributions(name, shape, law):
    values = draw(name, COUNT, shape)
    assert stats.kstest(values, law.cdf).pvalue > 1e-3
    shares = law.cdf(values) - 0.5
    for lag in (1, 8, COUNT // 2 + 1):
        assert abs(np.corrcoef(shares[lag:], shares[:-lag])[0, 1]) < 0.02


@pytest.mark.parametrize(
    ("shape", "bound"),
    [(1, 0.3), (1, 3), (2.5, 1.6), (500, 505), (500, 480), (500, 5), (500, 1e-200)],
)
def test_truncated_gamma_even_where_its_mass_underflows(shape, bound):
    grid = np.linspace(0, 1, 400_001)[1:]
    log_density = (shape - 1) * np.log(grid) - bound * grid
    cdf = np.cumsum(np.exp(log_density - log_density.max()))
    values = draw("truncated_gamma", 20_000, shape, bound) / bound
    assert stats.kstest(values, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 1e-3


@pytest.mark.parametrize("b", [0.3, 1, 3, 250])
@pytest.mark.parametrize("eta", [0, 1.5, -4, 30, 90])
def test_polya_gamma_has_its_laplace_transform(b, eta):
    values = draw("polya_gamma", 40_000, b, eta)
    for t in np.array([0.3, 1, 4]) / values.mean():
        exact = (np.cosh(eta / 2) / np.cosh(np.sqrt(eta**2 / 4 + t / 2))) ** b
        sample = np.exp(-t * values)
        assert abs(sample.mean() - exact) < 4 * sample.std() / 200


@pytest.mark.long
@pytest.mark.parametrize("eta", [0, 1.5, 30, 90])
def test_polya_gamma_with_a_tiny_weight(eta):
    values = draw("polya_gamma", 1_000_000, 1e-3, eta)
    assert values.min() > 1e-10
    for t in (2, 20, 200):  # the likelihood at log odds up to 20
        exact = (np.cosh(eta / 2) / np.cosh(np.sqrt(eta**2 / 4 + t / 2))) ** 1e-3
        sample = np.exp(-t * values)
        assert abs(sample.mean() - exact) < 4 * sample.std() / 1000
