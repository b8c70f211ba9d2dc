"""The adjusted effect of an exposure: docs/model/exposures.md."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from hsreg._posterior.columns import Columns
from hsreg._util.immutable import Immutable
from hsreg._util.typing import EncodedColumns, Floats


@dataclass(frozen=True)
class GroupComparison:
    """One column of `groups` within which an exposure was compared."""

    name: Any
    n_groups: int
    n_varying: int  # The groups in which the exposure varies.


def _no_columns() -> EncodedColumns:
    return np.empty(0, np.intp)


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
    # The covariates that were adjusted for as curves, and any exposures whose effect bends.
    curved: EncodedColumns = field(default_factory=_no_columns)
    # The levels for gaps of the text covariates, in whose rows the other levels were imputed.
    imputed: EncodedColumns = field(default_factory=_no_columns)
    within: tuple[GroupComparison, ...] = ()
    # The effect of the groups' means, if it was compared within them and they allow an estimate.
    between: "ExposureEffect | None" = None
    # Whether it is by least squares, though the claims had heavy-tailed noise.
    replaces_heavy_tails: bool = False
    n_gross_errors: int = 0  # The rows that the claims discounted, and that it left out.

    def mapped(self, linear_map: Callable[[Floats], Floats]) -> "ExposureEffect":
        """Return contrasts of the effect. The map takes arrays of shape (class, ..., column)."""
        return replace(
            self,
            estimate=linear_map(self.estimate),
            covariance_root=linear_map(self.covariance_root),
            unadjusted=linear_map(self.unadjusted),
            between=self.between and self.between.mapped(linear_map),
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
