"""Predicting a gap from the other columns of its row.

A column that is filled with its mean loses a part that its correlates still carry, and they would
be claimed for it. y takes no part, so new rows are filled as the training rows were.
"""

from dataclasses import dataclass

import numpy as np

from hsreg._input.gaps import count_gaps, with_values
from hsreg._input.lazy import slabs
from hsreg._input.matrices import dense_block
from hsreg._util.typing import Floats, Ints, MatrixLike

_NEAREST = 20  # columns, among which a regression chooses
_ROUNDS = 3  # in which gaps fill each other; a fourth moves them little
# Columns look for their nearest within a window. It is as wide as this many multiplications allow,
# so the cost grows with the columns that have gaps, and not with the square of all.
_WORK, _NARROWEST = 2**33, 256
_MOST_ENTRIES = 2**24  # of a window in memory
_ENOUGH_ROWS = 2000  # for a column without gaps, whose regression serves only new rows


@dataclass(frozen=True)
class Filling:
    """Regressions for some columns, on deviations from the means. Pickled by field name."""

    columns: Ints
    sources: Ints  # (column, source)
    slopes: Floats  # likewise; zero where a column has fewer sources
    intercepts: Floats
    bounds: Floats  # (2, column): the least and the greatest deviation that was seen

    def fill(self, block: Floats, rows: Ints, columns: Ints) -> None:
        """These cells of a block of deviations."""
        own = np.isin(columns, self.columns)
        rows, places = rows[own], np.searchsorted(self.columns, columns[own])
        cells, bounds = (rows, self.columns[places]), self.bounds[:, places]
        block[cells] = 0
        for _ in range(_ROUNDS):
            values = self.intercepts[places]
            for sources, slopes in zip(self.sources.T, self.slopes.T, strict=True):
                values += slopes[places] * block[rows, sources[places]]
            block[cells] = values.clip(*bounds)

    def among(self, wanted: Ints) -> tuple["Filling", Ints]:
        """The regressions of the `wanted` columns, for a block of those and their sources."""
        own = np.isin(self.columns, wanted)
        used = np.union1d(wanted, self.sources[own])
        columns, sources = (
            used.searchsorted(self.columns[own]),
            used.searchsorted(self.sources[own]),
        )
        return Filling(
            columns, sources, self.slopes[own], self.intercepts[own], self.bounds[:, own]
        ), used


