"""Data and estimators that many tests share."""

import warnings

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

import hsreg
from hsreg._fit.bayesian.convergence import ess_and_rhat
from hsreg.r import _session

SHORT_RUN = {"n_draws": 150, "n_warmup": 60, "n_chains": 2, "random_state": 0, "progress": False}
UNTUNED = [
    hsreg.HorseshoeRegression,
    hsreg.HorseshoeClassifier,
    hsreg.HorseshoePoissonRegression,
    hsreg.HorseshoeCoxRegression,
    hsreg.HorseshoeGammaRegression,
]
DETERMINISTIC = [*UNTUNED, hsreg.HorseshoeRegressionCV, hsreg.HorseshoeClassifierCV]
BAYESIAN = [hsreg.BayesianHorseshoeRegression, hsreg.BayesianHorseshoeClassifier]
ESTIMATORS = DETERMINISTIC + BAYESIAN
EVERY_ESTIMATOR = [*ESTIMATORS, hsreg.HorseshoePoissonRegressionCV, hsreg.HorseshoeCoxRegressionCV]
SIGNALS = [0, 1, 2]


def family_of(kind):
    words = {"Classifier": "binomial", "Poisson": "poisson", "Cox": "cox", "Gamma": "gamma"}
    return next((family for word, family in words.items() if word in kind.__name__), "gaussian")


def literal(kind):
    """The arguments under which an estimator takes its likelihood and its weights at their word."""
    return takes(kind, replicates="independent", noise="normal", dispersion=1)


def takes(kind, **parameters):
    """Those that an estimator has: Cox's has no intercept, for one."""
    return {name: value for name, value in parameters.items() if name in kind().get_params()}


def quick(kind, **parameters):
    """An estimator set to fit quickly."""
    if kind in BAYESIAN:
        return kind(**SHORT_RUN | parameters)
    if kind.__name__.endswith("CV"):
        return kind(**{"cv": 3, "n_levels": 12} | parameters)
    return kind(**{"effort": 0.1} | parameters)


def fit(kind, X, y, sample_weight=None, **parameters):
    with warnings.catch_warnings():
        if kind in BAYESIAN:
            warnings.simplefilter("ignore", ConvergenceWarning)
        return quick(kind, **parameters).fit(X, y, sample_weight=sample_weight)


def respond(X, family, rng):
    """A response to the first three columns."""
    eta = X[:, SIGNALS] @ [2.0, -2.0, 2.0]
    if family == "binomial":
        return rng.binomial(1, expit(eta))
    if family == "cox":
        onset, end = rng.exponential(np.exp(-eta / 2)), rng.exponential(6, len(X))
        return np.column_stack([np.minimum(onset, end), onset < end])
    if family == "gamma":
        return rng.gamma(4, 25 * np.exp(eta / 4))
    return rng.poisson(np.exp(1 + eta / 4)) if family == "poisson" else rng.normal(eta + 1)


def make_data(family="gaussian", n=150, p=40, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, respond(X, family, rng)


def estimate(model):
    """The coefficients, and for a Bayesian fit a second row of their Monte Carlo errors."""
    if not hasattr(model, "draws_"):
        return model.coef_
    ess, _ = ess_and_rhat(model.draws_["coef"])
    return np.array([model.coef_.ravel(), np.nan_to_num(model.coef_sd_ / np.sqrt(ess))])


def assert_same_fit(actual, expected, kind, tolerance=1e-6):
    """Two results of `estimate` agree: to rounding, or for chains to five standard errors."""
    if kind in BAYESIAN:
        (actual, error), (expected, other_error) = actual, expected
        limit = 5 * np.hypot(error, other_error)
        assert (np.abs(actual - expected) <= limit).all(), (actual - expected, limit)
        return
    actual, expected = np.ravel(actual), np.ravel(expected)
    np.testing.assert_array_equal(actual != 0, expected != 0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def in_r(code, **data):
    function = _session.interface().evalr(
        f"function({', '.join(data)}) suppressWarnings({{{code}}})"
    )
    return _session.to_python(function(**{k: _session.to_r(v) for k, v in data.items()}))
