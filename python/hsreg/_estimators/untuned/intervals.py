"""Posterior quantiles of the entries of ``coef_``."""

from typing import TYPE_CHECKING

import numpy as np

from hsreg._fit.untuned.intervals import CoefficientDraws, quantiles
from hsreg._util.typing import Floats, Ints

if TYPE_CHECKING:
    from hsreg._estimators.untuned.base import Untuned


def coef_quantiles(model: "Untuned", levels: Floats, inputs: Ints | None = None) -> Floats:
    """Shape (class, entry, level). With `inputs`, those of X's other columns are left at zero."""
    if model._facts.draws is None:
        raise ValueError(
            "This needs draws from the posterior, which this estimator lacks: it was fitted with "
            "probabilities=False, or stored by an earlier release. Fit again with "
            "probabilities=True."
        )
    draws, encoding = CoefficientDraws(**model._facts.draws), model._encoding
    chances = model.inclusion_probability_
    out = np.zeros((len(draws.values), model.coef_.shape[-1], len(levels)))
    wanted = np.flatnonzero(chances >= np.minimum(levels, 1 - levels).min())
    for j in wanted if inputs is None else np.intersect1d(wanted, inputs):
        entries = encoding.encoded_positions(np.array([j]))
        parts = [draws.of(entry) for entry in entries]
        values = np.zeros((len(out), max(part.shape[1] for part in parts), len(entries)))
        for place, part in enumerate(parts):
            values[:, : part.shape[1], place] = part
        values = model._centred(entries, values, 0.0)[1]
        if draws.widening is not None and values.size:
            centres = values.mean(axis=1, keepdims=True)
            values = centres + draws.widening[entries] * (values - centres)
            if draws.signs is not None:
                values[values * draws.signs[entries] < 0] = 0
        for row, place in np.ndindex(len(out), len(entries)):
            out[row, entries[place]] = quantiles(values[row, :, place], chances[j], levels)
    return out
