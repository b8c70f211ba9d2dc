"""Whether columns that a fit left out predict an unpenalised one, and so may confound it."""

import numpy as np
from scipy.special import ndtri

from hsreg._fit.search import Search
from hsreg._input.matrices import apply_coef, row_blocks
from hsreg._input.names import listed
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

# Random columns show how much the others predict by chance. Either test errs once in a thousand.
_PROBES, _MANY_SDS, _CHANCE = 12, 4.2, 1e-3


def notes_on_confounding(found: Search) -> list[Note]:
    """It takes one pass over X."""
    problem, d = found.problem.independent, found.problem.outputs
    tested = np.setdiff1d(problem.free.features, np.concatenate([[], *problem.model.exposures]))
    norms = problem.core.squared_norms[::d]
    is_out = (problem.inverse_scale > 0) & (norms > 0)
    is_out[found.features] = False
    if not len(tested) or not is_out.any():
        return []
    weights = problem.rows.weights[:, None]
    residuals = _residuals(found, tested)
    dof = max(problem.n_samples - len(problem.free.features) - len(found.features), 1)
    residuals *= np.sqrt(dof / (weights * residuals**2).sum(axis=0).clip(1e-300))
    probes = np.sqrt(weights) * np.random.default_rng(0).normal(size=(len(weights), _PROBES))
    stacked = np.zeros((d * len(weights), len(tested) + _PROBES))
    stacked[: len(weights)] = np.hstack([weights * residuals, probes])
    squares = problem.core.cross(stacked)[::d][is_out] ** 2 / norms[is_out, None]
    own, by_chance = np.split(squares.sum(axis=0) ** (1 / 3), [len(tested)])  # about normal
    by_many = own > by_chance.mean() + _MANY_SDS * by_chance.std(ddof=1)
    by_one = squares[:, : len(tested)].max(axis=0) > ndtri(_CHANCE / 2 / len(squares)) ** 2
    if not len(suspects := tested[by_many | by_one]):
        return []
    text = (
        f"Columns that the model leaves out clearly predict {listed(problem.model.names, suspects)}"
        ". If they move y even a little, an unpenalized column's interval is confounded. To "
        "estimate such a column's effect, name it in exposures."
    )
    return [Note("may_be_confounded", text)]


def _residuals(found: Search, tested: Ints) -> Floats:
    """Of each tested column, on all the model's others. Their scale is arbitrary."""
    problem, rows = found.problem, found.problem.rows
    members = np.append(problem.free.features, found.features)
    is_centred = problem.model.intercept and not problem.is_condensed
    shift = np.append(problem.free.shift, problem.shift[found.features])
    factors = np.append(1 / problem.free.scale, problem.inverse_scale[found.features])
    gram, sums = np.zeros((len(members), len(members))), np.zeros(len(members))
    for part, block in row_blocks(rows.X, members):
        block = (block - shift) * factors
        gram += (block.T * rows.weights[part]) @ block
        sums += rows.weights[part] @ block
    gram -= is_centred * np.outer(sums, sums) / rows.weights.sum()
    inverse = np.linalg.inv(gram + np.diag(1e-8 * np.diag(gram) + 1e-300))
    coef = np.zeros((len(tested), problem.n_features))
    coef[:, members] = inverse[np.flatnonzero(np.isin(members, tested))] * factors
    out = apply_coef(rows.X, coef)
    return np.asarray(out - is_centred * np.average(out, 0, rows.weights))
