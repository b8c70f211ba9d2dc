"""The curves that a fit found, and the sign that a fit without them needs some."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from hsreg._data.replicates import evenly_spaced
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.predictive import Predictive
from hsreg._input.matrices import dense_block
from hsreg._input.names import listed
from hsreg._model.curves import WIDTH, Splines, can_bend, with_terms
from hsreg._model.problem import Problem
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints

_POINTS = 101  # along a curve, and in its rug
# The check for bends reads no more than this, and errs once in a thousand fits.
_MOST_ROWS, _MOST_COLUMNS, _CHANCE = 1500, 500, 1e-3
# The spline test is the slow part, so it gets only a few columns, whose cheap z-score is beyond
# what most straight columns give. A few names are enough to send the user to `curves`.
_SUSPECTS, _SUSPECT_Z = 4, 2


@dataclass(frozen=True)
class Curves:
    """Pickled by field name."""

    splines: dict[str, Any]  # `Splines` by field name
    coef: Floats  # of the terms' columns, with a row for each class if there are over two
    selected: Ints  # the encoded columns that bend in the best sparse model
    chances: Floats | None = None  # that each of the encoded columns bends
    drawn: tuple[dict[str, Any], ...] = ()  # the claimed ones, each a `Drawn` by field name


@dataclass(frozen=True)
class Drawn:
    """A column's whole effect on the linear predictor, from its average. Pickled by field name."""

    column: int
    at: Floats
    mean: Floats  # (point, class)
    sd: Floats | None  # likewise
    rug: Floats  # quantiles of the training values


def curves_of(problem: Problem, coef: Floats, selected: Ints) -> Curves:
    """`coef` and `selected` count the terms' columns too."""
    splines, p = problem.model.splines, problem.n_plain
    assert splines is not None
    bent = np.unique(splines.owners(p)[selected[selected >= p]])
    return Curves(dict(vars(splines)), coef[..., p:], bent)


def with_drawings(
    curves: Curves,
    problem: Problem,
    rows: Rows | None,
    claimed: Ints,
    posterior: Predictive | Floats,
) -> Curves:
    """`posterior` may be just the coefficients."""
    assert rows is not None
    splines, p, drawn = Splines(**curves.splines), problem.n_plain, []
    used, contrasts = np.flatnonzero(rows.weights), problem.model.family.contrasts
    for place in np.searchsorted(splines.columns, claimed).tolist():
        own = splines.at(slice(place, place + 1))
        values, at = (
            dense_block(rows.X, used, own.columns)[:, 0],
            np.linspace(own.ends[0, 0], own.ends[0, 1], _POINTS),
        )
        basis = np.vstack(
            [at - np.average(values, weights=rows.weights[used]), own.terms(at[None])[0]]
        )
        columns = np.append(own.columns, p + WIDTH * place + np.arange(WIDTH))
        coef, sd = posterior.coef if isinstance(posterior, Predictive) else posterior, None
        if isinstance(posterior, Predictive):
            is_drawn = np.isin(columns, posterior.features)
            places = np.searchsorted(posterior.features, columns[is_drawn])
            draws = (posterior.draws[:, places] @ basis[is_drawn]).reshape(
                -1, problem.outputs, _POINTS
            )
            sd = posterior.unit * (draws if contrasts is None else contrasts @ draws).std(axis=0).T
        mean = (np.atleast_2d(coef)[:, columns] @ basis).T
        rug = np.sort(values)[evenly_spaced(len(values), _POINTS)]
        drawn.append(dict(vars(Drawn(int(own.columns[0]), at, mean, sd, rug))))
    return replace(curves, drawn=tuple(drawn))


def notes_on_bends(found: Search, noise: NoiseModel) -> list[Note]:
    """By a score test, of the few columns that a cheaper one finds likeliest."""
    problem, rows, model = found.problem, noise.rows, found.problem.model
    if rows is None or model.splines is not None or problem.y_is_constant:
        return []
    if not isinstance(rows.X, np.ndarray) or problem.n_features > _MOST_COLUMNS:
        return []
    used = np.flatnonzero(rows.weights)
    used = used[evenly_spaced(len(used), _MOST_ROWS)]
    values = np.asarray(rows.X if len(used) == len(rows.X) else rows.X[used], float)
    if problem.is_condensed:
        coef, intercept = problem.full_coef(found.best.peak)
        residuals = (rows.y[used] - values @ coef - intercept) / problem.y_scale
        scores = (rows.weights[used] * residuals)[None]
    else:
        scores = found.best.family.score(problem.core.eta(found.best.peak))
        scores = scores.reshape(problem.outputs, -1)[:, used]
    z = _hinge_scores(values, scores)
    z[np.append(model.straight, model.excluded)] = 0
    suspects = np.argsort(-z, kind="stable")[: np.count_nonzero(z > _SUSPECT_Z)]
    suspects = suspects[can_bend(rows.X, used, suspects)][:_SUSPECTS]
    least = chdtri(WIDTH + 1, _CHANCE / problem.n_features / problem.outputs)
    if not len(suspects):
        return []
    if not (bent := suspects[_spline_scores(values[:, suspects], scores) > least].tolist()):
        return []
    text = (
        f"The residuals bend in {listed(model.names, bent)}. Straight "
        "lines can miss such an effect, or give it to a neighbour. Fit again with curves=True."
    )
    return [Note("bends", text)]


def _hinge_scores(values: Floats, scores: Floats) -> Floats:
    """The z-score of each column's distance from its mean, which U shapes and plateaus follow."""
    with np.errstate(all="ignore"):  # a constant column, or one beyond single precision, gets NaN
        lines = (values - values.mean(axis=0)).astype(np.float32, order="K")
        bends, own = np.abs(lines), scores.astype(np.float32)
        bends -= bends.mean(axis=0)
        lines *= np.einsum("ij,ij->j", lines, bends) / np.einsum("ij,ij->j", lines, lines)
        bends -= lines
        z = np.abs(own @ bends / np.sqrt(own**2 @ np.square(bends, out=lines))).max(axis=0)
    return np.asarray(np.nan_to_num(z), float)


def _spline_scores(values: Floats, scores: Floats) -> Floats:
    """Chi-squares that hold under any spread of the noise. Extreme values would drown them."""
    n, count = values.shape
    inner = values.clip(*np.sort(values, axis=0)[[n // 20, -1 - n // 20]])
    inner = np.where(can_bend(inner, np.arange(n), np.arange(count)), inner, values)
    terms = with_terms(inner, np.ones(n), np.arange(count))[0].T[count:].reshape(count, WIDTH, n)
    line, clipped = (((v - v.mean(axis=0)) / v.std(axis=0)).T[:, None] for v in (values, inner))
    basis = np.hstack([clipped, terms])
    basis -= basis @ line.swapaxes(1, 2) / n * line
    parts = scores[:, None, None] * basis  # (output, column, direction, row)
    sums, covariances = parts.sum(axis=-1), parts @ parts.swapaxes(-1, -2)
    inverses = np.linalg.pinv(covariances, 1e-12, hermitian=True)
    return np.asarray(np.einsum("...i,...ij,...j", sums, inverses, sums).max(axis=0))
