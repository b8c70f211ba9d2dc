"""The noise model: its tails, its dispersion, the rows' weights and their correlation.

A likelihood that understates the noise makes the search buy features to explain the misfit. So the
search runs under the plainest noise model, and again whenever its residuals call for another.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import CrossProducts
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings, core_modes, search
from hsreg._fit.untuned import outliers, reference_panel
from hsreg._fit.untuned.subjects import StudyDesign, Subjects, find_subjects, residual_correlation
from hsreg._model.families import Trait
from hsreg._model.problem import Model, Problem
from hsreg._util.memory import require_memory
from hsreg._util.parallel import core_threads
from hsreg._util.typing import Ints

_MOST_REVISIONS = 8  # each part of the model settles in two or three
_NORMAL_BONUS = 2  # nats by which a t must win, so that clean data give the normal fit
_SMALL_COPY = 2**25  # bytes


@dataclass(frozen=True)
class NoiseOptions:
    """What the user says of the noise."""

    tails: str = "normal"  # or "student", or "auto" to choose
    known_scale: float | None = None  # the noise's sd, or the root of the counts' dispersion
    design: StudyDesign = field(default_factory=StudyDesign)
    panel_mismatch: float = 0  # one over the size of the panel behind summary statistics


@dataclass(frozen=True)
class NoiseModel:
    """With the parameters of a mode's own likelihood, this is all that is assumed of the noise."""

    known_scale: float | None
    subjects: Subjects | None = None  # None for cross-products
    correlation: float = 0  # within subjects
    lone_columns: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # which are left out
    rows: Rows | None = None  # under their weights in the evidence
    weighted_rows: Rows | None = None  # under the user's weights, if those differ


def choose_noise(
    data: Rows | CrossProducts, model: Model, options: NoiseOptions, settings: SearchSettings
) -> tuple[NoiseModel, Search]:
    model.family.require(Trait.SEARCH)
    if isinstance(data, CrossProducts):
        return _for_cross_products(data, model, options, settings)
    subjects = find_subjects(data, options.design)
    data = _by_columns(data, model)
    # Cross-products hold one set of weights, and the estimates may need a second.
    model = replace(model, condense=subjects.is_plain)
    is_linear = model.family.has(Trait.NOISE_SCALE)
    may_have_outliers = options.known_scale is None and (
        model.family.has(Trait.DISPERSION)
        or options.tails == "student"
        or (options.tails == "auto" and not outliers.has_two_values(data))
    )
    revised = NoiseModel(options.known_scale, subjects, subjects.first_correlation(data))
    for _ in range(_MOST_REVISIONS):
        noise = _with_weights(revised, data, options.design)
        assert noise.rows is not None
        found = search_under(noise, noise.rows, model, settings)
        if may_have_outliers and is_linear:
            found = _with_better_tails(found, noise.rows, options.tails == "student", settings)
        if may_have_outliers and len(lone := outliers.lone_columns(found, noise.rows)):
            revised = replace(noise, lone_columns=np.union1d(noise.lone_columns, lone))
            continue
        revised = replace(noise, correlation=residual_correlation(found, subjects))
        if subjects.weigh_alike(noise.correlation, revised.correlation):
            break
    return noise, found


def search_under(
    noise: NoiseModel, data: Rows | CrossProducts, model: Model, settings: SearchSettings
) -> Search:
    # Copies that the prior weighs differently are not interchangeable.
    model = replace(
        model,
        excluded=np.union1d(model.excluded, noise.lone_columns),
        merge_copies=model.prior_weights is None,
    )
    problem, starts = Problem(data, model, core_threads(settings.n_jobs)), []
    if model.family.has(Trait.DISPERSION):
        rows = problem.rows
        # When counts span orders of magnitude, a few rows rule the scores at the null fit.
        logs = problem.under(_core.gaussian(np.log(rows.y + 0.5), rows.weights))
        starts = [core_modes(logs, settings.cap(problem), quick=True).modes[0].ridge_fit]
        if noise.known_scale is None:
            problem = problem.under(_core.counts(rows.y, rows.weights, 0.0, True))
    scale = None if noise.known_scale is None else noise.known_scale / problem.y_scale
    return search(problem, settings, scale, starts)


def _for_cross_products(
    data: CrossProducts, model: Model, options: NoiseOptions, settings: SearchSettings
) -> tuple[NoiseModel, Search]:
    """A reference panel's error grows with the effects, so it is revised along with them."""
    if not options.panel_mismatch:
        noise = NoiseModel(options.known_scale)
        return noise, search_under(noise, data, model, settings)
    explained = reference_panel.explained_by_one(data, model)
    for _ in range(_MOST_REVISIONS):
        noise = NoiseModel(reference_panel.noise_scale(data, explained, options.panel_mismatch))
        found = search_under(noise, data, model, settings)
        explained, before = reference_panel.explained_by(found, data), explained
        if explained < 1.05 * before:
            break
    return noise, found


def _with_better_tails(
    normal: Search, rows: Rows, insist: bool, settings: SearchSettings
) -> Search:
    if normal.problem.y_is_constant or not (insist or outliers.may_hide_some(normal, rows)):
        return normal
    problem = normal.problem
    if problem.is_condensed:
        model = replace(problem.model, condense=False)
        normal = search(Problem(rows, model, core_threads(settings.n_jobs)), settings)
        problem = normal.problem
    rows = problem.rows
    student = _core.student(rows.y, rows.weights, 6, 1, outliers.least_scale(rows))
    robust = search(problem.under(student), settings, starts=[normal.best.ridge_fit])
    wins = robust.best.log_evidence > normal.best.log_evidence + _NORMAL_BONUS
    return robust if wins or insist else normal


def _with_weights(noise: NoiseModel, rows: Rows, design: StudyDesign) -> NoiseModel:
    assert noise.subjects is not None
    weights = noise.subjects.weights(noise.correlation)
    wanted = rows.weights * (1 if design.class_factors is None else design.class_factors)
    wanted = wanted / wanted.max()
    wanted *= weights.sum() / wanted.sum()
    differs = np.abs(wanted - weights).max() > 1e-12 * weights.max()
    return replace(
        noise,
        rows=replace(rows, weights=weights),
        weighted_rows=replace(rows, weights=wanted) if differs else None,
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
