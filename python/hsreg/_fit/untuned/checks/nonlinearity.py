"""Score tests for curved effects that a fit of straight lines has missed."""

import numpy as np
from scipy.special import chdtri

from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._input.matrices import apply_coef, evenly_spaced
from hsreg._input.names import listed
from hsreg._model.splines import BASIS_SIZE, can_be_curved, with_spline_bases
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, MatrixLike

_MOST_ROWS, MOST_COLUMNS = 1500, 500  # Every fit is checked, so the check reads no more.
_TEST_SIZE = 1e-3  # Over all the columns.
# The spline test is the slow part, so it gets only a few columns, whose cheap z-score is beyond
# what most straight columns give. A few names are enough to send the user to `curves`.
_MOST_SUSPECTS, _SUSPECT_Z = 4, 2


def notes_on_nonlinearity(search: Search, noise: NoiseModel) -> list[Note]:
    problem, model = search.problem, search.problem.model
    if not noise.has_rows or model.splines is not None or problem.y_is_constant:
        return []
    rows = noise.study.rows
    if not isinstance(rows.X, np.ndarray) or problem.n_features > MOST_COLUMNS:
        return []
    used = np.flatnonzero(rows.weights)
    used = used[evenly_spaced(len(used), _MOST_ROWS)]
    values = np.asarray(rows.X if len(used) == len(rows.X) else rows.X[used], float)
    scores = outcome_scores(search, rows, used, values)
    z = _hinge_z_scores(values, scores)
    # An exposure's curve has a test and a note of its own.
    z[np.concatenate([model.linear_only, model.excluded, *model.exposures])] = 0
    suspects = np.argsort(-z, kind="stable")[: np.count_nonzero(z > _SUSPECT_Z)]
    if not len(suspects := suspects[can_be_curved(rows.X, used, suspects)][:_MOST_SUSPECTS]):
        return []
    critical = chdtri(BASIS_SIZE + 1, _TEST_SIZE / problem.n_features / problem.n_outputs)
    if not len(curved := suspects[_spline_chi_squares(values[:, suspects], scores) > critical]):
        return []
    text = (
        f"The residuals bend in {listed(model.names, curved.tolist())}. Straight "
        "lines can miss such an effect, or give it to a neighbour. Fit again with curves=True."
    )
    return [Note("bends", text)]


def outcome_scores(search: Search, rows: Rows, used: Ints | slice, X: MatrixLike) -> Floats:
    """Return the best mode's scores in the `used` rows, which X holds: shape (output, row)."""
    problem = search.problem
    if problem.is_condensed:
        coef, intercept = problem.full_coef(search.best.penalized_fit)
        residuals = (rows.y[used] - apply_coef(X, coef) - intercept) / problem.y_scale
        return np.asarray(rows.weights[used] * residuals)[None]
    scores = search.best.family.score(problem.core.eta(search.best.penalized_fit))
    return scores.reshape(problem.n_outputs, -1)[:, used]


def _hinge_z_scores(values: Floats, scores: Floats) -> Floats:
    """Return the z-score of each column's distance from its mean, which finds U shapes."""
    with np.errstate(all="ignore"):  # A constant column, or one beyond single precision, gets NaN.
        lines = (values - values.mean(axis=0)).astype(np.float32, order="K")
        hinges, single = np.abs(lines), scores.astype(np.float32)
        hinges -= hinges.mean(axis=0)
        lines *= np.einsum("ij,ij->j", lines, hinges) / np.einsum("ij,ij->j", lines, lines)
        hinges -= lines
        z = np.abs(single @ hinges / np.sqrt(single**2 @ np.square(hinges, out=lines))).max(axis=0)
    return np.asarray(np.nan_to_num(z), float)


def _spline_chi_squares(values: Floats, scores: Floats) -> Floats:
    """Return robust score statistics for a spline of each column beside its line.

    The columns are winsorised at a twentieth, since extreme values would drown the statistic.
    """
    n, count = values.shape
    inner = values.clip(*np.sort(values, axis=0)[[n // 20, -1 - n // 20]])
    inner = np.where(can_be_curved(inner, np.arange(n), np.arange(count)), inner, values)
    splines = with_spline_bases(inner, np.ones(n), np.arange(count))[0].T[count:]
    line, clipped = (((v - v.mean(axis=0)) / v.std(axis=0)).T[:, None] for v in (values, inner))
    basis = np.hstack([clipped, splines.reshape(count, BASIS_SIZE, n)])
    basis -= basis @ line.swapaxes(1, 2) / n * line
    parts = scores[:, None, None] * basis  # Shape (output, column, basis function, row).
    sums, covariances = parts.sum(axis=-1), parts @ parts.swapaxes(-1, -2)
    inverses = np.linalg.pinv(covariances, 1e-12, hermitian=True)
    return np.asarray(np.einsum("...i,...ij,...j", sums, inverses, sums).max(axis=0))
