"""The probabilities of terms that are in whenever an interaction that holds them is.

The chains move each term's own part, which is what it adds to its margins. A term is in if its own
part is, or that of any interaction of which it is a margin.
"""

import numpy as np
from scipy import sparse

from hsreg._util.typing import ExpandedColumns, Floats, Ints


class MarginTally:
    """The chains' draws of the support, closed under margins. A term is known by its leader."""

    def __init__(
        self, margins: sparse.csr_array, leaders: ExpandedColumns, members: Ints, draws: Ints
    ) -> None:
        """`members` and `draws` pair each term with a draw that holds it."""
        p, self._leaders = len(leaders), leaders
        only_leaders = sparse.diags_array(1.0 * (leaders == np.arange(p)))
        margins = sparse.csr_array(only_leaders @ margins @ only_leaders)
        shape = draws.max(initial=0) + 1, p
        own = sparse.csr_array((np.ones(len(draws)), (draws, members)), shape).sign()
        n_holders = own @ margins
        self.draws, self.members = (own + n_holders).nonzero()
        # A draw that lacks a margin's own part credits it equally to the interactions there.
        credits = (n_holders - n_holders.multiply(own)).tocsr()
        credits.data = 1 / credits.data
        self._holders, self._held = margins.nonzero()
        self._credits = np.zeros(len(self._held))
        if len(self._held):
            self._credits = sparse.csr_array(own.T @ credits)[self._holders, self._held]
        self._n_seen = own.sum(axis=0)[self._holders]

    def closed(self, own: Floats) -> Floats:
        """Return the probabilities that terms are in, from those of their own parts."""
        added = np.bincount(self._held, self._shares(own) * own[self._holders], len(own))
        out = np.minimum(own + added[self._leaders[: len(own)]], 1)
        least = np.zeros(len(own))
        np.maximum.at(least, self._held, out[self._holders])
        return np.asarray(np.maximum(out, least[self._leaders[: len(own)]]))

    def errors(self, own: Floats, errors: Floats) -> Floats:
        """Return the Monte Carlo errors of `closed`, as if those of the parts were independent."""
        parts, closed = (self._shares(own) * errors[self._holders]) ** 2, self.closed(own)
        variances = errors**2 + np.bincount(self._held, parts, len(own))[self._leaders]
        # A margin's own part may come and go while an interaction keeps it in.
        variances = np.minimum(variances, closed * (1 - closed))
        return np.where(np.isin(self._leaders, self._held), np.sqrt(variances), errors)

    def _shares(self, own: Floats) -> Floats:
        """Return the share of an interaction's draws in which it is what brings each margin in."""
        # One more draw, in which the two are independent, serves a term that never came in.
        return np.asarray((self._credits + 1 - own[self._held]) / (self._n_seen + 1))
