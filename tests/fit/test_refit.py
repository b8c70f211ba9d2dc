"""The one refit and the one residualiser, against statsmodels and dense algebra."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.stats import rankdata

from hsreg._fit.least_squares import Residualiser, regress_on
from hsreg._fit.ranks import midranks
from hsreg._fit.refit import Design, jittered, refit
from hsreg._model.families.binomial import BINOMIAL
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.families.poisson import POISSON
from support import make_data


def refitted(family, X, y, signs):
    design = Design(X, np.zeros(len(y)), np.zeros(X.shape[1]), signs)
    likelihood = family.likelihood(y.astype(float), np.ones(len(y)))
    return refit(likelihood, design, np.zeros((X.shape[1], 1)), X.T @ X, 1e-8)[:, 0]


@pytest.mark.parametrize(
    ("family", "model"), [(GAUSSIAN, sm.OLS), (BINOMIAL, sm.Logit), (POISSON, sm.Poisson)]
)
def test_a_refit_is_the_maximum_likelihood_estimate(family, model):
    X, y = make_data(family.name, p=6)
    assert_allclose(refitted(family, X, y, np.zeros(6)), model(y, X).fit().params, atol=1e-5)


def test_a_refit_keeps_signs():
    X, y = make_data(p=6)
    assert_allclose(refitted(GAUSSIAN, X, y, np.ones(6)), nnls(X, y)[0], atol=1e-6)


def test_residuals_are_those_of_weighted_least_squares_at_any_scale():
    rng = np.random.default_rng(0)
    X, targets, weights = rng.normal(size=(50, 3)), rng.normal(size=(50, 2)), rng.random(50)
    expected = sm.WLS(targets[:, 1], sm.add_constant(X), weights).fit()
    # A constant and a multiple of another column add nothing.
    columns = np.column_stack([1e200 * X, np.full(50, 0.1), -X[:, 0]])
    fitted = regress_on(columns, targets, weights, has_intercept=True)[1][:, 1]
    mean = np.average(targets[:, 1], weights=weights)
    assert_allclose(fitted + mean, expected.fittedvalues, atol=1e-7)


def test_a_nearly_collinear_column_keeps_its_variance():
    X = np.random.default_rng(0).normal(size=(200, 2)) @ [[1, 1], [0, 1e-4]]
    assert_allclose(np.linalg.inv(jittered(X.T @ X)), np.linalg.inv(X.T @ X), rtol=0.05)


def test_midranks_are_the_ranks_of_repeated_values():
    rng = np.random.default_rng(0)
    values, counts = rng.integers(8, size=(3, 20)).astype(float), rng.integers(1, 4, 20)
    expected = (rankdata(values.repeat(counts, axis=1), axis=1) - 0.5) / counts.sum()
    assert_allclose(midranks(values, counts).repeat(counts, axis=1), expected)
    assert_allclose(midranks(values[0], counts).repeat(counts), expected[0])


def test_each_term_is_residualised_on_the_other_terms():
    X, terms = np.random.default_rng(0).normal(size=(50, 4)) * [1, 10, 100, 0.1], np.r_[0, 1, 1, 2]
    residuals = X @ Residualiser(X.T @ X).partial_contrasts(terms)
    for j in range(4):
        assert_allclose(residuals[:, j], sm.OLS(X[:, j], X[:, terms != terms[j]]).fit().resid, 1e-4)
