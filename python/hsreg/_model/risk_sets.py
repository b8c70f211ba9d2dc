"""Sums over the risk sets of Cox's model, from which its baseline and its residuals follow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._util.typing import Floats, Ints

LARGEST_LOG_RATIO = 300  # Hazard ratios are kept within this, so that their products are finite.


class RiskSets:
    """The risk set of each event, in which every row counts by its hazard at a linear predictor.

    Events are ordered by stratum and then by time. Under Efron's method, each of several tied
    events sees a further fraction of their hazard gone from its set, and they share their weight
    equally. Arrays of values have the shape (row, column) or (event, column).
    """

    def __init__(self, y: NDArray[Any], weights: Floats, eta: Floats, is_efron: bool) -> None:
        self._n_rows = len(y)
        self._hazards = weights * np.exp(eta.clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
        exits, entries = _ordered_keys(y)
        events = np.flatnonzero((y["event"] > 0) & (weights > 0))
        self.events: Ints = events[np.argsort(exits[events], kind="stable")]  # Their rows.
        self._own_weights = weights[self.events, None]
        keys = exits[self.events]
        # A row is in the risk sets of the events from its `_first` to just before its `_stop`.
        self._first = np.searchsorted(keys, entries, side="right")
        self._stop = np.searchsorted(keys, exits, side="right")
        self._at_risk = np.flatnonzero((self._first < self._stop) & (weights > 0))
        self._stratum_starts = np.unique(y["stratum"][self.events], return_index=True)[1]
        _, self._tie_starts, self._tie, sizes = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        self._n_tied = sizes[self._tie, None]
        n_before = np.arange(len(keys)) - self._tie_starts[self._tie]
        self._fractions = is_efron * n_before[:, None] / self._n_tied
        self.weights: Floats = self._over_ties(self._own_weights) / self._n_tied
        self._changes = self._changes_back_in_time()
        # Late entries are subtracted, and rounding could leave less than the events' own hazard.
        own = (1 - self._fractions) * self._over_ties(self._hazards[self.events, None])
        self._totals = np.maximum(self._sums(np.ones((len(y), 1))), own)

    @property
    def hazard_steps(self) -> Floats:
        """What each event adds to the cumulative hazard of a row whose linear predictor is zero."""
        return (self.weights / self._totals)[:, 0]

    def means(self, columns: Floats) -> Floats:
        """Return the mean of the columns in each event's risk set."""
        return self._sums(columns) / self._totals

    def expected(self, values: Floats) -> Floats:
        """Return each row's sum of the events' values, times its probability of being each event.

        For values of one, this is the number of events that the model expects of the row.
        """
        steps, rows = values * self.hazard_steps[:, None], self._at_risk
        running = np.vstack([part.cumsum(axis=0) for part in self._by_stratum(steps)])
        before = np.roll(running, 1, axis=0)
        before[self._stratum_starts] = 0
        out = np.zeros((self._n_rows, values.shape[1]))
        out[rows] = running[self._stop[rows] - 1] - before[self._first[rows]]
        out[self.events] -= self._over_ties(self._fractions * steps)
        return self._hazards[:, None] * out

    def means_by_row(self, columns: Floats) -> Floats:
        """Return the mean that each row is compared with, over its time at risk."""
        return self.expected(self.means(columns)) / self.expected(np.ones((1, 1))).clip(1e-300)

    def schoenfeld_residuals(self, columns: Floats) -> Floats:
        """Return each event's own values less the mean of its risk set, times its weight."""
        means = self._over_ties(self.means(columns)) / self._n_tied
        return self._own_weights * (columns[self.events] - means)

    def information(self, columns: Floats, factors: Floats) -> list[Floats]:
        """Return sums of the columns' covariances in the risk sets, for each column of factors."""
        means = self.means(columns)
        pairs = zip(self.expected(factors).T, (self.weights * factors).T, strict=True)
        return [
            (columns.T * by_row) @ columns - (means.T * by_event) @ means
            for by_row, by_event in pairs
        ]

    def parts_of_means(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return what the risk sets' means put into each row's score and into its information.

        A column times the martingale residuals, less the first, is its score residuals (Lin and
        Wei 1989). The column times its product with the Hessian, less the second, is each row's
        share of the variance in the risk sets. Each sums to zero over the rows.
        """
        means = self.means(columns)
        expected = self.expected(means)
        in_scores = -expected
        in_scores[self.events] += self._own_weights * self._over_ties(means) / self._n_tied
        return in_scores, columns * expected - self.expected(means**2)

    def _sums(self, columns: Floats) -> Floats:
        """Return the sum of the hazards times the columns in each event's risk set."""
        # The sums run back in time, so that the small hazards of the last rows keep their digits.
        changes = self._by_stratum(self._changes @ columns)
        sums = np.vstack([part[::-1].cumsum(axis=0)[::-1] for part in changes])
        tied = self._over_ties(self._hazards[self.events, None] * columns[self.events])
        return np.asarray(sums - self._fractions * tied)

    def _changes_back_in_time(self) -> sparse.csr_array:
        """Return the hazards that join and leave the risk set at each event: shape (event, row)."""
        rows = self._at_risk
        late = rows[~np.isin(self._first[rows], self._stratum_starts)]
        places = np.append(self._stop[rows], self._first[late]) - 1, np.append(rows, late)
        hazards = np.append(self._hazards[rows], -self._hazards[late])
        return sparse.csr_array((hazards, places), (len(self.events), self._n_rows))

    def _by_stratum(self, values: Floats) -> list[Floats]:
        return np.split(values, self._stratum_starts[1:])

    def _over_ties(self, values: Floats) -> Floats:
        """Return, for each event, the sum of the values of all the events that it ties with."""
        if len(self._tie_starts) == len(values):
            return values
        return np.add.reduceat(values, self._tie_starts)[self._tie]


def can_be_compared(y: NDArray[Any], weights: Floats) -> bool:
    """Return whether any event is outlived by a row that was at risk with it."""
    y = y[weights > 0]
    (exits, entries), is_event = _ordered_keys(y), y["event"] > 0
    keys = np.sort(exits[is_event])
    # A censored row outlives an event at its own time.
    n_outlived = np.searchsorted(keys, exits - is_event, side="right")
    return bool((n_outlived > np.searchsorted(keys, entries, side="right")).any())


def _ordered_keys(y: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return whole numbers for the rows' times and entries, ordered by stratum and then by time."""
    ranks = np.unique([y["time"], y["entry"]], return_inverse=True)[1].reshape(2, -1)
    exits, entries = 2 * len(y) * y["stratum"] + ranks
    return exits, entries
