"""A ridge regression on all columns, whose penalty is chosen by leaving out subjects."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hsreg._fit.untuned.estimate.leave_out import LeftOut
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_block
from hsreg._model.problem import Problem
from hsreg._util.typing import ExpandedColumns, Floats, Ints

# The penalties, as multiples of the mean eigenvalue. They run from least squares to an empty fit.
_PENALTIES = np.logspace(-3, 3, 19)
_RANK_TOLERANCE = 1e-10  # An eigenvalue below this share of the largest is rounding error.
# Leverages are lowered by this share. So a row that has an unpenalised column to itself keeps its
# residual of zero, and does not get zero over zero.
_LEVERAGE_MARGIN = 1e-9
_BLOCK_ENTRIES = 2**19  # Blocks of 4 MB keep the products fast and the memory small.


@dataclass(frozen=True)
class Ridge:
    """A fit in the core's units. Each array has a last axis of targets."""

    coef: Floats
    unpenalized: Floats
    held_out: Floats  # The prediction for each row that was left out, without its subject.


class RidgeRegression:
    """The spectrum of some columns, after the unpenalised ones are projected out.

    It decomposes the products of the rows or of the columns, whichever are fewer, and reads X a
    block at a time.
    """

    def __init__(self, problem: Problem, columns: ExpandedColumns, weights: Floats) -> None:
        self._problem, self._columns, self._used = problem, columns, np.flatnonzero(weights)
        self._root = np.sqrt(weights)[:, None]
        self._prior_scale = problem.core.prior_scale[:: problem.n_outputs][columns]
        # The ridge has an intercept, even if the family's likelihood ignores one.
        self._n_extra = int(problem.model.family.ignores_intercept)
        ones = np.ones((problem.n_rows, self._n_extra))
        self._free = self._root * np.hstack([ones, problem.unpenalized_design])
        self._basis = np.linalg.qr(self._free)[0]
        self._is_wide = len(columns) > len(self._used)
        self._loadings = self._cross(self._basis)
        values, vectors = linalg.eigh(self._products(), overwrite_a=True, driver="evd")
        first = np.searchsorted(values, _RANK_TOLERANCE * values[-1], side="right")
        self._values, self._vectors = values[first:], vectors[:, first:]

    def fit(self, targets: Floats, left_out: LeftOut) -> Ridge:
        """Fit targets of shape (row, target), under the penalty of least held-out error."""
        targets, values, rows = self._root * targets, self._values, left_out.rows
        residuals = targets - self._basis @ (self._basis.T @ targets)
        if self._is_wide:
            coordinates = self._vectors.T @ residuals[self._used]
        else:
            coordinates = self._vectors.T @ self._cross(residuals) / np.sqrt(values)[:, None]
        scores, penalties = self._scores(rows), values.mean() * _PENALTIES
        errors = []
        for penalty in penalties:
            shrinkage = values / (values + penalty)
            in_sample = residuals[rows] - scores @ (shrinkage[:, None] * coordinates)
            factor = np.hstack([self._basis[rows], scores * np.sqrt(shrinkage)])
            errors.append(_held_out_residuals(in_sample, factor, left_out))
        best = int(np.argmin([np.sum(each**2) for each in errors]))
        solved = coordinates / (values + penalties[best])[:, None]
        if self._is_wide:
            dual = np.zeros_like(targets)
            dual[self._used] = self._vectors @ solved
            coef = self._cross(dual)
        else:
            coef = self._vectors @ (np.sqrt(values)[:, None] * solved)
        unpenalized = np.linalg.solve(
            self._basis.T @ self._free, self._basis.T @ targets - self._loadings.T @ coef
        )
        held_out = (targets[rows] - errors[best]) / self._root[rows]
        return Ridge(coef * self._prior_scale[:, None], unpenalized[self._n_extra :], held_out)

    def _block(self, rows: Ints, part: slice = slice(None)) -> Floats:
        """Return weighted rows of some of the columns, scaled so that all have one prior."""
        problem, columns = self._problem, self._columns[part]
        block = dense_block(problem.rows.X, rows, columns) - problem.shift[columns]
        block *= problem.inverse_scale[columns] * self._prior_scale[part]
        block *= self._root[rows]
        return block

    def _residual_block(self, rows: Ints, part: slice = slice(None)) -> Floats:
        return self._block(rows, part) - self._basis[rows] @ self._loadings[part].T

    def _cross(self, vectors: Floats) -> Floats:
        """Return the columns' products with vectors of shape (row, vector)."""
        parts = block_slices(len(self._columns), len(self._used), _BLOCK_ENTRIES)
        return np.vstack([self._block(self._used, part).T @ vectors[self._used] for part in parts])

    def _products(self) -> Floats:
        side, length = sorted([len(self._used), len(self._columns)])
        out = np.zeros((side, side))
        for part in block_slices(length, side, max(_BLOCK_ENTRIES, side**2 // 2)):
            if self._is_wide:
                block = self._residual_block(self._used, part).T
            else:
                block = self._residual_block(self._used[part])
            out += block.T @ block
        return out

    def _scores(self, rows: Ints) -> Floats:
        """Return these rows of the left singular vectors."""
        if self._is_wide:
            return self._vectors[np.searchsorted(self._used, rows)]
        return self._residual_block(rows) @ self._vectors / np.sqrt(self._values)


def _held_out_residuals(residuals: Floats, factor: Floats, left_out: LeftOut) -> Floats:
    """Return each row's residual in the fit without its subject, exactly.

    The hat matrix is ``factor @ factor.T``. With its block H for a subject, and the shares F of the
    rows' weights that are left out, the residuals are multiplied by the inverse of I - H F.
    """
    out = np.empty_like(residuals)
    for places in left_out.by_size:
        own, residual = factor[places], residuals[places]
        removed = own.swapaxes(1, 2) * (left_out.shares[places] * (1 - _LEVERAGE_MARGIN))[:, None]
        size, rank = own.shape[1:]
        if size <= rank:
            out[places] = np.linalg.solve(np.eye(size) - own @ removed, residual)
        else:  # Woodbury's identity gives a smaller system.
            step = np.linalg.solve(np.eye(rank) - removed @ own, removed @ residual)
            out[places] = residual + own @ step
    return out
