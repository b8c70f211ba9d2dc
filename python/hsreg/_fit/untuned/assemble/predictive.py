"""From the chains to what intervals for new rows need."""

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._fit.untuned.estimate.average import mean_of_samples
from hsreg._fit.untuned.estimate.exposures import Adjustment
from hsreg._fit.untuned.estimate.margins import Draws, draws_with_margins
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.sample.sandwich import VarianceInflation
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.lazy import LazyMatrix, block_slices
from hsreg._input.matrices import apply_coef, dense_columns
from hsreg._input.missing_values import observed_means
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._model.problem import Problem
from hsreg._posterior.posterior import Noise
from hsreg._posterior.predictive import Predictive
from hsreg._util.typing import ExpandedColumns, Floats


def predictive_of(
    fit: OutcomeFit,
    samples: Samples,
    adjustment: Adjustment | None,
    described: Noise,
    replicate_noise: NoiseDistribution | None,
) -> Predictive:
    problem, draws = fit.start.problem, samples.chains.draws.predictor
    if fit.task.sampling.average:
        # The draws spread around the posterior mean, so around a mixture they would cover less.
        mean = fit.mixing.posterior_mean or fit.estimate
    else:
        mean = mean_of_samples(fit.start, fit.noise, samples)
    coef, intercept = problem.full_coef(mean)
    completed: Draws = draws
    if fit.task.basis is not None:
        # The margins move the mean as they move the draws.
        old_coef, old_intercept = problem.full_coef(_mean_of(draws))
        completed = draws_with_margins(fit.search, fit.task.basis, draws)
        new_coef, new_intercept = problem.full_coef(_mean_of(completed))
        coef, intercept = coef + (new_coef - old_coef), intercept + (new_intercept - old_intercept)
    noise_variance = 0.0 if problem.y_is_constant else draws.noise_variance
    constant_variance = draws.other_variance
    if problem.intercept_is_implicit:
        constant_variance += noise_variance / problem.n_samples
    if adjustment is not None:
        # The truth may lie with the fit before or after it, so their distance adds to the variance.
        before, (coef, intercept) = coef, adjustment.predictor(coef, intercept, is_dense=True)
        constant_variance += _mean_square(adjustment, (coef - before) / problem.y_scale)
    features, matrix = _draws_in_units_of_x(problem, completed, samples.inflation)
    return Predictive(
        coef=np.atleast_2d(coef),
        intercept=np.atleast_1d(intercept),
        unit=problem.y_scale,
        features=features,
        indptr=matrix.indptr,
        indices=matrix.indices,
        data=matrix.data,
        constant_variance=constant_variance,
        noise=fit.task.noise_rule.of_new_rows(fit.start, fit.noise, described, noise_variance),
        undetected_variance=0.0 if problem.y_is_constant else draws.undetected_background_variance,
        replicate_noise=replicate_noise,
        column_means=_column_means(fit) if problem.model.family.ignores_intercept else None,
    )


def _mean_of(draws: Draws) -> _core.Fit:
    columns, places = np.unique(draws.columns, return_inverse=True)
    coef = np.bincount(places, draws.values, len(columns)) / (len(draws.starts) - 1)
    return _core.Fit(columns=columns, coef=coef, unpenalized=draws.unpenalized.mean(axis=1))


def _column_means(fit: OutcomeFit) -> Floats:
    """Return the mean of each expanded column, under the weights that the user passed."""
    X, weights = fit.noise.study.given.X, fit.noise.study.given.weights
    if not isinstance(X, LazyMatrix):
        return observed_means(X, weights)
    columns = np.arange(X.shape[1])
    blocks = (dense_columns(X, columns[part]) for part in block_slices(len(columns), len(weights)))
    return np.concatenate([weights @ block for block in blocks]) / weights.sum()


def _mean_square(adjustment: Adjustment, coef: Floats) -> float:
    """Return the mean square of a linear predictor over the rows, less what intercepts take."""
    eta, weights = apply_coef(adjustment.rows.X, coef), adjustment.rows.weights
    eta = adjustment.groups.within(eta)
    eta -= adjustment.model.intercept * np.average(eta, 0, weights)
    return float(np.mean(np.average(eta**2, 0, weights)))


def _draws_in_units_of_x(
    problem: Problem, draws: Draws, inflation: VarianceInflation | None
) -> tuple[ExpandedColumns, sparse.csr_array]:
    """Return the features that any draw uses, and the draws in X's units. y stays standardised.

    The matrix has a row for each draw and output, and the intercept in its last column.
    """
    d, unpenalized, n_draws = problem.n_outputs, problem.unpenalized, len(draws.starts) - 1
    n_rows = n_draws * d
    free = draws.unpenalized.reshape(-1, d, n_draws).swapaxes(1, 2).reshape(-1, n_rows)
    n_intercepts = len(free) - len(unpenalized.features)
    columns, outputs = np.divmod(draws.columns, d)
    rows = np.append(
        d * np.arange(n_draws).repeat(np.diff(draws.starts)) + outputs,
        np.tile(np.arange(n_rows), len(unpenalized.features)),
    )
    values = np.append(
        draws.values * problem.inverse_scale[columns],
        free[n_intercepts:] / unpenalized.scale[:, None],
    )
    shifts = np.append(problem.shift[columns], unpenalized.shift.repeat(n_rows))
    columns = np.append(columns, unpenalized.features.repeat(n_rows))
    if inflation is not None:
        values *= inflation.sd_factors[columns]
    if problem.means is not None:
        shifts = problem.means[columns]
    intercepts = free[:n_intercepts].sum(axis=0)
    if n_intercepts or problem.means is not None:
        intercepts -= np.bincount(rows, values * shifts, n_rows)
    is_used = np.bincount(columns, minlength=problem.n_features) > 0
    features, places = np.flatnonzero(is_used), np.cumsum(is_used)[columns] - 1
    rows = np.append(rows, np.arange(n_rows)).astype(np.int32)
    places = np.append(places, np.full(n_rows, len(features))).astype(np.int32)
    entries = np.append(values, intercepts), (rows, places)
    return features, sparse.csr_array(entries, (n_rows, len(features) + 1))
