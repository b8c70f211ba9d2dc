"""Tuning for prediction: the path from the lasso to the horseshoe penalty, scored on folds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from hsreg._data.rows import Rows
from hsreg._fit.facts import Facts, facts_about
from hsreg._fit.folds import Fold, make_folds, over_folds
from hsreg._fit.levels import count_above_noise, make_levels
from hsreg._fit.path import (
    Path,
    PathRequest,
    find_mode,
    fit_path,
    held_out_errors,
)
from hsreg._input.matrices import dense_columns
from hsreg._input.vectors import as_penalty_factors
from hsreg._model.families import Trait
from hsreg._model.problem import Model, Problem, SeparationError
from hsreg._util.arguments import check_choice, check_count, check_fraction
from hsreg._util.notices import warn
from hsreg._util.parallel import core_threads, n_local_workers, run_tasks
from hsreg._util.typing import Floats, Ints, Mask, Seed, Watcher

_MARGIN = 3  # levels


@dataclass(frozen=True)
class PathSettings:
    cv: Any
    rule: str
    penalty_factor: ArrayLike | None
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
    intercept: float
    point: tuple[int, int]  # the chosen level and step
    levels: Floats
    path: Path  # on all rows; a point has converged only if it did in every fold too
    errors: Floats  # (fold, level, step)
    mean: Floats
    se: Floats
    facts: Facts


def _estimable(rows: Rows, model: Model) -> Ints:
    """The unpenalised columns that have finite coefficients on these rows.

    A rare indicator can separate the outcomes in a fold though not in all the data. That fold
    then penalises it like any other column.
    """
    few = replace(rows, X=dense_columns(rows.X, model.unpenalized))
    kept: list[int] = []
    for c in range(len(model.unpenalized)):
        with suppress(SeparationError):
            Problem(few, Model(model.family, model.intercept, unpenalized=np.array([*kept, c])))
            kept.append(c)
    return model.unpenalized[kept]


def _score_fold(
    rows: Rows, model: Model, fold: Fold, request: PathRequest, watcher: Watcher | None
) -> tuple[Floats, Mask]:
    training = replace(rows, weights=rows.weights * np.bincount(fold.train, minlength=len(rows.y)))
    try:
        problem = Problem(training, model)
    except SeparationError:
        problem = Problem(training, replace(model, unpenalized=_estimable(training, model)))
    mode, _ = find_mode(problem, request.max_size, quick=True, watcher=watcher)
    path = fit_path(problem, mode, request, watcher)
    return held_out_errors(path, rows, fold.test, model.family), path.converged


class _ScoredPath:
    """The path on all rows with its held-out errors, as far as every fold reached."""

    def __init__(
        self, path: Path, results: list[tuple[Floats, Mask]], weights: list[float]
    ) -> None:
        self.path, self._weights = path, weights
        self.depth = depth = min(len(errors) for errors, _ in results)
        self.errors = np.array([errors[:depth] for errors, _ in results])
        self.converged = np.all([path.converged[:depth]] + [c[:depth] for _, c in results], axis=0)
        self.mean, self.se = over_folds(self.errors, weights)
        self.best = self._first_least(self.mean)

    @staticmethod
    def _first_least(errors: Floats) -> tuple[int, int]:
        """Rounding must not decide between points that are the same fit."""
        level, step = np.argwhere(errors <= errors.min() * (1 + 1e-9))[0]
        return int(level), int(step)

    def clearly_beats(self, point: tuple[int, int]) -> bool:
        gain, se = over_folds(self.errors[:, *point] - self.errors[:, *self.best], self._weights)
        return bool(gain > se)

    def simplest(self) -> tuple[int, int]:
        """The point with the fewest features within one standard error of the best."""
        near = self.mean <= (self.mean + self.se)[self.best]
        sizes = np.count_nonzero(self.path.coef[: self.depth], axis=2)
        return self._first_least(np.where(near & (sizes == sizes[near].min()), self.mean, np.inf))


def cross_validate(
    rows: Rows, model: Model, groups: ArrayLike | None, settings: PathSettings
) -> PathFit:
    """Fit the path on every fold and on all rows, and choose a point."""
    model.family.require(Trait.PATH)
    model, factors = _with_penalty_factor(model, settings.penalty_factor, rows.X.shape[1])
    folds = make_folds(settings.cv, rows, groups, model.family, settings.random_state)
    problem = Problem(rows, model, core_threads(settings.n_jobs))
    request = _request(problem, factors, settings)
    problem.require_working_memory(problem.default_cap)
    problem.require_path_memory(request.max_size, n_local_workers(settings.n_jobs, len(folds)))
    mode, noise_level = find_mode(problem, request.max_size, quick=False)

    def score_to(depth: int) -> _ScoredPath:
        part = replace(request, levels=request.levels[:depth])
        path = fit_path(problem, mode, part, find_twins=True)
        part = replace(part, levels=part.levels[: len(path.coef)])
        results = run_tasks(_score_fold, [(rows, model, f, part) for f in folds], settings.n_jobs)
        return _ScoredPath(path, results, [rows.weights[fold.test].sum() for fold in folds])

    depth = n_levels = len(request.levels)
    if settings.min_level_ratio is None:
        depth = max(2 * _MARGIN, count_above_noise(problem, factors, request.levels, noise_level))
    scored, binds = _deepened(score_to, depth, n_levels)
    return _chosen(problem, request, scored, settings.rule, binds)


def _deepened(
    score_to: Callable[[int], _ScoredPath], depth: int, n_levels: int
) -> tuple[_ScoredPath, bool]:
    """The path to keep, and whether its best point is the last that was tried."""
    # Levels below the noise are the dearest, and their nearly saturated fits often win by luck.
    # They are tried if the best point is close to them, and kept if they are clearly better.
    deeper = scored = score_to(depth)
    for further in (depth + 2 * _MARGIN, n_levels):
        if not (deeper.depth == depth < n_levels and deeper.best[0] >= depth - _MARGIN):
            break
        deeper, depth = score_to(further), further
    if deeper.clearly_beats(scored.best):
        scored = deeper
    return scored, scored.best[0] == deeper.depth - 1


def _with_penalty_factor(model: Model, given: ArrayLike | None, p: int) -> tuple[Model, Floats]:
    if given is None:
        return replace(model, merge_copies=model.standardize), np.ones(p)
    factors = as_penalty_factors(given, p)
    unpenalized = np.union1d(model.unpenalized, np.flatnonzero(factors == 0))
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
    cap = min(int(0.9 * problem.dof) + 1, 1000)
    if settings.max_features is not None:
        cap = check_count(settings.max_features, "max_features")
    return PathRequest(levels, factors, cap)


def _chosen(
    problem: Problem, request: PathRequest, scored: _ScoredPath, rule: str, binds: bool
) -> PathFit:
    path, depth = scored.path, scored.depth
    point = scored.best if rule == "min" else scored.simplest()
    coef = np.zeros(problem.n_features)
    coef[path.features] = path.coef[point]
    facts = facts_about(
        problem, coef != 0, [twin for twin in path.twins if coef[twin.feature] != 0]
    )
    if not scored.converged.all():
        warn(
            f"{(~scored.converged).sum()} points of the path did not converge: see "
            "converged_path_. Raise min_level_ratio or lower max_features to end it sooner.",
            ConvergenceWarning,
        )
    return PathFit(
        coef,
        float(path.intercept[point]),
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
        facts=replace(facts, path_binds=binds),
    )
