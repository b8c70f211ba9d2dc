"""Each feature's Bayes factor as each credible set's signal, for colocalisation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats

MOST_COLUMNS = 20_000  # This holds a locus. A wider fit is spared the pass over X and the memory.


@dataclass(frozen=True)
class SignalFactors(Immutable):
    """The log Bayes factor of each input column's term, given all the signals but one.

    Leaving a signal out matters mainly to its correlates. So each credible set keeps the columns
    whose factor it changes most, and the rest have the factor given all the signals.
    """

    values: NDArray[np.float32]  # Shape (set, kept column).
    columns: NDArray[np.uint16] | None = None  # The columns of `values`, unless all are kept.
    given_all: NDArray[np.float32] | None = None  # For each input column, unless all are kept.

    def log_bayes_factors(self) -> Floats:
        """Return shape (set, input column)."""
        if self.columns is None or self.given_all is None:
            return self.values.astype(float)
        out = np.tile(self.given_all.astype(float), (len(self.values), 1))
        np.put_along_axis(out, self.columns, self.values, axis=1)
        return out
