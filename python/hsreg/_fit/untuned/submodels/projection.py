"""A posterior projected on a submodel's columns, so that it predicts from those alone."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._fit.least_squares import regress_on
from hsreg._fit.untuned.assemble.estimate import estimate_of, reported_mode
from hsreg._fit.untuned.assemble.formula_coding import recoded_estimate, recoded_predictive
from hsreg._fit.untuned.submodels.substitutes import substitutes_of
from hsreg._fit.untuned.submodels.target import novelty_of, target_of
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import apply_coef, dense_block, evenly_spaced
from hsreg._posterior.posterior import Posterior
from hsreg._posterior.predictive import Predictive
from hsreg._util.typing import ExpandedColumns, Floats, InputColumns

_PROJECTED_ROWS = 2000  # So many put a variance within a few percent.
_MOST_OPTIMISM = 4  # A fit that used up over three quarters of the rows is no guide to new ones.


def projected(posterior: Posterior, fit: OutcomeFit, chosen: _core.Fit) -> Posterior:
    """Return the posterior with the submodel `chosen` as its estimate."""
    coef, intercept = fit.search.problem.full_coef(chosen)
    predictive = posterior.predictive
    if predictive is not None:
        predictive = recoded_predictive(fit.task, predictive, back=True)
        predictive = _on_columns(predictive, fit, coef, intercept)
        predictive = recoded_predictive(fit.task, predictive)
    estimate = recoded_estimate(fit.task, estimate_of(fit, coef, intercept, coef, fit.search)[0])
    return replace(
        posterior,
        estimate=replace(estimate, is_average=False),
        modes=(reported_mode(fit, chosen, 0.0),),
        predictive=predictive,
        curves=(),
    )


def chosen_columns(posterior: Posterior, fit: OutcomeFit, chosen: _core.Fit) -> InputColumns:
    """Return a submodel's penalised columns, in the order in which they were added."""
    problem = fit.search.problem
    encoded = problem.parents[problem.features_of(chosen.columns)]
    order = posterior.columns.encoding.input_positions(np.array([*dict.fromkeys(encoded)], np.intp))
    order = posterior.columns.encoding.with_margins(order)
    order = order[~np.isin(order, posterior.unpenalized)]
    return order[posterior.support[order]]  # A sign may have held one at zero.


def substitute_columns(
    posterior: Posterior, fit: OutcomeFit, chosen: _core.Fit
) -> dict[int, InputColumns]:
    """Return the substitutes of each of a submodel's penalised columns, by positions in X."""
    parents, as_input = fit.search.problem.parents, posterior.columns.encoding.input_positions
    return {
        int(as_input(parents[[member]])[0]): as_input(parents[others])
        for member, others in substitutes_of(target_of(fit), chosen).items()
    }


def _on_columns(whole: Predictive, fit: OutcomeFit, coef: Floats, intercept: Floats) -> Predictive:
    """Project the draws on the submodel's columns. What those cannot show adds to the variance."""
    problem, novelty = fit.search.problem, novelty_of(fit)
    coef, rows = np.atleast_2d(coef).copy(), problem.rows
    kept, used = np.flatnonzero(coef.any(axis=0)), np.flatnonzero(rows.weights)
    if not problem.is_condensed:
        used = used[evenly_spaced(len(used), _PROJECTED_ROWS)]
    total = problem.n_samples if problem.is_condensed else rows.weights[used].sum()
    shares = rows.weights[used] / total

    def centred(columns: ExpandedColumns) -> tuple[Floats, Floats]:
        """Return the columns and their means. Rows from cross-products are centred already."""
        block = dense_block(rows.X, used, columns)
        means = shares @ block * problem.has_intercept_column
        return block - means, means if problem.means is None else problem.means[columns]

    (own, own_means), (others, other_means) = centred(kept), centred(whole.features)
    slopes, fitted = regress_on(own, others, shares, has_intercept=False)
    draws = whole.draws.toarray().reshape(-1, problem.n_outputs, len(whole.features) + 1)
    draws = (draws - draws.mean(axis=0)).reshape(-1, draws.shape[-1])
    on_kept = draws[:, :-1] @ slopes.T
    intercepts = draws[:, -1] + draws[:, :-1] @ other_means - on_kept @ own_means
    unseen = (shares @ ((others - fitted) @ draws[:, :-1].T) ** 2).mean()

    if (unmixed := fit.mixing.posterior_mean) is not None:
        # The submodel follows a mixture with a ridge, but the draws lie around the posterior mean.
        shift = np.atleast_2d(problem.full_coef(unmixed)[0] - problem.full_coef(fit.estimate)[0])
        coef[:, kept] += regress_on(
            own, apply_coef(rows.X, shift)[used], shares, has_intercept=False
        )[0].T

    # The training rows understate how far two fits differ: by their leverage, and where a new row
    # leaves their span.
    optimism = 1 / max(1 - len(whole.data) / len(draws) / problem.dof, 1 / _MOST_OPTIMISM)
    difference = (whole.coef - coef) / whole.unit
    residuals = apply_coef(rows.X, difference)[used]
    if problem.has_intercept_column:
        # Under a log link, the submodel has raised its own intercept for what it leaves out.
        intercept = whole.intercept + whole.unit * (shares @ residuals)
        residuals -= shares @ residuals
    sds = np.divide(
        1, problem.inverse_scale, np.zeros(coef.shape[1]), where=problem.inverse_scale > 0
    )
    omitted = optimism * (shares @ residuals**2).sum() + novelty * ((difference * sds) ** 2).sum()
    matrix = sparse.csr_array(np.column_stack([on_kept, intercepts]))
    return replace(
        whole,
        coef=coef,
        intercept=np.atleast_1d(intercept),
        features=kept,
        indptr=matrix.indptr,
        indices=matrix.indices,
        data=matrix.data,
        constant_variance=float(
            whole.constant_variance + optimism * unseen + omitted / problem.n_outputs
        ),
    )
