"""One path from the lasso to the horseshoe penalty, in users' units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._data.hashing import first_equal_rows
from hsreg._data.rows import Rows
from hsreg._fit.cross_validated.folds import Fold, held_out_loss
from hsreg._fit.search import plain_modes
from hsreg._input.matrices import dense_block
from hsreg._model.families.base import Family
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints, Mask, Watcher

# eps over the level at each LLA step; infinity is the lasso, and the last step starts from a mode.
SMOOTHING = (np.inf, 4.0, 1.5, 0.7, 0.25)


@dataclass(frozen=True)
class PathRequest:
    levels: Floats
    factors: Floats
    max_size: int
    tol: float = 1e-9  # of the optimality conditions, where they are not met exactly


@dataclass(frozen=True)
class Bookmark:
    """Where a path starts or goes on: core fits by field name, so that it pickles to workers."""

    mode: dict[str, Any]
    last: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True)
class Path:
    features: Ints  # those that are non-zero somewhere
    coef: Floats  # (level, step, feature), or (level, step, class, feature)
    intercept: Floats
    converged: Mask
    twins: list[_core.NearDuplicate]
    end: Bookmark

    def followed_by(self, more: "Path") -> "Path":
        features = np.union1d(self.features, more.features)
        coef = np.zeros((len(self.coef) + len(more.coef), *self.coef.shape[1:-1], len(features)))
        coef[: len(self.coef), ..., np.searchsorted(features, self.features)] = self.coef
        coef[len(self.coef) :, ..., np.searchsorted(features, more.features)] = more.coef
        twins = {(twin.feature, twin.duplicate): twin for twin in self.twins + more.twins}
        return Path(
            features,
            coef,
            np.concatenate([self.intercept, more.intercept]),
            np.concatenate([self.converged, more.converged]),
            list(twins.values()),
            more.end,
        )


def _plain(fit: _core.Fit) -> dict[str, Any]:
    return {"columns": fit.columns, "coef": fit.coef, "unpenalized": fit.unpenalized}


def _standardised(problem: Problem, factors: Floats) -> Floats:
    return np.repeat(factors, problem.n_outputs) / (
        problem.core.prior_scale * problem.core.typical_scale
    )


def first_level(problem: Problem, factors: Floats) -> float:
    """The least level that selects nothing."""
    level = _core.first_level(problem.core, problem.null, _standardised(problem, factors))
    # With nothing left to explain, any level will do that is above the rounding error.
    return max(level * (1 + 1e-9), 1e-10 * problem.core.typical_scale) * problem.y_scale


def find_mode(
    problem: Problem, max_size: int, quick: bool, watcher: Watcher | None = None
) -> tuple[Bookmark, float]:
    """A start with the best mode, and the sd of a noise feature's score there, as a level."""
    cap, rows = min(max_size, problem.default_cap), problem.rows
    if not problem.is_condensed:
        # Copies of rows count in the default cap, but would let the mode interpolate the others.
        distinct = len(np.unique(first_equal_rows(rows.X, np.flatnonzero(rows.weights))))
        cap = min(cap, distinct // 2) if distinct <= problem.n_features else cap
    (mode,), information, _ = plain_modes(problem, cap, quick=quick, watcher=watcher)
    noise = mode.sigma * np.sqrt(information * problem.n_outputs) / problem.n_samples
    level = noise * problem.y_scale * problem.core.typical_scale
    return Bookmark(_plain(mode.penalized_fit)), level


def fit_path(
    problem: Problem,
    start: Bookmark,
    request: PathRequest,
    watcher: Watcher | None = None,
    find_twins: bool = False,
) -> Path:
    settings = _core.PathSettings(
        levels=request.levels / problem.y_scale,
        smoothing=np.array(SMOOTHING),
        factors=_standardised(problem, request.factors),
        max_size=request.max_size,
        tol=request.tol,
        checks_every_step=request.tol == PathRequest.tol,
        mode=_core.Fit(**start.mode),
        resume=[_core.Fit(**fit) for fit in start.last],
    )
    found = _core.penalty_path(problem.core, problem.null, settings, find_twins, watcher=watcher)
    is_used = np.bincount(entries := found.columns) > 0
    columns, places = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[entries]
    n_points = len(found.starts) - 1
    coef = np.zeros((n_points, len(columns)))
    coef[np.repeat(np.arange(n_points), np.diff(found.starts)), places] = found.coef
    features, coef, intercept = problem.in_user_units(columns, coef, found.unpenalized)
    grid = n_points // len(SMOOTHING), len(SMOOTHING)
    return Path(
        features,
        coef.reshape(grid + coef.shape[1:]),
        intercept.reshape(grid + intercept.shape[1:]),
        (np.bincount(found.unconverged, minlength=n_points) == 0).reshape(grid),
        found.near_duplicates,
        Bookmark(start.mode, tuple(map(_plain, found.last))),
    )


def held_out_errors(path: Path, rows: Rows, fold: Fold, family: Family) -> Floats:
    """The family's weighted mean loss of every point."""
    if not len(path.coef):
        return np.empty(path.converged.shape)
    coef = path.coef.reshape(path.intercept.size, len(path.features)).T
    X = rows.X[:, path.features].tocsr() if sparse.issparse(rows.X) else rows.X

    def predictor(block: Ints) -> Floats:
        eta = (dense_block(X, block, path.features) if X is rows.X else X[block]) @ coef
        return (eta + path.intercept.ravel()).reshape(len(block), -1, *path.intercept.shape[2:])

    return held_out_loss(rows, fold, family, predictor).reshape(path.converged.shape)
