"""Predicting the groups' random intercepts beside given coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np

from hsreg._fit.search import Search, SearchSettings, search_supports
from hsreg._fit.untuned.search.noise_model import NoiseModel, Study
from hsreg._fit.untuned.study.subjects import Subjects
from hsreg._input.matrices import apply_coef
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._model.problem import Model, Problem
from hsreg._posterior.random_effects import GroupIntercepts, RandomEffects
from hsreg._util.typing import Floats


def variances_beside(search: Search, noise: NoiseModel, coef: Floats, intercept: Any) -> Search:
    """Return a search that only estimates the random effects' variances, beside these coefficients.

    With an exposure's effect within groups, their intercepts must hold the rest of its slope.
    """
    model, rows = search.problem.model, noise.study.rows
    no_columns = replace(rows, X=np.zeros((len(rows.y), 1)))
    problem = Problem(no_columns, Model(model.family, model.intercept, condense=False))
    likelihood = model.family.likelihood_like(search.best.family, problem.rows.y, rows.weights)
    eta = problem.core_eta(apply_coef(rows.X, coef) + intercept, rows)
    problem = problem.with_likelihood(likelihood, eta).with_dependence(noise.dependence)
    return search_supports(problem, SearchSettings(), search.known_noise)


def random_effects_of(
    search: Search, noise: NoiseModel, coef: Floats, intercept: Any
) -> tuple[RandomEffects, NoiseDistribution | None]:
    """Return the effects beside coefficients in the user's units, and any replicates' own noise."""
    variance = float(search.variances.sum())
    if not noise.has_rows or not (subjects := noise.study.subjects).are_given:
        return RandomEffects(variance=variance), None
    study, problem = noise.study, search.problem
    eta = apply_coef(study.rows.X, coef) + intercept
    found = _intercepts(search, subjects, problem.core_eta(eta, study.rows))
    replicate_noise = None
    if subjects.is_collapsed:
        for place, each in found.items():
            eta = eta + each.means[subjects.design.groups[place].codes].reshape(eta.shape)
        collapsed, replicate_noise = _of_collapsed_groups(problem, study, eta)
        found |= collapsed
    groups = []
    for place, grouping in enumerate(subjects.design.groups):
        zeros = np.zeros((len(grouping.labels), len(problem.model.family.contrasts)))
        unfitted = GroupIntercepts(grouping.name, grouping.labels, zeros, zeros, 0.0)
        groups.append(found.get(place, unfitted))
    return RandomEffects(tuple(groups), variance), replicate_noise


def _intercepts(search: Search, subjects: Subjects, eta: Floats) -> dict[int, GroupIntercepts]:
    """Return the BLUPs at the core's linear predictor `eta`, by their column of `groups`."""
    problem, best, out = search.problem, search.best, {}
    contrasts, places = problem.model.family.contrasts, list(subjects.factors())
    for i, effects in enumerate(best.family.group_effects(eta) if places else ()):
        means, variances = effects.T.reshape(2, problem.n_outputs, -1)
        grouping = subjects.design.groups[places[i]]
        out[places[i]] = GroupIntercepts(
            grouping.name,
            grouping.labels,
            means=problem.y_scale * (contrasts @ means).T,
            sds=problem.y_scale * best.sigma * np.sqrt(contrasts**2 @ variances).T,
            variance=float(search.variances[i]),
        )
    return out


def _of_collapsed_groups(
    problem: Problem, study: Study, eta: Floats
) -> tuple[dict[int, GroupIntercepts], NoiseDistribution | None]:
    """Split the noise of groups that each counted as one row into an intercept and the rest.

    This is a model of random intercepts alone, with the user's linear predictor `eta` as offset.
    """
    subjects, design = study.subjects, study.subjects.design
    apart = replace(subjects, is_collapsed=False, design=replace(design, times=None))
    if not (places := sorted(apart.factors().keys() - subjects.factors().keys())):
        return {}, None
    apart = replace(
        apart, design=replace(apart.design, groups=tuple(design.groups[i] for i in places))
    )
    weights = apart.weights() * (study.rows.weights > 0)
    rows = replace(study.rows, X=np.zeros((len(weights), 1)), weights=weights)
    within = Problem(rows, Model(problem.model.family, condense=False))
    within = within.with_likelihood(within.likelihood, within.core_eta(eta, rows))
    search = search_supports(within.with_dependence(apart.dependence()), SearchSettings())
    # The model's own intercept takes the step from the mean over groups to a group's own.
    core_eta, shift = search.problem.core.eta(search.best.fit), np.zeros(1)
    if not problem.model.family.ignores_intercept:
        shift = within.y_scale * problem.model.family.contrasts @ search.best.fit.unpenalized
    found = {
        places[i]: replace(each, means=each.means + (shift if i == 0 else 0), is_part_of_noise=True)
        for i, each in _intercepts(search, apart, core_eta).items()
    }
    return found, NoiseDistribution(search.noise_scale / problem.y_scale)
