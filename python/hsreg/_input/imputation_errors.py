"""How far imputed values lie from the true ones.

The imputation is linear in a row's other values, so the columns' covariance gives the joint errors
for any set of missing cells, also where a column is missing together with its own predictors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hsreg._input.imputation import N_ROUNDS, RegressionImputer
from hsreg._input.lazy import block_slices
from hsreg._input.matrices import dense_block
from hsreg._util.typing import Floats, Ints, MatrixLike

_MOST_ROWS = 5000  # This many rows estimate a variance to within a few percent.
# The covariance of more columns than _MOST_DIRECTIONS is that of a random projection of the rows,
# which puts an sd within about 4%. Fewer directions keep a wide fit's root to _MOST_ENTRIES, but
# never fewer than put an sd within about 9%.
_MOST_DIRECTIONS, _FEWEST_DIRECTIONS, _MOST_ENTRIES = 256, 64, 2**20


@dataclass(frozen=True)
class Covariance:
    """The covariance of the encoded columns, as a square root."""

    scales: Floats  # Each column's largest deviation, so that single precision can hold `root`.
    root: Floats  # Shape (column, direction), in multiples of `scales`.

    def subset(self, columns: Ints) -> "Covariance":
        return Covariance(self.scales[columns], self.root[columns])

    def root_of(self, columns: Ints) -> Floats:
        """Return these columns' rows of the root, in the units of X."""
        return self.scales[columns, None] * self.root[columns]


def fit_covariance(
    filled: MatrixLike,
    unfilled: MatrixLike | None,
    weights: Floats,
    imputer: RegressionImputer | None,
) -> Covariance:
    """Estimate the covariance that the columns would have if none of their values were missing."""
    p, rows = filled.shape[1], np.flatnonzero(weights)
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    shares = weights[rows] / weights[rows].sum()
    scales, observed, parts = np.ones(p), np.ones(p), []
    sketch = None
    if p > _MOST_DIRECTIONS:
        size = int(np.clip(_MOST_ENTRIES // p, _FEWEST_DIRECTIONS, _MOST_DIRECTIONS))
        sketch = np.random.default_rng(0).normal(0, size**-0.5, (size, len(rows)))
    is_alone = np.ones(p, bool)
    if imputer is not None:
        is_alone[imputer.columns] = is_alone[imputer.sources[imputer.slopes != 0]] = False
    for part in block_slices(p, len(rows)):
        columns = np.arange(p)[part]
        # A later check reports any infinite value.
        block = np.nan_to_num(dense_block(filled, rows, columns), posinf=0, neginf=0)
        block -= shares @ block
        scales[part] = np.where(block.any(axis=0), np.abs(block).max(axis=0), 1)
        block *= np.sqrt(shares)[:, None] / scales[part]
        root = block if sketch is None else sketch @ block
        # A column in no regression can have its exact sd, since no residual depends on its scale.
        exact = np.linalg.norm(block, axis=0) / np.linalg.norm(root, axis=0).clip(1e-300)
        parts.append(root * np.where(is_alone[part], exact, 1))
        if unfilled is not None:
            observed[part] = shares @ ~np.isnan(dense_block(unfilled, rows, columns))
    # The triangular factor has the same cross-products, and keeps no more of the rows than those.
    triangle = np.asarray(np.linalg.qr(np.hstack(parts), "r"))
    covariance = Covariance(scales, triangle.T.astype(np.float32, order="C"))
    # An imputed value lies on its regression, so only the observed ones have added a residual.
    gapped = np.flatnonzero((observed > 0) & (observed < 1))
    residuals = _residuals(covariance, gapped, *_regressions(imputer, gapped))
    root = covariance.root.copy()
    root[gapped] += residuals * ((observed[gapped] ** -0.5 - 1) / scales[gapped])[:, None]
    return Covariance(scales, root)


def imputation_errors(
    covariance: Covariance, imputer: RegressionImputer | None, rows: Ints, columns: Ints
) -> Floats:
    """Return a root of the covariance of some rows' errors, of shape (cell, direction).

    The cells (rows[k], columns[k]) are all the missing ones of those rows, in row-major order.
    """
    distinct, places = np.unique(columns, return_inverse=True)
    sources, slopes = _regressions(imputer, distinct)
    residuals = _residuals(covariance, distinct, sources, slopes)[places]
    # A predictor that is itself missing passes its own error on, in each round of the imputation.
    starts = rows * len(covariance.scales)
    cells, read = starts + columns, starts[:, None] + sources[places]
    found = np.searchsorted(cells, read).clip(max=len(cells) - 1)
    is_missing = cells[found] == read
    passed_on = sparse.csr_array(
        (slopes[places][is_missing], (np.nonzero(is_missing)[0], found[is_missing])),
        (len(cells), len(cells)),
    )
    errors = covariance.root_of(columns)  # The imputation starts from the means.
    for _ in range(N_ROUNDS):
        errors = residuals + passed_on @ errors
    return errors


def _regressions(imputer: RegressionImputer | None, columns: Ints) -> tuple[Ints, Floats]:
    """Return these columns' predictors and slopes, which are zero for one that gets its mean."""
    if imputer is None:
        return np.empty((len(columns), 0), np.intp), np.empty((len(columns), 0))
    places = np.searchsorted(imputer.columns, columns).clip(max=len(imputer.columns) - 1)
    has_regression = imputer.columns[places] == columns
    return imputer.sources[places], imputer.slopes[places] * has_regression[:, None]


def _residuals(covariance: Covariance, columns: Ints, sources: Ints, slopes: Floats) -> Floats:
    """Return the root of each column less that of its regression."""
    residuals = covariance.root_of(columns)
    for own_sources, own_slopes in zip(sources.T, slopes.T, strict=True):
        residuals -= own_slopes[:, None] * covariance.root_of(own_sources)
    return residuals
