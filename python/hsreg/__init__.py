"""Feature subset selection with the horseshoe penalty."""

from pkgutil import resolve_name as _resolve_name

from hsreg import datasets, plot, prior, published, r, solvers
from hsreg._data.plink import read_plink
from hsreg._estimators.bayesian.classifier import BayesianHorseshoeClassifier
from hsreg._estimators.bayesian.regression import BayesianHorseshoeRegression
from hsreg._estimators.cross_validated.classifier import HorseshoeClassifierCV
from hsreg._estimators.cross_validated.cox import HorseshoeCoxRegressionCV
from hsreg._estimators.cross_validated.poisson import HorseshoePoissonRegressionCV
from hsreg._estimators.cross_validated.regression import HorseshoeRegressionCV
from hsreg._estimators.untuned.classifier import HorseshoeClassifier
from hsreg._estimators.untuned.cox import HorseshoeCoxRegression
from hsreg._estimators.untuned.gamma import HorseshoeGammaRegression
from hsreg._estimators.untuned.poisson import HorseshoePoissonRegression
from hsreg._estimators.untuned.regression import HorseshoeRegression
from hsreg._estimators.untuned.submodel import Submodel
from hsreg._means.exact import NormalMeans, normal_means
from hsreg._means.sampler import NormalMeansDraws, sample_normal_means
from hsreg._posterior.credible_sets import CredibleSet
from hsreg._posterior.estimate import Mode
from hsreg._report.diagnostics import Diagnostics
from hsreg._scan.result import Scan
from hsreg._scan.scan import scan
from hsreg._util.notices import Note
from hsreg._util.summary import Summary
from hsreg._validation.result import Validation
from hsreg._validation.validate import validate

__version__ = "0.5.0"

__all__ = [
    "BayesianHorseshoeClassifier",
    "BayesianHorseshoeRegression",
    "CredibleSet",
    "Diagnostics",
    "HorseshoeClassifier",
    "HorseshoeClassifierCV",
    "HorseshoeCoxRegression",
    "HorseshoeCoxRegressionCV",
    "HorseshoeGammaRegression",
    "HorseshoePoissonRegression",
    "HorseshoePoissonRegressionCV",
    "HorseshoeRegression",
    "HorseshoeRegressionCV",
    "Mode",
    "NormalMeans",
    "NormalMeansDraws",
    "Note",
    "Scan",
    "Submodel",
    "Summary",
    "Validation",
    "datasets",
    "normal_means",
    "plot",
    "prior",
    "published",
    "r",
    "read_plink",
    "sample_normal_means",
    "scan",
    "solvers",
    "validate",
]


def _blank(path: str) -> object:
    """An empty instance of a public class. Pickles call this: never move or rename it."""
    kind = _resolve_name(path)
    return kind.__new__(kind)
