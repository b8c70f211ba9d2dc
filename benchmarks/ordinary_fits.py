"""hsreg's fit to an everyday study, told as much of the design as the imported release takes."""

from inspect import signature
from typing import Any

import numpy as np

from families import BY_OUTCOME
from ordinary_cases import Case


def fit_case(case: Case) -> Any:
    model = BY_OUTCOME[case.outcome](n_jobs=1, **case.options)
    if case.exposure and model.unpenalized and "exposures" in model.get_params():
        model.set_params(exposures=model.unpenalized, unpenalized=None)
    design, takes = dict(case.fit_options), signature(model.fit).parameters
    if "trials" in design and "trials" not in takes:  # This was the manual's recipe.
        counts = np.append(case.y, design["trials"] - case.y)
        model.set_params(replicates="independent")
        return model.fit(np.vstack([case.X] * 2), np.repeat([1, 0], len(case.y)), counts)
    if "order" in design and "order" not in takes:
        design = {"groups": case.clusters}
    if (
        "groups" in design
        and design["groups"].ndim > 1
        and not hasattr(type(model), "group_effects_")
    ):
        design["groups"] = design["groups"][:, 0]
    is_matched = (
        case.outcome == "binary" and "groups" in design and np.bincount(case.clusters).max() == 2
    )
    if is_matched and "strata" in takes:
        design = {"strata": case.clusters}
    return model.fit(case.X, case.y, **design)
