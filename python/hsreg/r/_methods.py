"""The methods that `compare` knows by name."""

from collections.abc import Mapping
from typing import Any

from hsreg._estimators.cross_validated.classifier import HorseshoeClassifierCV
from hsreg._estimators.cross_validated.cox import HorseshoeCoxRegressionCV
from hsreg._estimators.cross_validated.poisson import HorseshoePoissonRegressionCV
from hsreg._estimators.cross_validated.regression import HorseshoeRegressionCV
from hsreg._estimators.untuned.classifier import HorseshoeClassifier
from hsreg._estimators.untuned.cox import HorseshoeCoxRegression
from hsreg._estimators.untuned.poisson import HorseshoePoissonRegression
from hsreg._estimators.untuned.regression import HorseshoeRegression
from hsreg.r._estimators import Glmnet, Ncvreg, Sparsenet

_OURS: dict[str, tuple[Any, Any]] = {
    "gaussian": (HorseshoeRegression, HorseshoeRegressionCV),
    "binomial": (HorseshoeClassifier, HorseshoeClassifierCV),
    "multinomial": (HorseshoeClassifier, HorseshoeClassifierCV),
    "poisson": (HorseshoePoissonRegression, HorseshoePoissonRegressionCV),
    "cox": (HorseshoeCoxRegression, HorseshoeCoxRegressionCV),
}


def chosen_methods(methods: Any, family: str, seed: int, missing: str) -> Mapping[str, Any]:
    untuned, tuned = _OURS[family]
    shared: dict[str, Any] = {"random_state": seed, "missing": missing}
    known = {
        "horseshoe": untuned(n_jobs=1, **shared),
        "horseshoe CV": tuned(n_jobs=1, **shared),
        "horseshoe average": untuned(n_jobs=1, average=True, **shared),
        "glmnet": Glmnet(family=family, **shared),
    }
    for penalty in ("MCP", "SCAD") * (family != "multinomial"):
        known[f"ncvreg {penalty}"] = Ncvreg(penalty, family=family, **shared)
    if family == "gaussian":
        known["sparsenet"] = Sparsenet(**shared)
    if methods is None or (isinstance(methods, Mapping) and methods):
        return methods or known
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names or not all(isinstance(name, str) and name in known for name in names):
        raise ValueError(f"methods must be a dict of estimators, or names among {list(known)}.")
    return {name: known[name] for name in names}
