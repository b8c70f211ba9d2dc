"""Fitting without tuning: weigh the rows, search under the right noise, and say how sure it is."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._data.rows import Rows
from hsreg._fit.average import posterior_mean
from hsreg._fit.facts import Facts, facts_about
from hsreg._fit.inclusion import InclusionSettings, Probabilities, find_probabilities
from hsreg._fit.noise import Noise
from hsreg._fit.search import Mode, Search, SearchSettings, as_mode
from hsreg._fit.subjects import Sampling, Subjects, find_subjects, search_subjects
from hsreg._input.matrices import non_zero
from hsreg._input.names import listed
from hsreg._model.families import Trait
from hsreg._model.problem import Model
from hsreg._util.memory import require_memory
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Mask

_SMALL_COPY = 2**25  # bytes


@dataclass(frozen=True)
class UntunedFit:
    coef: Floats
    intercept: Any
    modes: list[Mode]
    tau: float
    solution: _core.Solution
    probabilities: Probabilities | None
    search: Search
    rows: Rows | None  # under their weights in the evidence
    facts: Facts


@dataclass(frozen=True)
class Selection:
    """A search, and how the rows were weighed for it."""

    found: Search
    rows: Rows | None = None  # under their weights in the evidence
    estimand: Rows | None = None  # under the user's weights, if those differ
    n_samples: float = 0
    notes: tuple[str, ...] = ()


def select_on(
    data: Rows | CrossProducts,
    model: Model,
    noise: Noise,
    sampling: Sampling,
    settings: SearchSettings,
) -> Selection:
    model.family.require(Trait.SEARCH)
    if not isinstance(data, Rows):
        return Selection(noise.search(data, model, settings), n_samples=data.total_weight)
    subjects = find_subjects(data, sampling)
    data = _by_columns(data, model)
    # Cross-products hold one set of weights, and the estimates may need a second.
    condense = not (subjects.is_uneven or subjects.has_clusters or subjects.n_merged)
    run = partial(noise.search, model=replace(model, condense=condense), settings=settings)
    found, correlation = search_subjects(data, subjects, run)
    weights = subjects.weights(correlation)
    wanted = data.weights * (1 if sampling.class_factors is None else sampling.class_factors)
    wanted = wanted / wanted.max()
    wanted *= weights.sum() / wanted.sum()
    differs = np.abs(wanted - weights).max() > 1e-12 * weights.max()
    return Selection(
        found,
        replace(data, weights=weights),
        replace(data, weights=wanted) if differs else None,
        float(subjects.counts.sum() + subjects.n_merged),
        _about_rows(subjects, correlation, sampling.groups is not None),
    )


def _by_columns(rows: Rows, model: Model) -> Rows:
    """Newton's steps read a few columns many times, which repays a small copy in column order."""
    X = rows.X
    if not isinstance(X, np.ndarray) or X.strides[0] == X.itemsize:
        return rows
    if (X.nbytes > _SMALL_COPY or X.itemsize == 1) and model.family.contrasts is None:
        return rows
    require_memory(X.nbytes, "Copying X into column order", "Store X in Fortran order.")
    return replace(rows, X=np.asfortranarray(X))


def _about_rows(subjects: Subjects, correlation: float, has_groups: bool) -> tuple[str, ...]:
    notes, worth = [], subjects.weights(correlation).sum()
    if subjects.n_merged:
        notes.append(
            f"{subjects.n_merged:.10g} rows, or units of whole-number weight, are copies of "
            "others. Replicates of one subject add no evidence; replicates='independent' counts "
            "them."
        )
    if correlation:
        how = "The groups make" if has_groups else "Replicates, found as near copies in X, make"
        notes.append(
            f"{how} {subjects.n_clusters} subjects, whose residuals have a correlation of about "
            f"{correlation:.2f}. The evidence is that of {worth:.0f} independent rows."
        )
    elif subjects.is_uneven and not subjects.n_merged:
        notes.append(
            f"The weights shape the estimates. The evidence is that of {worth:.0f} independent "
            "rows."
        )
    return tuple(notes)


