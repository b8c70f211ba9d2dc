"""The tasks that the R package asks for. An R fit holds its estimator as a pickle."""

import pickle
import warnings
from dataclasses import asdict
from inspect import signature
from typing import Any

import numpy as np

from hsreg._estimators.bayesian.classifier import BayesianHorseshoeClassifier
from hsreg._estimators.bayesian.regression import BayesianHorseshoeRegression
from hsreg._estimators.cross_validated.classifier import HorseshoeClassifierCV
from hsreg._estimators.cross_validated.cox import HorseshoeCoxRegressionCV
from hsreg._estimators.cross_validated.poisson import HorseshoePoissonRegressionCV
from hsreg._estimators.cross_validated.regression import HorseshoeRegressionCV
from hsreg._estimators.untuned.base import Untuned
from hsreg._estimators.untuned.classifier import HorseshoeClassifier
from hsreg._estimators.untuned.submodel import Submodel
from hsreg._from_r.classes import weights_by_code
from hsreg._from_r.labels import with_fitted_labels
from hsreg._from_r.priors import prior_from_r
from hsreg._from_r.reports import R_NOTES, summary_in_r
from hsreg._from_r.scan import scan_in_r, scan_summary_in_r
from hsreg._from_r.spelling import in_r
from hsreg._from_r.trials import fit_single_outcomes, needs_single_outcomes, warn_of_overdispersion
from hsreg._from_r.validation import validate_in_r
from hsreg._from_r.values import from_r, to_r
from hsreg._input.names import rows_counted_from
from hsreg._model.families.base import OnlyMeanIntervals
from hsreg._posterior.random_effects import GroupIntercepts

# The R package names the one that it speaks. Raise it when a task or a value changes its form.
PROTOCOL = 3

# R knows each untuned estimator by the name of its family.
_UNTUNED = {kind._family.name: kind for kind in Untuned.__subclasses__()}
_UNTUNED["multinomial"] = HorseshoeClassifier
_ESTIMATORS: dict[str, dict[str, Any]] = {
    "hsreg": _UNTUNED,
    "submodel": _UNTUNED,
    "cv.hsreg": {
        "gaussian": HorseshoeRegressionCV,
        "binomial": HorseshoeClassifierCV,
        "multinomial": HorseshoeClassifierCV,
        "poisson": HorseshoePoissonRegressionCV,
        "cox": HorseshoeCoxRegressionCV,
    },
    "bayes.hsreg": {
        "gaussian": BayesianHorseshoeRegression,
        "binomial": BayesianHorseshoeClassifier,
    },
}
# The fitted attributes that an R fit has, if its estimator does, under R's names.
_RESULTS = {
    "probability": "inclusion_probability_",
    "curve_probability": "curve_probability_",
    "sigma": "sigma_",
    "tau": "tau_",
    "dispersion": "dispersion_",
    "levels": "levels_",
    "level": "level_",
    "smoothing": "smoothing_",
    "eps": "eps_",
    "cvm": "cv_mean_",
    "cvsd": "cv_se_",
    "lfsr": "lfsr_",
    "size": "size_",
    "order": "order_",
    "frequency": "frequency_",
}
_STRATA_REMEDY = (
    "Strata are for survival times, or in hsreg() for matched sets of two classes. Otherwise write "
    "(1 | g), or make them a factor and name it in unpenalized"
)


