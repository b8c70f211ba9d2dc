"""The basis in which a formula's terms are fitted: docs/model/terms.md, "Interactions".

Each interaction is replaced by an orthonormal basis of what it adds to its margins. Its
prior then depends on neither a reference level nor the zero of a number.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hsreg._data.rows import Rows
from hsreg._input.encoding import Encoding
from hsreg._input.matrices import check_finite
from hsreg._input.names import Names, name_of
from hsreg._model.priors import odds_of_signal
from hsreg._model.problem import Model
from hsreg._util.memory import require_memory
from hsreg._util.typing import ExpandedColumns, Floats, Mask

# The interactions of one order together have this share of the prior weight of the order below,
# since effects of a higher order are rarer.
_SHARE_OF_NEXT_ORDER = 1 / 2
# This is r in equation (1) for the interactions. Each brings its main effects in with it, so at the
# usual 0.9 their noise alone would get many main effects claimed.
_INTERACTION_RATIO = 0.4


@dataclass(frozen=True)
class TermBasis:
    """The fitted columns are ``columns @ to_formula``. Each matrix has the expanded columns."""

    columns: Floats  # The rows in the formula's own coding.
    to_formula: sparse.csr_array  # It takes fitted coefficients to those of `columns`.
    from_formula: sparse.csr_array  # This is its inverse.
    # A row has a one at each column that is in whenever the row's own column is.
    margins: sparse.csr_array
    aliased: ExpandedColumns  # The columns that add nothing to the others of their term.
    # It reduces the fitted columns to about one for each variable. Many functions of one variable
    # would make rows that are close in it pass for replicates.
    by_variable: sparse.csr_array

    def in_formula_coding(self, coef: Floats) -> Floats:
        """Map coefficients along the last axis, which may end before any curves' columns."""
        p = coef.shape[-1]
        return np.asarray(self.to_formula[:p, :p] @ coef.T).T

    def with_margins(self, is_in: Mask) -> Mask:
        """Return these columns and their margins. The mask may end before any curves' columns."""
        p = len(is_in)
        return np.asarray(is_in | (is_in @ self.margins[:p, :p] > 0))


def in_term_basis(
    rows: Rows, model: Model, encoding: Encoding, input_names: Names
) -> tuple[Rows, Model, TermBasis]:
    """Return the rows and the model to fit, and the way back to the formula's own coding."""
    check_finite(rows.X, model.names)
    (n, p), slopes, roots, inverses = rows.X.shape, [], [], []
    require_memory(16 * n * p, "The formula's interactions", "Write fewer of them.")
    is_kept, is_aliased = np.ones(p, bool), np.zeros(p, bool)
    names = np.array(model.names, object)
    for j, term in encoding.terms.items():
        own, is_fitted = encoding.columns_of([j]), ~term.is_aliased
        is_aliased[own[~is_fitted]], own = True, own[is_fitted]
        is_kept[own], root = False, term.root[np.ix_(is_fitted, is_fitted)]
        margins = encoding.columns_of(term.margins)
        slopes.append((margins, own, term.slopes[:, is_fitted]))
        if len(own) > 1:
            residuals = rows.X[:, own] - rows.X[:, margins] @ slopes[-1][2]
            residuals -= term.intercepts[is_fitted]
            root = _axes(residuals @ np.linalg.inv(root), rows.weights).T @ root
            names[own] = f"part of {name_of(input_names, j)}"
        roots.append((own, own, root))
        inverses.append((own, own, np.asarray(np.linalg.inv(root), float)))
    kept, on_margins = sparse.diags_array(1.0 * is_kept, format="csr"), _assembled(slopes, p)
    to_formula = (sparse.eye_array(p, format="csr") - on_margins) @ (kept + _assembled(inverses, p))
    # The slopes lead only to terms of lower order, so the geometric series of the inverse ends.
    from_formula = power = kept + _assembled(roots, p)
    while (power := power @ on_margins).nnz:
        from_formula = from_formula + power
    X = np.asarray(rows.X @ to_formula)
    X[:, is_aliased] = 0

    margins = _margins(model, encoding, p)
    aliased, by_variable = np.flatnonzero(is_aliased), _by_variable(encoding, p)
    basis = TermBasis(rows.X, to_formula, from_formula, margins, aliased, by_variable)
    # A term cannot be in without a margin that the user has left out.
    is_excluded = np.isin(np.arange(p), model.excluded)
    model = replace(
        model,
        names=names.tolist(),
        excluded=np.flatnonzero(is_excluded | (margins @ is_excluded > 0)),
        is_saturated=_is_saturated(rows, model, encoding),
    )
    return replace(rows, X=X), _with_prior_by_order(model, encoding, p), basis


