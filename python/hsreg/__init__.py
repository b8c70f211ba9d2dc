"""Feature subset selection with the horseshoe penalty."""

from hsreg import datasets, plot, prior, published, r, solvers
from hsreg._estimators.bayesian import BayesianHorseshoeClassifier, BayesianHorseshoeRegression
from hsreg._estimators.cross_validated import HorseshoeClassifierCV, HorseshoeRegressionCV
from hsreg._estimators.untuned import (
    HorseshoeClassifier,
    HorseshoePoissonRegression,
    HorseshoeRegression,
)
from hsreg._fit.search import Mode
from hsreg._means.exact import NormalMeans, normal_means
from hsreg._means.sampler import NormalMeansDraws, sample_normal_means
from hsreg._util.summary import Summary

__version__ = "0.1.0"

__all__ = [
    "BayesianHorseshoeClassifier",
    "BayesianHorseshoeRegression",
    "HorseshoeClassifier",
    "HorseshoeClassifierCV",
    "HorseshoePoissonRegression",
    "HorseshoeRegression",
    "HorseshoeRegressionCV",
    "Mode",
    "NormalMeans",
    "NormalMeansDraws",
    "Summary",
    "datasets",
    "normal_means",
    "plot",
    "prior",
    "published",
    "r",
    "sample_normal_means",
    "solvers",
]

# Pickles then name these by their public path, and survive any move of the private modules.
for _name in __all__:
    if callable(globals()[_name]):
        globals()[_name].__module__ = __name__
