"""The textbook's regression on a few columns, under the noise model that a fit found."""

from dataclasses import dataclass

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.sandwich import group_sums, sd_factors
from hsreg._model.families import Trait
from hsreg._util.typing import Floats, Ints

_WIDEST_SD = 3  # of a covariate's effect for each of its sds, as in the core: data may be separable
_JITTER = 1e-10  # of a column's information: covariates may be collinear
_MOST_STEPS, _SETTLED = 200, 1e-14  # the second is in nats


@dataclass(frozen=True)
class Estimates:
    """In the units of X and y, with one class unless there are over two."""

    coef: Floats  # (class, column)
    errors: Floats  # (class, direction, column): the sum of their outer products is the covariance
    dof: Floats  # of each column's t distribution


def regress(found: Search, noise: NoiseModel, wanted: Floats, others: Floats | None) -> Estimates:
    """The effects of the `wanted` columns beside the `others`.

    With None for those, it is the crude estimate: under the family's plainest likelihood.
    """
    problem, model, best = found.problem, found.problem.model, found.best
    assert noise.rows is not None
    d, m = problem.outputs, wanted.shape[1]
    rows, weighted = (problem.in_core_units(r or noise.rows) for r in (None, noise.weighted_rows))
    columns = wanted if others is None else np.hstack([wanted, others])
    columns, units = _standardised(columns, weighted.weights, model.intercept)
    k = columns.shape[1]
    if model.intercept and not model.family.ignores_intercept:
        columns = np.column_stack([columns, np.ones(len(columns))])
    ridge = np.zeros(columns.shape[1])
    ridge[m:k] = 0 if model.family.has(Trait.NOISE_SCALE) else _WIDEST_SD**-2
    design, ridge = np.kron(np.eye(d), columns), np.tile(ridge, d)
    offset = np.zeros(len(design)) if problem.is_condensed else np.tile(rows.offset, d)

    def likelihood(of: Rows) -> _core.Family:
        if others is None:
            return model.family.core(of.y, of.weights)
        return model.family.core_like(best.family, of.y, of.weights)

    start = np.zeros(len(ridge))
    if found.has_heavy_tails and others is not None:  # a t has several modes
        start += np.linalg.lstsq(design, problem.core.eta(best.peak), rcond=1e-7)[0]
    coef, inverse = _newton(likelihood(weighted), design, offset, ridge, start)
    own = (np.arange(d)[:, None] * columns.shape[1] + np.arange(m)).ravel()
    root, dof = np.zeros((0, d * m)), np.full(m, np.inf)
    if others is not None:
        # An estimate's error is the sum of the rows' scores times their influence.
        factors = weighted.weights / np.where(rows.weights > 0, rows.weights, 1)
        influence = np.tile(factors, d)[:, None] * (design @ inverse[:, own])
        eta = offset + design @ coef
        root, dof = _errors(found, noise, likelihood(rows), eta, influence, columns)
    contrasts = np.ones((1, 1)) if model.family.contrasts is None else model.family.contrasts
    scale = problem.y_scale / units[:m]
    return Estimates(
        contrasts @ coef[own].reshape(d, m) * scale,
        (contrasts @ root.reshape(-1, d, m)).swapaxes(0, 1) * scale,
        dof.reshape(-1, m).min(axis=0),
    )


def _standardised(columns: Floats, weights: Floats, centre: bool) -> tuple[Floats, Floats]:
    columns = np.where(weights[:, None] > 0, columns - centre * columns[weights.argmax()], 0)
    largest = np.abs(columns).max(axis=0)
    columns /= np.where(largest > 0, largest, 1)
    columns -= centre * np.average(columns, 0, weights)
    units = np.sqrt(np.average(columns**2, 0, weights))
    return columns / np.where(units > 0, units, 1), np.where(units > 0, largest * units, np.inf)


def _newton(
    likelihood: _core.Family, design: Floats, offset: Floats, ridge: Floats, coef: Floats
) -> tuple[Floats, Floats]:
    """The coefficients, and the inverse of their information."""

    def cost(trial: Floats) -> float:
        return likelihood.loss(offset + design @ trial) + float(ridge @ trial**2) / 2

    for _ in range(_MOST_STEPS):
        eta = offset + design @ coef
        gram = design.T @ likelihood.hessian_times(eta, design) + np.diag(ridge)
        inverse = np.linalg.inv(gram + np.diag(_JITTER * np.diag(gram) + (np.diag(gram) <= 0)))
        slope = likelihood.score(eta) @ design - ridge * coef
        step, now = inverse @ slope, cost(coef)
        while step @ slope > _SETTLED and not cost(coef + step) < now:
            step /= 2
        if not step @ slope > _SETTLED:
            break
        coef = coef + step
    return coef, inverse / _information_share(likelihood, eta)


def _information_share(likelihood: _core.Family, eta: Floats) -> float:
    """A t's curvature is only a bound on its Hessian."""
    return float(likelihood.information(eta).sum() / likelihood.curvature(eta).sum())


def _errors(
    found: Search,
    noise: NoiseModel,
    likelihood: _core.Family,
    eta: Floats,
    influence: Floats,
    columns: Floats,
) -> tuple[Floats, Floats]:
    """A root of the estimates' covariance, with a column for each; and their degrees of freedom."""
    problem, family = found.problem, found.problem.model.family
    assert noise.rows is not None and noise.subjects is not None
    weights, variance, dof = noise.rows.weights, found.best.sigma**2, np.inf
    if family.has(Trait.NOISE_SCALE) and found.known_noise is None:
        dof = max(weights.sum() - np.linalg.matrix_rank(columns.T @ columns, hermitian=True), 1)
        variance = variance if found.has_heavy_tails else 2 * likelihood.loss(eta) / dof
    covariance = influence.T @ likelihood.hessian_times(eta, influence)
    values, vectors = np.linalg.eigh(variance * _information_share(likelihood, eta) * covariance)
    root = (vectors * np.sqrt(values.clip(0))).T * (not problem.y_is_constant)
    root *= sd_factors(found, noise, likelihood, eta, influence, np.sqrt(variance))
    dofs = np.full(influence.shape[1], dof)
    for units in (each.codes for each in noise.subjects.units() if each.are_groups):
        # Satterthwaite's rule: a contrast between groups has only so many of them to go by.
        n_constant = (_between(columns, units, weights) > 0.99).sum()
        spare = max(len(np.unique(units[weights > 0])) - n_constant, 1)
        share = _between(influence, units, weights)
        dofs = np.minimum(dofs, 1 / (share**2 / spare + (1 - share) ** 2 / dof + 1e-300))
    return root, dofs


def _between(values: Floats, units: Ints, weights: Floats) -> Floats:
    """The share of each column's variation that lies between the groups."""
    own = np.resize(weights, len(values))[:, None]
    codes = (np.arange(len(values)) // len(units)) * len(units) + np.resize(units, len(values))
    explained = group_sums(codes, own * values) ** 2 / group_sums(codes, own).clip(1e-300)
    return np.asarray(explained.sum(axis=0) / (own * values**2).sum(axis=0).clip(1e-300))
