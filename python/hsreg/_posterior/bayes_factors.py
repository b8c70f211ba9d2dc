"""Each feature's Bayes factor as each credible set's signal, for colocalisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg import _core
from hsreg._util.immutable import Immutable
from hsreg._util.typing import Floats

MOST_COLUMNS = 20_000  # This holds a locus. A wider fit is spared the pass over X and the memory.


@dataclass(frozen=True)
class SignalStatistics(Immutable):
    """The chi-square of each input column's term, given all the signals but one.

    Leaving a signal out matters mainly to its correlates. So each credible set keeps the columns
    whose statistic it changes most, and the rest have the statistic given all the signals.
    """

    values: NDArray[np.float32]  # Shape (set, kept column).
    widths: NDArray[Any]  # For each input column, the number of coefficients of its term.
    columns: NDArray[np.uint16] | None = None  # The columns of `values`, unless all are kept.
    given_all: NDArray[np.float32] | None = None  # For each input column, unless all are kept.

    def log_bayes_factors(self) -> Floats:
        """Return equation (6) of docs/probabilities.md, of shape (set, input column)."""
        squares, widths = self.values.astype(float), self.widths.astype(np.intp)
        if self.columns is not None and self.given_all is not None:
            squares = np.tile(self.given_all.astype(float), (len(squares), 1))
            np.put_along_axis(squares, self.columns, self.values, axis=1)
        return np.array([_core.term_log_bayes_factors(row, widths) for row in squares])
