"""What a submodel must reproduce, and the metric in which it is compared."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from hsreg import _core
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import dense_block, evenly_spaced
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats

# So many rows and columns give the novelty within a tenth, in a millisecond or two.
_NOVELTY_ROWS, _NOVELTY_COLUMNS = 256, 1024


@dataclass(frozen=True)
class Target:
    """The average and its problem, in the core's units and without random effects."""

    problem: Problem
    average: _core.Fit
    likelihood: _core.Family
    weights: Floats  # Those of the estimates, which the likelihood has too.
    slope: float  # The factor on effects when predictions are averaged over random intercepts.
    noise_variance: float
    novelty: float  # As `novelty_of` defines it.
    # A column's information at the posterior mean. Mixed with a ridge, the average may be
    # sure of every training row, and so have none. A submodel at a new row is not that sure.
    information: float
    is_mixed: bool

    def proposals(self, dense: _core.Fit, size: int) -> _core.Projections:
        """Return the submodels of up to `size` terms that best match a fit, under a quadratic."""
        dense = self._tempered(dense) if self.is_mixed else dense
        return _core.project_fit(self.problem.core, self.likelihood, dense, self.novelty, size)

    def _tempered(self, fit: _core.Fit) -> _core.Fit:
        """Scale a fit down until it has the posterior mean's information."""
        eta = self.problem.core.eta(fit)

        def surplus(factor: float) -> float:
            return _information(self.problem, self.likelihood, factor * eta) - self.information

        factor = brentq(surplus, 0, 1) if surplus(1) < 0 < surplus(0) else 1.0
        coef, unpenalized = factor * fit.coef, factor * fit.unpenalized
        return _core.Fit(columns=fit.columns, coef=coef, unpenalized=unpenalized)


def target_of(fit: OutcomeFit) -> Target:
    problem, reweighted = fit.search.problem.independent, fit.noise.reweighted
    rows = problem.rows if reweighted is None else problem.in_core_units(reweighted)
    family, unmixed = problem.model.family, fit.mixing.posterior_mean
    slope = float(family.marginal_slope(float(fit.search.variances.sum())))
    eta = slope * problem.core.eta(unmixed or fit.estimate)
    likelihood = family.divergence_likelihood(rows.y, rows.weights, eta)
    return Target(
        problem=problem,
        average=fit.estimate,
        likelihood=likelihood,
        weights=rows.weights,
        slope=slope,
        noise_variance=_noise_variance(fit),
        novelty=novelty_of(fit),
        information=_information(problem, likelihood, eta),
        is_mixed=unmixed is not None,
    )


def _information(problem: Problem, likelihood: _core.Family, eta: Floats) -> float:
    return float(likelihood.information(eta).sum() / problem.n_outputs)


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
