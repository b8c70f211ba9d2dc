"""Evaluating a costly smooth function at very many points, from its values at a few thousand."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hsreg._util.typing import Floats

_FEW = 1000


def cubic_table(z: Floats) -> tuple[Floats, sparse.csr_array]:
    """Sorted nodes, and the matrix that carries a function's values there to z >= 0.

    The nodes are 0.01 apart near zero and spread out geometrically. Few z are their own nodes.
    """
    if len(z) <= _FEW:
        nodes, inverse = np.unique(z, return_inverse=True)
        return nodes, sparse.csr_array((np.ones(len(z)), inverse, np.arange(len(z) + 1)))
    position = 800 * np.log1p(z / 8)
    first = np.maximum(position.astype(np.int32) - 1, 0)
    used = np.convolve(np.bincount(first) > 0, np.ones(4)) > 0
    places = (np.cumsum(used, dtype=np.int32) - 1)[first][:, None] + np.arange(4, dtype=np.int32)
    a = position - first
    b, c, d = a - 1, a - 2, a - 3
    ab, cd = a * b, c * d
    weights = np.stack([b * cd / -6, a * cd / 2, ab * d / -2, ab * c / 6], axis=1)
    matrix = sparse.csr_array(
        (weights.ravel(), places.ravel(), np.arange(0, places.size + 1, 4, dtype=np.int32))
    )
    return 8 * np.expm1(np.flatnonzero(used) / 800), matrix


def refine(function: Callable[[Floats], Floats], z: Floats, tolerance: float) -> Floats:
    """For a function with sharp turns: halve each gap until a straight line is within tolerance.

    `function` receives sorted points, a thousand or so at a time.
    """
    points, places = np.unique(z, return_inverse=True)
    values = np.full(len(points), np.nan)

    def evaluate(indices: np.ndarray) -> None:
        for block in np.array_split(indices, 1 + len(indices) // _FEW):
            values[block] = function(points[block])

    known = np.unique(np.linspace(0, len(points) - 1, _FEW).astype(int))
    evaluate(known)
    left, right = known[:-1], known[1:]
    while (has_gap := right - left > 1).any():
        left, right = left[has_gap], right[has_gap]
        halfway = np.searchsorted(points, (points[left] + points[right]) / 2)
        middle = np.clip(halfway, left + 1, right - 1)
        evaluate(middle)
        share = (points[middle] - points[left]) / (points[right] - points[left])
        line = values[left] + share * (values[right] - values[left])
        # A point near an end of the gap says little about its middle.
        bent = (np.abs(values[middle] - line) > tolerance) | (np.abs(share - 0.5) > 0.25)
        left = np.sort(np.append(left[bent], middle[bent]))
        right = np.sort(np.append(middle[bent], right[bent]))
    done = ~np.isnan(values)
    return np.interp(points, points[done], values[done])[places]
