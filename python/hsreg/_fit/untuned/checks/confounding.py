"""Whether columns that a fit left out predict an unpenalised one, and so may confound it."""

import numpy as np
from scipy.special import ndtri

from hsreg._fit.least_squares import Residualiser
from hsreg._fit.search import Search
from hsreg._input.matrices import apply_coef, row_blocks
from hsreg._input.names import listed
from hsreg._util.notices import Note
from hsreg._util.typing import EncodedColumns, Floats

_N_PROBES = 12  # These random columns show how well the others predict a column by chance.
# Each of the two tests errs once in a thousand. For so many probes, that takes this t-statistic.
_TEST_SIZE, _CRITICAL_T = 1e-3, 4.2


def notes_on_confounding(search: Search) -> list[Note]:
    """Test for one strong predictor and for many weak ones, in one pass over X."""
    problem, d = search.problem.independent, search.problem.n_outputs
    unpenalized = problem.unpenalized.features
    tested = np.setdiff1d(unpenalized, np.concatenate([[], *problem.model.exposures]))
    if not len(tested):
        return []
    norms = problem.core.squared_norms[::d]
    is_left_out = (problem.inverse_scale > 0) & (norms > 0)
    is_left_out[search.features] = False
    if not is_left_out.any():
        return []
    weights, residuals = problem.rows.weights[:, None], _partial_residuals(search, tested)
    dof = max(problem.n_samples - len(unpenalized) - len(search.features), 1)
    residuals *= np.sqrt(dof / (weights * residuals**2).sum(axis=0).clip(1e-300))
    probes = np.sqrt(weights) * np.random.default_rng(0).normal(size=(len(weights), _N_PROBES))
    stacked = np.zeros((d * len(weights), len(tested) + _N_PROBES))
    stacked[: len(weights)] = np.hstack([weights * residuals, probes])
    squared_z = problem.core.cross(stacked)[::d][is_left_out] ** 2 / norms[is_left_out, None]
    # The cube root of a chi-square is nearly normal (Wilson and Hilferty 1931).
    observed, by_chance = np.split(squared_z.sum(axis=0) ** (1 / 3), [len(tested)])
    by_many = observed > by_chance.mean() + _CRITICAL_T * by_chance.std(ddof=1)
    by_one = squared_z[:, : len(tested)].max(axis=0) > ndtri(_TEST_SIZE / 2 / len(squared_z)) ** 2
    if not len(suspects := tested[by_many | by_one]):
        return []
    text = (
        f"Columns that the model leaves out clearly predict {listed(problem.model.names, suspects)}"
        ". If they move y even a little, an unpenalized column's interval is confounded. To "
        "estimate such a column's effect, name it in exposures."
    )
    return [Note("may_be_confounded", text)]


def _partial_residuals(search: Search, tested: EncodedColumns) -> Floats:
    """Return each tested column's residuals on the rest of the model, at an arbitrary scale."""
    problem, rows, unpenalized = search.problem, search.problem.rows, search.problem.unpenalized
    members = np.append(unpenalized.features, search.features)
    is_centred = problem.has_intercept_column
    shift = np.append(unpenalized.shift, problem.shift[search.features])
    factors = np.append(1 / unpenalized.scale, problem.inverse_scale[search.features])
    gram, sums = np.zeros((len(members), len(members))), np.zeros(len(members))
    for part, block in row_blocks(rows.X, members):
        block = (block - shift) * factors
        gram += (block.T * rows.weights[part]) @ block
        sums += rows.weights[part] @ block
    gram -= is_centred * np.outer(sums, sums) / rows.weights.sum()
    coef = np.zeros((len(tested), problem.n_features))
    coef[:, members] = Residualiser(gram).partial_contrasts().T[np.isin(members, tested)] * factors
    residuals = apply_coef(rows.X, coef)
    return np.asarray(residuals - is_centred * np.average(residuals, 0, rows.weights))
