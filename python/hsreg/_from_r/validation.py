"""The task behind R's `validate()`."""

from dataclasses import replace
from typing import Any

import numpy as np

from hsreg._from_r.spelling import in_r
from hsreg._from_r.trials import needs_single_outcomes
from hsreg._validation.curves import calibration_points, roc_points
from hsreg._validation.validate import validate


def validate_in_r(
    model: Any, inputs: dict[str, Any], cv: Any, classes: list[str] | None = None
) -> dict[str, Any]:
    """Validate a fit's estimator on `inputs`. With `classes`, y has positions among them."""
    if needs_single_outcomes(getattr(model, "estimator", model), inputs):
        raise ValueError(
            "validate() takes counts of trials only from hsreg() or submodel(), without "
            "class_weight. Fit with one of those."
        )
    result = validate(model, cv=cv, **inputs)
    if classes is not None:
        result = replace(result, classes=np.array(classes, object)[result.classes])
    held_out = result._held_out
    return {
        "text": in_r(repr(result)),
        "measures": dict(result.summary()),
        "predictions": result.predictions,
        "folds": result.folds + 1,
        "frequency": result.frequency,
        "classes": result.classes,
        "roc": None if classes is None else roc_points(held_out),
        "calibration": calibration_points(held_out),
        "held_out": held_out,
    }
