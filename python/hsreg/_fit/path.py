"""One path from the lasso to the horseshoe penalty, in users' units."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import core_modes
from hsreg._input.matrices import dense_block
from hsreg._model.families import Family
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints, Mask, Watcher

# eps over the level at each LLA step; infinity is the lasso, and the last step starts from a mode.
SMOOTHING = (np.inf, 4.0, 1.5, 0.7, 0.25)


@dataclass(frozen=True)
class PathRequest:
    levels: Floats
    factors: Floats
    max_size: int


@dataclass(frozen=True)
class Path:
    features: Ints  # those that are non-zero somewhere
    coef: Floats  # (level, step, feature)
    intercept: Floats
    converged: Mask
    twins: list[_core.Twin]


def _standardised(problem: Problem, factors: Floats) -> Floats:
    return factors / (problem.core.prior_scale * problem.core.typical_scale)


def first_level(problem: Problem, factors: Floats) -> float:
    """The least level that selects nothing."""
    level = _core.first_level(problem.core, problem.null, _standardised(problem, factors))
    # With nothing left to explain, any level will do that is above the rounding error.
    return max(level * (1 + 1e-9), 1e-10 * problem.core.typical_scale) * problem.y_scale


def find_mode(
    problem: Problem, max_size: int, quick: bool, watcher: Watcher | None = None
) -> tuple[_core.Fit, float]:
    """The best mode, and the sd of a noise feature's pull there, on the scale of the levels."""
    cap = min(max_size, problem.default_cap)
    found = core_modes(problem, cap, quick=quick, watcher=watcher)
    mode = found.modes[0]
    noise = mode.scales.sigma * np.sqrt(found.information) / problem.n_samples
    return mode.solution.fit, noise * problem.y_scale * problem.core.typical_scale


def fit_path(
    problem: Problem,
    mode: _core.Fit,
    request: PathRequest,
    watcher: Watcher | None = None,
    find_twins: bool = False,
) -> Path:
    settings = _core.PathSettings(
        levels=request.levels / problem.y_scale,
        smoothing=np.array(SMOOTHING),
        factors=_standardised(problem, request.factors),
        max_size=request.max_size,
        mode=mode,
    )
    found = _core.penalty_path(problem.core, problem.null, settings, find_twins, watcher=watcher)
    columns, places = np.unique(found.columns, return_inverse=True)
    n_points = len(found.starts) - 1
    coef = np.zeros((n_points, len(columns)))
    coef[np.repeat(np.arange(n_points), np.diff(found.starts)), places] = found.coef
    features, coef, intercept = problem.in_user_units(columns, coef, found.free)
    grid = n_points // len(SMOOTHING), len(SMOOTHING)
    return Path(
        features,
        coef.reshape(*grid, len(features)),
        intercept.reshape(grid),
        np.isin(np.arange(n_points), found.unconverged, invert=True).reshape(grid),
        found.twins,
    )


def held_out_errors(path: Path, rows: Rows, test: Ints, family: Family) -> Floats:
    """The family's weighted mean loss of every point."""
    coef = path.coef.reshape(path.intercept.size, len(path.features)).T
    X = rows.X[:, path.features].tocsr() if sparse.issparse(rows.X) else rows.X
    total = np.zeros(path.intercept.size)
    for block in np.array_split(test, 1 + len(test) // 4096):
        part = dense_block(X, block, path.features) if X is rows.X else X[block]
        eta = part @ coef + path.intercept.ravel()
        total += family.loss(rows.y[block], eta, rows.weights[block])
    return total.reshape(path.intercept.shape) / rows.weights[test].sum()
