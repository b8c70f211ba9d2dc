"""Ranks of weighted values, which SciPy's `rankdata` lacks."""

import numpy as np

from hsreg._util.typing import Floats


def midranks(values: Floats, weights: Floats) -> Floats:
    """Return the share of the weight below each value on the last axis, with half of its ties'."""
    order = np.argsort(values)
    ordered, shares = np.take_along_axis(values, order, -1), (weights / weights.sum())[order]
    starts_a_tie = np.ones(values.shape, bool)
    starts_a_tie[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    starts = np.flatnonzero(starts_a_tie)
    below = (np.cumsum(shares, axis=-1) - shares).ravel()[starts]
    of_ties = below + np.add.reduceat(shares.ravel(), starts) / 2
    out = np.empty(values.shape)
    np.put_along_axis(out, order, of_ties[np.cumsum(starts_a_tie) - 1].reshape(out.shape), -1)
    return out
