"""How much more counts vary than a Poisson model allows."""

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.noise import Dispersion
from hsreg._fit.search import Search, SearchSettings


def assess_counts(
    found: Search, rows: Rows, assumed: float, settings: SearchSettings
) -> tuple[float, str | None]:
    """Pearson's dispersion, and a note if it is beyond the `assumed` one, or beyond 1 if none is.

    It comes from a search that estimated it, since false features would have absorbed the excess.
    """
    if assumed:
        found = Dispersion().search(rows, found.problem.model, settings)
    problem, shape, used = found.problem, found.best.family.shape, rows.weights > 0
    mean = np.maximum(np.exp(problem.core.eta(found.best.solution.fit)[used]), 1e-300)
    squares = rows.weights[used] @ ((rows.y[used] - mean) ** 2 / mean)
    dispersion = float(squares / max(1.0, problem.dof - len(found.features)))
    if not shape or (assumed and dispersion < 1.3 * assumed):
        return dispersion, None
    how_much = f"The counts vary {dispersion:.1f} times as much as a Poisson model allows"
    if assumed:
        return dispersion, f"{how_much}, which breeds false positives. Set dispersion='auto'."
    return (
        dispersion,
        f"{how_much}, so the fit is negative binomial, with variance mean + {shape:.2g} mean^2.",
    )
