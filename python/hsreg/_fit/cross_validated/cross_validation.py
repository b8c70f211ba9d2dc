"""Tuning for prediction: the path from the lasso to the horseshoe penalty, scored on folds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import make_folds
from hsreg._fit.cross_validated.levels import count_above_noise, make_levels
from hsreg._fit.cross_validated.path import Path, PathRequest, find_mode
from hsreg._fit.cross_validated.scoring import PathScorer, ScoredPath
from hsreg._fit.training import notes_on_columns, training_of
from hsreg._input.matrices import non_zero
from hsreg._model.problem import Model, Problem
from hsreg._posterior.training import Training
from hsreg._util.arguments import check_choice, check_count, check_fraction
from hsreg._util.notices import warn
from hsreg._util.parallel import core_threads, n_local_workers, stage
from hsreg._util.typing import Floats, Seed

_MARGIN = 3  # A best point that is this many levels from the end of a path is clear of it.
_FIRST_STOP = 1.8  # A costly path first goes down to this multiple of the noise level.
_MANY = 30  # A path is costly if the lasso at the noise level may hold this many columns.
_SMALL_BYTES = 2**25  # A copy of 32 MB burdens no machine's memory.


@dataclass(frozen=True)
class PathSettings:
    cv: Any
    rule: str
    penalty_factor: Floats | None
    n_levels: int
    min_level_ratio: float | None
    max_features: int | None
    random_state: Seed
    n_jobs: int | None

    def __post_init__(self) -> None:
        check_choice(self.rule, "rule", ("min", "1se"))


@dataclass(frozen=True)
class PathFit:
    coef: Floats
    intercept: Any  # a number, or one for each class
    point: tuple[int, int]  # the chosen level and step
    levels: Floats
    path: Path  # on all rows; a point has converged only if it did in every fold too
    errors: Floats  # (fold, level, step)
    mean: Floats
    se: Floats
    training: Training
    path_binds: bool  # Whether the best point is the last that was tried.


def cross_validate(
    rows: Rows, model: Model, groups: ArrayLike | None, settings: PathSettings
) -> PathFit:
    """Fit the path on every fold and on all rows, and choose a point."""
    model, factors = _with_penalty_factor(model, settings.penalty_factor, rows.X.shape[1])
    folds = make_folds(settings.cv, rows, groups, model.family, settings.random_state)
    if isinstance(rows.X, np.ndarray) and rows.X.nbytes <= _SMALL_BYTES:
        rows = replace(rows, X=np.asfortranarray(rows.X))  # every fold reads it by column
    problem = Problem(rows, model, core_threads(settings.n_jobs))
    request = _request(problem, factors, settings)
    problem.require_working_memory(problem.default_cap)
    problem.require_path_memory(request.max_size, n_local_workers(settings.n_jobs, len(folds)))
    with stage("Searching"):
        start, noise_level = find_mode(problem, request.max_size, quick=False)
    scorer = PathScorer(rows, problem, folds, request, start, settings.n_jobs)
    first = depth = n_levels = len(request.levels)
    if settings.min_level_ratio is None:
        first, depth = (
            max(2 * _MARGIN, count_above_noise(problem, factors, request.levels, k * noise_level))
            for k in (_FIRST_STOP, 1)
        )
    if depth - first >= _MARGIN and min(problem.core.n_usable / 3, problem.dof / 5) >= _MANY:
        # The levels near the noise then cost more than all before them, so they need some promise.
        scored = scorer.score_to(first)
        if scored.depth < first or scored.has_turned(_MARGIN, depth + _MARGIN - first):
            return _chosen(
                problem, request, scored, settings.rule, scored.best[0] == scored.depth - 1
            )
    scored, binds = _deepened(scorer, depth, n_levels)
    return _chosen(problem, request, scored, settings.rule, binds)


def _deepened(scorer: PathScorer, depth: int, n_levels: int) -> tuple[ScoredPath, bool]:
    """The path to keep, and whether its best point is the last that was tried."""
    # Levels below the noise are the slowest, and their nearly saturated fits often win by luck.
    # They are tried if the best point is close to them, and kept if they are clearly better.
    deeper = scored = scorer.score_to(depth)
    for further in (depth + 2 * _MARGIN, depth + 4 * _MARGIN, n_levels):
        if not (deeper.depth == depth < n_levels and deeper.best[0] >= depth - _MARGIN):
            break
        deeper, depth = scorer.score_to(further), further
    if deeper.clearly_beats(scored.best):
        scored = deeper
    return scored, scored.best[0] == deeper.depth - 1


def _with_penalty_factor(model: Model, factors: Floats | None, p: int) -> tuple[Model, Floats]:
    if factors is None:
        return replace(model, merge_copies=model.standardize), np.ones(p)
    unpenalized = np.union1d(model.unpenalized, np.flatnonzero(factors == 0))
    if model.signs is not None and model.signs[unpenalized].any():
        raise ValueError(
            "signs constrains a column whose penalty_factor is zero, which is free. Give it the "
            "sign 0, or a small positive factor."
        )
    model = replace(model, unpenalized=unpenalized, excluded=np.flatnonzero(np.isinf(factors)))
    # The core wants a positive factor for every column; a typical one disturbs no level.
    penalised = np.isfinite(factors)
    penalised[unpenalized] = False
    typical = np.median(factors[penalised]) if penalised.any() else 1
    return model, np.where(penalised, factors, typical)


def _request(problem: Problem, factors: Floats, settings: PathSettings) -> PathRequest:
    ratio = settings.min_level_ratio
    if ratio is not None:
        ratio = check_fraction(ratio, "min_level_ratio")
    levels = make_levels(problem, factors, check_count(settings.n_levels, "n_levels", 2), ratio)
    # The solver's matrices grow with the columns, of which groups and classes bring several.
    width = max(1, problem.core.n_usable / max(1, problem.core.n_terms))
    cap = min(int(0.9 * problem.dof) + 1, 1000, max(10, int(2000 / width)))
    if settings.max_features is not None:
        cap = check_count(settings.max_features, "max_features")
    return PathRequest(levels, factors, cap)


def _chosen(
    problem: Problem, request: PathRequest, scored: ScoredPath, rule: str, binds: bool
) -> PathFit:
    path, depth = scored.path, scored.depth
    point = scored.best if rule == "min" else scored.simplest()
    coef = np.zeros((*path.coef.shape[2:-1], problem.n_features))
    coef[..., path.features] = path.coef[point]
    selected = non_zero(coef)
    notes = notes_on_columns(problem, selected, [t for t in path.twins if selected[t.feature]])
    if not scored.converged.all():
        warn(
            f"{(~scored.converged).sum()} points of the path did not converge: see "
            "converged_path_. Raise min_level_ratio or lower max_features to end it sooner.",
            ConvergenceWarning,
        )
    return PathFit(
        coef,
        path.intercept[point].copy() if coef.ndim > 1 else float(path.intercept[point]),
        point,
        levels=request.levels[:depth],
        path=replace(
            path,
            coef=path.coef[:depth],
            intercept=path.intercept[:depth],
            converged=scored.converged,
        ),
        errors=scored.errors,
        mean=scored.mean,
        se=scored.se,
        training=training_of(problem, notes),
        path_binds=binds,
    )