def _by_variable(encoding: Encoding, p: int) -> sparse.csr_array:
    """Return `TermBasis.by_variable`. A term is summed, or left out if margins imply it."""
    assert encoding.owners is not None
    targets = np.arange(len(encoding.owners))
    for j, term in encoding.terms.items():
        orders = [encoding.terms[k].order if k in encoding.terms else 1 for k in term.margins]
        targets[encoding.span(j)] = -1 if orders.count(1) == term.order else encoding.span(j).start
    columns = np.flatnonzero(targets >= 0)
    distinct, places = np.unique(targets[columns], return_inverse=True)
    return sparse.csr_array((np.ones(len(columns)), (columns, places)), (p, len(distinct)))


def _axes(orthonormal: Floats, weights: Floats) -> Floats:
    """Return a rotation of orthonormal columns whose result depends only on their span.

    The prior is the same in any direction, but the checks of a fit look at one column at a time.
    These are the principal axes under fixed, arbitrary weights of the rows.
    """
    tilts = weights * np.random.default_rng(0).random(len(weights))
    axes = np.linalg.eigh(orthonormal.T @ (tilts[:, None] * orthonormal))[1]
    return np.asarray(axes * np.where(tilts @ orthonormal @ axes < 0, -1, 1))


def _assembled(
    blocks: list[tuple[ExpandedColumns, ExpandedColumns, Floats]], size: int
) -> sparse.csr_array:
    """Return the square matrix that has each block of values at its rows and columns."""
    none = np.empty(0, np.intp)
    rows = np.concatenate([none, *(np.repeat(i, len(j)) for i, j, _ in blocks)])
    columns = np.concatenate([none, *(np.tile(j, len(i)) for i, j, _ in blocks)])
    values = np.concatenate([np.empty(0), *(block.ravel() for _, _, block in blocks)])
    return sparse.csr_array((values, (rows, columns)), (size, size))


def _margins(model: Model, encoding: Encoding, p: int) -> sparse.csr_array:
    """Return `TermBasis.margins`. A margin brings in any others of its feature group too."""
    assert model.terms is not None
    pairs = [
        (encoding.columns_of([j])[:1], encoding.columns_of(term.margins))
        for j, term in encoding.terms.items()
    ]
    in_term = sparse.csr_array((np.ones(p), (np.arange(p), model.terms)), (p, p))
    direct = _assembled([(own, held, np.ones(len(held))) for own, held in pairs], p)
    reached = (in_term.T @ direct @ in_term).sign()
    while (further := (reached + reached @ reached).sign()).nnz > reached.nnz:
        reached = further
    reached = reached - sparse.diags_array(reached.diagonal())
    return sparse.csr_array(in_term @ reached @ in_term.T)


def _with_prior_by_order(model: Model, encoding: Encoding, p: int) -> Model:
    """Give the interactions a prior apart from the main effects', and each order its share of it.

    Any curves share that prior too, and count as much as the interactions of the lowest order.
    """
    assert model.terms is not None and encoding.owners is not None
    orders = np.ones(p, np.intp)
    for j, term in encoding.terms.items():
        orders[encoding.span(j)] = term.order
    is_curve = np.arange(p) >= len(encoding.owners)
    is_candidate = model.terms == np.arange(p)
    is_candidate[np.append(model.unpenalized, model.excluded)] = False
    weights, weight, share = np.ones(p), 1.0, 1.0
    for order in np.unique(orders[is_candidate & (orders > 1)]):
        # No term is likelier than one of a lower order.
        weight = min(weight, share / np.count_nonzero(is_candidate & (orders == order)))
        weights[orders == order], share = weight, share * _SHARE_OF_NEXT_ORDER
    weights[is_curve] = 1 / (np.count_nonzero(is_candidate & is_curve) or 1)
    n_main_effects = int(np.count_nonzero(is_candidate & (orders == 1) & ~is_curve))
    if n_main_effects and model.expected_terms is not None:
        odds_of_signal(model.expected_terms, n_main_effects)
    weights *= 1 if model.prior_weights is None else model.prior_weights
    model = replace(model, prior_weights=weights)
    # Without a main effect to select, the interactions take the main effects' prior.
    if not (n_main_effects and is_candidate[orders > 1].any()):
        return model
    count = int(np.count_nonzero(orders > 1))
    return replace(model, n_interaction_columns=count, second_ratio=_INTERACTION_RATIO)


def _is_saturated(rows: Rows, model: Model, encoding: Encoding) -> bool:
    """Return whether some interaction, with its margins and any intercept, spans all the rows."""
    used = np.flatnonzero(rows.weights)
    for j, term in encoding.terms.items():
        columns = encoding.columns_of([j, *term.margins])
        if term.order > 1 and len(columns) + 1 >= len(used):
            ones = np.full(len(used), model.intercept)
            if np.linalg.matrix_rank(np.c_[rows.X[np.ix_(used, columns)], ones]) == len(used):
                return True
    return False
