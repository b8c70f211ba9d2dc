"""The posterior of each coefficient: zero while its term is out, and draws while it is in."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hsreg._posterior.columns import Columns
from hsreg._util.immutable import Immutable
from hsreg._util.typing import EncodedColumns, Floats, Ints

# The draws keep this share of their distance from their mean, and a normal kernel makes up the
# variance (Liu and West 2001). That halves a quantile's Monte Carlo variance, and keeps most skew.
_KERNEL_SHRINKAGE = 0.75
# More kernels or grid points would move a quantile by less than its Monte Carlo error.
_MOST_KERNELS, _GRID_POINTS = 256, 201


@dataclass(frozen=True)
class CoefficientDraws(Immutable):
    """Draws of each encoded column's coefficient given inclusion, in the units of X and y.

    The columns of one term have their draws in the same order.
    """

    columns: EncodedColumns  # Those that have draws, in increasing order.
    starts: Ints  # Where each column's draws begin, and where the last one's end.
    values: Floats  # Shape (class, draw), with one row unless there are over two classes.

    def of(self, column: int) -> Floats:
        """Return one column's draws, of shape (class, draw). There may be none."""
        place = np.searchsorted(self.columns, column)
        if place == len(self.columns) or self.columns[place] != column:
            return self.values[:, :0]
        return self.values[:, self.starts[place] : self.starts[place + 1]]

    def of_levels(self, levels: EncodedColumns) -> Floats:
        """Return one term's draws, of shape (class, draw, column). A column without any is zero."""
        parts = [self.of(level) for level in levels]
        values = np.zeros((len(self.values), max(part.shape[1] for part in parts), len(levels)))
        for place, part in enumerate(parts):
            values[:, : part.shape[1], place] = part
        return values


def as_reported(
    raw: CoefficientDraws, columns: Columns, sd_factors: Floats | None, signs: Floats | None
) -> CoefficientDraws:
    """Return the chains' draws with levels centred, spreads widened and signs kept.

    `sd_factors` and `signs` have an entry for each column. Draws of spline bases are dropped.
    """
    count = np.searchsorted(raw.columns, columns.n_encoded)
    draws = CoefficientDraws(
        raw.columns[:count], raw.starts[: count + 1], raw.values[:, : raw.starts[count]]
    )
    if columns.centres_levels and count:
        draws = _with_centred_levels(draws, columns)
    values, sizes = draws.values, np.diff(draws.starts)
    if sd_factors is not None and count:
        means = (np.add.reduceat(values, draws.starts[:-1], axis=1) / sizes).repeat(sizes, axis=1)
        values = means + sd_factors[draws.columns].repeat(sizes) * (values - means)
    if signs is not None:
        values = values * (values * signs[draws.columns].repeat(sizes) >= 0)
    return CoefficientDraws(draws.columns, draws.starts, values)


def _with_centred_levels(draws: CoefficientDraws, columns: Columns) -> CoefficientDraws:
    encoding = columns.encoding
    parts = dict(
        zip(draws.columns.tolist(), np.hsplit(draws.values, draws.starts[1:-1]), strict=True)
    )
    for j in np.intersect1d(encoding.input_positions(draws.columns), list(encoding.factors)):
        levels = encoding.encoded_positions(np.array([j]))
        centred = columns.centred(levels, draws.of_levels(levels))
        parts.update(zip(levels.tolist(), np.moveaxis(centred, -1, 0), strict=True))
    order = sorted(parts)
    starts = np.cumsum([0, *(parts[column].shape[1] for column in order)])
    return CoefficientDraws(np.array(order), starts, np.hstack([parts[c] for c in order]))


def spike_and_slab_quantiles(
    draws: Floats, probability: float, levels: Floats, is_margin: bool = False
) -> Floats:
    """Return quantiles of a coefficient that has these draws with this probability, or is zero.

    The draws of a margin are not smoothed. With its interaction and without, they may have quite
    different spreads, which one kernel would blur.
    """
    if not len(draws) or not (unit := np.abs(draws).max()):
        return np.zeros(len(levels))
    mean, sd = (draws / unit).mean() * unit, (draws / unit).std() * unit
    if not sd:
        return np.where(probability > (1 - levels if mean > 0 else levels), mean, 0.0)
    grid, cdf = (_empirical_cdf if is_margin else _smoothed_cdf)((draws - mean) / sd)
    below_zero = probability * np.interp(-mean / sd, grid, cdf, 0, 1)
    is_zero = (levels > below_zero) & (levels <= below_zero + 1 - probability)
    slab_levels = np.where(levels > below_zero, levels - (1 - probability), levels) / probability
    out = np.where(is_zero, 0, mean + sd * np.interp(slab_levels, cdf, grid))
    # The kernel may not carry a coefficient across zero if no draw is there, as under signs.
    return np.clip(out, 0 if draws.min() >= 0 else -np.inf, 0 if draws.max() <= 0 else np.inf)


def _empirical_cdf(standardised: Floats) -> tuple[Floats, Floats]:
    return np.sort(standardised), (np.arange(len(standardised)) + 0.5) / len(standardised)


def _smoothed_cdf(standardised: Floats) -> tuple[Floats, Floats]:
    """Return a grid, and a kernel estimate there of the distribution function of these draws."""
    n = len(standardised)
    edges = np.linspace(0, n, min(n, _MOST_KERNELS) + 1).astype(np.intp)
    sizes = np.diff(edges)
    centres = _KERNEL_SHRINKAGE * np.add.reduceat(np.sort(standardised), edges[:-1]) / sizes
    grid = np.linspace(centres[0] - 4, centres[-1] + 4, _GRID_POINTS)
    bandwidth = np.sqrt(1 - _KERNEL_SHRINKAGE**2)
    return grid, ndtr((grid[:, None] - centres) / bandwidth) @ sizes / n
