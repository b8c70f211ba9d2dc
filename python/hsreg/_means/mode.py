"""The posterior mode of theta given z ~ N(theta, 1), under any prior."""

import numpy as np
from scipy.optimize import minimize_scalar

from hsreg._model.shrinkage.base import Prior
from hsreg._util.typing import Floats

_GRID_STEP = 0.01  # in log t: a straight line between nodes is then right to five digits
_SMALLEST = 1e-12  # of the noise sd or of tau: a smaller mode counts as zero
_TOLERANCE = 1e-11
_MOST_STEPS = 100  # a root at the threshold, where the curve is flat, takes about 30


def outer_mode(prior: Prior, z: Floats, tau: float) -> Floats:
    """For z >= 0, the largest root of t + penalty'(t) = z, or else zero. EM from z ends there."""

    def observation(t: Floats) -> Floats:
        return t + prior._slope(t, tau)

    # A density that rises can push the mode a little past z.
    first, last = np.log([_SMALLEST * min(tau, 1), 2 * z.max() + 10])
    # Both sides of 1 are nodes, since the epsilon family's slope jumps there.
    grid = np.union1d(np.exp(np.arange(first, last, _GRID_STEP)), [np.nextafter(1, 0), 1])
    heights = observation(grid)
    for k in np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])) + 1:
        turn = minimize_scalar(observation, bounds=grid[[k - 1, k + 1]], options={"xatol": 1e-10})
        if turn.fun < heights[k] and grid[k] not in (np.nextafter(1, 0), 1):
            grid[k], heights[k] = turn.x, turn.fun
    least_beyond = np.minimum.accumulate(heights[::-1])[::-1]

    mode, moving = np.zeros(len(z)), np.flatnonzero(z >= least_beyond[0])
    past = np.searchsorted(least_beyond, z[moving], side="right")
    old, old_gap = grid[past - 1], heights[past - 1] - z[moving]
    new, gap = grid[past], heights[past] - z[moving]
    for _ in range(_MOST_STEPS):  # false position, in its Illinois form
        if not len(moving):
            break
        mode[moving] = t = new - (new - old) * (gap / (gap - old_gap))
        next_gap = observation(t) - z[moving]
        crossed = (next_gap > 0) != (gap > 0)
        old, old_gap = np.where(crossed, new, old), np.where(crossed, gap, old_gap / 2)
        far = (np.abs(next_gap) > _TOLERANCE * z[moving]) & (np.abs(t - old) > _TOLERANCE * t)
        moving, old, old_gap, new, gap = (a[far] for a in (moving, old, old_gap, t, next_gap))
    return mode
