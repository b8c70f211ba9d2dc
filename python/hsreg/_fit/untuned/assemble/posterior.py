"""Making the posterior. This is where weights, widening and exposures meet the chains' results."""

from typing import Any

import numpy as np

from hsreg._fit.training import training_of
from hsreg._fit.untuned.assemble.curves import claimed_curves
from hsreg._fit.untuned.assemble.dependence import dependence_of
from hsreg._fit.untuned.assemble.draws import coefficient_draws
from hsreg._fit.untuned.assemble.estimate import estimate_of, reported_mode
from hsreg._fit.untuned.assemble.formula_coding import (
    recoded_estimate,
    recoded_exposures,
    recoded_predictive,
)
from hsreg._fit.untuned.assemble.predictive import predictive_of
from hsreg._fit.untuned.assemble.procedure import column_sds, procedure_of
from hsreg._fit.untuned.assemble.random_effects import variances_beside
from hsreg._fit.untuned.assemble.signals import signal_factors
from hsreg._fit.untuned.assemble.support_prior import support_priors
from hsreg._fit.untuned.checks.notes import notes_on_fit
from hsreg._fit.untuned.checks.second_opinion import second_opinion_on
from hsreg._fit.untuned.estimate.exposures import Adjustment
from hsreg._fit.untuned.sample.samples import Samples
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._posterior.posterior import Inclusion, Optimisation, Posterior
from hsreg._util.typing import Floats


def assemble_posterior(fit: OutcomeFit, adjustment: Adjustment | None) -> Posterior:
    task, search, samples, problem = fit.task, fit.search, fit.samples, fit.search.problem
    coef, intercept, sparse = _predictor(fit, adjustment)
    grouped = search
    if adjustment is not None and adjustment.groups.factors:
        grouped = variances_beside(search, fit.noise, coef, intercept)
    estimate, replicate_noise = estimate_of(fit, coef, intercept, sparse, grouped)
    noise, notes = task.noise_rule.describe(search, fit.noise, estimate)
    dependence = dependence_of(grouped, fit.noise, estimate.random_effects)
    notes += [
        *task.notes,
        *(adjustment.notes if adjustment else ()),
        *notes_on_fit(fit, dependence),
    ]
    inclusion = draws = predictive = sds = None
    if samples is not None:
        inclusion = _inclusion(fit, samples)
        draws = coefficient_draws(fit, samples, coef)
        predictive = predictive_of(fit, samples, adjustment, noise, replicate_noise)
        sds = column_sds(problem, np.union1d(draws.columns, task.model.unpenalized))
    n_samples = fit.noise.study.subjects.n_observations if fit.noise.has_rows else None
    exposures = tuple(e.centred(task.columns) for e in adjustment.effects) if adjustment else ()
    return Posterior(
        family=task.model.family,
        classes=task.classes,
        columns=task.columns,
        training=training_of(problem, notes, n_samples),
        estimate=recoded_estimate(task, estimate),
        modes=tuple(
            reported_mode(fit, coefficients, mode.log_evidence - search.best.log_evidence)
            for coefficients, mode in zip(fit.modes, search.modes, strict=True)
        ),
        optimisation=_optimisation(fit),
        noise=noise,
        dependence=dependence,
        inclusion=inclusion,
        draws=draws,
        predictive=predictive and recoded_predictive(task, predictive),
        exposures=recoded_exposures(task, exposures),
        curves=claimed_curves(fit, coef, estimate, predictive),
        second_opinion=None if samples is None else second_opinion_on(fit),
        procedure=procedure_of(fit),
        column_sds=sds,
    )


def _predictor(fit: OutcomeFit, adjustment: Adjustment | None) -> tuple[Floats, Any, Floats]:
    """Return the predictor's coefficients and intercept, and the sparse model's coefficients."""
    problem, is_average = fit.search.problem, fit.task.sampling.average
    sparse, estimate = problem.full_coef(fit.modes[0]), problem.full_coef(fit.estimate)
    if adjustment is not None:
        sparse = adjustment.predictor(*sparse, is_dense=False)
        estimate = adjustment.predictor(*estimate, is_dense=True) if is_average else sparse
    return *estimate, sparse[0]


def _inclusion(fit: OutcomeFit, samples: Samples) -> Inclusion:
    problem, probabilities = fit.search.problem, samples.probabilities
    by_input, p = fit.task.columns.encoding.largest, problem.n_encoded
    error, of_curves = np.zeros(p), None
    np.maximum.at(error, problem.parents, probabilities.error)
    if problem.model.splines is not None:
        of_curves = by_input(probabilities.of_curves(problem))
    return Inclusion(
        probability=by_input(probabilities.of_columns),
        supports=samples.supports,
        error=by_input(error),
        curve_probability=of_curves,
        n_sweeps=samples.chains.sweeps,
        background_share=samples.chains.background_share,
        background_probability=samples.chains.background_probability,
        priors=support_priors(fit),
        signals=signal_factors(fit, samples),
    )


def _optimisation(fit: OutcomeFit) -> Optimisation:
    search = fit.search
    return Optimisation(
        solver=search.settings.solver,
        max_iter=search.settings.max_iter,
        converged=fit.solution.converged,
        objective=fit.solution.objective,
        tau=search.tau,
        log_odds_to_null=search.log_odds_to_null,
        binding_cap=search.binding_cap,
    )