def fit_untuned(
    data: Rows | CrossProducts,
    model: Model,
    noise: Noise,
    sampling: Sampling,
    settings: SearchSettings,
    inclusion: InclusionSettings,
) -> UntunedFit:
    selection = select_on(data, model, noise, sampling, settings)
    found, cap = selection.found, settings.cap(selection.found.problem)
    solutions = [_polished(selection, noise, mode, settings) for mode in found.modes]
    _warn_unless_converged(solutions[0], settings)
    problem = found.problem
    modes = [
        as_mode(problem, solution.fit, mode.log_evidence - found.best.log_evidence)
        for solution, mode in zip(solutions, found.modes, strict=True)
    ]
    coef, intercept = problem.full_coef(solutions[0].fit)
    facts = _facts(selection, model, non_zero(coef), cap)
    probabilities = find_probabilities(found, cap, inclusion) if inclusion.probabilities else None
    if probabilities is not None:
        facts = replace(
            facts,
            notes=(*facts.notes, *probabilities.notes),
            supports=dict(vars(probabilities.supports)),
        )
    if inclusion.average:
        coef, intercept = problem.full_coef(_averaged(selection, noise, cap, inclusion))
    tau = found.best.scales.tau / found.best.family.scale / found.problem.core.typical_scale
    return UntunedFit(
        coef, intercept, modes, tau, solutions[0], probabilities, found, selection.rows, facts
    )


def _as_wanted(selection: Selection, noise: Noise, mode: _core.Mode) -> _core.Family:
    """A mode's likelihood under the user's weights."""
    assert selection.estimand is not None
    problem = selection.found.problem
    return noise.reweighted(selection.found, mode, problem.in_core_units(selection.estimand))


def _polished(
    selection: Selection, noise: Noise, mode: _core.Mode, settings: SearchSettings
) -> _core.Solution:
    if selection.estimand is None:
        return mode.solution
    likelihood, core = _as_wanted(selection, noise, mode), selection.found.problem.core
    solver, stopping = settings.polishing()
    return _core.find_local_mode(core, likelihood, mode.solution.fit, solver, mode.scales, stopping)


def _averaged(
    selection: Selection, noise: Noise, cap: int, settings: InclusionSettings
) -> _core.Fit:
    """The posterior mean, with its likely and free coefficients moved as the user's weights ask."""
    found = noise.for_prediction(selection.found)
    mean, chances = posterior_mean(found, cap, settings)
    if selection.estimand is None:
        return mean
    problem, is_likely = found.problem, chances[mean.columns] > 0.5
    start = _core.Fit(
        columns=mean.columns[is_likely], coef=0 * mean.coef[is_likely], free=0 * mean.free
    )
    before, after = (
        _core.fit_ridge(problem.core.under(likelihood, problem.core.eta(mean)), start, 1.0).fit
        for likelihood in (found.best.family, _as_wanted(selection, noise, found.best))
    )
    coef = mean.coef
    coef[is_likely] += after.coef - before.coef
    if problem.model.signs is not None:
        coef[problem.model.signs[mean.columns] * coef < 0] = 0
    return _core.Fit(columns=mean.columns, coef=coef, free=mean.free + after.free - before.free)


def _warn_unless_converged(solution: _core.Solution, settings: SearchSettings) -> None:
    if not solution.converged:
        warn(
            f"The {settings.solver.upper()} solver stopped at max_iter={settings.max_iter} before "
            "it converged. Raise max_iter or tol.",
            ConvergenceWarning,
        )


def _facts(selection: Selection, model: Model, selected: Mask, cap: int) -> Facts:
    found, problem = selection.found, selection.found.problem
    facts, notes = facts_about(problem, selected, found.twins), list(selection.notes)
    if len(lone := np.setdiff1d(problem.model.excluded, model.excluded)):
        notes.append(
            "Left out, since each rests on one row and cannot be told from an outlier there: "
            f"{listed(problem.model.names, lone)}."
        )
    terms = (
        found.features
        if problem.model.terms is None
        else np.unique(problem.model.terms[found.features])
    )
    binds = len(terms) >= cap and cap < problem.core.n_terms
    return replace(
        facts,
        n_samples=selection.n_samples,
        notes=(*notes, *facts.notes),
        binding_cap=cap if binds else None,
    )
