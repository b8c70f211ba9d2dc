"""A scan's Bayes factors and probabilities, against enumeration and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import hsreg
from hsreg._fit.scan.evidence import log_bayes_factors
from hsreg._fit.scan.null_share import probabilities_of_signal
from stated_model import TAIL, backgrounds, size_chance


def enumerated(X, y, chance=0):
    """Return the log Bayes factor for any signal, over every support and four slab scales."""
    (n, p), Z, y = X.shape, (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()
    scales = np.indices([5] * p).reshape(p, -1).T - 1  # Minus one stands for out.
    counts, sizes = (scales[:, :, None] == np.arange(4)).sum(axis=1), (scales >= 0).sum(axis=1)
    prior = special.poch(TAIL[:4], counts).prod(axis=1) / special.factorial(sizes)
    prior *= size_chance(sizes, p) / special.comb(p, sizes)
    logs = []
    for own, even, covariance in (each for each in backgrounds(Z, chance) if each[0]):
        precision = np.linalg.inv(np.eye(n) + covariance)
        sds = np.sqrt((1 + even) * 12 / n * 9.0**scales * (scales >= 0))
        system = sds[:, :, None] * (Z.T @ precision @ Z) * sds[:, None] + np.eye(p)
        products = sds * (Z.T @ precision @ y)
        solved = np.linalg.solve(system, products[..., None])[..., 0]
        rss = y @ precision @ y - (solved * products).sum(axis=1)
        log_det = np.linalg.slogdet(system)[1] - np.linalg.slogdet(precision)[1]
        logs.append(np.log(own) - log_det / 2 - (n - 1) / 2 * np.log(rss))
    logs = special.logsumexp(logs, axis=0)
    return special.logsumexp(logs[1:], b=prior[1:] / prior[1:].sum()) - logs[0]


def correlated(rng, n, p, correlation):
    shared = rng.normal(size=(n, 1))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * rng.normal(size=(n, p))


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_screened_and_fitted_responses_have_the_enumerated_bayes_factor(correlation):
    rng = np.random.default_rng(0)
    X = correlated(rng, 100, 5, correlation)
    Y = rng.normal(size=(100, 20)) + X[:, :1] * np.linspace(0, 1, 20) ** 2
    found = hsreg.scan(hsreg.HorseshoeRegression(background=False), X, Y)._by_response
    exact = np.array([enumerated(X, y) for y in Y.T])
    assert min((found["status"] == each).sum() for each in ("fitted", "screened out")) >= 5
    assert exact.max() > 15  # This is far beyond what the chains' empty draws could show.
    errors, is_screened = found["log_bayes_factor"] - exact, found["status"] == "screened out"
    assert np.abs(errors[is_screened]).max() < 0.3
    # The best mode has one slab scale, which understates the evidence by up to a factor of three.
    assert -np.log(3) < errors.min() <= errors.max() < 0.5


def test_a_background_takes_its_part_of_the_evidence():
    rng, found, exact, plain = np.random.default_rng(0), [], [], []
    for _ in range(8):
        X = correlated(rng, 40, 4, 0.8)
        y = 0.9 * X.mean(axis=1) + rng.normal(size=40)
        model = hsreg.HorseshoeRegression(background=True, noise="normal").fit(X, y)
        found.append(log_bayes_factors(model._posterior)[0])
        exact.append(enumerated(X, y, 1))
        plain.append(enumerated(X, y))
    assert np.mean(np.subtract(plain, exact)) > 2
    assert np.abs(np.subtract(found, exact)).mean() < 0.7


def test_the_probabilities_average_over_the_share():
    factors = np.array([0.2, 0.1, 0.7, 3, 40, 1e4, 0.3])

    def probability(i):
        others = np.delete(np.where(factors > 1, factors, 0), i)
        signal, null = (
            integrate.quad(lambda s, f=f: f(s) * np.prod(1 - s + s * others), 0, 1)[0]
            for f in (lambda s: s * factors[i], lambda s: 1 - s)
        )
        return signal / (signal + null)

    expected = [probability(i) for i in range(len(factors))]
    assert_allclose(probabilities_of_signal(np.log(factors)), expected, rtol=1e-6)
    assert_allclose(probabilities_of_signal(np.log([3.0])), 0.75)


def test_many_responses_pin_the_share_down():
    logs = np.repeat([1000, -2, np.log(9)], [10_000, 90_000, 1])
    assert_allclose(probabilities_of_signal(logs)[[0, -1]], [1, 0.5], atol=1e-3)


@pytest.mark.parametrize("kind", ["a curve", "a collinear group", "many small effects"])
def test_a_strong_signal_of_any_kind_has_strong_evidence_beside_a_background(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40))
    X[:, 1:4] = X[:, :1] + 0.02 * X[:, 1:4]
    effect, parameters = {
        "a curve": (np.cos(2 * X[:, 5]), {"curves": [5]}),
        "a collinear group": (0.7 * X[:, 0], {"feature_groups": np.arange(40).clip(3)}),
        "many small effects": (0.3 * X[:, 5:15].sum(axis=1), {}),
    }[kind]
    model = hsreg.HorseshoeRegression(background=True, **parameters)
    assert log_bayes_factors(model.fit(X, effect + rng.normal(size=300))._posterior)[0] > 10