def learn_filling(X: MatrixLike, weights: Floats, means: Floats) -> Filling | None:
    """From the rows of positive weight."""
    p, rows = X.shape[1], np.flatnonzero(weights)
    rows = rows[:: 1 + len(rows) * min(p, _NARROWEST) // _MOST_ENTRIES]
    is_wanted = (count_gaps(X) > 0) | (p <= _NARROWEST)
    widest = min(_WORK // max(1, int(is_wanted.sum())), _MOST_ENTRIES) // len(rows)
    parts = []
    for window in np.array_split(np.arange(p), -(-p // max(_NARROWEST, widest))):
        if len(targets := np.flatnonzero(is_wanted[window])):
            block = np.asfortranarray(dense_block(X, rows, window) - means[window])
            parts.append((window[0], _in_window(block, weights[rows], targets)))
    if not sum(len(part.columns) for _, part in parts):
        return None
    slopes = np.vstack([part.slopes for _, part in parts])
    count = np.count_nonzero(slopes.any(axis=0))
    return Filling(
        np.concatenate([start + part.columns for start, part in parts]),
        np.vstack([start + part.sources[:, :count] for start, part in parts]),
        slopes[:, :count].copy(),
        np.concatenate([part.intercepts for _, part in parts]),
        np.hstack([part.bounds for _, part in parts]),
    )


def _in_window(block: Floats, weights: Floats, targets: Ints) -> Filling:
    is_gap = np.isnan(block)
    gaps, is_seen = np.nonzero(is_gap), ~is_gap
    block[~np.isfinite(block)] = 0  # an infinite value gets its error later
    bounds = np.array([block.min(axis=0), block.max(axis=0)])
    units = np.where(np.ptp(bounds, axis=0) > 0, np.ptp(bounds, axis=0), 1)
    block /= units
    if (weights % 1).any():  # they say how rows compare, and not how many there are
        weights = weights / weights.mean()
    # Among so many unrelated columns, about none has a larger squared z-score.
    needed = 2 * np.log(block.shape[1] + 1)
    targets, nearest = _nearest(block, weights, targets, needed)
    for _ in range(_ROUNDS if is_gap.any() else 1):
        moments = np.empty((len(targets), _NEAREST + 2, _NEAREST + 2))
        for own, j, sources in zip(moments, targets, nearest, strict=True):
            rows = np.flatnonzero(is_seen[:, j])
            rows = rows[:: 1 + len(rows) // _ENOUGH_ROWS] if len(rows) == len(block) else rows
            values = np.ones((len(own), len(rows)))
            values[1:] = block.T[np.append(sources, j)][:, rows]
            own[:] = values * weights[rows] @ values.T
        intercepts, slopes = _stepwise(moments, needed)
        order = np.argsort(slopes == 0, axis=1, kind="stable")
        sources, slopes = (
            np.take_along_axis(nearest, order, 1),
            np.take_along_axis(slopes, order, 1),
        )
        count = np.count_nonzero(slopes.any(axis=0))
        scaled = (bounds / units)[:, targets]
        Filling(targets, sources[:, :count], slopes[:, :count], intercepts, scaled).fill(
            block, *gaps
        )
    slopes *= units[targets, None] / units[sources]
    return Filling(targets, sources, slopes, intercepts * units[targets], bounds[:, targets])


def _nearest(block: Floats, weights: Floats, targets: Ints, needed: float) -> tuple[Ints, Ints]:
    """The targets that some column predicts, and the most correlated columns of each."""
    rooted = block * np.sqrt(weights)[:, None]
    rooted = (rooted / np.linalg.norm(rooted, axis=0).clip(1e-300)).astype(np.float32)
    kept, nearest = [], []
    for part in slabs(len(targets), block.shape[1]):
        own = targets[part]
        squares = (rooted[:, own].T @ rooted) ** 2
        squares[np.arange(len(own)), own] = -1
        is_predicted = squares.max(axis=1) * weights.sum() > needed
        count = min(_NEAREST, max(1, block.shape[1] - 1))
        best = np.argpartition(-squares[is_predicted], count - 1, axis=1)[:, :count]
        kept.append(own[is_predicted])
        nearest.append(np.sort(best, axis=1)[:, np.minimum(np.arange(_NEAREST), count - 1)])
    return np.concatenate(kept), np.vstack(nearest)


def _stepwise(moments: Floats, needed: float) -> tuple[Floats, Floats]:
    """Forward selection by sweeps, for many regressions at once.

    Each has the cross-products of a constant, its candidates and its target, in that order.
    """
    every, sizes = np.arange(len(moments)), moments[:, 0, 0].copy()
    least = 1e-9 * np.diagonal(moments, 0, 1, 2)
    is_in, entering = np.zeros(least.shape, bool), np.zeros(len(moments), np.intp)
    while len(every):
        row, part = moments[every, entering], moments[every]
        scaled = row / row[np.arange(len(every)), entering, None]
        part -= part[np.arange(len(every)), :, entering][:, :, None] * scaled[:, None]
        part[np.arange(len(every)), entering] = scaled
        moments[every], is_in[every, entering] = part, True
        pivots = np.diagonal(part, 0, 1, 2)
        may_enter = ~is_in[every] & (pivots > least[every])
        gains = (may_enter * part[:, :, -1] ** 2 / pivots.clip(1e-300))[:, :-1]
        best, dof = gains.max(axis=1), sizes[every] - is_in[every].sum(axis=1) - 1
        # A sample of a few rows would fit any candidate.
        goes_on = (best * dof > needed * (pivots[:, -1] - best) + least[every, -1]) & (dof > needed)
        every, entering = every[goes_on], gains.argmax(axis=1)[goes_on]
    coef = np.where(is_in, moments[:, :, -1], 0)
    return coef[:, 0], coef[:, 1:-1]


def filled(X: MatrixLike, means: Floats, filling: Filling | None) -> MatrixLike:
    """A copy without gaps. A column without a regression gets its mean."""
    used = np.flatnonzero(count_gaps(X))
    if filling is not None:
        filling, used = filling.among(used)
    cells = []
    for part in slabs(X.shape[0], len(used)):
        block = dense_block(X, part, used) - means[used]
        rows, columns = np.nonzero(np.isnan(block))
        block[~np.isfinite(block)] = 0
        if filling is not None:
            filling.fill(block, rows, columns)
        cells.append(
            (rows + part.start, used[columns], block[rows, columns] + means[used[columns]])
        )
    return with_values(X, *map(np.concatenate, zip(*cells, strict=True)))
