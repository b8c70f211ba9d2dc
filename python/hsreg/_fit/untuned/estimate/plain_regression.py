"""The textbook's regression on a few columns, whose effects are on the mean."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._fit.least_squares import standardised
from hsreg._fit.newton import by_output, information_of
from hsreg._fit.refit import Design, jittered, refit
from hsreg._fit.search import Search
from hsreg._fit.untuned.sample.sandwich import estimate_sd_factors
from hsreg._fit.untuned.sample.variance_ratio import cluster_sums
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under, weighted_study
from hsreg._fit.untuned.search.outliers import residuals_of
from hsreg._fit.untuned.search.skew import gross_errors
from hsreg._model.problem import Model
from hsreg._util.typing import Floats, Ints

# Where the data could be separable, a covariate's effect for one of its sds has a normal prior of
# this sd. It is the core's widest slab, and already allows a ratio of 20.
_WIDEST_SD = 3
_TOLERANCE = 1e-7  # In standard errors.
# A column with this share of its variance between groups is constant within them.
_BETWEEN_GROUPS = 0.99


@dataclass(frozen=True)
class Estimates:
    """Effects in the units of X and y, with one class unless there are over two."""

    coef: Floats  # Shape (class, column).
    covariance_root: Floats  # Shape (class, direction, column).
    dof: Floats  # Of each column's t distribution.


class _Regression:
    """The maximum likelihood fit to the `wanted` columns and the `others`, in the core's units."""

    def __init__(
        self, search: Search, noise: NoiseModel, wanted: Floats, others: Floats, is_crude: bool
    ) -> None:
        problem, family = search.problem, search.problem.model.family
        d, m, intercept = problem.n_outputs, wanted.shape[1], problem.model.intercept
        self.rows = rows = problem.in_core_units(noise.study.estimating_rows)
        self.likelihood = (
            family.likelihood(rows.y, rows.weights)
            if is_crude
            else problem.likelihood_like(search.best.family, rows)
        )
        columns, sds = standardised(np.hstack([wanted, others]), rows.weights, intercept)
        ridge = np.repeat([0, _WIDEST_SD**-2 * family.can_separate], [m, others.shape[1]])
        if intercept and not family.ignores_intercept:
            columns, ridge = np.column_stack([columns, np.ones(len(columns))]), np.append(ridge, 0)
        offset = np.zeros(len(columns)) if problem.is_condensed else np.tile(rows.offset, d)
        self.design = Design(columns, offset, ridge, np.zeros(len(ridge)))
        start = np.zeros((len(ridge), d))
        first_output = np.pad(columns, ((0, (d - 1) * len(columns)), (0, 0)))
        information = first_output.T @ self.likelihood.hessian_times(
            self.design.eta(start), first_output
        )
        self.coef = refit(
            self.likelihood, self.design, start, information, _TOLERANCE * search.best.sigma
        )
        self.scale = problem.y_scale / sds[:m]
        self.effects = family.contrasts @ self.coef[:m].T * self.scale


def without_gross_errors(search: Search, noise: NoiseModel) -> NoiseModel:
    """Leave out the rows that lie far beyond all others, which a t had only to discount.

    A t weighs quiet rows above noisy ones, and so estimates another effect than the mean's wherever
    the two differ. Least squares does not, but one error of entry could ruin it.
    """
    if not search.has_heavy_tails:
        return noise
    study = noise.study
    found = gross_errors(residuals_of(search, study.rows), study.rows.weights)
    left_out = np.union1d(study.gross_errors, found)
    return replace(noise, data=weighted_study(study.subjects, study.given, left_out))


def search_again(
    search: Search, noise: NoiseModel, wanted: Floats, others: Floats, names: list[str]
) -> tuple[Search, NoiseModel]:
    """Estimate the noise's parameters beside these columns, under the family's own likelihood.

    The `wanted` columns are those of exposures, which have these `names`.
    """
    study, model = noise.study, search.problem.model
    # The core needs a column to select, even if there is no covariate.
    X = np.column_stack([wanted, others, np.zeros(len(wanted))])
    given = replace(study.given, X=np.where(study.given.weights[:, None] > 0, X, 0), unfilled=None)
    noise = NoiseModel(weighted_study(study.subjects, given, study.gross_errors), noise.known_scale)
    unpenalized = np.flatnonzero(wanted.any(axis=0))
    model = Model(
        model.family,
        model.intercept,
        unpenalized=unpenalized,
        exposures=(unpenalized,),
        names=[*names, *[""] * (X.shape[1] - len(names))],
        condense=False,
    )
    settings = replace(search.settings, max_features=None, for_chains=False)
    return search_under(noise, model, settings), noise


