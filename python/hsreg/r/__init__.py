"""R's glmnet, ncvreg and sparsenet as scikit-learn estimators, and a comparison with them.

The real R packages do the fitting, through rpy2. Importing this module needs neither.
"""

from hsreg.r._compare import Comparison, compare
from hsreg.r._estimators import Glmnet, Ncvreg, Sparsenet
from hsreg.r._session import RError, RUnavailableError, RWarning, is_available

__all__ = [
    "Comparison",
    "Glmnet",
    "Ncvreg",
    "RError",
    "RUnavailableError",
    "RWarning",
    "Sparsenet",
    "compare",
    "is_available",
]
