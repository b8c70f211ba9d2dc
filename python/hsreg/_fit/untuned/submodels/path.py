"""The few terms that best reproduce the average's predictions, at each size."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._data.replicates import evenly_spaced
from hsreg._fit.untuned.submodels.divergence import Divergence
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_block
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats

_FIRST_SIZE = 12  # Most answers are smaller, and the sizes double until one is found.
_LARGEST_SIZE = 200  # Nobody measures more as "a few", unless they ask for it.
# A submodel is close enough once it adds this share to the noise's variance, or once a further term
# would change its predictions by less than a standard error.
_CLOSE_SHARE = 0.05
_NOVELTY_ROWS, _NOVELTY_COLUMNS = (
    256,
    1024,
)  # These give it within a tenth, in a millisecond or two.


@dataclass(frozen=True)
class SubmodelPath:
    """The submodels of 0, 1, 2, ... terms."""

    fits: list[_core.Fit]
    excess: Floats  # The loss that each adds to the average's, as a share of the noise.
    sufficient_size: int | None  # Where further terms stop helping, if that is among these.

    def at(self, size: int) -> _core.Fit:
        return self.fits[min(size, len(self.fits) - 1)]


def with_whole_columns(fit: OutcomeFit) -> OutcomeFit:
    """Return the fit with a column's line and curve as one term, since it is measured once.

    A curve whose mean is within a standard error of zero is left out.
    """
    problem, best, estimate = fit.search.problem.independent, fit.search.best, fit.estimate
    if problem.model.splines is None:
        return fit
    terms, features = problem.terms, problem.features_of(estimate.columns)
    squares = np.bincount(terms[features], estimate.coef**2, problem.n_features)[terms]
    is_kept = squares * best.information > best.sigma**2
    is_kept[: problem.n_encoded] = True
    model = replace(
        problem.model,
        terms=terms[problem.parents],
        excluded=np.union1d(problem.model.excluded, np.flatnonzero(~is_kept)),
        merge_copies=False,
    )
    kept, unpenalized = is_kept[features], estimate.unpenalized.copy()
    if problem.has_intercept_column and not model.family.ignores_intercept:
        # A basis has a mean of zero, but not once the core has shifted it, so the intercept takes
        # over the mean of those that are left out.
        means = -(problem.shift * problem.inverse_scale)[features] * estimate.coef
        np.add.at(unpenalized, estimate.columns[~kept] % problem.n_outputs, means[~kept])
    estimate = _core.Fit(
        columns=estimate.columns[kept], coef=estimate.coef[kept], unpenalized=unpenalized
    )
    search = replace(fit.search, problem=Problem(fit.noise.study.rows, model))
    return replace(fit, estimate=estimate, search=search)


def submodel_path(fit: OutcomeFit, largest: int | None) -> SubmodelPath:
    """Add terms up to `largest`, or else until further ones stop helping."""
    problem, reweighted = fit.search.problem.independent, fit.noise.reweighted
    rows = problem.rows if reweighted is None else problem.in_core_units(reweighted)
    likelihood, novelty = problem.model.family.likelihood(rows.y, rows.weights), novelty_of(fit)
    size, noise_variance = _FIRST_SIZE if largest is None else largest, _noise_variance(fit)
    while True:
        proposed = _core.project_fit(problem.core, likelihood, fit.estimate, novelty, size)
        fits, distances = proposed.fits, proposed.distances
        if not problem.model.family.is_quadratic:
            group_variance = float(fit.search.variances.sum())
            divergence = Divergence(
                problem, likelihood, rows.weights, fit.estimate, novelty, group_variance
            )
            refits = [divergence.closest(proposal) for proposal in fits]
            fits, distances = [each for each, _ in refits], np.array([d for _, d in refits])
        excess = distances / noise_variance / problem.dof
        # One poor proposal must not end the search, so a term is idle only if both measures agree.
        gains = -np.diff([distances, proposed.distances]).min(axis=0) / noise_variance
        if (suffices := (excess[:-1] < _CLOSE_SHARE) | (gains < 1)).any():
            return SubmodelPath(fits, excess, int(suffices.argmax()))
        if len(fits) <= size or size >= _LARGEST_SIZE:
            return SubmodelPath(fits, excess, len(fits) - 1)
        if largest is not None:
            return SubmodelPath(fits, excess, None)
        size = min(2 * size, _LARGEST_SIZE)


def _noise_variance(fit: OutcomeFit) -> float:
    """Return the noise's variance in the core's units, and never quite zero."""
    best = fit.search.best
    # A t with few degrees of freedom has no variance, but a normal of this one is as informative.
    of_tails = 1 + 2 / (best.family.tail_df + 1)
    return max((best.sigma * best.family.scale) ** 2 * of_tails, 1e-300)


def novelty_of(fit: OutcomeFit) -> float:
    """Return the share of a new row's variance that lies outside the span of the training rows.

    The training rows say nothing of how columns agree there, so they are taken as independent.
    Its part in the distance stands for the sampling error of the rows' cross-products, and falls
    as that does once the rows are too many to use.
    """
    problem = fit.search.problem
    if problem.is_condensed:
        return 0.0
    used, subjects = np.flatnonzero(problem.rows.weights), fit.noise.study.subjects
    if subjects.is_collapsed:
        used = used[np.unique(subjects.cluster[used], return_index=True)[1]]
    columns = np.flatnonzero(problem.inverse_scale[: problem.n_encoded])
    if len(columns) < min(len(used), _NOVELTY_ROWS):
        return 0.0
    columns = columns[evenly_spaced(len(columns), _NOVELTY_COLUMNS)]
    block = dense_block(problem.rows.X, used[evenly_spaced(len(used), _NOVELTY_ROWS)], columns)
    block = (block - block.mean(axis=0)) * problem.inverse_scale[columns]
    # The constant lets the other rows' span hold the intercept. A row's residual on the others has
    # the squared norm 1 / its entry of the inverse.
    kernel = block @ block.T / len(columns) + 1e3 + 1e-9 * np.eye(len(block))
    return float(np.median(1 / np.diag(np.linalg.inv(kernel))).clip(0)) * len(block) / len(used)
