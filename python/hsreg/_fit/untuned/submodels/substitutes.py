"""The terms that could replace a submodel's members: docs/model/submodels.md, "Substitutes"."""

import numpy as np
from scipy import linalg

from hsreg import _core
from hsreg._fit.refit import jittered
from hsreg._fit.untuned.submodels.target import Target
from hsreg._model.problem import Problem
from hsreg._util.typing import ExpandedColumns, Floats, Mask

_SCREENED = 12  # The terms that are tried in each member's place.
_MOST_NAMED = 3  # More would not fit on a line of the summary.
# A substitute must restore this share of what the member adds. Otherwise any column at all would do
# for a member that adds less than its error.
_RESTORED_SHARE = 0.5


def substitutes_of(target: Target, chosen: _core.Fit) -> dict[int, ExpandedColumns]:
    """Return for each of the submodel's features the terms that would do as well, closest first.

    A term is given by its first column. It does as well if the swap raises the expected loss by
    less than the standard error of the two submodels' difference in loss, on as many rows as these.
    """
    problem = target.problem
    features, terms = problem.features_of(chosen.columns[:: problem.n_outputs]), problem.terms
    if not len(features):
        return {}
    loss, first_copy = _LocalLoss(target, chosen), problem.first_copy
    out: dict[int, ExpandedColumns] = {}
    for member, candidates in _screened(target, features).items():
        is_kept = np.append(np.ones(loss.n_unpenalized, bool), terms[features] != member)
        most = _RESTORED_SHARE * loss.swap(is_kept, features[:0])[0]
        # Exact copies were merged before the fit, so that the core never sees them.
        changes = dict.fromkeys(np.flatnonzero(first_copy == member)[1:].tolist(), 0.0)
        for term in candidates.tolist():
            columns = np.flatnonzero((terms == term) & (problem.inverse_scale > 0))
            rise, error = loss.swap(is_kept, columns)
            if rise < min(error, most):
                changes[term] = error
        best = np.array(sorted(changes, key=changes.__getitem__)[:_MOST_NAMED], np.intp)
        out |= dict.fromkeys(features[terms[features] == member].tolist(), best)
    return out


