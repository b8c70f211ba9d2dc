"""From the basis in which a formula's terms were fitted to the formula's own coding.

Without such terms, each function returns what it was given.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hsreg._fit.untuned.task import Task
from hsreg._posterior.draws import CoefficientDraws
from hsreg._posterior.estimate import Estimate, Mode
from hsreg._posterior.exposures import ExposureEffect
from hsreg._posterior.predictive import Predictive
from hsreg._util.typing import ExpandedColumns, Floats, Ints


def recoded_estimate(task: Task, estimate: Estimate) -> Estimate:
    if (basis := task.basis) is None:
        return estimate
    selected = basis.with_margins(estimate.selected)
    selected[basis.aliased] = False
    return replace(estimate, coef=basis.in_formula_coding(estimate.coef), selected=selected)


def recoded_mode(task: Task, mode: Mode) -> Mode:
    if (basis := task.basis) is None:
        return mode
    p = task.columns.n_encoded
    coef = np.zeros((*mode.coef.shape[:-1], p))
    coef[..., mode.support] = mode.coef
    is_in = basis.with_margins(np.isin(np.arange(p), mode.support))
    support = np.setdiff1d(np.flatnonzero(is_in), basis.aliased)
    return replace(mode, support=support, coef=basis.in_formula_coding(coef)[..., support])


def recoded_draws(
    task: Task, draws: CoefficientDraws, starts: Ints, features: ExpandedColumns
) -> CoefficientDraws:
    """`features` has the penalised columns of each draw in turn, which begin at `starts`."""
    if (basis := task.basis) is None or not len(draws.columns):
        return draws
    columns, p, n_draws = task.columns, task.columns.n_encoded, len(starts) - 1
    rows = np.arange(n_draws).repeat(np.diff(starts))
    inputs = columns.encoding.expand(np.arange(columns.n_input))
    is_in = np.zeros((columns.n_input, n_draws), bool)
    is_in[inputs[features[features < p]], rows[features < p]] = True
    is_in[inputs[task.model.unpenalized]] = True
    places, own_rows = is_in[inputs[draws.columns]].nonzero()
    among_drawn = basis.to_formula[draws.columns][:, draws.columns]
    shape = len(draws.columns), n_draws
    values = [
        (among_drawn @ sparse.csr_array((each, own_rows, draws.starts), shape))[places, own_rows]
        for each in draws.values
    ]
    return replace(draws, values=np.array(values))


def recoded_exposures(
    task: Task, effects: tuple[ExposureEffect, ...]
) -> tuple[ExposureEffect, ...]:
    """An exposure's interactions are exposures too, so each effect is a sum over some of these."""
    if (basis := task.basis) is None:
        return effects
    out = []
    for effect in effects:
        blocks = [basis.to_formula[effect.columns][:, each.columns].toarray() for each in effects]
        parts = [
            each.mapped(block.T.__rmatmul__)
            for each, block in zip(effects, blocks, strict=True)
            if block.any()
        ]
        out.append(_sum_of(effect, parts))
    return tuple(out)


def _sum_of(effect: ExposureEffect, parts: list[ExposureEffect]) -> ExposureEffect:
    """Return an effect whose values are the sums of the parts'.

    Parts that were compared within the same groups come from one regression, and share its errors.
    Others rest on differences within groups or between them, which are nearly independent.
    """
    roots: dict[tuple[Any, ...], Floats] = {}
    for part in parts:
        groups = tuple(each.name for each in part.within)
        roots[groups] = roots.get(groups, 0) + part.covariance_root
    between = [part.between for part in parts if part.between is not None]
    has_between = len(between) == len(parts) and len(roots) == 1
    return replace(
        effect,
        estimate=np.sum([part.estimate for part in parts], axis=0),
        covariance_root=np.concatenate(list(roots.values()), axis=1),
        dof=min(part.dof for part in parts),
        unadjusted=np.sum([part.unadjusted for part in parts], axis=0),
        between=_sum_of(effect.between, between) if effect.between and has_between else None,
    )


def recoded_predictive(task: Task, predictive: Predictive, back: bool = False) -> Predictive:
    """With `back`, it goes from the formula's coding to the fitted basis."""
    if (basis := task.basis) is None:
        return predictive
    forward, inverse = basis.to_formula, basis.from_formula
    forward, inverse = (inverse, forward) if back else (forward, inverse)
    draws, of_features = predictive.draws, forward[:, predictive.features]
    features = np.unique(of_features.nonzero()[0]).astype(np.intp)
    draws = sparse.hstack([draws[:, :-1] @ of_features[features].T, draws[:, -1:]], format="csr")
    means = predictive.column_means
    return replace(
        predictive,
        coef=(forward @ predictive.coef.T).T,
        features=features,
        indptr=draws.indptr,
        indices=draws.indices,
        data=draws.data,
        column_means=None if means is None else means @ inverse,
    )
