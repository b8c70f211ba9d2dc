"""How many features are associated with y one at a time, which selection does not ask."""

import numpy as np
from scipy.special import fdtrc

from hsreg._fit.untuned.claims import FDR
from hsreg._model.problem import Problem


def count_associated(problem: Problem) -> int:
    """By Benjamini and Hochberg's rule, on each column's correlation with the null fit's scores.

    That is the t-test for a continuous y or two classes, and the F-test for more.
    """
    rows, d = problem.rows, problem.outputs
    scores = problem.model.family.core(rows.y, rows.weights).score(problem.core.eta(problem.null))
    roots = np.sqrt(rows.weights)[:, None]
    basis = np.zeros((len(scores), d))
    basis[: len(roots)] = roots * np.linalg.qr(scores.reshape(d, -1).T / (roots + (roots == 0)))[0]
    shares = (problem.core.cross(basis)[::d] ** 2).sum(axis=1) / problem.core.squared_norms[::d]
    first = problem.first_copy[: problem.n_plain]
    shares = np.sort(shares[first][problem.inverse_scale[first] > 0].clip(0, 1))[::-1]
    dof = (problem.n_samples - problem.model.intercept - len(problem.free.features)) - d
    large = shares[shares * dof > d]
    chances = fdtrc(d, max(dof, 1), large * dof / d / (1 - large + 1e-300))
    passes = np.flatnonzero(chances <= FDR * np.arange(1, len(chances) + 1) / len(shares))
    return int(passes[-1] + 1) if len(passes) else 0
