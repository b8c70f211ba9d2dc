"""The screen spares the fits of noise, and loses none of the loop's findings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hsreg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N, P = 150, 60


def linked(rng):
    X = rng.normal(size=(N, P))
    for j in range(1, P):
        X[:, j] = 0.9 * X[:, j - 1] + np.sqrt(0.19) * X[:, j]
    return X


def signal(X, rng, pattern, chi_square):
    """Return an effect of neighbouring columns, which as a whole has this noncentrality."""
    start = rng.integers(2, P - 3)
    values = X[:, start : start + len(pattern)] @ pattern
    return values / values.std() * np.sqrt(chi_square / N)


# Each has the effects, their noncentrality, and the noise. All are near the limit of detection.
CASES = {
    "one column": ([1], 16, lambda rng: rng.normal(size=N)),
    "a pair that hides itself": ([1, -1], 30, lambda rng: rng.normal(size=N)),
    "three that hide each other": ([-0.5, 1, -0.5], 45, lambda rng: rng.normal(size=N)),
    "heavy tails": ([1], 25, lambda rng: rng.standard_t(3, N)),
    "skew": ([1], 8, lambda rng: rng.exponential(size=N)),
    "a gross error": ([1], 16, lambda rng: rng.normal(size=N) + 1e4 * (np.arange(N) == 7)),
}


@pytest.mark.parametrize("count", [8, pytest.param(50, marks=pytest.mark.long)])
@pytest.mark.parametrize("case", CASES)
def test_the_screen_loses_no_findings(case, count):
    rng, (pattern, chi_square, noise) = np.random.default_rng(0), CASES[case]
    X, model = linked(rng), hsreg.HorseshoeRegression(unpenalized=[0])
    Y = np.column_stack([signal(X, rng, pattern, chi_square) + noise(rng) for _ in range(count)])
    Y += 3 * X[:, :1]
    found = hsreg.scan(model, X, Y)._by_response
    fits = (model.fit(X, y) for y in Y.T[found["status"] != "fitted"])
    lost = sum(fit.select()[1:].sum() + len(fit.credible_sets()) for fit in fits)
    assert lost < 0.01 * (found["n_claims"] + found["n_sets"]).sum()


def test_noise_is_seldom_fitted():
    rng = np.random.default_rng(0)
    result = hsreg.scan(hsreg.HorseshoeRegression(), linked(rng), rng.normal(size=(N, 300)))
    assert np.mean(result.summary()["status"] == "fitted") < 0.08
    assert not result.select().any()


def test_gaps_and_windows_screen_as_the_rows_and_columns_that_are_left():
    rng = np.random.default_rng(0)
    X, Y = linked(rng), rng.normal(size=(N, 6))
    Y[X[:, 0] > 0.5] = np.nan
    rows, columns, model = (
        X[:, 0] <= 0.5,
        np.r_[0, 20:45],
        hsreg.HorseshoeRegression(unpenalized=[0]),
    )
    whole = hsreg.scan(model, X, Y + 5 * X[:, :1], windows=[range(20, 45)] * 6)._by_response
    part = hsreg.scan(model, X[rows][:, columns], Y[rows])._by_response
    is_screened = whole["status"] == "screened out"
    assert is_screened.sum() >= 4
    assert_allclose(*(each["log_bayes_factor"][is_screened] for each in (whole, part)), atol=0.02)


def test_frequency_weights_screen_as_repeated_rows():
    rng = np.random.default_rng(0)
    X, Y, weights = linked(rng), rng.normal(size=(N, 6)), rng.integers(3, size=N)
    Y /= np.sqrt(weights.clip(1))[:, None]
    model = hsreg.HorseshoeRegression(replicates="independent", noise="normal")
    weighted = hsreg.scan(model, X, Y, sample_weight=weights)._by_response
    repeated = hsreg.scan(model, X.repeat(weights, 0), Y.repeat(weights, 0))._by_response
    is_screened = weighted["status"] == "screened out"
    assert is_screened.sum() >= 3
    logs = (each["log_bayes_factor"][is_screened] for each in (weighted, repeated))
    assert_allclose(*logs, atol=0.02)
