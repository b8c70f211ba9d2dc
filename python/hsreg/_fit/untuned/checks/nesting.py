"""Whether two columns of `groups` that were fitted as crossed need intercepts for their pairs.

If every school numbers its classes from one, the labels look just like those of a crossed design.
Only the residuals can tell: the rows of one class in one school are still alike.
"""

from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.groups import Grouping, is_nested
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

_TEST_SIZE = 1e-3
_N_DRAWS = 20  # Their mean then adds a twentieth to the statistic's variance.


def notes_on_nesting(fit: OutcomeFit) -> list[Note]:
    if not fit.noise.has_rows or len(groups := fit.noise.study.subjects.design.groups) < 2:
        return []
    if fit.noise.study.subjects.is_collapsed or fit.search.problem.y_is_constant:
        return []
    if not fit.search.best.family.is_correlated:
        return []
    for first, second in combinations(groups, 2):
        pairs = np.unique(first.codes * len(second.labels) + second.codes, return_inverse=True)[1]
        has_intercepts = any(
            is_nested(each.codes, pairs) and is_nested(pairs, each.codes) for each in groups
        )
        has_repeats = pairs.max() + 1 < len(pairs)
        if has_repeats and not has_intercepts and _p_value(fit, pairs) < _TEST_SIZE:
            text = (
                f"{_name(first)} and {_name(second)} were taken as crossed, but rows that share "
                "both labels are more alike than that explains, so features may be false. One may "
                "be nested in the other, as when every school has a class 1. Join the two labels "
                "into one, such as 'school 3, class 1', and pass that in place of the inner "
                "column, or as a further column if they are crossed."
            )
            return [Note("may_be_nested", text, is_warning=True)]
    return []


def _name(grouping: Grouping) -> str:
    return f"groups[{grouping.name!r}]"


def _p_value(fit: OutcomeFit, cells: Ints) -> float:
    """Test for a variance between cells, by the sum of the squared totals of their rows' scores.

    It is referred to a scaled chi-square of its mean and variance, as Satterthwaite did.
    """
    problem, best = fit.search.problem, fit.search.best
    eta = problem.core.eta(best.fit)
    cells = (cells + (cells.max() + 1) * np.arange(problem.n_outputs)[:, None]).ravel()
    scores = best.family.score(eta)  # These are what is left beside the random intercepts.
    scores /= max(np.abs(scores).max(), 1e-300)
    squares, fourths = np.bincount(cells, scores**2), np.bincount(cells, scores**4)
    # The variance is that under random signs. It is zero if no cell has two rows that count.
    if (variance := 2 * (squares**2 - fourths).sum()) <= 1e-9 * fourths.sum():
        return 1.0
    # Fitted intercepts take up a part of the cells' totals. Draws from the model show how much.
    draws = best.family.random_scores(eta, _N_DRAWS).T
    retained = np.mean([_clustering(each, cells) for each in draws])
    dof = 2 * retained * squares.sum() ** 2 / variance
    return float(chdtrc(dof, dof * _clustering(scores, cells) / retained))


def _clustering(scores: Floats, cells: Ints) -> float:
    """Return the cells' squared totals over the rows' squares, which independence puts at one."""
    return float((np.bincount(cells, scores) ** 2).sum() / (scores @ scores))
