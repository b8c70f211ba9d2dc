"""The few terms that best reproduce the average's predictions, at each size."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._data.replicates import evenly_spaced
from hsreg._fit.untuned.driver import UntunedFit
from hsreg._fit.untuned.submodel_refit import Divergence
from hsreg._input.matrices import dense_block
from hsreg._model.families import Trait
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints

_FIRST_SIZE = 12  # most answers are smaller, and the sizes double until one is found
_LARGEST_SIZE = 200  # unless the user asks for more; nobody measures so many "few"
# A submodel is close enough once it adds this share to the noise's variance, or once a further term
# would change its predictions by less than a standard error.
_CLOSE = 0.05
# Enough for a tenth's precision, in a millisecond or two.
_NOVELTY_ROWS, _NOVELTY_COLUMNS = 256, 1024


@dataclass(frozen=True)
class Submodels:
    """Of 0, 1, 2, ... terms."""

    fits: list[_core.Fit]
    excess: Floats  # the loss that each adds to the average's, as a share of the noise
    enough: int | None  # the size at which further terms stop helping, if it is among these

    def at(self, size: int) -> _core.Fit:
        return self.fits[min(size, len(self.fits) - 1)]


def with_whole_columns(fit: UntunedFit) -> UntunedFit:
    """A column's line and curve as one term, since it is measured once.

    A curve whose mean is within a standard error of zero is left out.
    """
    problem, best, estimate = fit.search.problem.independent, fit.search.best, fit.estimate
    model, p, rows = problem.model, problem.n_plain, fit.noise.rows
    if model.splines is None or model.terms is None or rows is None:
        return fit
    features = estimate.columns // problem.outputs
    sizes = np.bincount(model.terms[features], estimate.coef**2, problem.n_features)[model.terms]
    is_kept = (np.arange(len(sizes)) < p) | (sizes * best.information > best.sigma**2)
    model = replace(
        model,
        terms=model.terms[problem.owners],
        excluded=np.union1d(model.excluded, np.flatnonzero(~is_kept)),
        merge_copies=False,
    )
    own = is_kept[features]
    estimate = _core.Fit(columns=estimate.columns[own], coef=estimate.coef[own], free=estimate.free)
    return replace(fit, estimate=estimate, search=replace(fit.search, problem=Problem(rows, model)))


def find_submodels(fit: UntunedFit, largest: int | None) -> Submodels:
    """Up to `largest` terms, or else until further ones stop helping."""
    problem, noise = fit.search.problem.independent, fit.noise
    rows = (
        problem.rows if noise.weighted_rows is None else problem.in_core_units(noise.weighted_rows)
    )
    family, novelty = problem.model.family.core(rows.y, rows.weights), novelty_of(fit)
    size = _FIRST_SIZE if largest is None else largest
    while True:
        found = _core.project_fit(problem.core, family, fit.estimate, novelty, size)
        fits, distances = found.fits, found.distances
        if not problem.model.family.has(Trait.NOISE_SCALE):  # whose quadratic is exact
            divergence = Divergence(
                problem, family, rows.weights, fit.estimate, novelty, fit.facts.group_variance
            )
            refits = [divergence.refit(proposal) for proposal in fits]
            fits, distances = [each for each, _ in refits], np.array([far for _, far in refits])
        excess = distances / _noise_variance(fit) / problem.dof
        # One poor proposal must not end the search, so a term is idle only if both measures agree.
        gains = -np.diff([distances, found.distances]).min(axis=0) / _noise_variance(fit)
        is_enough = (excess[:-1] < _CLOSE) | (gains < 1)
        is_last = len(fits) <= size or size >= _LARGEST_SIZE
        enough = int(is_enough.argmax()) if is_enough.any() else len(fits) - 1 if is_last else None
        if largest is not None or enough is not None:
            return Submodels(fits, excess, enough)
        size = min(2 * size, _LARGEST_SIZE)


def _noise_variance(fit: UntunedFit) -> float:
    """In the core's units, and never quite zero."""
    best = fit.search.best
    # A t with few degrees of freedom has no variance, but one of these carries as much information.
    tails = 1 + 2 / (best.family.tail_df + 1)
    return max((best.sigma * best.family.scale) ** 2 * tails, 1e-300)


def novelty_of(fit: UntunedFit) -> float:
    """The share of a new row's variance that lies outside the span of the training rows.

    The training rows say nothing of how columns agree there, so they are taken as independent.
    Its part in the distance stands for the sampling error of the rows' cross-products, and falls
    as that does once the rows are too many to use.
    """
    problem, subjects = fit.search.problem, fit.noise.subjects
    used: Any = np.flatnonzero(problem.rows.weights)
    if subjects is not None and subjects.clusters_are_single:
        used = used[np.unique(subjects.cluster[used], return_index=True)[1]]
    columns: Ints = np.flatnonzero(problem.inverse_scale[: problem.n_plain])
    if problem.is_condensed or len(columns) < min(len(used), _NOVELTY_ROWS):
        return 0.0
    columns = columns[evenly_spaced(len(columns), _NOVELTY_COLUMNS)]
    block = dense_block(problem.rows.X, used[evenly_spaced(len(used), _NOVELTY_ROWS)], columns)
    block = (block - block.mean(axis=0)) * problem.inverse_scale[columns]
    # The constant lets the other rows' span hold the intercept. A row's residual on the others has
    # the squared norm 1 / its entry of the inverse.
    kernel = block @ block.T / len(columns) + 1e3 + 1e-9 * np.eye(len(block))
    return float(np.median(1 / np.diag(np.linalg.inv(kernel))).clip(0)) * len(block) / len(used)
