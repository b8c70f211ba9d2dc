"""Maximum likelihood on some dense columns, by Newton's method.

Unlike `refit`, it has no prior, returns the information, and follows a coefficient that has no
finite estimate until the others have converged. Coefficients are ordered by output, then by column.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from hsreg import _core
from hsreg._util.typing import Floats, Ints

# The fit ends when a step would gain this much log-likelihood. That is also all the information
# that is then left on a coefficient which runs to infinity.
_TOLERANCE = 1e-10
_MOST_STEPS = 100
_MOST_HALVINGS = 30
_ROUNDING = 1e-13  # The relative error of a loss or of an entry of the information.
# A step's gain over the last one's. Near a finite maximum it is far less than the second.
_QUICK_PROGRESS, _SLOW_PROGRESS = 0.01, 0.2
# A column is a combination of others if they leave less than this share of its information. It is
# then dropped. A ridge, as in `refit`, would give estimates of effects that are not identified.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Maximum:
    coef: Floats
    eta: Floats
    covariance: Floats  # The inverse of the information, at unit dispersion.


def times(columns: Floats, coef: Floats) -> Floats:
    """Return the linear predictor, with the outputs one below another as in the core."""
    return (coef.reshape(len(coef) // columns.shape[1], -1) @ columns.T).ravel()


def transposed_times(columns: Floats, values: Floats) -> Floats:
    """Return the columns' products with each output's part of a vector like the score."""
    return (values.reshape(-1, len(columns)) @ columns).ravel()


def by_output(columns: Floats, n_outputs: int) -> Floats:
    """Return the block-diagonal design that has these columns for each output."""
    if n_outputs == 1:
        return columns
    n, k = columns.shape
    out = np.zeros((n_outputs * n, n_outputs * k), order="F")
    for a in range(n_outputs):
        out[a * n : (a + 1) * n, a * k : (a + 1) * k] = columns
    return out


def information_of(likelihood: _core.Family, eta: Floats, columns: Floats) -> Floats:
    """Return the loss's Hessian in the coefficients."""
    d = len(eta) // len(columns)
    weighted = likelihood.hessian_times(eta, by_output(columns, d))
    return np.vstack([columns.T @ part for part in weighted.reshape(d, len(columns), -1)])


def spanning_columns(information: Floats, scale: float) -> tuple[Ints, Ints]:
    """Return a basis of the columns, and those in it whose coefficients are not identified.

    `scale` is the information of a typical column.
    """
    factor, pivots, rank, _ = lapack.dpstrf(information, tol=_COLLINEAR * scale)
    rank *= information.diagonal().max() > _COLLINEAR * scale  # LAPACK always takes one column.
    basis = pivots[:rank].astype(np.intp) - 1
    if rank in (0, len(information)):
        return np.sort(basis), basis[:0]
    slopes = lapack.dtrtrs(factor[:rank, :rank], factor[:rank, rank:])[0]
    return np.sort(basis), basis[(slopes**2).max(axis=1) > _COLLINEAR]


def maximise(
    likelihood: _core.Family,
    columns: Floats,
    offset: Floats,
    near: Floats,
    information: Floats,
    is_quadratic: bool = False,
) -> Maximum | None:
    """Return the maximum, or None if it was not reached.

    `near` is a linear predictor to start from, which the columns need not span, and `information`
    is the Hessian there. The columns must be linearly independent.
    """
    coef, eta, loss, last_gain = np.zeros(len(information)), offset, likelihood.loss(offset), np.inf
    working = (
        likelihood.score(near) + likelihood.hessian_times(near, (near - offset)[:, None])[:, 0]
    )
    gradient = transposed_times(columns, working)
    root, is_current = _cholesky(information), is_quadratic
    for _ in range(_MOST_STEPS):
        if root is None:
            return None
        step = lapack.dpotrs(root, gradient)[0]
        gain = step @ gradient / 2
        if is_current and (is_quadratic or gain < _TOLERANCE):
            inverse_root = lapack.dtrtri(root)[0]
            return Maximum(coef + step, eta + times(columns, step), inverse_root @ inverse_root.T)
        # An earlier Hessian serves for as long as the steps shrink quickly.
        if not is_current and not _TOLERANCE <= gain < _QUICK_PROGRESS * last_gain:
            root, is_current = _cholesky(information_of(likelihood, eta, columns)), True
            gradient = transposed_times(columns, likelihood.score(eta))
            continue
        move = times(columns, step)
        size, loss = _line_search(likelihood, eta, move, loss, gain > _SLOW_PROGRESS * last_gain)
        if is_current and not size:
            return None
        coef, eta, last_gain, is_current = coef + size * step, eta + size * move, gain, False
        gradient = transposed_times(columns, likelihood.score(eta))
    return None


def _cholesky(information: Floats) -> Floats | None:
    root, failed = lapack.dpotrf(information + np.diag(_ROUNDING * information.diagonal()))
    return None if failed else np.asarray(root)


def _line_search(
    likelihood: _core.Family, eta: Floats, move: Floats, loss: float, is_slow: bool
) -> tuple[float, float]:
    """Return a multiple of the move that lowers the loss, or zero, and the loss there."""
    for size in 0.5 ** np.arange(_MOST_HALVINGS):
        if (lower := likelihood.loss(eta + size * move)) <= loss + _ROUNDING * (1 + abs(loss)):
            break
    else:
        return 0.0, loss
    # Under separation each of Newton's steps adds about one to the log odds, so it is lengthened.
    for longer in (2.0, 4.0, 8.0) if is_slow and size == 1 else ():
        if not (further := likelihood.loss(eta + longer * move)) < lower - _TOLERANCE:
            break
        size, lower = longer, further
    return size, lower
