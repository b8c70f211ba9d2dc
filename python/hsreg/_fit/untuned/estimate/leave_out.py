"""The average's predictions for subjects that are left out, from its draws and with no refit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import softmax

from hsreg import _core
from hsreg._fit.untuned.search.noise_model import Study
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_block, evenly_spaced
from hsreg._model.problem import Problem
from hsreg._util.typing import Floats, Ints

# Each row is scored under every draw, so a larger study leaves out a sample. The standard error of
# a mean over this many rows is under 2% of their standard deviation.
_MOST_ROWS = 4000
_DRAW_ENTRIES = 2**18  # Subjects are scored in blocks of this many linear predictors.


@dataclass(frozen=True)
class LeftOut:
    """The subjects that are left out in turn. A subject is a group, near copies, or one row."""

    rows: Ints  # Their rows, one subject after another.
    sizes: Ints  # The number of rows of each.
    # The share of each row's weight that leaves. A row that counts as several loses one of them.
    shares: Floats

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def by_size(self) -> list[Ints]:
        """For each size of subject, the places in `rows`, of shape (subject, row)."""
        return [self.starts[self.sizes == m, None] + np.arange(m) for m in np.unique(self.sizes)]

    def totals(self, values: Floats) -> Floats:
        """Return for each row the sum over its subject's rows, which lie along the first axis."""
        if len(self.sizes) == len(self.rows):
            return values
        return np.add.reduceat(values, self.starts).repeat(self.sizes, axis=0)


def subjects_to_leave_out(study: Study) -> LeftOut:
    """Return all subjects, or a sample that is even in y. Exact copies are one row already."""
    used, subjects = np.flatnonzero(study.estimating_rows.weights), study.subjects
    _, first, codes, sizes = np.unique(
        subjects.cluster[used], return_index=True, return_inverse=True, return_counts=True
    )
    by_y = np.argsort(study.rows.y[used[first]], kind="stable")
    count = max(2, _MOST_ROWS * len(sizes) // len(used))
    chosen = np.sort(by_y[evenly_spaced(len(sizes), count)])
    order = np.argsort(codes, kind="stable")
    rows = used[order[np.isin(codes[order], chosen)]]
    shares = 1 / np.maximum(subjects.counts[rows], 1)
    # The rows of a larger subject leave whole, whatever they count as.
    shares[(sizes[chosen] > 1).repeat(sizes[chosen])] = 1
    return LeftOut(rows, sizes[chosen], shares)


def by_row(problem: Problem, fit: _core.Fit, rows: Ints | slice) -> Floats:
    """Return a fit's linear predictor at these rows, of shape (row, output)."""
    return problem.core.eta(fit).reshape(problem.n_outputs, -1).T[rows]


def unit_scores(problem: Problem, fit: _core.Fit, weights: Floats) -> Floats:
    """Return the rows' scores per unit of weight, of shape (row, output)."""
    likelihood = problem.model.family.likelihood(problem.rows.y, weights)
    scores = likelihood.score(problem.core.eta(fit)).reshape(problem.n_outputs, -1)
    return np.asarray(scores / np.where(weights > 0, weights, 1)).T


def held_out_shift(problem: Problem, chains: _core.Inclusion, left_out: LeftOut) -> Floats:
    """Return how the average's linear predictor at each row moves if its subject is left out.

    Each draw is weighted by the inverse of the subject's likelihood (Gelfand, Dey and Chang 1992),
    so the choice of features is undone too. What the draws lack has one variance in every row, and
    moves by that times the subject's score.
    """
    draws, rows = _Draws(problem, chains.draws.predictor), left_out.rows
    family = problem.model.family
    y, mean = problem.rows.y[rows], by_row(problem, chains.mean, rows)
    weights = (problem.rows.weights[rows] * left_out.shares)[:, None]
    scores = unit_scores(problem, chains.mean, problem.rows.weights)[rows]
    shift, relative = np.empty_like(mean), None
    if not family.is_sum_over_rows:
        relative = _relative(
            family.likelihood(y, problem.rows.weights[rows]), mean, draws.errors(rows)
        )
    for places in left_out.by_size:
        size = places.shape[1]
        for part in block_slices(len(places), size * draws.count * mean.shape[1], _DRAW_ENTRIES):
            own = places[part].ravel()
            errors = draws.errors(rows[own]) if relative is None else relative[:, own]
            logs, scores[own] = family.row_likelihoods(y[own], mean[own], scores[own], errors)
            importance = _truncated(-(weights[own] * logs).reshape(-1, size, draws.count).sum(1))
            shift[own] = np.einsum("ors,rs->ro", errors, importance.repeat(size, axis=0))
    return shift - chains.draws.predictor.other_variance * left_out.totals(weights * scores)


def _relative(likelihood: _core.Family, eta: Floats, errors: Floats) -> Floats:
    """Return each row's errors less those of the rows with which the likelihood compares it.

    The baseline hazard takes up whatever a risk set shares, and the Hessian subtracts just that.
    """
    information = likelihood.information(eta.ravel("F"))[:, None]
    products = likelihood.hessian_times(eta.ravel("F"), errors.reshape(len(information), -1))
    return np.asarray(products / np.where(information > 0, information, 1)).reshape(errors.shape)


def _truncated(log_ratios: Floats) -> Floats:
    """Return importance weights, of shape (subject, draw), of which no few can rule the others.

    A weight is capped at the mean weight times the root of the number of draws (Ionides 2008).
    """
    ratios = np.minimum(softmax(log_ratios, axis=1), log_ratios.shape[1] ** -0.5)
    return np.asarray(ratios / ratios.sum(axis=1, keepdims=True))


class _Draws:
    """The chains' draws of the coefficients, as a matrix that multiplies rows of X."""

    def __init__(self, problem: Problem, draws: _core.PredictorDraws) -> None:
        self._problem, self.count = problem, len(draws.starts) - 1
        features, outputs = np.divmod(draws.columns, d := problem.n_outputs)
        self._features, places = np.unique(features, return_inverse=True)
        by_output = outputs * self.count + np.arange(self.count).repeat(np.diff(draws.starts))
        shape = d * self.count, len(self._features)
        self._coef = sparse.csr_array((draws.values, (by_output, places)), shape)
        self._unpenalized = draws.unpenalized.reshape(len(draws.unpenalized) // d, d * self.count)
        self._unpenalized_matrix = problem.unpenalized_design

    def errors(self, rows: Ints) -> Floats:
        """Return the linear predictor's draws less their mean, of shape (output, row, draw)."""
        problem, features = self._problem, self._features
        block = dense_block(problem.rows.X, rows, features) - problem.shift[features]
        eta = (self._coef @ (block * problem.inverse_scale[features]).T).T
        eta = eta + self._unpenalized_matrix[rows] @ self._unpenalized
        eta = np.ascontiguousarray(eta.reshape(len(rows), -1, self.count).swapaxes(0, 1))
        return np.asarray(eta - eta.mean(axis=2, keepdims=True))
