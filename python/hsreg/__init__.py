"""Feature subset selection with the horseshoe penalty."""

from hsreg import solvers
from hsreg._bayesian_estimators import BayesianHorseshoeClassifier, BayesianHorseshoeRegression
from hsreg._cv_estimators import HorseshoeClassifierCV, HorseshoeRegressionCV
from hsreg._mode_estimators import (
    HorseshoeClassifier,
    HorseshoePoissonRegression,
    HorseshoeRegression,
)
from hsreg._search import Mode
from hsreg._summary import Summary

__all__ = ["Summary"]
