"""The path's held-out errors on every fold, to a depth that can be extended."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import Fold, over_folds
from hsreg._fit.cross_validated.path import (
    Bookmark,
    Path,
    PathRequest,
    find_mode,
    fit_path,
    held_out_errors,
)
from hsreg._input.matrices import dense_columns
from hsreg._model.problem import Model, Problem, SeparationError
from hsreg._util.parallel import run_tasks, stage
from hsreg._util.typing import Floats, Ints, Mask, Watcher

# A fold's coefficients serve only for its error, which this moves by far less than its spread.
_FOLD_TOL = 1e-3


@dataclass(frozen=True)
class _FoldScores:
    errors: Floats  # (level, step)
    converged: Mask
    end: Bookmark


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
    rows: Rows,
    model: Model,
    fold: Fold,
    request: PathRequest,
    before: _FoldScores | None,
    watcher: Watcher | None,
) -> _FoldScores:
    """`request` has the levels that follow those of `before`."""
    weights = rows.weights * np.bincount(fold.train, minlength=len(rows.y))
    rows = rows.reimputed(weights)
    training = replace(rows, weights=weights)
    try:
        problem = Problem(training, model)
    except SeparationError:
        problem = Problem(training, replace(model, unpenalized=_estimable(training, model)))
    start = before.end if before else find_mode(problem, request.max_size, True, watcher)[0]
    path = fit_path(problem, start, request, watcher)
    errors, converged = held_out_errors(path, rows, fold, model.family), path.converged
    if before is None:
        return _FoldScores(errors, converged, path.end)
    return _FoldScores(
        np.vstack([before.errors, errors]), np.vstack([before.converged, converged]), path.end
    )


class ScoredPath:
    """The path on all rows with its held-out errors, as far as every fold reached."""

    def __init__(self, path: Path, folds: list[_FoldScores], weights: list[float]) -> None:
        self.path, self._weights = path, weights
        self.depth = depth = min(len(fold.errors) for fold in folds)
        self.errors = np.array([fold.errors[:depth] for fold in folds])
        self.converged = path.converged[:depth] & np.all(
            [f.converged[:depth] for f in folds], axis=0
        )
        self.mean, self.se = over_folds(self.errors, weights)
        self.best = self._first_least(self.mean)

    @staticmethod
    def _first_least(errors: Floats) -> tuple[int, int]:
        """Rounding must not decide between points that are the same fit."""
        level, step = np.argwhere(errors <= errors.min() + 1e-9 * abs(errors.min()))[0]
        return int(level), int(step)

    def clearly_beats(self, point: tuple[int, int]) -> bool:
        gain, se = over_folds(self.errors[:, *point] - self.errors[:, *self.best], self._weights)
        return bool(gain > se)

    def has_turned(self, margin: int, further: int) -> bool:
        """Whether the best point is well behind, and no step is on course to beat it."""
        level = self.depth - 1
        if self.best[0] > level - margin:
            return False
        fall = np.maximum(self.mean[level - margin] - self.mean[level], 0) / margin
        is_safe = self.mean[level] - further * fall > self.mean[self.best]
        return all(safe and self.clearly_beats((level, step)) for step, safe in enumerate(is_safe))

    def simplest(self) -> tuple[int, int]:
        """The point with the fewest features within one standard error of the best."""
        near, coef = self.mean <= (self.mean + self.se)[self.best], self.path.coef[: self.depth]
        sizes = np.count_nonzero(coef if coef.ndim == 3 else coef.any(axis=2), axis=2)
        return self._first_least(np.where(near & (sizes == sizes[near].min()), self.mean, np.inf))


class PathScorer:
    """Keeps only the last points of each fold, so memory does not grow with the folds."""

    def __init__(
        self,
        rows: Rows,
        problem: Problem,
        folds: list[Fold],
        request: PathRequest,
        start: Bookmark,
        n_jobs: int | None,
    ) -> None:
        self._rows, self._problem, self._folds, self._n_jobs = rows, problem, folds, n_jobs
        self._request, self._start = request, start
        self._path: Path | None = None
        self._scores: list[_FoldScores] = []

    def score_to(self, depth: int) -> ScoredPath:
        """Go on from the last call, which no path may have ended early."""
        rows, folds, before = self._rows, self._folds, self._path
        done = len(before.coef) if before else 0
        part = replace(self._request, levels=self._request.levels[done:depth])
        start = before.end if before else self._start
        with stage("Fitting the path"):
            more = fit_path(self._problem, start, part, find_twins=True)
        self._path = before.followed_by(more) if before else more
        part = replace(part, levels=part.levels[: len(more.coef)], tol=_FOLD_TOL)
        if len(part.levels):
            tasks = [
                (rows, self._problem.model, fold, part, self._scores[number] if before else None)
                for number, fold in enumerate(folds)
            ]
            self._scores = run_tasks(
                _score_fold,
                tasks,
                self._n_jobs,
                iterations=len(part.levels),
                progress=None,
                label="Cross-validating",
            )
        return ScoredPath(self._path, self._scores, [rows.weights[f.test].sum() for f in folds])
