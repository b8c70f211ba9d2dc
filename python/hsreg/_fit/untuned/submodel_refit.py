"""Refitting a submodel's coefficients under its family's own divergence from the average.

The core proposes supports under the divergence's quadratic at the average. That is exact for normal
noise, but for the others it holds only near the average, and a small submodel is far from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from hsreg import _core
from hsreg._input.matrices import dense_columns
from hsreg._model.families import BINOMIAL, Trait
from hsreg._model.problem import Problem
from hsreg._util.memory import require_memory
from hsreg._util.typing import Floats, Mask

_JITTER = 1e-10  # of a column's information: a factor's levels add up to the intercept
_GUMBEL_VARIANCE = np.pi**2 / 6
_SETTLED = 1e-5  # standard errors from the minimum


@dataclass(frozen=True)
class _Span:
    """Some columns, the free ones first. Coefficients have a column for each linear predictor."""

    columns: Floats
    offset: Floats
    ridge: Floats  # on each of them
    signs: Floats

    def eta(self, coef: Floats) -> Floats:
        return self.offset + (self.columns @ coef).ravel("F")


class Divergence:
    """The loss that a fit would add if the average were the truth, in the core's units.

    It is the loss less its tangent at the average. For classes and counts that is the
    Kullback-Leibler divergence, and for survival the same summed over the observed risk sets.
    """

    def __init__(
        self,
        problem: Problem,
        likelihood: _core.Family,
        weights: Floats,
        average: _core.Fit,
        novelty: float,
        group_variance: float,
    ) -> None:
        self._problem, self._likelihood = problem, likelihood
        self._shares = weights / weights.sum()
        # A class's probability is predicted over random intercepts, which flattens its log odds.
        self._over_groups, eta = 1.0, problem.core.eta(average)
        if problem.model.family.has(Trait.CLASSES):
            one = np.ones((1, 1) if problem.outputs > 1 else 1)
            self._over_groups = BINOMIAL.over_groups(one, group_variance).item()
        self._eta = self._over_groups * eta
        self._loss, self._score = likelihood.loss(self._eta), likelihood.score(self._eta)
        self._information = likelihood.information(self._eta).sum() / problem.outputs
        self._ridge = novelty * self._information
        self._dense = np.zeros(problem.n_features * problem.outputs)
        self._dense[average.columns] = self._over_groups * average.coef
        self._offset, self._free = _offset_and_free_columns(problem, len(average.free))

    def refit(self, proposal: _core.Fit) -> tuple[_core.Fit, float]:
        """The closest fit with the proposal's columns, and twice its divergence with the ridge."""
        d, n_free = self._problem.outputs, self._free.shape[1]
        span, dense = self._span(proposal), self._dense[proposal.columns]
        omitted = max(0.0, float(self._dense @ self._dense - dense @ dense))
        # The ridge stands for new rows whose columns are independent, and this is the fit to those.
        centre = np.append(0 * proposal.free, self._attenuation(omitted) * dense).reshape(-1, d)
        coef = self._minimum(span, np.append(proposal.free, proposal.coef).reshape(-1, d), centre)
        apart = omitted + np.sum((coef - centre)[n_free:] ** 2)
        distance = max(0.0, 2 * self._at(span.eta(coef)) + self._ridge * apart)
        free, coef = np.split(coef.ravel() / self._over_groups, [len(proposal.free)])
        return _core.Fit(columns=proposal.columns, coef=coef, free=free), distance

    def _at(self, eta: Floats) -> float:
        return self._likelihood.loss(eta) - self._loss + float(self._score @ (eta - self._eta))

    def _span(self, fit: _core.Fit) -> _Span:
        problem, (n, n_free) = self._problem, self._free.shape
        features = fit.columns[:: problem.outputs] // problem.outputs
        require_memory(24 * n * (n_free + len(features)), "Refitting a submodel", "Lower size.")
        block = dense_columns(problem.rows.X, features) - problem.shift[features]
        block *= problem.inverse_scale[features]
        signs = np.zeros(problem.n_features) if problem.model.signs is None else problem.model.signs
        return _Span(
            np.hstack([self._free, block]),
            self._offset,
            np.repeat([0, self._ridge], [n_free, len(features)]),
            np.append(np.zeros(n_free), signs[features]),
        )

    def _attenuation(self, omitted: float) -> float:
        """The factor on the other effects when independent ones of this variance are left out.

        Classes and hazards are decided by Gumbel noise, which those add to. Rates do not shrink.
        """
        family, d = self._problem.model.family, self._problem.outputs
        if not (family.has(Trait.CLASSES) or family.couples_rows):
            return 1.0
        has_log_odds = family.has(Trait.CLASSES) and d == 1  # the difference of two such noises
        return float((1 + omitted / d / (_GUMBEL_VARIANCE * (1 + has_log_odds))) ** -0.5)

    def _minimum(self, span: _Span, start: Floats, centre: Floats) -> Floats:
        """By L-BFGS, which needs only the score: Cox's Hessian and that of classes couple rows."""
        if not start.size:
            return start
        gram = self._information * (span.columns.T * self._shares) @ span.columns
        root = _root(gram + np.diag(span.ridge + _JITTER * np.diag(gram)), span.signs != 0)
        basis, ridge = np.linalg.inv(root), span.ridge[:, None]

        def objective(whitened: Floats) -> tuple[float, Floats]:
            coef = basis @ whitened.reshape(start.shape)
            eta, pull = span.eta(coef), ridge * (coef - centre)
            slopes = (self._score - self._likelihood.score(eta)).reshape(start.shape[1], -1)
            value = self._at(eta) + float(np.sum(pull * (coef - centre))) / 2
            return value, (basis.T @ ((slopes @ span.columns).T + pull)).ravel()

        signs = np.repeat(span.signs, start.shape[1])
        found = optimize.minimize(
            objective,
            (root @ start).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)),
            options={"gtol": _SETTLED, "ftol": 0},
        ).x.reshape(start.shape)
        coef: Floats = basis @ found
        coef[(span.signs != 0) & ~found.any(axis=1)] = 0  # and not its rounding error
        return coef


def _offset_and_free_columns(problem: Problem, n_free: int) -> tuple[Floats, Floats]:
    """As the core holds them, which repeats each free column for each linear predictor."""

    def eta(free: Floats) -> Floats:
        return problem.core.eta(_core.Fit(columns=np.empty(0, np.intp), coef=free[:0], free=free))

    offset = eta(np.zeros(n_free))
    columns = [
        (eta(unit) - offset)[: problem.n_rows] for unit in np.eye(n_free)[:: problem.outputs]
    ]
    return offset, np.reshape(columns, (-1, problem.n_rows)).T


def _root(gram: Floats, is_signed: Mask) -> Floats:
    """R with R'R near `gram`. It only rescales the signed coefficients, so signs carry over."""
    order, first = np.argsort(is_signed, kind="stable"), np.count_nonzero(~is_signed)
    root = linalg.cholesky(gram[np.ix_(order, order)])
    root[first:, first:] = np.diag(np.linalg.norm(root[first:, first:], axis=0))
    back = np.argsort(order)
    return np.asarray(root[np.ix_(back, back)])
