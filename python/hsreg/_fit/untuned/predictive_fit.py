"""From a fit's chains to what its intervals for new rows need."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from hsreg import _core
from hsreg._data.replicates import evenly_spaced
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.outliers import residuals_of
from hsreg._fit.untuned.predictive import SCORES, Predictive
from hsreg._fit.untuned.sandwich import Widening
from hsreg._input.matrices import apply_coef, dense_block
from hsreg._model.families import Trait
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints

_PROJECTED_ROWS = 2000  # which put a variance within a few percent


def predictive_of(
    found: Search,
    noise: NoiseModel,
    draws: _core.PredictorDraws,
    widening: Widening | None,
    mean: tuple[Floats, Floats],
) -> Predictive:
    """`mean` has the coefficients and the intercept."""
    problem, family = found.problem, found.best.family
    variance = 0.0 if problem.y_is_constant else draws.noise_variance
    scale, tail_df = np.sqrt(variance) * family.scale, family.tail_df
    is_estimated = problem.model.family.has(Trait.NOISE_SCALE) and found.known_noise is None
    if is_estimated and not found.has_heavy_tails:
        tail_df = max(problem.dof, 3)
        scale *= np.sqrt(1 - 2 / tail_df)
    features, fits = _in_user_units(problem, draws, widening)
    return Predictive(
        coef=np.atleast_2d(mean[0]),
        intercept=np.atleast_1d(mean[1]),
        unit=problem.y_scale,
        features=features,
        starts=fits.indptr,
        places=fits.indices,
        values=fits.data,
        other_variance=draws.other_variance
        + problem.intercept_is_implicit * variance / problem.n_samples,
        noise_scale=float(scale),
        tail_df=float(tail_df),
        residuals=_residual_quantiles(found, noise, variance) if noise.is_skewed else None,
        overdispersion=family.overdispersion,
        hidden_variance=0.0 if problem.y_is_constant else draws.hidden_variance,
    )


def _in_user_units(
    problem: Problem, draws: _core.PredictorDraws, widening: Widening | None
) -> tuple[Ints, sparse.csr_array]:
    """But for y's unit. The last column is the intercept's."""
    d, free, count = problem.outputs, problem.free, len(draws.starts) - 1
    own = draws.free.reshape(-1, d, count).swapaxes(1, 2).reshape(-1, count * d)
    n_ones = len(own) - len(free.features)
    columns, outputs = np.divmod(draws.columns, d)
    each = np.arange(count * d)
    rows = np.append(
        d * np.arange(count).repeat(np.diff(draws.starts)) + outputs,
        np.tile(each, len(free.features)),
    )
    values = np.append(
        draws.values * problem.inverse_scale[columns], own[n_ones:] / free.scale[:, None]
    )
    shifts = np.append(problem.shift[columns], free.shift.repeat(count * d))
    columns = np.append(columns, free.features.repeat(count * d))
    if widening is not None:
        values *= widening.factors[columns]
    if (means := problem.means) is not None:
        shifts = means[columns]
    has_intercept = n_ones or means is not None
    intercepts = own[:n_ones].sum(axis=0) - has_intercept * np.bincount(
        rows, values * shifts, count * d
    )
    is_used = np.bincount(columns, minlength=problem.n_features) > 0
    features, places = np.flatnonzero(is_used), np.cumsum(is_used)[columns] - 1
    places = np.append(places, np.full(count * d, len(features))).astype(np.int32)
    entries = np.append(values, intercepts), (np.append(rows, each).astype(np.int32), places)
    return features, sparse.csr_array(entries, (count * d, len(features) + 1))


def _residual_quantiles(found: Search, noise: NoiseModel, variance: float) -> Floats:
    """At `SCORES`, around their mean. Beyond the rows, each tail keeps its mean slope."""
    assert noise.rows is not None
    used = np.flatnonzero(noise.rows.weights)
    residuals = residuals_of(found, noise.rows)[used] / found.problem.y_scale
    order = np.argsort(residuals)
    shares = noise.rows.weights[used][order] / noise.rows.weights.sum()
    residuals = residuals[order] - shares @ residuals[order]
    # A fit's own residuals are too small.
    if found.has_heavy_tails:
        residuals /= np.sqrt(max(1 - len(found.features) / found.problem.dof, 0.25))
    else:
        residuals *= np.sqrt(variance / (shares @ residuals**2 + 1e-300))
    scores = ndtri((np.cumsum(shares) - shares / 2).clip(1e-9, 1 - 1e-9))
    inner = SCORES.clip(min(scores[0], -1), max(scores[-1], 1))
    median, values = np.interp(0, scores, residuals), np.interp(inner, scores, residuals)
    return values + (SCORES - inner) * (values - median) / np.where(inner, inner, 1)


def for_submodel(
    whole: Predictive, problem: Problem, chosen: _core.Fit, novelty: float
) -> Predictive:
    """Around the submodel's predictions, from its columns alone. The rest is added variance."""
    coef, intercept = problem.full_coef(chosen)
    coef, rows = np.atleast_2d(coef), problem.rows
    kept = np.flatnonzero(coef.any(axis=0))
    used = np.flatnonzero(rows.weights)
    if not problem.is_condensed:
        used = used[evenly_spaced(len(used), _PROJECTED_ROWS)]
    shares = rows.weights[used] / (
        problem.n_samples if problem.is_condensed else rows.weights[used].sum()
    )

    def standardised(columns: Ints) -> tuple[Floats, Floats]:
        """Cross-products are centred already."""
        block = dense_block(rows.X, used, columns)
        means = shares @ block * (problem.model.intercept and not problem.is_condensed)
        weighted = np.sqrt(shares)[:, None] * (block - means)
        return weighted, means if problem.means is None else problem.means[columns]

    (own, own_means), (others, other_means) = standardised(kept), standardised(whole.features)
    units = np.abs(own).max(axis=0, initial=1e-300)
    slopes = np.linalg.lstsq(own / units, others, rcond=1e-7)[0] / units[:, None]
    draws = whole.draws.toarray().reshape(-1, problem.outputs, len(whole.features) + 1)
    draws = (draws - draws.mean(axis=0)).reshape(-1, draws.shape[-1])
    projected = draws[:, :-1] @ slopes.T
    intercepts = draws[:, -1] + draws[:, :-1] @ other_means - projected @ own_means
    unseen = (((others - own @ slopes) @ draws[:, :-1].T) ** 2).sum() / len(draws)

    # The training rows understate how far two fits differ: by their leverage, and where a new row
    # leaves their span.
    stretch = 1 / max(1 - len(whole.values) / len(draws) / problem.dof, 0.25)
    apart = (whole.coef - coef) / whole.unit
    gaps = apply_coef(rows.X, apart)[used]
    if problem.model.intercept and not problem.is_condensed:
        # A submodel of counts has raised its intercept for what it leaves out.
        intercept = whole.intercept + whole.unit * (shares @ gaps)
        gaps -= shares @ gaps
    scales = np.divide(1, problem.inverse_scale, where=problem.inverse_scale > 0, out=0 * apart[0])
    omitted = stretch * (shares @ gaps**2).sum() + novelty * ((apart * scales) ** 2).sum()
    fits = sparse.csr_array(np.column_stack([projected, intercepts]))
    return replace(
        whole,
        coef=coef,
        intercept=np.atleast_1d(intercept),
        features=kept,
        starts=fits.indptr,
        places=fits.indices,
        values=fits.data,
        other_variance=float(whole.other_variance + stretch * unseen + omitted / problem.outputs),
    )
