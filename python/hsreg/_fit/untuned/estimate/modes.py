"""The best sparse model's coefficients: a local mode of the penalty, under the user's weights."""

from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.estimate.margins import with_margins
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._fit.untuned.search.skew import gross_errors
from hsreg._model.term_basis import TermBasis
from hsreg._util.typing import ExpandedColumns, Floats

_TAU_FACTORS = 3.0 ** np.arange(8)  # At the last of these, the penalty has hardly any slope.


def solve_best_mode(
    search: Search, noise: NoiseModel, required: ExpandedColumns
) -> tuple[Search, _core.Solution]:
    """Return the search with its best mode solved, and that mode under the user's weights."""
    problem, best, settings = search.problem, search.best, search.settings
    required = required[np.isin(required, problem.features_of(best.penalized_fit.columns))]
    solver = getattr(_core.Solver, settings.solver)
    stopping = _core.Stopping(max_iter=int(settings.max_iter), tol=float(settings.tol))

    def solved(likelihood: _core.Family, tau: float) -> _core.Solution:
        scales = _core.Scales(tau=tau, sigma=best.sigma)
        return _core.find_local_mode(
            problem.core, likelihood, best.penalized_fit, solver, scales, stopping
        )

    # The last digits, or other weights, can still cost a weak claim its place. Then tau grows.
    for tau in best.tau * _TAU_FACTORS:
        solution = reweighted = solved(best.family, tau)
        if noise.reweighted is not None:
            reweighted = solved(weighted_likelihood(search, noise), tau)
        kept = problem.features_of(reweighted.fit.columns[reweighted.fit.coef != 0])
        if np.isin(required, kept).all():
            break
    best = _core.Mode(
        fit=best.fit,
        penalized_fit=solution.fit,
        tau=tau,
        sigma=best.sigma,
        log_evidence=best.log_evidence,
        family=best.family,
        information=best.information,
    )
    return replace(search, modes=[best, *search.modes[1:]]), reweighted


def best_modes(
    search: Search,
    noise: NoiseModel,
    solution: _core.Solution,
    samples: Samples | None,
    basis: TermBasis | None,
) -> list[_core.Fit]:
    """Return the coefficients of each of the search's modes, with any interaction's margins."""
    peaks = [solution.fit, *(mode.penalized_fit for mode in search.modes[1:])]
    if basis is not None:
        likely = None if samples is None else samples.probabilities.of_columns > 0.5
        peaks = [
            with_margins(search, basis, weighted_likelihood(search, noise), peaks[0], likely),
            *(with_margins(search, basis, search.best.family, peak) for peak in peaks[1:]),
        ]
    return [with_mean_intercept(search, noise, peak) for peak in peaks]


def weighted_likelihood(search: Search, noise: NoiseModel) -> _core.Family:
    """Return the best mode's likelihood under the user's weights."""
    problem, fitted = search.problem, search.best.family
    if noise.reweighted is None:
        return fitted
    return problem.likelihood_like(fitted, problem.in_core_units(noise.reweighted))


def with_mean_intercept(search: Search, noise: NoiseModel, fit: _core.Fit) -> _core.Fit:
    """Move a t's intercept from the peak of skewed noise to its mean.

    Under symmetric noise the two are the same, and the t's estimate is far more precise.
    """
    problem = search.problem
    if not (search.has_heavy_tails and noise.is_skewed and problem.model.intercept):
        return fit
    rows = problem.in_core_units(noise.study.estimating_rows)
    weights, unpenalized = rows.weights.copy(), fit.unpenalized.copy()
    weights[gross_errors(core_residuals(search, rows, search.best.penalized_fit), weights)] = 0
    unpenalized[0] += np.average(core_residuals(search, rows, fit), weights=weights)
    return _core.Fit(columns=fit.columns, coef=fit.coef, unpenalized=unpenalized)


def core_residuals(search: Search, rows: Rows, fit: _core.Fit) -> Floats:
    """Return a linear fit's residuals less the best mode's random effects, in the core's units."""
    core, best = search.problem.core, search.best
    at_mode = core.eta(best.penalized_fit)
    return rows.y - core.eta(fit) - (best.family.with_effects(at_mode) - at_mode)
