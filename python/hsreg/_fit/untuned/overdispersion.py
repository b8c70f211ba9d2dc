"""How much more counts vary than a Poisson model allows."""

from dataclasses import replace

import numpy as np

from hsreg._fit.search import Search, SearchSettings
from hsreg._fit.untuned.noise import NoiseModel, search_under
from hsreg._util.notices import Note

_NOTABLE_EXCESS = 1.3  # it turns a z-score of 3.5 into one of 4


def assess_counts(
    found: Search, noise: NoiseModel, settings: SearchSettings
) -> tuple[float, list[Note]]:
    """Pearson's dispersion, and a note if it is beyond the assumed one, or beyond 1 if none is.

    It comes from a search that estimated it, since false features would have absorbed the excess.
    """
    rows, known = noise.rows, noise.known_scale
    assert rows is not None
    if known is not None:
        found = search_under(replace(noise, known_scale=None), rows, found.problem.model, settings)
    problem, excess, used = found.problem, found.best.family.overdispersion, rows.weights > 0
    eta = found.best.family.with_effects(problem.core.eta(found.best.peak))
    mean = np.maximum(np.exp(eta[used]), 1e-300)
    squares = rows.weights[used] @ ((rows.y[used] - mean) ** 2 / mean)
    dispersion = float(squares / max(1.0, problem.dof - len(found.features)))
    if excess == 0 or (known is not None and dispersion < _NOTABLE_EXCESS * known**2):
        return dispersion, []
    how_much = f"The counts vary {dispersion:.1f} times as much as a Poisson model allows"
    if known is not None:
        text = f"{how_much}, which breeds false positives. Set dispersion='auto'."
        return dispersion, [Note("dispersion_too_low", text, is_warning=True)]
    text = f"{how_much}, so the fit is negative binomial, with variance mean + {excess:.2g} mean^2."
    return dispersion, [Note("overdispersed", text)]
