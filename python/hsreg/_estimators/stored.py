"""What a pickled estimator holds, and how the pickles of earlier releases are opened.

A pickle holds plain data under stable keys, and names no private module. Format 3 is a dict of

- "parameters": the constructor's arguments;
- "fitted": the public results, whose names end in an underscore;
- "records": the private dataclasses, each as a dict of its fields and its key in `_RECORDS`;
- "other": whatever scikit-learn or the user attached.

A new parameter or field needs no new format, if its default describes the fits stored without it.
To rename or reshape one, raise `FORMAT` and migrate here.
"""

import sys
from dataclasses import fields
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np

from hsreg._input.encoding import Encoding, Factor
from hsreg._input.formula import Formula
from hsreg._input.formula_variables import Variable
from hsreg._input.imputation import RegressionImputer
from hsreg._input.imputation_errors import Covariance
from hsreg._input.matrices import non_zero
from hsreg._input.terms import FormulaTerm
from hsreg._model.baseline_hazard import BaselineHazard
from hsreg._model.families.base import FAMILIES, Family
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._model.splines import Splines
from hsreg._posterior.bayes_factors import SignalFactors
from hsreg._posterior.columns import Columns
from hsreg._posterior.credible_sets import RareTerms, SampledSupports
from hsreg._posterior.curves import Curve
from hsreg._posterior.draws import CoefficientDraws, as_reported
from hsreg._posterior.estimate import Estimate, SplineFit
from hsreg._posterior.exposures import ExposureEffect, GroupComparison
from hsreg._posterior.posterior import Dependence, Inclusion, Noise, Optimisation, Posterior
from hsreg._posterior.predictive import Predictive
from hsreg._posterior.procedure import Procedure
from hsreg._posterior.random_effects import GroupIntercepts, RandomEffects
from hsreg._posterior.second_opinion import SecondOpinion
from hsreg._posterior.support_prior import SupportPrior
from hsreg._posterior.training import Training
from hsreg._util.notices import Note

FORMAT = 3

_RECORD_ATTRIBUTES = ("_encoding", "_training", "_baseline", "_posterior")
# The keys are part of the format, so the classes are free to move or to be renamed. A family's key
# is its name.
_RECORDS: dict[str, type] = {
    "baseline hazard": BaselineHazard,
    "coefficient draws": CoefficientDraws,
    "columns": Columns,
    "covariance": Covariance,
    "curve": Curve,
    "dependence": Dependence,
    "encoding": Encoding,
    "estimate": Estimate,
    "exposure effect": ExposureEffect,
    "factor": Factor,
    "formula": Formula,
    "formula term": FormulaTerm,
    "formula variable": Variable,
    "group comparison": GroupComparison,
    "group intercepts": GroupIntercepts,
    "imputer": RegressionImputer,
    "inclusion": Inclusion,
    "noise": Noise,
    "noise distribution": NoiseDistribution,
    "optimisation": Optimisation,
    "posterior": Posterior,
    "predictive": Predictive,
    "procedure": Procedure,
    "random effects": RandomEffects,
    "rare terms": RareTerms,
    "sampled supports": SampledSupports,
    "second opinion": SecondOpinion,
    "signal factors": SignalFactors,
    "spline fit": SplineFit,
    "splines": Splines,
    "support prior": SupportPrior,
    "training": Training,
}
_KEYS = {kind: key for key, kind in _RECORDS.items()}

# An estimator stored without one of these parameters behaved as if it had this value. Any other
# missing parameter takes its default.
BEFORE_THEY_EXISTED: dict[str, Any] = {
    "noise": "normal",
    "probabilities": False,
    "replicates": "independent",
}

# A pickle of a class itself, of a group's effect or of a survival curve names its module.
_MOVED_MODULES = {
    "hsreg._fit.claims": "hsreg",
    "hsreg._fit.survival": "hsreg._model.baseline_hazard",
    "hsreg._fit.untuned.claims": "hsreg",
    "hsreg._fit.untuned.group_effects": "hsreg._posterior.random_effects",
    "hsreg._fit.untuned.report": "hsreg",
} | {
    f"hsreg._estimators.{way}_{outcome}": "hsreg"
    for way in ("untuned", "cross_validated", "bayesian")
    for outcome in ("regression", "classifier", "poisson", "cox")
}
sys.modules.update({old: import_module(new) for old, new in _MOVED_MODULES.items()})

_TOO_NEW = "This estimator was saved by a newer hsreg. Upgrade hsreg to load it."


def state_of(estimator: Any) -> dict[str, Any]:
    """Return what a pickle of the estimator holds."""
    other = dict(vars(estimator))
    other.pop("_seconds", None)  # Equal fits would otherwise differ in their pickles.
    records = {name: _plain(other.pop(name)) for name in _RECORD_ATTRIBUTES if name in other}
    return {"_pickle_format": FORMAT, "records": records} | _sorted_out(other, estimator)


