"""The few terms that best reproduce the average's predictions, at each size."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._fit.untuned.submodels.divergence import Divergence
from hsreg._fit.untuned.submodels.target import target_of
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Mask

_FIRST_SIZE = 12  # Most answers are smaller, and the sizes double until one is found.
_LARGEST_SIZE = 200  # Nobody measures more as "a few", unless they ask for it.
# A submodel is close enough once it adds this share to the noise's variance, or once a further term
# would change its predictions by less than a standard error.
_CLOSE_SHARE = 0.05
# To displace one of the ridge's terms, the average's must lower the deviance by Akaike's cost.
_COST_OF_EXCHANGE = 2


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
    mixing = fit.mixing
    if mixing.posterior_mean is not None:
        mixing = replace(mixing, posterior_mean=_only(problem, mixing.posterior_mean, is_kept))
    search = replace(fit.search, problem=Problem(fit.noise.study.rows, model))
    return replace(fit, estimate=_only(problem, estimate, is_kept), search=search, mixing=mixing)


def _only(problem: Problem, fit: _core.Fit, is_kept: Mask) -> _core.Fit:
    """Return a fit without the curves whose basis columns are not kept."""
    features = problem.features_of(fit.columns)
    kept, unpenalized = is_kept[features], fit.unpenalized.copy()
    if problem.has_intercept_column and not problem.model.family.ignores_intercept:
        # A basis has a mean of zero, but not once the core has shifted it, so the intercept takes
        # over the mean of those that are left out.
        means = -(problem.shift * problem.inverse_scale)[features] * fit.coef
        np.add.at(unpenalized, fit.columns[~kept] % problem.n_outputs, means[~kept])
    return _core.Fit(columns=fit.columns[kept], coef=fit.coef[kept], unpenalized=unpenalized)


def submodel_path(fit: OutcomeFit, largest: int | None) -> SubmodelPath:
    """Add terms up to `largest`, or else until further ones stop helping."""
    problem, target = fit.search.problem.independent, target_of(fit)
    size = _FIRST_SIZE if largest is None else largest
    divergence = None if problem.model.family.is_quadratic else Divergence(target)
    while True:
        proposed = target.proposals(fit.estimate, size)
        fits, distances = proposed.fits, proposed.distances
        if divergence is not None:
            refits = [divergence.closest(proposal) for proposal in fits]
            fits, distances = [each for each, _ in refits], np.array([d for _, d in refits])
        distances = distances / target.noise_variance
        # One poor proposal must not end the search, so a term is idle only if both measures agree.
        gains = -np.diff([distances, proposed.distances / target.noise_variance]).min(axis=0)
        sufficient = None
        if (suffices := (distances[:-1] < _CLOSE_SHARE * problem.dof) | (gains < 1)).any():
            sufficient = int(suffices.argmax())
        elif len(fits) <= size or size >= _LARGEST_SIZE:
            sufficient = len(fits) - 1
        if sufficient is not None or largest is not None:
            break
        size = min(2 * size, _LARGEST_SIZE)
    ridge = fit.mixing.ridge
    if divergence is not None and ridge is not None and problem.model.family.has_classes:
        # Among submodels that are about as close, the chains' noise would choose. The ridge
        # has none, so its own terms are kept unless the average's are clearly closer. That takes a
        # discriminant: a ridge on martingale residuals chooses worse terms than the average does.
        for k, proposal in enumerate(target.proposals(ridge, size).fits[: len(fits)]):
            if n_exchanged := _n_terms_beyond(problem, proposal, fits[k]):
                refit, distance = divergence.closest(proposal)
                if distance < distances[k] + _COST_OF_EXCHANGE * n_exchanged:
                    fits[k], distances[k] = refit, distance
    return SubmodelPath(fits, distances / problem.dof, sufficient)


def _n_terms_beyond(problem: Problem, fit: _core.Fit, other: _core.Fit) -> int:
    """Return the number of the first fit's terms that the other lacks."""
    own, others = (problem.terms[problem.features_of(each.columns)] for each in (fit, other))
    return len(np.setdiff1d(own, others))
