"""Refitting a submodel's coefficients under its family's own divergence from the average.

The core proposes supports under the divergence's quadratic at the average. That is exact for normal
noise, but for the others it holds only near the average, and a small submodel is far from it.
"""

import numpy as np

from hsreg import _core
from hsreg._fit.refit import Design, refit
from hsreg._fit.untuned.submodels.target import Target
from hsreg._util.memory import require_memory

_TOLERANCE = 1e-5  # In standard errors.
# Probabilities near zero and one would let a submodel separate the training rows with effects of
# any size. So after mixing, a standardised effect has this prior sd around the average's.
_PRIOR_SD = 2.5


class Divergence:
    """The loss that a fit would add if the average were the truth, in the core's units.

    It is the loss less its tangent at the average. For classes and counts that is the
    Kullback-Leibler divergence, and for survival the same summed over the observed risk sets.
    """

    def __init__(self, target: Target) -> None:
        problem, likelihood, average = target.problem, target.likelihood, target.average
        self._problem, self._likelihood, self._slope = problem, likelihood, target.slope
        self._shares = target.weights / target.weights.sum()
        self._eta = self._slope * problem.core.eta(average)
        self._loss, self._score = likelihood.loss(self._eta), likelihood.score(self._eta)
        self._information, self._ridge = target.information, target.novelty * target.information
        self._prior_precision = target.is_mixed / _PRIOR_SD**2
        self._average = np.zeros(problem.n_features * problem.n_outputs)
        self._average[average.columns] = self._slope * average.coef
        self._offset = np.tile(problem.rows.offset, problem.n_outputs)
        self._unpenalized = problem.unpenalized_design

    def closest(self, proposal: _core.Fit) -> tuple[_core.Fit, float]:
        """Return the closest fit on the proposal's columns, and twice its penalised divergence."""
        d, n_unpenalized = self._problem.n_outputs, self._unpenalized.shape[1]
        design, kept = self._design(proposal), self._average[proposal.columns]
        omitted = max(0.0, float(self._average @ self._average - kept @ kept))
        # The ridge stands for new rows whose columns are independent, and this is the fit to those.
        attenuated = self._problem.model.family.attenuation(omitted) * kept
        prior_mean = np.append(np.zeros_like(proposal.unpenalized), attenuated).reshape(-1, d)
        start = np.append(proposal.unpenalized, proposal.coef).reshape(-1, d)
        information = self._information * (design.columns.T * self._shares) @ design.columns
        coef = refit(
            self._likelihood, design, start, information, _TOLERANCE, prior_mean, self._score
        )
        eta = design.eta(coef)
        divergence = self._likelihood.loss(eta) - self._loss + self._score @ (eta - self._eta)
        squares = omitted + np.sum((coef - prior_mean)[n_unpenalized:] ** 2)
        distance = max(0.0, float(2 * divergence + self._ridge * squares))
        unpenalized, coef = np.split(coef.ravel() / self._slope, [len(proposal.unpenalized)])
        return _core.Fit(columns=proposal.columns, coef=coef, unpenalized=unpenalized), distance

    def _design(self, fit: _core.Fit) -> Design:
        problem, (n, n_unpenalized) = self._problem, self._unpenalized.shape
        features = problem.features_of(fit.columns[:: problem.n_outputs])
        width = n_unpenalized + len(features)
        require_memory(24 * n * width, "Refitting a submodel", "Lower size.")
        block = problem.standardised(features, self._shares)
        signs = np.zeros(problem.n_features) if problem.model.signs is None else problem.model.signs
        return Design(
            np.hstack([self._unpenalized, block]),
            self._offset,
            np.repeat([0, self._ridge + self._prior_precision], [n_unpenalized, len(features)]),
            np.append(np.zeros(n_unpenalized), signs[features]),
        )
