"""Whether the selected columns separate the outcomes, so that only the prior limits their effects.

The chains' slabs have a largest scale, and the penalty of the best sparse model has a heavy tail.
The two agree wherever the likelihood bounds an effect, and can be far apart where it does not.
"""

from functools import cache

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import apply_coef, dense_block, dense_columns, evenly_spaced, non_zero
from hsreg._input.names import listed
from hsreg._model.families.base import Family
from hsreg._util.notices import Note
from hsreg._util.typing import ExpandedColumns, Floats

_SAMPLED_ROWS = 256
# The widest slab has an sd of 3 for a standardised column, and it pulls hard beyond twice that.
_LARGEST_EFFECT = 6
# An indicator that separates has at least this effect, or it would not have been selected.
_LEAST_JUMP = 1
# A step of this size in the linear predictor is as good as an infinite one.
_LONG_STEP = 30


def notes_on_separation(fit: OutcomeFit) -> list[Note]:
    problem, family = fit.search.problem, fit.task.model.family
    if not family.can_separate or not fit.noise.has_rows or not len(fit.search.features):
        return []
    rows, (coef, intercept) = fit.noise.study.rows, problem.full_coef(fit.solution.fit)
    eta = (apply_coef(rows.X, coef) + intercept).reshape(len(rows.y), -1) + rows.offset[:, None]
    used, coef = np.flatnonzero(rows.weights), np.atleast_2d(coef)
    selected = np.setdiff1d(np.flatnonzero(non_zero(coef)), problem.unpenalized.features)
    sample = used[evenly_spaced(len(used), _SAMPLED_ROWS)]
    block = dense_block(rows.X, sample, selected)
    effects = np.abs(coef[:, selected]).max(axis=0) * block.std(axis=0)
    is_huge = (effects > _LARGEST_EFFECT) & (eta[sample].std(axis=0).max() > _LARGEST_EFFECT)
    if family.has_classes and _ranks_a_class_first(rows.y[used], eta[used]):
        named = selected[np.argsort(-effects, kind="stable")]
        finding = "A class is perfectly separated from the rest by"
    elif is_huge.any():
        named, finding = selected[is_huge], "The outcome is all but certain at some values of"
    else:
        is_binary = ((block == block.min(axis=0)) | (block == block.max(axis=0))).all(axis=0)
        named = _unbounded_indicators(rows, family, eta, coef, selected[is_binary])
        finding = "The outcome is the same, or never occurs, at one value of"
    if not len(named):
        return []
    text = (
        f"{finding} {listed(problem.model.names, dict.fromkeys(problem.parents[named].tolist()))}. "
        "The data then hardly limit an effect, and its size comes from the prior. coef_ "
        "has a heavier-tailed one than the intervals, and can lie far beyond them. Report the "
        "direction and not the size, and check that no such column follows from y."
    )
    return [Note("separation", text)]


def _ranks_a_class_first(y: Floats, eta: Floats) -> bool:
    """Return whether a class's lead over the others is larger in all its rows than in any other."""
    if eta.shape[1] == 1:
        return bool(eta[y == 1].min() > eta[y == 0].max())
    leads = (eta[:, k] - np.delete(eta, k, axis=1).max(axis=1) for k in range(eta.shape[1]))
    return any(lead[y == k].min() > lead[y != k].max() for k, lead in enumerate(leads))


def _unbounded_indicators(
    rows: Rows, family: Family, eta: Floats, coef: Floats, columns: ExpandedColumns
) -> ExpandedColumns:
    """Return the columns whose effect can grow without limit, at no cost in likelihood.

    The rows at one end of the column stay as they are fitted. This is quasi-complete separation.
    """
    found, used = [], rows.weights > 0
    # Some likelihoods sort the rows, so none is made unless it is needed.
    likelihood = cache(lambda: family.likelihood(rows.y, rows.weights))

    def loss(predictor: Floats) -> float:
        return likelihood().loss((predictor @ family.contrasts).ravel("F"))

    for j in columns.tolist():
        values, largest = dense_columns(rows.X, [j]), np.abs(coef[:, j]).max()
        low, high = values[used].min(), values[used].max()
        if largest * (high - low) < _LEAST_JUMP:
            continue
        step = _LONG_STEP * coef[:, j] / largest / (high - low)
        moves = ((values.clip(low, high) - end) * step for end in (low, high))
        if min(loss(eta + move) for move in moves) <= loss(eta):
            found.append(j)
    return np.array(found, np.intp)
