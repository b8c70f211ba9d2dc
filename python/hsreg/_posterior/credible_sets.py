"""Credible sets: correlated features of which at least one matters (Wang et al. 2020)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg import _core
from hsreg._util.immutable import Immutable
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import EncodedColumns, Floats, Ints

DEFAULT_LEVEL = 0.95  # The sets of this level have Bayes factors.
MIN_PURITY = 0.5  # Every pair in a set is correlated above this, which is susieR's default.
_LEADING_TERMS = 5  # A signal that proxies share has one of them among this many likeliest terms.


@dataclass(frozen=True, eq=False)
class CredibleSet(PicklesByPublicName):
    """Features of which at least one probably matters, and which are proxies for each other.

    Attributes
    ----------
    indices : ndarray of int
        Their positions in X, likeliest first.
    features : list of str
        Their names.
    probability : float
        The probability that at least one of them is in the model.
    purity : float
        The least absolute correlation between two of them. Between groups, that of their closest
        columns counts.
    """

    indices: Ints
    features: list[str]
    probability: float
    purity: float

    def __repr__(self) -> str:
        figures = f"probability={self.probability:.3f}, purity={self.purity:.3f}"
        return f"CredibleSet({self.features}, {figures})"


@dataclass(frozen=True)
class RareTerms(Immutable):
    """The draws of the terms that are too unlikely for a credible set. Blocks need them."""

    columns: NDArray[np.int32]  # Their encoded columns, with their exact copies.
    terms: NDArray[np.int32]  # The term of each of those, counted from zero.
    draws: NDArray[np.int32]  # The draws that hold each term in turn.
    starts: NDArray[np.int32]  # Where each term's draws begin, and where the last one's end.


@dataclass(frozen=True)
class SampledSupports(Immutable):
    """Equally likely draws of the support, for the likeliest terms in order of probability."""

    columns: EncodedColumns  # The columns of each term in turn, with their exact copies.
    starts: Ints  # Where each term's columns begin, and where the last one's end.
    included: NDArray[np.uint8]  # Shape (term, draw), with eight draws packed in a byte.
    n_samples: int
    pairs: Ints  # Shape (2, pair): the terms that are correlated enough to share a set.
    correlations: Floats  # The absolute correlation of each pair.
    rare: RareTerms | None = None

    def all_draws(self) -> tuple[EncodedColumns, Ints, sparse.csr_array]:
        """Return columns, the term of each, and the terms' indicators, of shape (term, draw)."""
        count = len(self.included)
        terms = np.arange(count).repeat(np.diff(self.starts))
        draws, starts = self._draws_by_term()
        included = sparse.csr_array((np.ones(len(draws)), draws, starts), (count, self.n_samples))
        if (rare := self.rare) is None:
            return self.columns, terms, included
        shape = len(rare.starts) - 1, self.n_samples
        others = sparse.csr_array((np.ones(len(rare.draws)), rare.draws, rare.starts), shape)
        return (
            np.append(self.columns, rare.columns),
            np.append(terms, rare.terms + count),
            sparse.vstack([included, others], "csr"),
        )

    def _draws_by_term(self) -> tuple[Ints, Ints]:
        """Return the draws that hold each term in turn, and where each term's begin."""
        bits = np.unpackbits(self.included, axis=1, count=self.n_samples)
        terms, draws = np.divmod(np.flatnonzero(bits.view(bool)), self.n_samples)
        return draws, np.searchsorted(terms, np.arange(len(bits) + 1))

    def _coverage(self, terms: Ints) -> float:
        """Return the share of the draws that hold any of these terms."""
        covered = np.bitwise_or.reduce(self.included[terms], initial=0)
        return int(np.bitwise_count(covered).sum()) / self.n_samples

    def has_shared_signal(self, level: float) -> bool:
        """Return whether a leading term or one of its proxies is in with this probability."""
        for term in range(min(len(self.included), _LEADING_TERMS)):
            block = self.pairs[:, (self.pairs == term).any(axis=0)].ravel()
            if self._coverage(np.unique(block)) >= level:
                return True
        return False

    def credible_sets(self, level: float) -> Iterator[tuple[EncodedColumns, float, float]]:
        """Yield the columns, the probability and the purity of each set."""
        draws, starts = self._draws_by_term()
        first, second = self.pairs[:, self.correlations > MIN_PURITY]
        terms = _core.TermDraws(
            n_draws=self.n_samples, draws=draws, starts=starts, first=first, second=second
        )
        for members in _core.find_credible_sets(terms, level):
            columns = [self.columns[self.starts[t] : self.starts[t + 1]] for t in members.tolist()]
            yield np.concatenate(columns), self._coverage(members), self._purity(members)

    def _purity(self, members: Ints) -> float:
        """Return the least correlation between two of these terms, which must be sorted."""
        if len(members) == 1:
            return 1.0
        is_member = np.bincount(members, minlength=len(self.included)) > 0
        is_inside, correlation = is_member[self.pairs].all(axis=0), np.eye(len(members))
        a, b = np.searchsorted(members, self.pairs[:, is_inside])
        correlation[a, b] = correlation[b, a] = self.correlations[is_inside]
        return float(correlation.min())
