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

    given_all: NDArray[np.float32]  # For each input column.
    columns: NDArray[np.uint16]  # Shape (set, kept column).
    values: NDArray[np.float32]  # The statistics of those columns.
    widths: NDArray[Any]  # For each input column, the number of coefficients of its term.

    def log_bayes_factors(self) -> Floats:
        """Return equation (6) of docs/probabilities.md, of shape (set, input column)."""
        widths = self.widths.astype(np.intp)
        given_all = _core.term_log_bayes_factors(self.given_all.astype(float), widths)
        out = np.tile(given_all, (len(self.columns), 1))
        for row, columns, values in zip(out, self.columns, self.values, strict=True):
            row[columns] = _core.term_log_bayes_factors(values.astype(float), widths[columns])
        return out
