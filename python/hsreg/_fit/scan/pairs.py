"""Pairs of correlated columns, whose opposite effects can hide each other from a marginal test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._data.rows import Rows
from hsreg._fit.least_squares import regress_on, standardised
from hsreg._input.matrices import dense_block, evenly_spaced
from hsreg._model.problem import Model
from hsreg._posterior.credible_sets import MIN_PURITY
from hsreg._util.typing import EncodedColumns, Floats, Mask

# A column is compared with those of its own block and the next. The mode search looks for pairs
# among about as many.
_BLOCK_COLUMNS = 1024
_MOST_ROWS = 4000  # So many rows give one less a squared correlation to about 3%.
_MOST_PAIRS = 128 * _BLOCK_COLUMNS  # A block keeps its closest pairs. A human locus has far fewer.
_COPIES = 0.9995  # Single precision does not resolve the difference between closer columns.


@dataclass(frozen=True)
class Pairs:
    """Each field has an entry for each pair, in increasing order of its first column."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    correlation: NDArray[np.float32]  # Given the unpenalised columns.

    def among(self, columns: EncodedColumns) -> "Pairs":
        """Return the pairs within these sorted columns, numbered by their places there."""
        ends = np.array([columns[0], columns[-1] + 1], self.first.dtype)
        near = slice(*np.searchsorted(self.first, ends))
        places = np.full(columns[-1] - columns[0] + 2, -1, np.int32)
        places[columns - columns[0]] = np.arange(len(columns))
        first, second = (
            places.take(each[near] - ends[0], mode="clip") for each in (self.first, self.second)
        )
        is_kept = (first >= 0) & (second >= 0)
        return Pairs(first[is_kept], second[is_kept], self.correlation[near][is_kept])

    def chi_squares(self, z: Floats) -> NDArray[np.float32]:
        """Return each pair's joint statistic, from one response's z-score of each column."""
        single = z.astype(np.float32)
        first, second = single.take(self.first), single.take(self.second)
        return first**2 + (second - self.correlation * first) ** 2 / (1 - self.correlation**2)


def correlated_pairs(rows: Rows, model: Model, is_used: Mask) -> Pairs:
    """Find the pairs among the penalised columns that `is_used` marks."""
    sample = np.flatnonzero(rows.weights)
    sample = sample[evenly_spaced(len(sample), _MOST_ROWS)]
    weights, covariates = rows.weights[sample], dense_block(rows.X, sample, model.unpenalized)

    def unit_columns(columns: EncodedColumns) -> NDArray[np.float32]:
        values = standardised(dense_block(rows.X, sample, columns), weights, model.intercept)[0]
        if len(model.unpenalized):
            values -= regress_on(covariates, values, weights, model.intercept)[1]
        values *= np.sqrt(weights / weights.sum())[:, None]
        norms = np.linalg.norm(values, axis=0)
        return (values / np.where(norms > 1 - _COPIES, norms, np.inf)).astype(np.float32)

    used = np.setdiff1d(np.flatnonzero(is_used), model.unpenalized).astype(np.int32)
    found: list[tuple[Any, Any, Any]] = [(used[:0], used[:0], np.empty(0, np.float32))]
    following = np.empty((len(sample), 0), np.float32)
    for start in reversed(range(0, len(used), _BLOCK_COLUMNS)):
        block = unit_columns(used[start : start + _BLOCK_COLUMNS].astype(np.intp))
        correlations = np.triu(np.hstack([block.T @ block, block.T @ following]), 1)
        sizes, following = np.abs(correlations), block
        sizes[sizes > _COPIES] = 0
        places = np.flatnonzero(sizes > MIN_PURITY)
        if len(places) > _MOST_PAIRS:
            closest = np.argpartition(-sizes.flat[places], _MOST_PAIRS)[:_MOST_PAIRS]
            places = np.sort(places[closest])
        first, second = np.divmod(places, sizes.shape[1])
        found.append((used[start + first], used[start + second], correlations.flat[places]))
    return Pairs(*map(np.concatenate, zip(*reversed(found), strict=True)))
