"""The posterior of the linear predictor at new rows: docs/model/prediction.md, "Intervals"."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hsreg._input.matrices import apply_coef, non_zero, row_blocks
from hsreg._model.noise_distribution import NoiseDistribution
from hsreg._util.immutable import Immutable
from hsreg._util.typing import ExpandedColumns, Floats, Ints, Mask, MatrixLike

_ROWS_AT_ONCE = 2048  # With a few hundred draws, a block of this many rows takes a few megabytes.


@dataclass(frozen=True)
class Predictive(Immutable):
    """The posterior mean of the linear predictor, draws of its error, and the noise around it.

    The mean is in the user's units. The draws, variances and noise are in multiples of `unit`, so
    that squaring them cannot overflow.
    """

    coef: Floats  # Shape (class, expanded column), with one class unless there are over two.
    intercept: Floats
    unit: float
    features: ExpandedColumns  # The columns that any draw uses.
    # These three are the parts of the compressed sparse matrix `draws`.
    indptr: Ints
    indices: Ints
    data: Floats
    # The variance that the draws leave out, from the background and from the terms outside the
    # chains' working set. It is the same at every row.
    constant_variance: float
    noise: NoiseDistribution
    # The variance of tiny effects that the fit counted as noise. It widens intervals for the mean.
    undetected_variance: float = 0.0
    # The noise of a further replicate in a known group, where each group counted as one row.
    replicate_noise: NoiseDistribution | None = None
    # The average training row in the expanded columns, if the model has no intercept of its own.
    column_means: Floats | None = None

    @property
    def draws(self) -> sparse.csr_array:
        """Draws of the coefficients of `features` and then of the intercept.

        Each draw has a row for each of the core's linear predictors.
        """
        shape = len(self.indptr) - 1, len(self.features) + 1
        return sparse.csr_array((self.data, self.indices, self.indptr), shape)

    @property
    def is_used(self) -> Mask:
        """Which expanded columns a new row's interval reads."""
        out = non_zero(self.coef)
        out[self.features] = True
        return out

    def restricted_to(self, columns: ExpandedColumns) -> "Predictive":
        """Return this for rows that have only these columns, which hold all the used ones."""
        features = np.searchsorted(columns, self.features)
        return replace(self, coef=self.coef[:, columns], features=features)

    def relative_to(self, row: Floats, is_observed: bool = False) -> "Predictive":
        """Return this for a linear predictor less its value at a row of the expanded columns.

        A row that `is_observed` has its own part of whatever the draws leave out.
        """
        slopes, n_rows = self.draws[:, :-1], 1 + is_observed
        draws = sparse.hstack([slopes, -(slopes @ row[self.features])[:, None]], format="csr")
        return replace(
            self,
            intercept=-self.coef @ row,
            indptr=draws.indptr,
            indices=draws.indices,
            data=draws.data,
            constant_variance=n_rows * self.constant_variance,
            undetected_variance=n_rows * self.undetected_variance,
        )

    def means(self, X: MatrixLike) -> Floats:
        """Return the linear predictor's posterior mean, of shape (row, class)."""
        return apply_coef(X, self.coef) + self.intercept

    def errors(self, X: MatrixLike) -> Iterator[Floats]:
        """Yield the draws less their mean for blocks of rows, of shape (draw, output, row)."""
        draws, n_outputs = self.draws, max(len(self.coef) - 1, 1)
        for _, block in row_blocks(X, self.features):
            for part in np.split(block, range(_ROWS_AT_ONCE, len(block), _ROWS_AT_ONCE)):
                values = draws @ np.vstack([part.T, np.ones(len(part))])
                values = values.reshape(-1, n_outputs, len(part))
                yield values - values.mean(axis=0)
