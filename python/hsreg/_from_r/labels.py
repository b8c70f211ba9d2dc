"""Matching new rows' groups and strata to the fit's, where R spells one value in two ways.

A formula's labels arrive as text. R writes the integer 100000 as "100000" but the double as
"1e+05", and it leaves out the time of day only if every value is at midnight.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A whole label in R's scientific notation, or one of the parts that R joins with ", ".
_SCIENTIFIC = re.compile(r"(?<![^ ])-?\d(\.\d+)?e[-+]\d\d+(?![^,])")
_MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d) 00:00:00(?![^,])")


def _key(label: Any) -> str:
    if not isinstance(label, str):
        return f"{label:.17g}" if float(label).is_integer() else f"{label:.15g}"
    return _SCIENTIFIC.sub(lambda found: _key(float(found[0])), _MIDNIGHT.sub("", label))


def as_fitted(labels: NDArray[Any], fitted: NDArray[Any] | None) -> NDArray[Any]:
    """Return `labels` with each spelt as the `fitted` label of equal value, if there is one."""
    if fitted is None or labels.ndim != 1:
        return labels
    if not isinstance(fitted[0], str):
        try:
            return labels.astype(float)
        except ValueError:
            return labels
    exact, by_key = set(fitted.tolist()), {_key(label): label for label in fitted.tolist()}
    spelling = {
        label: label if label in exact else by_key.get(_key(label), _key(label))
        for label in set(labels.tolist())
    }
    return np.array([spelling[label] for label in labels.tolist()], object)


def with_fitted_labels(model: Any, inputs: dict[str, Any]) -> dict[str, Any]:
    """Return a prediction's inputs, with their groups and strata spelt as in the fit."""
    estimate, matched = getattr(model, "_predictor", model)._estimate, dict(inputs)
    if "strata" in inputs and estimate.baseline is not None:
        matched["strata"] = as_fitted(inputs["strata"], estimate.baseline.strata)
    fitted = {each.name: each.labels for each in estimate.random_effects.groups}
    only = next(iter(fitted.values())) if len(fitted) == 1 else None
    if isinstance(groups := inputs.get("groups"), dict):
        matched["groups"] = {
            name: as_fitted(labels, fitted.get(name, only)) for name, labels in groups.items()
        }
    elif groups is not None:
        matched["groups"] = as_fitted(groups, only)
    return matched
