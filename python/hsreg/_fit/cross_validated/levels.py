"""The penalty levels of a path, whatever the spread of the penalty factors."""

import numpy as np

from hsreg._fit.cross_validated.path import first_level
from hsreg._model.problem import Problem
from hsreg._util.notices import warn
from hsreg._util.typing import Floats


def make_levels(problem: Problem, factors: Floats, count: int, ratio: float | None) -> Floats:
    """`count` levels from the first that selects anything, down by `ratio`.

    One small factor lifts those above the level at which any other feature can enter. So with no
    `ratio` given, the grid goes on until it has spanned the default ratio for every factor.
    """
    span = ratio or (0.01 if problem.dof < problem.core.n_usable else 0.001)
    levels = first_level(problem, factors) * np.geomspace(1, span, count)
    if factors.min() == factors.max():
        return levels
    score = first_level(problem, np.ones(len(factors)))
    if ratio is not None:
        if levels[-1] * np.median(factors) > score:
            warn(
                "The path ends before most features can enter, since a small penalty_factor sets "
                "its first level. Leave min_level_ratio out, or set that factor to zero."
            )
        return levels
    step, last = np.log(span) / (count - 1), np.log(levels[-1])
    # Each factor's stretch starts this many steps past the last level. Gaps between are skipped.
    starts = np.unique(np.floor((np.log(score) - np.log(factors) - last) / step))
    further = np.unique(starts[:, None] + np.arange(count))
    return np.append(levels, np.exp(last + step * further[further > 0]))


def count_above_noise(problem: Problem, factors: Floats, levels: Floats, noise: float) -> int:
    """How many levels hold noise features out, but for a few with small factors."""
    few = min(len(factors) - 1, int(problem.dof / 4))
    return int(np.sum(levels * max(np.median(factors), np.sort(factors)[few]) > noise))