class _LocalLoss:
    """The penalised divergence from the average, as a quadratic around one submodel.

    That is accurate for the swaps that matter, which hardly move the predictions. The coefficients
    lie column by column, with the outputs within each, and the unpenalised columns come first.
    """

    def __init__(self, target: Target, chosen: _core.Fit) -> None:
        problem, self._likelihood = target.problem, target.likelihood
        self._problem, self._noise_variance = problem, target.noise_variance
        self._weights = target.weights
        self._eta, whole = problem.core.eta(chosen), problem.core.eta(target.average)
        self._score = self._likelihood.score(self._eta) - self._likelihood.score(whole)
        self._ridge = target.novelty * target.information
        self._average = _dense(problem, target.average)
        features, free = problem.features_of(chosen.columns), problem.unpenalized_design
        features, self.n_unpenalized = features[:: problem.n_outputs], free.shape[1]
        self._design = np.hstack([free, problem.standardised(features, self._weights)])
        self._start = np.append(chosen.unpenalized, chosen.coef)
        self._hessian, self._linear = self._expansion(self._design, self._design)
        own = np.arange(len(chosen.unpenalized), len(self._start))
        self._hessian[own, own] += self._ridge
        self._linear[own] += self._ridge * self._average[features].ravel()
        self._best = np.linalg.solve(jittered(self._hessian), self._linear)

    def swap(self, is_kept: Mask, added: ExpandedColumns) -> tuple[float, float]:
        """Return the rise in deviance when these columns are kept and added, and its error.

        The rise is infinite if an added column would take the wrong sign.
        """
        problem, size = self._problem, len(self._start)
        block = problem.standardised(added, self._weights)
        products, linear = self._expansion(block, np.hstack([self._design, block]))
        products[:, size:] += self._ridge * np.eye(len(linear))
        hessian = np.vstack([np.hstack([self._hessian, products[:, :size].T]), products])
        linear = np.append(self._linear, linear + self._ridge * self._average[added].ravel())
        used = np.append(is_kept, np.ones(len(added), bool)).repeat(problem.n_outputs)
        coef = np.zeros(len(used))
        coef[used] = np.linalg.solve(jittered(hessian[np.ix_(used, used)]), linear[used])
        signs = problem.model.signs
        if signs is not None and (signs[added].repeat(problem.n_outputs) * coef[size:] < 0).any():
            return np.inf, 0.0
        rise = (self._best @ self._linear - coef @ linear) / self._noise_variance
        coef[:size] -= self._best
        # Two fits' deviances differ by twice the scores times the difference of their predictors.
        return float(rise), 2 * np.sqrt(max(coef @ hessian @ coef, 0) / self._noise_variance)

    def _expansion(self, columns: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Return the columns' rows of the Hessian, and their linear term.

        `others` are the Hessian's columns, and start with the submodel's own.
        """
        d = self._problem.n_outputs
        hessian = np.empty((columns.shape[1] * d, others.shape[1] * d))
        for place in range(len(hessian)):
            direction = np.outer(np.eye(d)[place % d], columns[:, place // d]).reshape(-1, 1)
            product = self._likelihood.hessian_times(self._eta, direction).reshape(d, -1)
            hessian[place] = (product @ others).ravel("F")
        scores = (self._score.reshape(d, -1) @ columns).ravel("F")
        return hessian, hessian[:, : len(self._start)] @ self._start + scores


def _screened(target: Target, features: ExpandedColumns) -> dict[int, ExpandedColumns]:
    """Return for each member the terms that best replace it in least squares on the average."""
    problem = target.problem
    terms, d, root = problem.terms, problem.n_outputs, np.sqrt(problem.rows.weights)[:, None]
    members = problem.standardised(features, problem.rows.weights)
    design = root * np.hstack([problem.unpenalized_design, members])
    basis = linalg.orth(design)
    eta = root * (problem.core.eta(target.average).reshape(d, -1).T - problem.rows.offset[:, None])
    coordinates, design = basis.T @ eta, basis.T @ design
    loadings, ridge = _cross(problem, root * basis), target.novelty * problem.n_samples
    products = _cross(problem, root * (eta - basis @ coordinates))
    products += ridge * _dense(problem, target.average)
    unexplained = (problem.n_samples - np.sum(loadings**2, axis=1)).clip(0) + ridge
    is_open = (problem.inverse_scale > 0) & ~np.isin(terms, terms[features])
    labels, out = np.append(np.full(design.shape[1] - len(features), -1), terms[features]), {}
    for member in np.unique(terms[features]).tolist():
        # These directions leave the submodel's span with the member.
        freed = linalg.null_space(design[:, labels != member].T, rcond=1e-10)
        along = loadings @ freed
        gains = np.sum((products + along @ (freed.T @ coordinates)) ** 2, axis=1)
        gains /= unexplained + np.sum(along**2, axis=1) + 1e-12 * problem.n_samples
        of_terms = np.bincount(terms, gains * is_open)
        best = np.argsort(-of_terms, kind="stable")[:_SCREENED]
        out[member] = best[of_terms[best] > 0]
    return out


def _cross(problem: Problem, vectors: Floats) -> Floats:
    """Return the products of the standardised features with vectors of shape (row, vector)."""
    d = problem.n_outputs
    return problem.core.cross(np.tile(vectors, (d, 1)))[::d]


def _dense(problem: Problem, fit: _core.Fit) -> Floats:
    """Return a fit's coefficients, of shape (feature, output)."""
    coef = np.zeros(problem.n_features * problem.n_outputs)
    coef[fit.columns] = fit.coef
    return coef.reshape(problem.n_features, -1)
