"""The dispersion of counts, in small tables and among groups."""

from itertools import product

import numpy as np
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from hsreg import HorseshoePoissonRegression

# Berkeley's admissions (Bickel, Hammel and O'Connell 1975), by department, sex and outcome.
ADMISSIONS = [512, 313, 89, 19, 353, 207, 17, 8, 120, 205, 202, 391]
ADMISSIONS += [138, 279, 131, 244, 53, 138, 94, 299, 22, 351, 24, 317]


def two_way_terms():
    """Return the table's columns. The first is that of sex by outcome."""
    department, female, rejected = np.array(list(product(range(6), range(2), range(2)))).T
    levels = np.eye(6)[department, 1:]
    pairs = levels * female[:, None], levels * rejected[:, None]
    return np.column_stack([female * rejected, levels, female, rejected, *pairs])


def test_dispersion_does_not_swallow_a_contingency_table():
    X = two_way_terms()
    means = sm.GLM(ADMISSIONS, sm.add_constant(X[:, 1:]), sm.families.Poisson()).fit().mu
    claims = []
    for seed in range(5):
        y = np.random.default_rng(seed).poisson(means)
        model = HorseshoePoissonRegression().fit(X, y)
        assert "from the regression on all features" in model.methods()
        claims.append(model.inclusion_probability_ > 0.5)
    assert np.mean(claims, axis=0)[1:].mean() >= 0.8
    assert np.sum(claims, axis=0)[0] <= 1
    stated = HorseshoePoissonRegression(dispersion=1, probabilities=False).fit(X, y)
    assert "dispersion_too_low" not in [note.code for note in stated.diagnostics_.notes]


def test_a_small_overdispersed_table_stays_guarded():
    X, n_wrong = two_way_terms(), 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        y = rng.poisson(200 * rng.gamma(5, 1 / 5, 24))
        n_wrong += HorseshoePoissonRegression().fit(X, y).select().any()
    assert n_wrong <= 3


def grouped_counts(seed, n_groups, shape):
    rng = np.random.default_rng(seed)
    X, groups = rng.normal(size=(5 * n_groups, 1)), np.arange(n_groups).repeat(5)
    rate = np.exp(0.3 * X[:, 0] + 0.7 * rng.normal(size=n_groups)[groups])
    if np.isfinite(shape):
        rate *= rng.gamma(shape, 1 / shape, len(rate))
    y = rng.poisson(rate)
    model = HorseshoePoissonRegression(unpenalized=[0], probabilities=False)
    return X, y, model.fit(X, y, groups=groups)


def test_poisson_counts_in_many_small_groups_are_poisson():
    fits = [grouped_counts(seed, 1000, np.inf)[2] for seed in range(6)]
    assert sum(fit.diagnostics_.likelihood == "poisson" for fit in fits) >= 5


def test_the_dispersion_among_groups_is_that_of_quadrature():
    X, y, model = grouped_counts(0, 400, 4)
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)

    def loss(parameters):
        intercept, slope, sd, excess = parameters
        means = np.exp(intercept + slope * X + sd * nodes)
        logs = stats.nbinom.logpmf(y[:, None], 1 / excess, 1 / (1 + excess * means))
        return -special.logsumexp(logs.reshape(-1, 5, 15).sum(axis=1), axis=1, b=weights).sum()

    best = optimize.minimize(loss, [0, 0.3, 0.7, 0.25], bounds=[(-1, 1)] * 2 + [(0.05, 1)] * 2).x
    note = next(note.text for note in model.diagnostics_.notes if note.code == "overdispersed")
    assert_allclose(float(note.split("mean + ")[1].split()[0]), best[3], atol=0.02)
    assert float(note.split("vary ")[1].split()[0]) > 1.1
