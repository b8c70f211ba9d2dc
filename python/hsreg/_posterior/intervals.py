"""Central intervals. Each is a pair of quantiles of a distribution that the posterior holds."""

import numpy as np
from scipy.special import ndtri

from hsreg._model.families.base import Family
from hsreg._posterior.draws import CoefficientDraws, spike_and_slab_quantiles
from hsreg._posterior.posterior import Posterior
from hsreg._posterior.predictive import Predictive
from hsreg._posterior.random_effects import RowEffects
from hsreg._util.arguments import check_fraction
from hsreg._util.typing import Floats, InputColumns, MatrixLike

_FIT_AGAIN = (
    "which this estimator lacks: it was fitted with probabilities=False, or stored by an earlier "
    "release. Fit again with probabilities=True."
)


def tail_levels(level: float) -> Floats:
    """Return the probabilities below the two ends of a central interval of this level."""
    return np.array([(1 - check_fraction(level, "level")) / 2, (1 + level) / 2])


def require_draws(posterior: Posterior) -> CoefficientDraws:
    if posterior.draws is None:
        raise ValueError(f"This needs draws from the posterior, {_FIT_AGAIN}")
    return posterior.draws


def require_predictive(posterior: Posterior) -> Predictive:
    if posterior.predictive is None:
        raise ValueError(f"Intervals for predictions need the posterior, {_FIT_AGAIN}")
    return posterior.predictive


def coefficient_quantiles(
    posterior: Posterior, levels: Floats, inputs: InputColumns | None = None
) -> Floats:
    """Return quantiles over all supports, of shape (class, encoded column, level).

    If `inputs` is given, only those columns' quantiles are computed.
    """
    draws, columns = require_draws(posterior), posterior.columns
    probability = columns.encoding.expand(posterior.require_inclusion().probability)
    out = np.zeros((len(draws.values), columns.n_encoded, len(levels)))
    # A column that is less likely than the smallest tail has zero for every quantile.
    wanted = np.flatnonzero(probability >= np.minimum(levels, 1 - levels).min())
    if inputs is not None:
        wanted = np.intersect1d(wanted, columns.encoding.encoded_positions(inputs))
    is_margin = np.isin(wanted, columns.encoding.encoded_positions(columns.encoding.margins))
    for column, is_held in zip(wanted.tolist(), is_margin.tolist(), strict=True):
        for row, own in enumerate(draws.of(column)):
            out[row, column] = spike_and_slab_quantiles(own, probability[column], levels, is_held)
    for effect in posterior.exposures:
        out[:, effect.columns] = effect.quantiles(levels)
    return out


def mean_quantiles(
    family: Family,
    predictive: Predictive,
    X: MatrixLike,
    effects: RowEffects,
    offset: Floats,
    levels: Floats,
) -> Floats:
    """Return quantiles of each row's mean: shape (row, level), or else (row, class, level)."""
    constant = predictive.constant_variance + predictive.undetected_variance
    eta = predictive.means(X) + effects.blup + offset[:, None]
    new_group_variance = effects.new_group_variance[:, None]
    if family.n_outputs == 1:
        sds = predictive.unit * np.sqrt(_variances(predictive, X, effects) + constant)
        ends = family.marginal(eta + np.outer(sds, ndtri(levels)), new_group_variance)
        with np.errstate(over="ignore"):
            return family.interval_scale(ends)
    # Each class's probability depends on all the linear predictors, so its quantiles need draws.
    sds, out, first = np.sqrt(constant + effects.blup_variance + effects.imputation_variance), [], 0
    for errors in predictive.errors(X):
        rows, first = slice(first, first + errors.shape[2]), first + errors.shape[2]
        normals = np.random.default_rng(0).normal(size=(*errors.shape[:2], 1))
        draws = eta[rows] + (family.contrasts @ (errors + sds[rows] * normals)).swapaxes(1, 2)
        means = family.interval_scale(family.marginal(draws, new_group_variance[rows]))
        out.append(np.moveaxis(np.quantile(means, levels, axis=0), 0, -1))
    return np.concatenate(out)


def observation_quantiles(
    family: Family,
    predictive: Predictive,
    X: MatrixLike,
    effects: RowEffects,
    offset: Floats,
    levels: Floats,
) -> Floats:
    """Return quantiles of a new y at each row, of shape (row, level)."""
    unit, eta = predictive.unit, (predictive.means(X) + effects.blup)[:, 0] + offset
    variances = _variances(predictive, X, effects) + predictive.constant_variance
    variances += (np.sqrt(effects.new_group_variance) / unit) ** 2
    out = family.observation_quantiles(eta, variances, predictive.noise, unit, levels)
    if (noise := predictive.replicate_noise) is not None and (rows := effects.is_replicate).any():
        out[rows] = family.observation_quantiles(eta[rows], variances[rows], noise, unit, levels)
    return out


def _variances(predictive: Predictive, X: MatrixLike, effects: RowEffects) -> Floats:
    """Return each row's variance from the draws, its BLUP and its gaps, in squared units."""
    of_draws = [(errors[:, 0] ** 2).mean(axis=0) for errors in predictive.errors(X)]
    of_blup = (np.sqrt(effects.blup_variance) / predictive.unit) ** 2
    return np.concatenate(of_draws) + of_blup + effects.imputation_variance
