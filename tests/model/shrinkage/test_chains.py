"""The samplers under tabulated priors. The benchmarks rank over more data sets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hsreg
from exact import agrees
from hsreg._model.priors import tau_factor
from hsreg._model.shrinkage.named import as_prior
from hsreg.prior import DirichletLaplace, EpsilonFamily, GeneralizedBeta
from ranks import (
    classifier_ranks,
    correlated_columns,
    is_calibrated,
    local_scales,
    means_ranks,
    regression_ranks,
)
from support import make_data

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
MIXTURES = ["horseshoe+", "dirichlet-laplace", GeneralizedBeta(0.25, 1)]


@pytest.mark.parametrize("kind", MIXTURES, ids=str)
def test_ranks_of_normal_means(kind):
    assert is_calibrated(means_ranks(kind, 100))


@pytest.mark.long
@pytest.mark.parametrize("kind", MIXTURES, ids=str)
def test_ranks_of_a_wide_regression(kind):
    assert is_calibrated(regression_ranks(kind, "half-normal", 0.4, 60))


@pytest.mark.long
def test_ranks_of_a_classifier():
    assert is_calibrated(classifier_ranks(60, "dirichlet-laplace"))


@pytest.mark.parametrize("kind", [*MIXTURES, DirichletLaplace(0.001)], ids=str)
def test_the_means_chain_against_quadrature(kind):
    y = np.array([1.5, 3.0, -4.5, 30.0])
    exact = hsreg.normal_means(y, tau=0.3, prior=kind)
    theta = hsreg.sample_normal_means(y, tau=0.3, prior=kind, n_draws=8000, random_state=0)
    draws = theta.draws["theta"]
    # A steep pole holds a small mean at zero but for rare draws, which `agrees` cannot judge.
    shown = exact.sd > 0.3
    both = np.dstack([draws[..., shown], draws[..., shown] ** 2])
    assert agrees(both, np.append(exact.mean[shown], (exact.mean**2 + exact.sd**2)[shown]))


@pytest.mark.parametrize("kind", MIXTURES, ids=str)
def test_a_wide_regression_against_importance_sampling(kind):
    """At this tau, the rescaling and the collapsed move both run."""
    X, y = correlated_columns(3, 5), np.array([4.0, -2, 1])
    rng, count = np.random.default_rng(3), 200_000
    tau = np.abs(rng.normal(size=count))
    variances = np.minimum((tau[:, None] * local_scales(kind, (count, 5), rng)) ** 2, 1e12)
    kernel = (variances @ np.einsum("ij,kj->jik", X, X).reshape(5, 9)).reshape(-1, 3, 3) + np.eye(3)
    solved = np.linalg.solve(kernel, y)
    weights = np.exp(-solved @ y / 2) / np.sqrt(np.linalg.det(kernel))
    expected = np.column_stack([variances * (solved @ X), np.log(tau)])
    options = {"fit_intercept": False, "standardize": False, "tau_scale": 1, "noise_scale": 1}
    model = hsreg.BayesianHorseshoeRegression(prior=kind, n_draws=3000, random_state=0, **options)
    d = model.fit(X, y).draws_
    observed = np.dstack([d["coef"], np.log(d["tau"])])
    assert agrees(observed, np.average(expected, axis=0, weights=weights))


@pytest.mark.parametrize("kind", MIXTURES, ids=str)
def test_expected_features_mean_the_same_under_every_prior(kind):
    """At odds of 1 to 10, an eleventh of an observation is left unshrunk on average."""
    scale = 0.1 * tau_factor(as_prior(kind), 0.1)
    squares = (scale * local_scales(kind, 200_000, np.random.default_rng(0))) ** 2
    assert_allclose(np.mean(squares / (1 + squares)), 1 / 11, rtol=0.02)


def test_samplers_refuse_what_is_no_scale_mixture():
    (X, y), kind = make_data(), EpsilonFamily(0.5)
    for fit in (
        lambda: hsreg.sample_normal_means(y, prior=kind),
        lambda: hsreg.BayesianHorseshoeRegression(prior=kind).fit(X, y),
        lambda: hsreg.BayesianHorseshoeClassifier(prior=kind).fit(X, y > 0),
    ):
        with pytest.raises(ValueError, match=r"not a normal scale mixture.*GeneralizedBeta"):
            fit()
