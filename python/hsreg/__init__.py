"""Feature subset selection with the horseshoe penalty."""

from pkgutil import resolve_name as _resolve_name

from hsreg import datasets, plot, prior, published, r, solvers
from hsreg._data.genotypes import read_plink
from hsreg._estimators.bayesian_classifier import BayesianHorseshoeClassifier
from hsreg._estimators.bayesian_regression import BayesianHorseshoeRegression
from hsreg._estimators.cross_validated_classifier import HorseshoeClassifierCV
from hsreg._estimators.cross_validated_cox import HorseshoeCoxRegressionCV
from hsreg._estimators.cross_validated_poisson import HorseshoePoissonRegressionCV
from hsreg._estimators.cross_validated_regression import HorseshoeRegressionCV
from hsreg._estimators.untuned_classifier import HorseshoeClassifier
from hsreg._estimators.untuned_cox import HorseshoeCoxRegression
from hsreg._estimators.untuned_poisson import HorseshoePoissonRegression
from hsreg._estimators.untuned_regression import HorseshoeRegression
from hsreg._fit.claims import CredibleSet
from hsreg._fit.search import Mode
from hsreg._means.exact import NormalMeans, normal_means
from hsreg._means.sampler import NormalMeansDraws, sample_normal_means
from hsreg._util.summary import Summary

__version__ = "0.2.0"

__all__ = [
    "BayesianHorseshoeClassifier",
    "BayesianHorseshoeRegression",
    "CredibleSet",
    "HorseshoeClassifier",
    "HorseshoeClassifierCV",
    "HorseshoeCoxRegression",
    "HorseshoeCoxRegressionCV",
    "HorseshoePoissonRegression",
    "HorseshoePoissonRegressionCV",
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
    "read_plink",
    "sample_normal_means",
    "solvers",
]


def _blank(path: str) -> object:
    """An empty instance of a public class. Pickles call this: never move or rename it."""
    kind = _resolve_name(path)
    return kind.__new__(kind)
