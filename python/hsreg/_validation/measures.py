"""Measures of held-out predictions, with intervals by the jackknife over independent clusters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.special import stdtrit

from hsreg._data.rows import Rows
from hsreg._fit.newton import information_of, maximise
from hsreg._fit.refit import jittered
from hsreg._model.families.base import Family
from hsreg._util.typing import Floats, Ints

_MOST_BLOCKS = 64  # More clusters are left out in blocks. So many give an error within a tenth.
# If the slope's fit leaves less of the information, the outcomes are separated and it is infinite.
_LEAST_INFORMATION = 1e-4


@dataclass(frozen=True)
class HeldOut:
    """The rows that were held out, with the family's encoding of y."""

    family: Family
    y: NDArray[Any]
    weights: Floats
    offset: Floats
    clusters: Ints  # Rows of different clusters are independent.


@dataclass(frozen=True)
class Measure:
    name: str
    value: float
    replicates: Floats  # Its value without each block of clusters.
    is_probability: bool = False
    limits: tuple[float, float] = (-np.inf, np.inf)  # The values that it can take.

    def less(self, other: "Measure", name: str) -> "Measure":
        """Return the paired difference."""
        return Measure(name, self.value - other.value, self.replicates - other.replicates)

    def interval(self, level: float, inflation: float, fallback_size: float) -> tuple[float, float]:
        """`inflation` multiplies the jackknife's variance.

        A probability gets Wilson's interval at its effective sample size. Where the jackknife sees
        no variation, as at an AUC of one, that size is `fallback_size`.
        """
        replicates = self.replicates[np.isfinite(self.replicates)]
        if np.isnan(self.value) or (count := len(replicates)) < 2:
            return np.nan, np.nan
        variance = inflation * (count - 1) * replicates.var()
        t = stdtrit(count - 1, (1 + level) / 2)
        if not self.is_probability:
            margin = t * np.sqrt(variance)
            low, high = np.clip([self.value - margin, self.value + margin], *self.limits)
            return float(low), float(high)
        spread = self.value * (1 - self.value)
        size = spread / variance if min(spread, variance) > 1e-20 else fallback_size
        centre = (self.value + t**2 / (2 * size)) / (1 + t**2 / size)
        margin = t * np.sqrt(spread / size + (t / (2 * size)) ** 2) / (1 + t**2 / size)
        return float(centre - margin), float(min(centre + margin, 1))


def discrimination(data: HeldOut, eta: Floats) -> Measure:
    """Return the AUC, R squared or concordance of a linear predictor that lacks the offset."""
    family, whole = data.family, with_offset(eta, data.offset)

    def at(rows: Ints) -> float:
        return family.discrimination(data.y[rows], whole[rows], data.weights[rows])

    value, replicates = _jackknifed(at, data.clusters)
    name, is_probability = family.discrimination_name, family.discrimination_is_probability
    return Measure(name, value, replicates, is_probability, limits=(-np.inf, 1))


def mean_loss(data: HeldOut, eta: Floats) -> Measure:
    whole = with_offset(eta, data.offset)[:, None]

    def at(rows: Ints) -> float:
        weights = data.weights[rows]
        return float(data.family.loss(data.y[rows], whole[rows], weights)[0] / weights.sum())

    return Measure(data.family.loss_name, *_jackknifed(at, data.clusters), limits=(0, np.inf))


def calibration_slope(data: HeldOut, eta: Floats) -> Measure:
    """Return the slope of y on the linear predictor (Cox 1958). Several classes share one."""
    family, n, d = data.family, len(eta), data.family.n_outputs
    predictor = eta.reshape(n, -1) @ family.contrasts
    predictor = predictor - np.average(predictor, 0, data.weights)
    undefined = Measure("calibration slope", np.nan, np.empty(0))
    if not (sd := float(np.hypot.reduce(predictor.ravel()) / np.sqrt(n))):
        return undefined
    # In the core's units, a fit of zeros is a fair start whatever the unit of y.
    given = Rows(predictor, data.y, data.weights, data.offset)
    in_core_units, response = family.in_core_units(given, has_intercept=True)
    y, unit = in_core_units.y, response.scale
    intercepts = block_diag(*[np.ones((n, int(not family.ignores_intercept)))] * d)
    columns = np.column_stack([predictor.ravel("F") / sd, intercepts])

    whole, offset = family.likelihood(y, data.weights), np.tile(in_core_units.offset, d)
    at_zero = information_of(whole, offset, columns)
    if (fit := maximise(whole, columns, offset, offset, at_zero, family.is_quadratic)) is None:
        return undefined
    if information_of(whole, fit.eta, columns)[0, 0] < _LEAST_INFORMATION * at_zero[0, 0]:
        return undefined

    def at(rows: Ints) -> float:
        """One Newton step from the whole fit is enough when few rows are left out."""
        likelihood = family.likelihood(y, data.weights * np.bincount(rows, minlength=n))
        score = likelihood.score(fit.eta) @ columns
        step = np.linalg.solve(jittered(information_of(likelihood, fit.eta, columns)), score)
        return float((fit.coef[0] + step[0]) * unit / sd)

    return Measure("calibration slope", *_jackknifed(at, data.clusters))


def with_offset(eta: Floats, offset: Floats) -> Floats:
    return np.asarray((eta.T + offset).T)


def _jackknifed(measure: Callable[[Ints], float], clusters: Ints) -> tuple[float, Floats]:
    """Return a measure of all the rows, and of the rows outside each block of clusters."""
    codes = np.unique(clusters, return_inverse=True)[1]
    blocks = np.random.default_rng(0).permutation(codes.max() + 1)[codes] % _MOST_BLOCKS
    replicates = [measure(np.flatnonzero(blocks != block)) for block in range(blocks.max() + 1)]
    return measure(np.arange(len(clusters))), np.array(replicates)


def variance_inflation(etas: list[Floats], weights: Floats) -> float:
    """Return the factor on a measure's variance for the dependence between the folds.

    Each row is tested on a fit to the others, and helps to fit the model that they are tested on.
    So whatever part of the predictions was fitted to noise counts twice, which in the limit is the
    correction of Nadeau and Bengio (2003). The folds' fits are a jackknife for that part's
    variance.
    """
    stacked = np.array(etas).reshape(len(etas), len(weights), -1)
    stacked -= np.average(stacked, 1, weights)[:, None]
    stacked /= np.abs(stacked).max() or 1
    total = np.average((stacked**2).mean(axis=(0, 2)), weights=weights)
    from_training = (len(etas) - 1) * np.average(stacked.var(axis=0).mean(axis=1), weights=weights)
    return 1 + min(1.0, from_training / total) if total > 0 else 1.0
