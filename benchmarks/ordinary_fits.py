"""hsreg's fit to an everyday study, told as much of the design as the imported release takes."""

from inspect import signature
from typing import Any

from families import BY_OUTCOME
from ordinary_cases import Case


def fit_case(case: Case) -> Any:
    model = BY_OUTCOME[case.outcome](n_jobs=1, **case.options)
    if case.exposure and "exposures" in model.get_params():
        model.set_params(exposures=model.unpenalized, unpenalized=None)
    design = dict(case.fit_options)
    if "order" in design and "order" not in signature(model.fit).parameters:
        design = {"groups": case.clusters}
    if "groups" in design and design["groups"].ndim > 1:
        design["groups"] = design["groups"][:, 0]
    return model.fit(case.X, case.y, **design)
