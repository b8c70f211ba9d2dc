"""The variance that a new row's unknown values add to its linear predictor."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse

from hsreg._input.encoding import Encoding
from hsreg._input.imputation_errors import imputation_errors
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_block, non_zero, row_blocks
from hsreg._input.missing_values import can_hold_nan, count_missing
from hsreg._model.splines import BASIS_SIZE, ExpandedRows
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints, MatrixLike

_N_NODES = 15  # Gauss-Hermite quadrature on so many integrates a spline's square to a few percent.
_MOST_VARIANTS = 1000  # Reading all would be slow, and a missing call at a lesser one adds little.


def imputation_variance(
    encoding: Encoding, rows: MatrixLike, unfilled: MatrixLike | None, coef: Floats
) -> Floats:
    """Return each row's variance, summed over any classes, in the squared units of `coef`.

    `rows` are encoded, imputed and expanded, and `coef` has the shape (class, expanded column).
    `unfilled` has the encoded rows before their imputation, if there was any.
    """
    coef = _through_interactions(encoding, coef)
    variance = _of_levels(encoding, rows, coef) + _of_calls(encoding, rows, coef)
    if unfilled is not None and can_hold_nan(unfilled):
        variance += _of_numbers(encoding, rows, encoding.without_interactions(unfilled), coef)
        variance += _of_interactions(encoding, unfilled, coef)
    return variance


def _through_interactions(encoding: Encoding, coef: Floats) -> Floats:
    """An unknown margin also acts through the interactions that are predicted from it."""
    coef = coef.copy() if encoding.terms else coef
    for j, term in reversed(encoding.terms.items()):
        coef[:, encoding.columns_of(term.margins)] += coef[:, encoding.span(j)] @ term.slopes.T
    return coef


def _of_interactions(encoding: Encoding, unfilled: MatrixLike, coef: Floats) -> Floats:
    """An interaction with a gap varies about its regression on its margins."""
    variance = np.zeros(unfilled.shape[0])
    for j, term in encoding.terms.items():
        if len(term.margins):
            is_gap = np.isnan(unfilled[:, encoding.span(j)]).any(axis=1)
            variance[is_gap] += ((coef[:, encoding.span(j)] @ term.root.T) ** 2).sum()
    return variance


def _of_levels(encoding: Encoding, rows: MatrixLike, coef: Floats) -> Floats:
    """A row without a known level got the average effect, and may have that of any level."""
    variance = np.zeros(rows.shape[0])
    for j, factor in encoding.factors.items():
        span = encoding.span(j)
        effects, shares = coef[:, span], factor.shares
        average = effects @ shares
        of_reference = max(1 - shares.sum(), 0) * average**2
        spread = (effects - average[:, None]) ** 2 @ shares + of_reference
        variance += spread.sum() * (dense_block(rows, slice(None), [span.start])[:, 0] % 1 > 0)
    return variance


def _of_calls(encoding: Encoding, rows: MatrixLike, coef: Floats) -> Floats:
    """A missing call got its variant's mean, and varies as under Hardy-Weinberg equilibrium."""
    variance = np.zeros(rows.shape[0])
    if (means := encoding.call_means) is None or encoding.alleles is None:
        return variance
    # A mean that is a whole number cannot be told from a call.
    is_variant = (encoding.alleles != "") & (means % 1 > 0)
    spreads = np.where(is_variant, means * (1 - means / 2) * (coef**2).sum(axis=0), 0)
    largest = np.sort(np.argsort(-spreads)[: min(np.count_nonzero(spreads), _MOST_VARIANTS)])
    for part, block in row_blocks(rows, largest) if len(largest) else ():
        variance[part] = np.isclose(block, means[largest], rtol=1e-9, atol=0) @ spreads[largest]
    return variance


def _of_numbers(encoding: Encoding, rows: MatrixLike, unfilled: MatrixLike, coef: Floats) -> Floats:
    variance, gapped = np.zeros(rows.shape[0]), np.flatnonzero(count_missing(unfilled))
    if not len(gapped):
        return variance
    if (covariance := encoding.covariance) is None:
        warn(
            "These intervals take imputed values as known, and so are too narrow for rows with "
            "gaps: the release that stored this fit did not keep their variance. Fit again."
        )
        return variance
    for part, block in row_blocks(unfilled, gapped):
        is_missing = np.isnan(block)
        most_entries = int(is_missing.sum(axis=1).max(initial=1)) * covariance.root.shape[1]
        for batch in block_slices(len(block), max(most_entries, 1)):
            own, places = np.nonzero(is_missing[batch])
            if not len(own):
                continue
            incomplete, firsts, owners = np.unique(own, return_index=True, return_inverse=True)
            incomplete, columns = incomplete + part.start + batch.start, gapped[places]
            errors = imputation_errors(covariance, encoding.filling, own, columns)
            slopes = coef[:, columns]
            if isinstance(rows, ExpandedRows):
                sds = np.hypot.reduce(errors, axis=1)
                bend_slopes, rest = _of_curves(rows, incomplete[owners], columns, sds, coef)
                slopes += bend_slopes
                variance[incomplete] += np.add.reduceat(rest, firsts)
            for of_class in slopes:
                by_row = sparse.csr_array((of_class, (owners, np.arange(len(own)))))
                variance[incomplete] += ((by_row @ errors) ** 2).sum(axis=1)
    return variance


def _of_curves(
    expanded: ExpandedRows, rows: Ints, columns: Ints, sds: Floats, coef: Floats
) -> tuple[Floats, Floats]:
    """Regress each cell's nonlinear effect on its normal error, which has the given sd.

    Return the slopes, of shape (class, cell), and the mean square that they leave.
    """
    splines, (nodes, weights) = expanded.splines, hermegauss(_N_NODES)
    weights /= weights.sum()
    slopes, rest = np.zeros((len(coef), len(rows))), np.zeros(len(rows))
    bends = coef[:, expanded.shape[1] - BASIS_SIZE * len(splines.columns) :]
    for place in np.flatnonzero(np.isin(splines.columns, columns)).tolist():
        own = bends[:, BASIS_SIZE * place : BASIS_SIZE * (place + 1)]
        cells = np.flatnonzero((columns == splines.columns[place]) & (sds > 0))
        if not len(cells) or not non_zero(own).any():
            continue
        spline = splines.subset(slice(place, place + 1))
        imputed = dense_block(expanded, rows[cells], spline.columns)
        values = (imputed + sds[cells, None] * np.append(0, nodes)).clip(*spline.ends[0])
        effects = (own @ spline.basis(values.reshape(1, -1))[0]).reshape(len(coef), *values.shape)
        changes = effects[..., 1:] - effects[..., :1]
        linear = changes @ (weights * nodes)
        slopes[:, cells] = linear / sds[cells]
        rest[cells] = ((changes - linear[..., None] * nodes) ** 2 @ weights).sum(axis=0)
    return slopes, rest
