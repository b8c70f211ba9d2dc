"""From the chains' draws of the coefficients to those that are reported."""

import numpy as np

from hsreg import _core
from hsreg._fit.untuned.assemble.formula_coding import recoded_draws
from hsreg._fit.untuned.estimate.margins import Draws, draws_with_margins, with_margins
from hsreg._fit.untuned.estimate.modes import weighted_likelihood
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Problem
from hsreg._posterior.draws import CoefficientDraws, as_reported
from hsreg._util.typing import Floats, Ints

# A copy's 95% interval leaves zero only if it has a fortieth of the draws, which is far more.
_LEAST_SHARE_OF_DRAWS = 0.005


def coefficient_draws(fit: OutcomeFit, samples: Samples, coef: Floats) -> CoefficientDraws:
    """`coef` is the estimate that is reported, for each expanded column."""
    problem = fit.search.problem

    def coef_of(core_fit: _core.Fit) -> Floats:
        return problem.full_coef(core_fit)[0]

    search, basis = fit.search, fit.task.basis
    draws: Draws = samples.chains.draws
    weighted, unweighted = fit.solution.fit, search.best.penalized_fit
    if basis is not None:
        draws = draws_with_margins(search, basis, draws)
        weighted = with_margins(search, basis, weighted_likelihood(search, fit.noise), weighted)
        unweighted = with_margins(search, basis, search.best.family, unweighted)
    # The user's weights and the exposures' adjustment move the draws as they move the estimate.
    shift = (coef_of(weighted) - coef_of(unweighted)) + (coef - coef_of(fit.estimate))
    raw = _in_user_units(problem, draws, np.atleast_2d(shift))
    sd_factors = None if samples.inflation is None else samples.inflation.sd_factors
    reported = as_reported(raw, fit.task.columns, sd_factors, problem.model.signs)
    return recoded_draws(fit.task, reported, draws.starts, problem.features_of(draws.columns))


def _in_user_units(problem: Problem, draws: Draws, shift: Floats) -> CoefficientDraws:
    """`shift`, of shape (class, expanded column), is added to each column's draws."""
    d, unpenalized = problem.n_outputs, problem.unpenalized
    columns = problem.features_of(draws.columns[::d])
    values = draws.values.reshape(-1, d).T * problem.inverse_scale[columns]
    if (count := len(unpenalized.features)) and draws.unpenalized.size:
        free = (
            draws.unpenalized[-count * d :].reshape(count, d, -1) / unpenalized.scale[:, None, None]
        )
        columns = np.append(columns, unpenalized.features.repeat(free.shape[2]))
        values = np.hstack([values, *free])
    values = problem.y_scale * (problem.model.family.contrasts @ values) + shift[:, columns]
    # NumPy sorts small integer types by radix, which is several times faster.
    order = np.argsort(columns.astype(np.min_scalar_type(problem.n_features)), kind="stable")
    counts = np.bincount(columns, minlength=problem.n_features)
    return _with_copies(problem, counts, values[:, order])


def _with_copies(problem: Problem, counts: Ints, values: Floats) -> CoefficientDraws:
    """Give each exact copy that was merged away its original's draws, in its own units."""
    first = problem.first_copy
    shares = (counts / np.bincount(first, minlength=len(first)).clip(1))[first]
    is_needed = shares > _LEAST_SHARE_OF_DRAWS * shares.max(initial=0)
    columns = np.flatnonzero((counts > 0) | is_needed)
    sizes, factors = counts[first[columns]], np.ones(len(columns))
    starts = np.append(0, np.cumsum(sizes))
    if not (is_copy := first[columns] != columns).any():
        return CoefficientDraws(columns, starts, values)
    pairs = dense_columns(problem.rows.X, np.append(first[columns[is_copy]], columns[is_copy]))
    pairs = pairs[problem.rows.weights > 0]
    pairs -= pairs.mean(axis=0) * problem.has_intercept_column
    units = np.abs(pairs).max(axis=0).reshape(2, -1)
    originals, copies = np.split(pairs / units.ravel(), 2, axis=1)
    slopes = (originals * copies).sum(axis=0) / (copies**2).sum(axis=0)
    factors[is_copy] = slopes * units[0] / units[1]
    original_starts = (np.cumsum(counts) - counts)[first[columns]]
    places = np.arange(starts[-1]) + np.repeat(original_starts - starts[:-1], sizes)
    return CoefficientDraws(columns, starts, values[:, places] * factors.repeat(sizes))
