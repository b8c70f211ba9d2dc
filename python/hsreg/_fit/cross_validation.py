"""Tuning for prediction: the path from the lasso to the horseshoe penalty, scored on folds."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from hsreg._estimators.base import HorseshoeEstimator
from hsreg._fit.folds import Fold, make_folds, over_folds
from hsreg._fit.path import (
    SMOOTHING,
    Path,
    PathRequest,
    find_mode,
    first_level,
    fit_path,
    held_out_errors,
)
from hsreg._input.vectors import as_penalty_factors
from hsreg._model.problem import Model, Problem, Rows
from hsreg._util.arguments import check_choice, check_count, check_fraction
from hsreg._util.parallel import core_threads, run_tasks
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Mask, MatrixLike, Seed, Watcher

_MARGIN = 3  # levels


def _score_fold(
    rows: Rows, model: Model, fold: Fold, request: PathRequest, watcher: Watcher | None
) -> tuple[Floats, Mask]:
    training = replace(rows, weights=rows.weights * np.bincount(fold.train, minlength=len(rows.y)))
    problem = Problem(training, model)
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


class CrossValidatedPath(HorseshoeEstimator):
    cv: Any
    rule: str
    penalty_factor: ArrayLike | None
    n_levels: int
    min_level_ratio: float | None
    max_features: int | None
    random_state: Seed

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the path on every fold and on all rows, and keep the chosen point.

        A sample weight counts as that many copies of its row, in the held-out errors too. Rows
        with the same value of `groups` are held out together.
        """
        check_choice(self.rule, "rule", ("min", "1se"))
        rows, model = self._validate(X, y, sample_weight)
        model, factors = self._apply_penalty_factor(model)
        folds = make_folds(self.cv, rows, groups, model.family == "binomial", self.random_state)
        problem = Problem(rows, model, core_threads(self.n_jobs))
        request = self._request(problem, factors)
        problem.require_working_memory(min(request.max_size, 1000))
        mode, noise_level = find_mode(problem, request.max_size, quick=False)

        def score_to(depth: int) -> _ScoredPath:
            part = replace(request, levels=request.levels[:depth])
            path = fit_path(problem, mode, part, find_twins=True)
            part = replace(part, levels=part.levels[: len(path.coef)])
            results = run_tasks(_score_fold, [(rows, model, f, part) for f in folds], self.n_jobs)
            return _ScoredPath(path, results, [rows.weights[fold.test].sum() for fold in folds])

        # Levels below the noise are the dearest, and their nearly saturated fits often win by luck.
        # They are tried if the best point is close to them, and kept if they are clearly better.
        depth = n_levels = len(request.levels)
        if self.min_level_ratio is None:
            depth = max(2 * _MARGIN, int(np.sum(request.levels * np.median(factors) > noise_level)))
        deeper = scored = score_to(depth)
        for further in (depth + 2 * _MARGIN, n_levels):
            if not (deeper.depth == depth < n_levels and deeper.best[0] >= depth - _MARGIN):
                break
            deeper, depth = score_to(further), further
        if deeper.clearly_beats(scored.best):
            scored = deeper
        self._path_binds = scored.best[0] == deeper.depth - 1
        self._store_path(request, scored)
        self._store_choice(problem, scored)
        return self

    def _apply_penalty_factor(self, model: Model) -> tuple[Model, Floats]:
        p = self.n_features_in_
        if self.penalty_factor is None:
            return replace(model, merge_copies=model.standardize), np.ones(p)
        factors = as_penalty_factors(self.penalty_factor, p)
        unpenalized = np.union1d(model.unpenalized, np.flatnonzero(factors == 0))
        model = replace(model, unpenalized=unpenalized, excluded=np.flatnonzero(np.isinf(factors)))
        return model, np.where((factors == 0) | np.isinf(factors), 1, factors)

    def _request(self, problem: Problem, factors: Floats) -> PathRequest:
        ratio = 0.01 if problem.dof < problem.core.n_usable else 0.001
        if self.min_level_ratio is not None:
            ratio = check_fraction(self.min_level_ratio, "min_level_ratio")
        steps = np.geomspace(1, ratio, check_count(self.n_levels, "n_levels", 2))
        cap = min(int(0.9 * problem.dof) + 1, 1000)
        if self.max_features is not None:
            cap = check_count(self.max_features, "max_features")
        return PathRequest(first_level(problem, factors) * steps, factors, cap)

    def _store_path(self, request: PathRequest, scored: _ScoredPath) -> None:
        path, depth = scored.path, scored.depth
        self.levels_, self.smoothing_ = request.levels[:depth], np.array(SMOOTHING)
        self.path_features_ = path.features
        self.coef_path_, self.intercept_path_ = path.coef[:depth], path.intercept[:depth]
        self.cv_errors_, self.cv_mean_, self.cv_se_ = scored.errors, scored.mean, scored.se
        self.converged_path_ = scored.converged

    def _store_choice(self, problem: Problem, scored: _ScoredPath) -> None:
        path = scored.path
        self.best_index_ = level, step = scored.best if self.rule == "min" else scored.simplest()
        self.level_, self.eps_ = float(self.levels_[level]), float(self.smoothing_[step])
        self.converged_ = bool(self.converged_path_.all())
        coef = np.zeros(self.n_features_in_)
        coef[path.features] = path.coef[level, step]
        self._store_coef(coef, float(path.intercept[level, step]))
        self._store_data_facts(problem, [twin for twin in path.twins if coef[twin[0]] != 0])
        if not self.converged_:
            warnings.warn(
                f"{(~self.converged_path_).sum()} points of the path did not converge: see "
                "converged_path_. Raise min_level_ratio or lower max_features to end it sooner.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def summary(self) -> Summary:
        """The features of the chosen point with their coefficients, and its held-out error."""
        check_is_fitted(self)
        loss = "mean squared error" if self._family == "gaussian" else "log loss"
        details = (
            f"intercept {np.ravel(self.intercept_)[0]:.4g}, level {self.level_:.3g}, "
            f"eps {self.eps_:g}; cross-validated {loss} {self.cv_mean_[self.best_index_]:.4g} "
            f"(se {self.cv_se_[self.best_index_]:.2g})"
        )
        notes = []
        if self._selects_nothing():
            notes.append("No feature improved held-out prediction enough to be selected.")
        elif self._path_binds:
            notes.append(
                "The best point is at the end of the path. Lower min_level_ratio or raise "
                "max_features to look further."
            )
        if not self.converged_:
            notes.append("Some points of the path did not converge: see converged_path_.")
        return Summary(self._coef_columns(), self._title(details), notes + self._data_notes)
