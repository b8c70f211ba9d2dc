"""The adjusted effect of an exposure: docs/exposures.md."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from hsreg._posterior.columns import Columns
from hsreg._util.immutable import Immutable
from hsreg._util.typing import EncodedColumns, Floats


@dataclass(frozen=True)
class ExposureEffect(Immutable):
    """The effect of one input column, as a multivariate t distribution in the units of X and y.

    The arrays have one class unless there are over two.
    """

    columns: EncodedColumns
    estimate: Floats  # Shape (class, column).
    # A square root of the estimate's covariance, of shape (class, direction, column).
    covariance_root: Floats
    dof: float
    unadjusted: Floats  # The estimate with no covariate, of shape (class, column).
    covariates: EncodedColumns  # The columns that it was adjusted for one by one.
    # Whether further columns entered through the exposures' fitted values, a propensity score.
    has_propensity_score: bool

    def mapped(self, linear_map: Callable[[Floats], Floats]) -> "ExposureEffect":
        """Return contrasts of the effect. The map takes arrays of shape (class, ..., column)."""
        return replace(
            self,
            estimate=linear_map(self.estimate),
            covariance_root=linear_map(self.covariance_root),
            unadjusted=linear_map(self.unadjusted),
        )

    def centred(self, columns: Columns) -> "ExposureEffect":
        """Return the effect with any levels in the coding of ``coef_``."""
        return self.mapped(lambda values: columns.centred(self.columns, values))

    @property
    def standard_errors(self) -> Floats:
        """The scale of each t distribution, of shape (class, column)."""
        return np.asarray(np.hypot.reduce(self.covariance_root, axis=1))

    def quantiles(self, levels: Floats) -> Floats:
        """Return shape (class, column, level)."""
        return self.estimate[..., None] + self.standard_errors[..., None] * stdtrit(
            self.dof, levels
        )
