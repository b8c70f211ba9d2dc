"""A curved effect, evaluated on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats


@dataclass(frozen=True)
class Curve(Immutable):
    """A column's whole effect on the linear predictor, measured from its average."""

    column: int  # Its position among the encoded columns.
    at: Floats  # The grid, over the range of the training values.
    mean: Floats  # Shape (point, class).
    sd: Floats | None  # The posterior sd, of shape (point, class). None without probabilities.
    rug: Floats  # Quantiles of the training values.

    def quantiles(self, levels: Floats) -> Floats:
        """Return pointwise quantiles, of shape (point, class, level)."""
        sd = np.zeros_like(self.mean) if self.sd is None else self.sd
        return self.mean[..., None] + sd[..., None] * ndtri(levels)
