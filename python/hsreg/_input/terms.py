"""A formula's interactions and bases, each of which is one feature: docs/reference/formulas.md."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hsreg._input.frames import Table
from hsreg._input.names import name_of
from hsreg._util.typing import Floats, InputColumns, Mask

# A column is aliased if the others leave this share of its length. Rounding leaves far less, and
# the product of three calendar years keeps more.
_ALIASED = 1e-11


@dataclass(frozen=True)
class FormulaTerm:
    """An interaction or a basis, with the regression of its columns on those of its margins.

    A margin is a term of the formula that has some of this term's variables, and no others.
    """

    names: list[str]  # Of its columns, as R's model.matrix has them.
    levels: list[str]  # What sets each column apart, such as "female:B". It may be blank.
    order: int  # The number of its variables.
    margins: InputColumns
    slopes: Floats  # Shape (encoded column of a margin, own column).
    intercepts: Floats
    # The upper Cholesky factor of the residuals' covariance. It is zero for an aliased column.
    root: Floats

    @property
    def is_aliased(self) -> Mask:
        """Which columns are combinations of the margins and of earlier columns."""
        return np.asarray(self.root.diagonal() == 0)

    def regressed(
        self, own: Floats, margins: Floats, weights: Floats, has_intercept: bool
    ) -> "FormulaTerm":
        """Return the term with its regression, by weighted least squares on the complete rows."""
        used = (weights > 0) & np.isfinite(own).all(axis=1) & np.isfinite(margins).all(axis=1)
        width = own.shape[1]
        values, shares = np.hstack([own[used], margins[used]]), weights[used] / weights[used].sum()
        roots, means = np.sqrt(shares)[:, None], (shares @ values) * has_intercept
        lengths = np.hypot.reduce(roots * values, axis=0, initial=0)
        centred = roots * (values - means)
        sds = np.hypot.reduce(centred[:, width:], axis=0, initial=0)
        sds[sds <= _ALIASED * lengths[width:]] = np.inf
        design = centred[:, width:] / sds
        slopes = np.linalg.lstsq(design, centred[:, :width], rcond=_ALIASED)[0]
        root = _cholesky_root(centred[:, :width] - design @ slopes, lengths[:width])
        slopes /= sds[:, None]
        intercepts = means[:width] - means[width:] @ slopes
        return replace(self, slopes=slopes, intercepts=intercepts, root=root)


def _cholesky_root(residuals: Floats, lengths: Floats) -> Floats:
    """Return the triangle of a QR decomposition. As in R's lm, the later columns are aliased."""
    kept = np.flatnonzero(np.hypot.reduce(residuals, axis=0, initial=0) > _ALIASED * lengths)
    triangle = residuals[:, kept] / lengths[kept]
    while True:
        triangle = np.asarray(np.linalg.qr(triangle, mode="r"), float)
        if not len(aliased := np.flatnonzero(np.abs(triangle.diagonal()) <= _ALIASED)):
            break
        kept, triangle = np.delete(kept, aliased[0]), np.delete(triangle, aliased[0], axis=1)
    kept, root = kept[: len(triangle)], np.zeros((len(lengths), len(lengths)))
    triangle = np.sign(triangle.diagonal())[:, None] * triangle[:, : len(kept)]
    root[np.ix_(kept, kept)] = triangle * lengths[kept]
    return root


def formula_terms(table: Table) -> dict[int, FormulaTerm]:
    """Return a table's interactions and bases, lowest order first and not yet regressed."""
    if not table.terms:
        return {}
    positions = {
        frozenset(
            table.terms[j].variables if j in table.terms else [name_of(table.column_names, j)]
        ): j
        for j in range(table.shape[1])
    }
    out, none = {}, np.empty((0, 0))
    for j, term in sorted(table.terms.items(), key=lambda item: len(item[1].variables)):
        order = len(term.variables)
        subsets = (s for size in range(1, order) for s in combinations(term.variables, size))
        margins = sorted(positions[s] for s in map(frozenset, subsets) if s in positions)
        out[j] = FormulaTerm(
            term.names, term.levels, order, np.array(margins, np.intp), none, none, none
        )
    return out