def crude_effects(search: Search, noise: NoiseModel, wanted: Floats) -> Floats:
    """Return effects of shape (class, column), under the plainest likelihood with no covariate."""
    return _Regression(search, noise, wanted, wanted[:, :0], is_crude=True).effects


def adjusted_effects(
    search: Search, noise: NoiseModel, wanted: Floats, others: Floats
) -> Estimates:
    """Return the effects of the `wanted` columns beside the `others`, with sandwich errors."""
    problem, d, m = search.problem, search.problem.n_outputs, wanted.shape[1]
    fit = _Regression(search, noise, wanted, others, is_crude=False)
    columns, eta = fit.design.columns, fit.design.eta(fit.coef)
    information = information_of(fit.likelihood, eta, columns)
    inverse = np.linalg.inv(jittered(information + np.diag(np.tile(fit.design.ridge, d))))
    inverse /= _information_share(fit.likelihood, eta)
    # An estimate's error is the sum of the rows' scores times their influence.
    rows = problem.in_core_units(noise.study.rows)
    importance = fit.rows.weights / np.where(rows.weights > 0, rows.weights, 1)
    of_wanted = (np.arange(d)[:, None] * columns.shape[1] + np.arange(m)).ravel()
    influence, origin = by_output(columns, d) @ inverse[:, of_wanted], np.zeros(1)
    risk_sets = problem.model.family.risk_sets(rows.y, fit.rows.weights, eta)
    if risk_sets is not None:  # A weight multiplies a row's distance from its risk sets' means.
        origin = risk_sets.means_by_row(influence)
    influence = origin + np.tile(importance, d)[:, None] * (influence - origin)
    likelihood = problem.likelihood_like(search.best.family, rows)
    root, dof = _covariance_root(search, noise, likelihood, eta, influence, columns)
    root = (problem.model.family.contrasts @ root.reshape(-1, d, m)).swapaxes(0, 1)
    return Estimates(fit.effects, root * fit.scale, dof.reshape(-1, m).min(axis=0))


def _information_share(likelihood: _core.Family, eta: Floats) -> float:
    """Return the Fisher information over the curvature, which may be only an upper bound."""
    return float(likelihood.information(eta).sum() / likelihood.curvature(eta).sum())


def _covariance_root(
    search: Search,
    noise: NoiseModel,
    likelihood: _core.Family,
    eta: Floats,
    influence: Floats,
    columns: Floats,
) -> tuple[Floats, Floats]:
    """Return a root of the estimates' covariance, of shape (direction, estimate), and their dof."""
    problem, weights = search.problem, noise.study.rows.weights
    variance, dof = search.best.sigma**2, np.inf
    if problem.model.family.has_noise_scale and search.known_noise is None:
        dof = max(weights.sum() - np.linalg.matrix_rank(columns.T @ columns, hermitian=True), 1)
        variance = 2 * likelihood.loss(eta) / dof
    covariance = influence.T @ likelihood.hessian_times(eta, influence)
    values, vectors = np.linalg.eigh(variance * _information_share(likelihood, eta) * covariance)
    root = (vectors * np.sqrt(values.clip(0))).T * (not problem.y_is_constant)
    root *= estimate_sd_factors(search, noise, likelihood, eta, influence, np.sqrt(variance))
    dofs = np.full(influence.shape[1], dof)
    for clusters in noise.study.subjects.sandwich_clusters():
        if clusters.kind != "groups" or (codes := clusters.codes) is None:
            continue
        # By Satterthwaite's rule, a contrast between groups has only so many of them to go by.
        n_constant = (between_share(columns, codes, weights) > _BETWEEN_GROUPS).sum()
        between_dof = max(len(np.unique(codes[weights > 0])) - n_constant, 1)
        share = between_share(influence, codes, weights)
        dofs = np.minimum(dofs, 1 / (share**2 / between_dof + (1 - share) ** 2 / dof + 1e-300))
    return root, dofs


def between_share(values: Floats, groups: Ints, weights: Floats) -> Floats:
    """Return the share of each column's sum of squares that lies between the groups.

    The rows of `values` may repeat for each output.
    """
    stacked = np.resize(weights, len(values))[:, None]
    codes = (np.arange(len(values)) // len(groups)) * len(groups) + np.resize(groups, len(values))
    between = cluster_sums(codes, stacked * values) ** 2 / cluster_sums(codes, stacked).clip(1e-300)
    return np.asarray(between.sum(axis=0) / (stacked * values**2).sum(axis=0).clip(1e-300))