def run(task: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The task's value or its error, and its warnings. Nothing is raised through reticulate."""
    quiet_gaps = np.errstate(invalid="ignore")  # R's NA is a NaN that signals
    with warnings.catch_warnings(record=True) as caught, rows_counted_from(1), quiet_gaps:
        warnings.simplefilter("always", UserWarning)
        try:
            inputs = from_r(arguments)
            if "model" in inputs:
                inputs["model"] = pickle.loads(inputs["model"])
                if inputs.keys() & {"groups", "strata"}:
                    inputs = with_fitted_labels(inputs["model"], inputs)
            out = {"value": to_r(_TASKS[task](**inputs))}
        except Exception as error:
            out = {"error": {"message": in_r(str(error)), "class": type(error).__name__}}
    said = {in_r(str(warning.message)): warning.category.__name__ for warning in caught}
    return out | {"warnings": [{"message": text, "class": kind} for text, kind in said.items()]}


def _estimator(way: str, family: str, parameters: dict[str, Any]) -> Any:
    if family not in _ESTIMATORS[way]:
        others = [f"{each}()" for each in ("hsreg", "cv.hsreg") if family in _ESTIMATORS[each]]
        raise ValueError(f'{way}() has no family "{family}". Use {" or ".join(others)}.')
    kind, outer = _ESTIMATORS[way][family], {}
    if way == "submodel":
        outer = {name: parameters.pop(name) for name in ("size", "cv") if name in parameters}
    known = signature(kind).parameters
    if unknown := [name for name in parameters if name not in known]:
        raise TypeError(
            f'{way}() has no argument {unknown[0]} for family "{family}". It takes '
            f"{', '.join(known)}."
        )
    if "prior" in parameters:
        parameters["prior"] = prior_from_r(parameters["prior"])
    estimator = kind(**parameters)
    return Submodel(estimator, **outer, n_jobs=estimator.n_jobs) if way == "submodel" else estimator


def _fit(
    way: str,
    family: str,
    parameters: Any,
    inputs: dict[str, Any],
    note_codes: list[str],  # of the notes that only R can know to give
    classes: list[str] | None = None,
    fits_groups: bool = False,  # whether fitted values have their intercepts, as lme4's do
) -> dict[str, Any]:
    if classes is not None and "class_weight" in parameters:
        parameters["class_weight"] = weights_by_code(parameters["class_weight"], classes)
    model = _estimator(way, family, parameters)
    estimator = getattr(model, "estimator", model)
    taken = {*signature(estimator.fit).parameters, "trials"}
    if refused := [name for name in inputs if name not in taken]:
        remedies = {"offset": estimator._family.offset_remedy, "strata": _STRATA_REMEDY}
        remedy = remedies.get(refused[0], "Leave it out")
        raise TypeError(f'{way}() takes no {refused[0]} for family "{family}". {remedy}.')
    if is_doubled := needs_single_outcomes(estimator, inputs):
        fit_single_outcomes(model, inputs)
    else:
        model.fit(**inputs)
    linear = getattr(model, "_predictor", model)
    if classes is not None:  # y came as its factor's codes, to keep their order
        linear._rename_classes(np.array(classes, object)[model.classes_])
        model.classes_ = linear.classes_
    results = {name: getattr(model, own) for name, own in _RESULTS.items() if hasattr(model, own)}
    if hasattr(model, "diagnostics_"):
        figures = results["diagnostics"] = asdict(model.diagnostics_)
        figures["notes"] = [*(asdict(R_NOTES[code]) for code in note_codes), *figures["notes"]]
        for note in figures["notes"]:
            note["text"] = in_r(note["text"])
    with warnings.catch_warnings(action="ignore"):  # the fit has said all there is of these rows
        groups = inputs["groups"] if fits_groups else None
        link = _linear_predictor(model, inputs["X"], inputs.get("offset"), groups)
    if is_doubled:
        warn_of_overdispersion(model, inputs, link)
    if linear._estimate.spline_fit is not None:
        results["curves"] = [
            vars(curve) | {"feature": linear._name(curve.column)}
            for curve in linear._posterior.curves
        ]
    if groups := linear._estimate.random_effects.groups:
        results["group_effects"] = [_group_table(each) for each in groups]
    results |= summary_in_r(model, note_codes)
    return results | {
        "model": bytearray(pickle.dumps(model, protocol=5)),
        "coef": np.atleast_2d(model.coef_).T,
        "coef_names": np.array(linear._encoding.names(linear._names), object),
        "intercept": np.atleast_1d(model.intercept_),
        "classes": getattr(model, "classes_", None),
        "support": model.get_support(),
        "linear.predictors": link,
    }


def _scan(family: str, parameters: dict[str, Any], **arguments: Any) -> dict[str, Any]:
    n_jobs = parameters.pop("n_jobs", None)
    return scan_in_r(_estimator("hsreg", family, parameters), n_jobs=n_jobs, **arguments)


def _group_table(group: GroupIntercepts) -> dict[str, Any]:
    labels = [f"{v:.15g}" if isinstance(v, float) else v for v in group.labels.tolist()]
    return {
        "name": group.name if isinstance(group.name, str) else f"groups{group.name + 1}",
        "labels": np.array(labels, object),
        "means": group.means,
        "sds": group.sds,
        "variance": group.variance,
    }


def _call(model: Any, method: str, arguments: Any) -> Any:
    return getattr(model, method)(**arguments)


def _linear_predictor(model: Any, X: Any, offset: Any = None, groups: Any = None) -> Any:
    linear = getattr(model, "_predictor", model)
    if groups is None and hasattr(linear, "decision_function"):
        return linear.decision_function(X)
    return linear._linear_predictor(X, offset, groups)


def _interval(model: Any, of: str, **inputs: Any) -> Any:
    """The lower bounds, of each class if there are several, and then the upper ones."""
    if not hasattr(model, "predict_interval"):
        raise TypeError("cv.hsreg() gives no intervals. Fit with hsreg() or bayes.hsreg().")
    family = getattr(model, "_predictor", model)._family
    if of == "observation" and isinstance(family, OnlyMeanIntervals):
        raise ValueError('Classes and survival have only interval = "confidence".')
    bounds = model.predict_interval(of=of, **inputs)
    return bounds.reshape(len(bounds), -1, order="F")


def _credible_sets(model: Any, level: float) -> list[dict[str, Any]]:
    return [asdict(found) for found in model.credible_sets(level)]


_TASKS: dict[str, Any] = {
    "fit": _fit,
    "call": _call,
    "validate": validate_in_r,
    "scan": _scan,
    "scan_summary": scan_summary_in_r,
    "summary": summary_in_r,
    "methods": lambda model: model.methods(),
    "linear_predictor": _linear_predictor,
    "interval": _interval,
    "credible_sets": _credible_sets,
    "survival": lambda model, **inputs: model.predict_survival_function(**inputs),
    "draws": lambda model, names: {n: v for n, v in model.draws_.items() if n in names},
    "setting": lambda model, name: getattr(getattr(model, "estimator", model), name),
}
