"""The noise model: its tails, its dispersion, the rows' weights and their correlation.

A likelihood that understates the noise makes the search buy features to explain the misfit. So the
search runs under the plainest noise model, and again whenever its residuals call for another.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from hsreg import _core
from hsreg._data.cross_products import SufficientStatistics
from hsreg._data.rows import Rows
from hsreg._fit.search import Search, SearchSettings, plain_modes, search
from hsreg._fit.untuned import outliers, skew
from hsreg._fit.untuned.subjects import StudyDesign, Subjects, find_subjects
from hsreg._input.groups import as_groupings
from hsreg._input.matrices import dense_columns
from hsreg._model.families import Trait
from hsreg._model.problem import Model, Problem, SeparationError, TooFewSamples
from hsreg._util.memory import require_memory
from hsreg._util.parallel import core_threads
from hsreg._util.typing import Floats, Ints

_MOST_REVISIONS = 5  # each part of the model settles in two or three
_PLAIN_BONUS = 2  # nats by which tails or a skew must win, so that clean data give the normal fit
# Below this, a random intercept weighs differences within groups at most a third more than usual.
_NOTABLE_CORRELATION = 0.25
_DESIGN_BONUS = 2  # nats for a random intercept if the groups are given, and against it if found
_SMALL_COPY = 2**25  # bytes


@dataclass(frozen=True)
class NoiseOptions:
    """What the user says of the noise."""

    tails: str = "normal"  # or "student", or "auto" to choose
    known_scale: float | None = None  # the noise's sd, or the root of the counts' dispersion
    design: StudyDesign = field(default_factory=StudyDesign)


@dataclass(frozen=True)
class NoiseModel:
    """With the parameters of a mode's own likelihood, this is all that is assumed of the noise."""

    known_scale: float | None
    subjects: Subjects | None = None  # None for cross-products
    dependence: _core.Dependence | None = None
    lone_columns: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # which are left out
    gross_errors: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # rows, left out too
    is_skewed: bool = False  # whether the residuals have one long tail
    rows: Rows | None = None  # under their weights in the evidence
    weighted_rows: Rows | None = None  # under the user's weights, if those differ


def choose_noise(
    data: Rows | SufficientStatistics, model: Model, options: NoiseOptions, settings: SearchSettings
) -> tuple[NoiseModel, Search]:
    model.family.require(Trait.SEARCH)
    if isinstance(data, SufficientStatistics):
        noise = NoiseModel(options.known_scale)
        return noise, search_under(noise, data, model, settings)
    plain = data.X[:, : -model.n_curve_columns] if model.n_curve_columns else data.X
    subjects = find_subjects(
        replace(data, X=plain), model.family.response_columns(data.y), options.design
    )
    data = _by_columns(data, model)
    # Cross-products hold one set of weights, and the estimates may need a second.
    model = replace(model, condense=subjects.is_plain)
    subjects = (
        subjects.as_single() if subjects.has_few_replicates else subjects.with_one_outcome(data)
    )
    noise, found = _for_subjects(subjects, data, model, options, settings)
    if noise.dependence is None or options.design.times is not None or subjects.clusters_are_single:
        return noise, found
    if not subjects.are_given and not found.variances.any():
        # The clusters were only alike in X, as the runs of a designed experiment are.
        apart = replace(subjects, cluster=np.arange(len(subjects.cluster)))
        return _for_subjects(apart, data, model, options, settings)
    if found.shares[0] < _NOTABLE_CORRELATION:
        return noise, found
    return _as_replicates(found, subjects, data, model, options, settings) or (noise, found)


def _as_replicates(
    found: Search,
    subjects: Subjects,
    data: Rows,
    model: Model,
    options: NoiseOptions,
    settings: SearchSettings,
) -> tuple[NoiseModel, Search] | None:
    """Each cluster as one observation, if that beats the random intercept behind `found`.

    The closer the correlation is to one, the more a random intercept trusts differences within
    groups. Between replicates those are errors of measurement, which would hide every effect.
    """
    needed = found.gain + (_DESIGN_BONUS if subjects.are_given else -_DESIGN_BONUS)
    single = _with_weights(NoiseModel(options.known_scale, subjects.as_single()), data)
    assert single.rows is not None
    try:
        # A quick search under normal noise can rule that out, unless outliers would swamp it.
        if (
            subjects.are_given
            and not found.has_heavy_tails
            and search_under(single, single.rows, model, settings, True).gain < needed
        ):
            return None
        other = _for_subjects(subjects.as_single(), data, model, options, settings)
    except (SeparationError, TooFewSamples):
        return None
    return other if other[1].gain > needed else None


