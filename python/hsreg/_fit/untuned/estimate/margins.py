"""Estimating the margins of included interactions: docs/model/terms.md, "Interactions".

A fit or a draw may hold an interaction and lack a margin's own part, which is then too small to
tell from noise. Leaving it at zero would claim to know it exactly. So it is added as a quadratic
approximation of the likelihood gives it, and the other coefficients make room.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hsreg import _core
from hsreg._fit import newton
from hsreg._fit.least_squares import RIDGE
from hsreg._fit.search import Search
from hsreg._model.term_basis import TermBasis
from hsreg._util.memory import require_memory
from hsreg._util.typing import CoreColumns, ExpandedColumns, Floats, Ints, Mask


@dataclass(frozen=True)
class CompletedDraws:
    """Draws of the coefficients as compressed sparse rows, laid out as the core's are."""

    columns: CoreColumns
    starts: Ints
    values: Floats
    unpenalized: Floats  # It has a column for each draw, and no rows if they were not drawn.


Draws = CompletedDraws | _core.CoefficientDraws | _core.PredictorDraws


class _Quadratic:
    """The log-likelihood near a fit. Its coefficients are the unpenalised ones, then `columns`."""

    def __init__(
        self, search: Search, likelihood: _core.Family, at: _core.Fit, features: ExpandedColumns
    ) -> None:
        problem, d = search.problem, search.problem.n_outputs
        features = np.union1d(features, problem.features_of(at.columns))
        self.columns: CoreColumns = problem.core_columns(features)
        self.n_unpenalized = len(at.unpenalized)
        size = self.n_unpenalized + len(self.columns)
        require_memory(
            24 * problem.n_rows * d * size, "Estimating the margins", "Write fewer interactions."
        )
        design = np.hstack(
            [problem.unpenalized_design, problem.standardised(features, problem.rows.weights)]
        )
        design[problem.rows.weights == 0] = 0
        eta, order = problem.core.eta(at), np.arange(size).reshape(d, -1).T.ravel()
        self._hessian = newton.information_of(likelihood, eta, design)[np.ix_(order, order)]
        self._score = newton.transposed_times(design, likelihood.score(eta))[order]
        # An added margin has the smallest slab scale of equation (2).
        self._prior_precision = search.best.information / _core.SLAB_THRESHOLD
        self.centre = np.append(at.unpenalized, np.zeros(len(self.columns)))
        self.centre[self.places(at.columns)] = at.coef

    def places(self, columns: CoreColumns) -> Ints:
        return self.n_unpenalized + np.searchsorted(self.columns, columns)

    def completed(self, coef: Floats, is_held: Mask, is_added: Mask, noise: Floats) -> Floats:
        """Return rows of coefficients with those added. `noise` has their standardised errors."""
        held, added = np.flatnonzero(is_held), np.flatnonzero(is_added)
        both = np.append(held, added)
        block, k = self._hessian[np.ix_(both, both)], len(held)
        # The ridge serves a text column, whose levels add up to the intercept.
        ridge = RIDGE * (block.diagonal()[:k] + self._prior_precision)
        slopes = np.linalg.solve(block[:k, :k] + np.diag(ridge), block[:k, k:])
        precision = block[k:, k:] - block[k:, :k] @ slopes
        root = np.linalg.cholesky(precision + self._prior_precision * np.eye(len(added)))
        scores = self._score[both] - (coef - self.centre) @ self._hessian[:, both]
        whitened = np.linalg.solve(root, (scores[:, k:] - scores[:, :k] @ slopes).T)
        values, out = np.linalg.solve(root.T, whitened + noise.T).T, coef.copy()
        out[:, added] = values
        out[:, held] -= values @ slopes.T
        return out


