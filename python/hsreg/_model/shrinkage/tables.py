"""Tabulating a smooth function once, as polynomials that the core evaluates."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from hsreg import _core
from hsreg._util.typing import Floats

Function = Callable[[Floats], Floats]

WIDEST = 710.0  # no double has a larger logarithm
_TERMS = 10  # the core's kTerms
_TOLERANCE = 2e-10  # of a logarithm, so a relative error well below 1e-8
_UNDERFLOWED = 1000.0  # past this the density is zero, and its logarithm needs only a share right
_MOST_PANELS = 5000  # a smooth function takes a few hundred
_CELLS = 4096  # so many that a look-up seldom steps past a panel

# Two terms more than are kept: their size is the error.
_NODES = chebyshev.chebpts1(_TERMS + 2)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS + 1))
_TO_POWERS = np.column_stack(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
)


def tabulate(
    function: Function, first: float = -WIDEST, last: float = WIDEST, kink: float = 0.0
) -> _core.Table:
    """Halves each panel until it is accurate. `function` gets one panel's nodes at a time."""
    doubling = 4.0 ** np.arange(5)
    edges = np.unique(np.clip([first, *-doubling, 0, kink, *doubling, last], first, last))
    waiting, kept, series = list(edges[:0:-1]), [first], []
    while waiting:
        left, right = kept[-1], waiting[-1]
        values = function((left + right) / 2 + (right - left) / 2 * _NODES)
        terms = _TO_SERIES @ values
        excess = max(0, np.abs(values).min() - _UNDERFLOWED)
        if np.abs(terms[_TERMS:]).sum() < _TOLERANCE * (1 + excess):
            kept.append(waiting.pop())
            series.append(terms[:_TERMS])
        else:
            waiting.append((left + right) / 2)
        if len(kept) + len(waiting) > _MOST_PANELS:
            raise ArithmeticError(f"The function is not smooth and finite near {left:g}.")
    # A start a little early keeps rounding from guiding past the right panel.
    cells = first + (last - first) * (np.arange(_CELLS) - 0.01) / _CELLS
    guide = np.maximum(np.searchsorted(kept, cells) - 1, 0)
    return _core.Table(edges=np.array(kept), coefs=_TO_POWERS @ np.transpose(series), guide=guide)


def look_up(table: _core.Table, x: Floats) -> Floats:
    """For an array of any shape."""
    return _core.look_up(table, np.ravel(x)).reshape(np.shape(x))


def log_sum(logs: Floats) -> Floats:
    """The logarithm of the sum over the last axis. SciPy's is slow on small arrays."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


_LEGENDRE = np.polynomial.legendre.leggauss(10)


def log_integrals(log_function: Function, left: Floats, right: Floats) -> Floats:
    """Of exp(log_function) over short intervals, by Gauss and Legendre's rule."""
    half, (nodes, weights) = (right - left)[..., None] / 2, _LEGENDRE
    with np.errstate(divide="ignore"):  # an empty interval
        log_half = np.log(half[..., 0])
    return log_half + log_sum(log_function(left[..., None] + half * (1 + nodes)) + np.log(weights))