def _for_subjects(
    subjects: Subjects, rows: Rows, model: Model, options: NoiseOptions, settings: SearchSettings
) -> tuple[NoiseModel, Search]:
    """Chooses the tails: docs/real_data.md, "Heavy tails and skew"."""
    noise = _with_weights(NoiseModel(options.known_scale, subjects), rows)
    assert noise.rows is not None
    insists = options.tails == "student"
    may_have_tails = insists or (options.tails == "auto" and not outliers.has_two_values(rows))
    if options.known_scale is not None or not (
        may_have_tails or model.family.has(Trait.DISPERSION)
    ):
        return noise, search_under(noise, noise.rows, model, settings)
    noise, normal = _without_lone_columns(noise, model, settings)
    assert noise.rows is not None
    if not may_have_tails or normal.problem.y_is_constant:
        return noise, normal
    if not insists and not outliers.may_hide_some(normal, noise.rows):
        return noise, normal

    # Tails show in a quick search around the normal fit. A full one follows only if a t is chosen.
    start = normal
    if normal.problem.is_condensed:
        start = search_under(noise, noise.rows, replace(model, condense=False), settings, True)
    student = _under_student(start, noise, 1, settings, quick=True)
    if not insists and not _wins(student.best, start.best):
        return noise, normal
    residuals, weights = outliers.residuals_of(student, noise.rows), noise.rows.weights
    halves = skew.likely_skew(residuals, weights, student.best.family.tail_df)
    noise = replace(noise, is_skewed=halves != 1 or skew.is_skewed(residuals, weights))
    if insists or not noise.is_skewed:
        return noise, _under_student(student, noise, 1, settings)

    free = dense_columns(rows.X, student.problem.free.features)
    if skew.spread_is_even(student, residuals, free):
        # A symmetric t understates a long tail, so two high rows would seem to share a cause.
        other = student if halves == 1 else _under_student(student, noise, halves, settings, True)
        student = other if _wins(other.best, student.best) else student
        problem = student.problem
        if _wins(
            student.best,
            _core.refit_mode(problem.core, problem.null, student.prior, start.best.fit),
        ):
            return noise, _under_student(student, noise, student.best.family.skew, settings)
    if not len(gross := skew.gross_errors(residuals, weights)):
        return noise, normal
    noise = replace(noise, gross_errors=gross, lone_columns=gross[:0])
    return _without_lone_columns(_with_weights(noise, rows), model, settings)


def _wins(mode: _core.Mode, plain: _core.Mode) -> bool:
    return mode.log_evidence > plain.log_evidence + _PLAIN_BONUS


def _without_lone_columns(
    noise: NoiseModel, model: Model, settings: SearchSettings
) -> tuple[NoiseModel, Search]:
    """Leaves out the columns that cannot be told from outliers."""
    revised = noise
    for _ in range(_MOST_REVISIONS):
        noise = revised
        assert noise.rows is not None
        found = search_under(noise, noise.rows, model, settings)
        if not len(lone := outliers.lone_columns(found, noise.rows)):
            break
        revised = replace(noise, lone_columns=np.union1d(noise.lone_columns, lone))
    return noise, found


def search_under(
    noise: NoiseModel,
    data: Rows | SufficientStatistics,
    model: Model,
    settings: SearchSettings,
    quick: bool = False,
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
        starts = [plain_modes(logs, settings.cap(problem), quick=True)[0][0].fit]
        if noise.known_scale is None:
            problem = problem.under(_core.counts(rows.y, rows.weights, 0.0, True))
    scale = None if noise.known_scale is None else noise.known_scale / problem.y_scale
    return search(problem.correlated(noise.dependence), settings, scale, starts, quick)


def search_alike(noise: NoiseModel, y: Floats, model: Model, settings: SearchSettings) -> Search:
    """A linear model of another y on the same rows, with their groups or else their strata."""
    rows, subjects = noise.weighted_rows or noise.rows, noise.subjects
    assert rows is not None and subjects is not None
    if not subjects.has_clusters and rows.y.dtype.names and rows.y["stratum"].any():
        strata = rows.y["stratum"]
        design = replace(subjects.design, groups=as_groupings(strata, len(strata)))
        subjects = replace(subjects, design=design, cluster=strata)
    rows = replace(rows, y=y, offset=np.zeros(len(y)))
    own = _with_weights(NoiseModel(None, subjects.with_one_outcome(rows)), rows)
    assert own.rows is not None
    return search_under(own, own.rows, replace(model, condense=subjects.is_plain), settings)


def _under_student(
    start: Search, noise: NoiseModel, halves: float, settings: SearchSettings, quick: bool = False
) -> Search:
    problem, rows = start.problem.independent, start.problem.rows
    student = _core.student(rows.y, rows.weights, 6, 1, outliers.least_scale(rows), halves)
    robust = problem.under(student).correlated(noise.dependence)
    return search(robust, settings, starts=[start.best.fit], quick=quick)


def _with_weights(noise: NoiseModel, rows: Rows) -> NoiseModel:
    assert noise.subjects is not None
    weights, design = noise.subjects.weights(), noise.subjects.design
    wanted = rows.weights * (1 if design.class_factors is None else design.class_factors)
    weights = weights.copy()
    weights[noise.gross_errors] = wanted[noise.gross_errors] = 0
    wanted = wanted / wanted.max()
    wanted *= weights.sum() / wanted.sum()
    differs = np.abs(wanted - weights).max() > 1e-12 * weights.max()
    return replace(
        noise,
        dependence=noise.subjects.dependence(),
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