def restore(estimator: Any, state: dict[str, Any]) -> None:
    """Fill a blank estimator from a state in any format so far."""
    if state["_pickle_format"] == 1:
        state = _format_1_as_2(state, estimator)
    parameters = signature(type(estimator)).parameters
    if state["_pickle_format"] > FORMAT or state["parameters"].keys() - parameters.keys():
        raise ValueError(_TOO_NEW)
    defaults = {
        name: BEFORE_THEY_EXISTED.get(name, parameter.default)
        for name, parameter in parameters.items()
        if parameter.default is not parameter.empty
    }
    vars(estimator).update(defaults | state["other"] | state["parameters"] | state["fitted"])
    if state["_pickle_format"] == 2:
        _migrate_format_2(estimator, state)
    else:
        vars(estimator).update({name: _built(plain) for name, plain in state["records"].items()})


def restore_submodel(submodel: Any, state: dict[str, Any]) -> None:
    """A submodel's state is its attributes, and the estimators among them carry the format."""
    vars(submodel).update(state)
    if "_predictor" in state:
        submodel._predictor._needs_only_support = True  # The earliest pickles lack this.


def _sorted_out(attributes: dict[str, Any], estimator: Any) -> dict[str, Any]:
    other, parameters = dict(attributes), signature(type(estimator)).parameters
    fitted = [name for name in other if name.endswith("_") and not name.startswith("_")]
    return {
        "parameters": {name: other.pop(name) for name in parameters if name in other},
        "fitted": {name: other.pop(name) for name in fitted},
        "other": other,
    }


def _plain(value: Any) -> Any:
    """Return a value with each record in it replaced by a dict."""
    if key := value.name if isinstance(value, Family) else _KEYS.get(type(value)):
        return {"_record": key} | _plain(vars(value))
    if type(value) is dict:
        return {name: _plain(each) for name, each in value.items()}
    return tuple(map(_plain, value)) if type(value) is tuple else value


def _built(plain: Any) -> Any:
    """Return the value that `_plain` was given."""
    if type(plain) is not dict:
        return tuple(map(_built, plain)) if type(plain) is tuple else plain
    values = {key: _built(each) for key, each in plain.items()}
    if (key := values.pop("_record", None)) is None:
        return values
    kind = FAMILIES.get(key) or _RECORDS.get(key)
    if kind is None or values.keys() - {field.name for field in fields(kind)}:
        raise ValueError(_TOO_NEW)
    return kind(**values)


def _format_1_as_2(state: dict[str, Any], estimator: Any) -> dict[str, Any]:
    """Format 1 was the instance's dict, with what the fit learnt as private attributes."""
    attributes = dict(state)
    del attributes["_pickle_format"]
    cap, cap_binds = attributes.pop("_cap", None), attributes.pop("_cap_binds", False)
    facts = {
        "n_samples": attributes.pop("_n_samples", 0.0),
        "unpenalized": attributes.pop("_free", np.empty(0, np.intp)),
        "notes": attributes.pop("_data_notes", ()),
        "binding_cap": cap if cap_binds else None,
        "path_binds": attributes.pop("_path_binds", False),
    }
    sorted_out = _sorted_out(attributes, estimator)
    return {"_pickle_format": 2, "facts": facts if "coef_" in attributes else None} | sorted_out


def _migrate_format_2(estimator: Any, state: dict[str, Any]) -> None:
    """Format 2 had the dicts "encoding" and "facts". Each release added keys to them."""
    if (encoding := state.get("encoding")) is not None:
        estimator._encoding = _encoding_of(encoding)
    if (facts := state["facts"]) is None or not hasattr(estimator, "coef_"):
        return
    baseline = _optional(BaselineHazard, facts.get("baseline"))
    estimator._training = Training(
        n_samples=facts["n_samples"],
        unpenalized=facts["unpenalized"],
        notes=_notes_of(facts),
        has_offset=facts.get("has_offset", False),
        # The earliest pickles show their strata only in the baseline.
        has_strata=facts.get("has_strata") or (baseline is not None and len(baseline.times) > 1),
        has_entry=facts.get("has_entry", False),
    )
    if hasattr(estimator, "modes_"):
        if hasattr(estimator, "sigma_"):
            vars(estimator).setdefault("noise_df_", np.inf)
            vars(estimator).setdefault("outliers_", np.zeros(0, bool))
        estimator._posterior = _posterior_of(estimator, facts, baseline)
    else:
        estimator._baseline, estimator._path_binds = baseline, facts.get("path_binds", False)


def _optional(kind: type, values: dict[str, Any] | None) -> Any:
    return None if values is None else kind(**values)


def _notes_of(record: dict[str, Any]) -> tuple[Note, ...]:
    """The texts and the codes were stored apart, and the earliest notes had no code."""
    texts, kinds = record.get("notes", ()), record.get("note_kinds")
    if kinds is None:
        return tuple(Note("stored", text) for text in texts)
    return tuple(Note(code, text, warns) for text, (code, warns) in zip(texts, kinds, strict=True))


def _encoding_of(plain: dict[str, Any]) -> Encoding:
    values = {name: value for name, value in plain.items() if name != "note_kinds"}
    values["factors"] = {j: Factor(**factor) for j, factor in plain["factors"].items()}
    values["filling"] = _optional(RegressionImputer, plain.get("filling"))
    values["notes"] = _notes_of(plain)
    return Encoding(**values)


