"""How many features are associated with y one at a time, which selection does not ask."""

import numpy as np
from scipy.special import fdtrc
from scipy.stats import false_discovery_control

from hsreg._fit.untuned.task import OutcomeFit
from hsreg._model.problem import Problem
from hsreg._posterior.claims import DEFAULT_FDR

_FAR_MORE = 5  # A signal's neighbours seldom make this many associated columns for each claim.


def associated_beyond_claims(fit: OutcomeFit) -> int | None:
    """Return the number of associated columns, if the claims fall far short of the evidence."""
    problem = fit.search.problem
    # The tests need independent rows.
    if fit.samples is None or fit.noise.dependence is not None or problem.y_is_constant:
        return None
    count, n_claimed = _count_associated(problem), len(fit.samples.claims)
    falls_short = 2 * n_claimed <= len(fit.search.features) or count > _FAR_MORE * n_claimed
    return count if falls_short else None


def _count_associated(problem: Problem) -> int:
    """Apply Benjamini and Hochberg's rule to each column's correlation with the null fit's scores.

    That is the t-test for a continuous y or two classes, and the F-test for more.
    """
    rows, d = problem.rows, problem.n_outputs
    likelihood = problem.model.family.likelihood(rows.y, rows.weights)
    scores, roots = likelihood.score(problem.core.eta(problem.null)), np.sqrt(rows.weights)[:, None]
    basis = np.zeros((len(scores), d))
    basis[: len(roots)] = roots * np.linalg.qr(scores.reshape(d, -1).T / (roots + (roots == 0)))[0]
    r_squared = (problem.core.cross(basis)[::d] ** 2).sum(axis=1) / problem.core.squared_norms[::d]
    first = problem.first_copy[: problem.n_encoded]
    r_squared = r_squared[first][problem.inverse_scale[first] > 0].clip(0, 1)
    dof = problem.n_samples - problem.model.intercept - len(problem.unpenalized.features) - d
    # Most columns have an F-statistic under one and cannot pass, so their tails are not computed.
    p_values, is_large = np.ones(len(r_squared)), r_squared * dof > d
    large = r_squared[is_large]
    p_values[is_large] = fdtrc(d, max(dof, 1), large * dof / d / (1 - large + 1e-300))
    return int(np.count_nonzero(false_discovery_control(p_values) <= DEFAULT_FDR))