def with_margins(
    search: Search,
    basis: TermBasis,
    likelihood: _core.Family,
    fit: _core.Fit,
    likely: Mask | None = None,
) -> _core.Fit:
    """Return a fit with its terms' margins, and with any margins among the `likely` columns."""
    problem, is_in = search.problem, np.zeros(search.problem.n_features, bool)
    is_in[problem.features_of(fit.columns[fit.coef != 0])] = True
    is_wanted = is_in.copy()
    if likely is not None:
        is_wanted[: len(likely)] |= likely & (basis.margins.sum(axis=0)[: len(likely)] > 0)
    added = np.flatnonzero(basis.with_margins(is_wanted) & ~is_in & (problem.inverse_scale > 0))
    if not len(added):
        return fit
    quadratic = _Quadratic(search, likelihood, fit, added)
    k, is_added = quadratic.n_unpenalized, np.zeros(len(quadratic.centre), bool)
    is_added[quadratic.places(problem.core_columns(added))] = True
    is_held = np.append(np.ones(k, bool), is_in[problem.features_of(quadratic.columns)])
    noise = np.zeros((1, is_added.sum()))
    coef = quadratic.completed(quadratic.centre[None], is_held, is_added, noise)[0]
    if (signs := problem.model.signs) is not None:
        coef[k:][signs[quadratic.columns] * coef[k:] < 0] = 0
    return _core.Fit(columns=quadratic.columns, coef=coef[k:], unpenalized=coef[:k])


def draws_with_margins(search: Search, basis: TermBasis, draws: Draws) -> Draws:
    """Return the draws, each with a draw of the margins that it lacked."""
    problem, d, n_draws = search.problem, search.problem.n_outputs, len(draws.starts) - 1
    shape = n_draws, problem.n_features * d
    matrix = sparse.csr_array((draws.values, draws.columns, draws.starts), shape)
    old = matrix.tocoo()
    is_in = sparse.csr_array(
        (np.ones(old.nnz), (old.row, problem.features_of(old.col))), (n_draws, problem.n_features)
    )
    needed = (is_in @ basis.margins).multiply(problem.inverse_scale > 0).tocsr().sign()
    lacking = needed - needed.multiply(is_in.sign())
    if not len(rows := np.unique(lacking.nonzero()[0])):
        return draws
    features = np.unique((is_in + lacking)[rows].indices)
    quadratic = _Quadratic(search, search.best.family, search.best.penalized_fit, features)
    k, features = quadratic.n_unpenalized, problem.features_of(quadratic.columns)
    unpenalized = draws.unpenalized.copy()
    # The margins do not depend on the unpenalised coefficients' values, if those were not drawn.
    free = (
        unpenalized[:, rows].T
        if len(unpenalized)
        else np.tile(quadratic.centre[:k], (len(rows), 1))
    )
    coef = np.hstack([free, matrix[rows][:, quadratic.columns].toarray()])
    is_held, is_added = (
        np.hstack([np.full((len(rows), k), is_free), each[rows][:, features].toarray() > 0])
        for each, is_free in ((is_in, True), (lacking, False))
    )
    random, sigmas = np.random.default_rng(0), np.full((len(rows), 1), search.best.sigma)
    if problem.model.family.has_noise_scale and search.known_noise is None:
        dof = max(problem.dof - len(search.best.fit.columns), 1)
        sigmas *= np.sqrt(dof / random.chisquare(dof, sigmas.shape))
    for alike in _equal_rows(is_held):
        held, added = is_held[alike[0]], is_added[alike[0]]
        noise = sigmas[alike] * random.standard_normal((len(alike), added.sum()))
        coef[alike] = quadratic.completed(coef[alike], held, added, noise)
    if len(unpenalized):
        unpenalized[:, rows] = coef[:, :k].T
    own, places = (is_held | is_added)[:, k:].nonzero()
    is_unchanged = ~np.isin(old.row, rows)
    entries = np.append(old.row[is_unchanged], rows[own])
    columns = np.append(old.col[is_unchanged], quadratic.columns[places])
    values = np.append(old.data[is_unchanged], coef[own, k + places])
    matrix = sparse.csr_array((values, (entries, columns)), shape)
    return CompletedDraws(matrix.indices.astype(np.intp), matrix.indptr, matrix.data, unpenalized)


def _equal_rows(masks: Mask) -> Iterator[Ints]:
    """Yield the positions of each set of equal rows."""
    sets: dict[bytes, list[int]] = {}
    for position, row in enumerate(np.packbits(masks, axis=1)):
        sets.setdefault(row.tobytes(), []).append(position)
    return map(np.array, sets.values())