def _family_of(estimator: Any) -> Family:
    n_classes = len(getattr(estimator, "classes_", ()))
    if n_classes > 2:
        return _built({"_record": "multinomial", "n_classes": n_classes})
    if n_classes and estimator._training.has_strata:
        return _built({"_record": "conditional logistic"})
    if hasattr(estimator, "ties"):
        return _built({"_record": "cox", "ties": estimator.ties})
    return estimator._family


def _posterior_of(estimator: Any, facts: dict[str, Any], baseline: Any) -> Posterior:
    columns, figures = estimator._columns(facts.get("terms")), facts.get("diagnostics") or {}
    return Posterior(
        family=_family_of(estimator),
        classes=getattr(estimator, "classes_", None),
        columns=columns,
        training=estimator._training,
        estimate=_estimate_of(estimator, facts, baseline),
        modes=tuple(estimator.modes_),
        optimisation=Optimisation(
            estimator.solver,
            estimator.max_iter,
            estimator.converged_,
            estimator.objective_trace_,
            estimator.tau_,
            facts.get("gain"),
            facts.get("binding_cap"),
        ),
        noise=Noise(
            likelihood=figures.get("likelihood"),
            scale=getattr(estimator, "sigma_", None),
            tail_df=getattr(estimator, "noise_df_", np.inf),
            skew=figures.get("skew"),
            overdispersion=figures.get("overdispersion"),
            pearson_dispersion=getattr(estimator, "dispersion_", None),
            outliers=getattr(estimator, "outliers_", None),
        ),
        dependence=Dependence(
            **{field.name: figures.get(field.name) for field in fields(Dependence)}
        ),
        inclusion=_inclusion_of(estimator, facts, figures),
        draws=_draws_of(facts.get("draws"), columns),
        predictive=_predictive_of(facts.get("predictive")),
        exposures=tuple(_exposure_of(each, columns) for each in facts.get("exposures", ())),
        curves=tuple(Curve(**each) for each in (facts.get("curves") or {}).get("drawn", ())),
    )


def _estimate_of(estimator: Any, facts: dict[str, Any], baseline: Any) -> Estimate:
    coef, intercept, best = estimator.coef_.copy(), estimator.intercept_, estimator.modes_[0]
    if coef.shape[:-1] == (1,):  # scikit-learn gives two classes a leading axis.
        coef, intercept = coef[0], float(intercept[0])
    selected, spline_fit = np.zeros(coef.shape[-1], bool), None
    selected[best.support] = non_zero(best.coef)
    if (curves := facts.get("curves")) is not None:
        spline_fit = SplineFit(Splines(**curves["splines"]), curves["coef"], curves["selected"])
        selected[curves["selected"]] = True
    groups = tuple(GroupIntercepts(**each) for each in facts.get("groups", ()))
    return Estimate(
        coef=coef,
        intercept=intercept,
        selected=selected,
        is_average=bool(estimator.average),
        spline_fit=spline_fit,
        random_effects=RandomEffects(groups, facts.get("group_variance", 0.0)),
        baseline=baseline,
        group_baseline=_optional(BaselineHazard, facts.get("group_baseline")),
    )


def _inclusion_of(
    estimator: Any, facts: dict[str, Any], figures: dict[str, Any]
) -> Inclusion | None:
    if facts.get("supports") is None:
        return None
    error = figures.get("probability_error")
    return Inclusion(
        probability=estimator.inclusion_probability_.copy(),
        supports=SampledSupports(**facts["supports"]),
        error=None if error is None else estimator._encoding.largest(error),
        curve_probability=getattr(estimator, "curve_probability_", None),
        n_sweeps=figures.get("n_sweeps"),
        background_share=estimator.background_share_,
        background_probability=facts.get("background_chance"),
        n_associated=facts.get("n_associated"),
    )


def _draws_of(old: dict[str, Any] | None, columns: Columns) -> CoefficientDraws | None:
    """The draws were stored raw, and were centred and widened each time that they were read."""
    if old is None:
        return None
    raw, factors = (
        CoefficientDraws(old["columns"], old["starts"], old["values"]),
        old.get("widening"),
    )
    return as_reported(raw, columns, factors, None if factors is None else old["signs"])


def _predictive_of(old: dict[str, Any] | None) -> Predictive | None:
    if old is None:
        return None
    noise = (old[name] for name in ("noise_scale", "tail_df", "residuals", "overdispersion"))
    return Predictive(
        coef=old["coef"],
        intercept=old["intercept"],
        unit=old["unit"],
        features=old["features"],
        indptr=old["starts"],
        indices=old["places"],
        data=old["values"],
        constant_variance=old["other_variance"],
        noise=NoiseDistribution(*noise),
        undetected_variance=old["hidden_variance"],
    )


def _exposure_of(old: dict[str, Any], columns: Columns) -> ExposureEffect:
    names = ("columns", "estimate", "errors", "dof", "unadjusted", "covariates", "has_score")
    return ExposureEffect(*(old[name] for name in names)).centred(columns)
