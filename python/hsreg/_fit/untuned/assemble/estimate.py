"""From a fit's coefficients to the point estimate that predicts, in the coding that is reported."""

from typing import Any

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search, as_mode
from hsreg._fit.untuned.assemble.formula_coding import recoded_mode
from hsreg._fit.untuned.assemble.random_effects import random_effects_of
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import non_zero
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._posterior.estimate import Estimate, Mode, SplineFit
from hsreg._util.typing import Floats


def estimate_of(
    fit: OutcomeFit, coef: Floats, intercept: Any, sparse: Floats, grouped: Search
) -> tuple[Estimate, NoiseDistribution | None]:
    """Return the estimate, and the noise within any groups that each counted as one observation.

    `coef` and `sparse` have an entry for each expanded column. The second is the best sparse model.
    `grouped` has the variances of the random effects.
    """
    task, problem, p = fit.task, fit.search.problem, fit.search.problem.n_encoded
    family, encoded = task.model.family, np.arange(p)
    random_effects, replicate_noise = random_effects_of(grouped, fit.noise, coef, intercept)
    _, centred, intercept = task.columns.centred_fit(family, encoded, coef[..., :p], intercept)
    selected, spline_fit = non_zero(task.columns.centred(encoded, sparse[..., :p])), None
    if (splines := problem.model.splines) is not None:
        curved = np.unique(problem.parents[p:][non_zero(sparse[..., p:])])
        selected[curved], spline_fit = True, SplineFit(splines, coef[..., p:], curved)
    baseline = group_baseline = None
    if fit.noise.has_rows:
        rows, groups = fit.noise.study.given, fit.noise.study.subjects.design.groups
        expanded = centred if splines is None else np.hstack([centred, coef[..., p:]])
        if task.fits_intercept:
            intercept = family.reported_intercept(rows, expanded, intercept)
        baseline = family.baseline_hazard(rows, expanded, 0.0, task.strata_labels)
        if baseline is not None and groups:
            blups = random_effects.of_rows(groups, len(rows.y)).blup[:, 0]
            group_baseline = family.baseline_hazard(rows, expanded, blups, task.strata_labels)
    estimate = Estimate(
        coef=centred,
        intercept=intercept,
        selected=selected,
        is_average=bool(task.sampling.average),
        spline_fit=spline_fit,
        random_effects=random_effects,
        baseline=baseline,
        group_baseline=group_baseline,
    )
    return estimate, replicate_noise


def reported_mode(fit: OutcomeFit, coefficients: _core.Fit, log_evidence: float) -> Mode:
    """Return a core fit's entries of ``coef_``."""
    problem = fit.search.problem
    mode = as_mode(problem, coefficients, log_evidence)
    is_encoded = mode.support < problem.n_encoded
    parts = mode.support[is_encoded], mode.coef[..., is_encoded], mode.intercept
    mode = Mode(*fit.task.columns.centred_fit(problem.model.family, *parts), log_evidence)
    return recoded_mode(fit.task, mode)
