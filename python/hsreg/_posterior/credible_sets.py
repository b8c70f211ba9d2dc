"""Credible sets: correlated features of which at least one matters (Wang et al. 2020)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._util.immutable import Immutable
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import EncodedColumns, Floats, Ints, Mask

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
        bits = np.unpackbits(self.included, axis=1, count=self.n_samples)
        rows, draws = np.divmod(np.flatnonzero(bits.view(bool)), self.n_samples)
        starts = np.searchsorted(rows, np.arange(count + 1))
        included = sparse.csr_array((np.ones(len(draws)), draws, starts), bits.shape)
        if (rare := self.rare) is None:
            return self.columns, terms, included
        shape = len(rare.starts) - 1, self.n_samples
        others = sparse.csr_array((np.ones(len(rare.draws)), rare.draws, rare.starts), shape)
        return (
            np.append(self.columns, rare.columns),
            np.append(terms, rare.terms + count),
            sparse.vstack([included, others], "csr"),
        )

    def _coverage(self, terms: Ints | Mask) -> float:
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
        """Yield the columns, the probability and the purity of each set.

        A set starts from a likely term, and takes its proxies until `level` of the draws hold one.
        """
        count = len(self.included)
        is_proxy, is_unassigned = np.eye(count, dtype=bool), np.ones(count, bool)
        is_proxy[*self.pairs] = is_proxy[*self.pairs[::-1]] = self.correlations > MIN_PURITY
        sizes = np.bitwise_count(self.included).sum(axis=1)
        probabilities = sizes / self.n_samples
        # Python's integers serve as sets of draws and of terms, and are far quicker than arrays.
        draws = _as_integers(self.included)
        proxies = _as_integers(np.packbits(is_proxy, axis=1, bitorder="little"))
        unassigned, within_reach = (1 << count) - 1, np.einsum("ij,j->i", is_proxy, probabilities)
        seeds = np.flatnonzero(within_reach >= level - 1e-9).tolist()
        # A proxy that mostly occurs beside the set may be a second signal with a set of its own, so
        # the first pass skips it. Those that get none may complete a set in the second pass.
        for least_gains, seed in product((((sizes + 1) // 2).tolist(), [0] * count), seeds):
            if not is_unassigned[seed] or within_reach[seed] < level - 1e-9:
                continue
            members, covered = _grow(
                seed, level * self.n_samples, draws, proxies, unassigned, least_gains
            )
            if (probability := covered / self.n_samples) >= level:
                is_unassigned[members] = False
                unassigned -= sum(1 << term for term in members)
                within_reach -= is_proxy[:, members] @ probabilities[members]
                columns = [self.columns[self.starts[t] : self.starts[t + 1]] for t in members]
                yield np.concatenate(columns), probability, self._purity(members)
                # Among many proxies, every further seed would fail only after a long search.
                if len(members) > 1 and self._coverage(is_unassigned) < level:
                    return

    def _purity(self, members: list[int]) -> float:
        """Return the least correlation between two of these terms, which must be sorted."""
        if len(members) == 1:
            return 1.0
        is_member = np.bincount(members, minlength=len(self.included)) > 0
        is_inside, correlation = is_member[self.pairs].all(axis=0), np.eye(len(members))
        a, b = np.searchsorted(members, self.pairs[:, is_inside])
        correlation[a, b] = correlation[b, a] = self.correlations[is_inside]
        return float(correlation.min())


def _grow(
    seed: int,
    enough: float,
    draws: list[int],
    proxies: list[int],
    unassigned: int,
    least_gains: list[int],
) -> tuple[list[int], int]:
    """Return the terms of the set that starts from `seed`, and how many draws hold one of them.

    Each proxy of all the members joins in its turn, if it adds at least its least gain in draws.
    """
    members, covered, candidates = [seed], draws[seed], (proxies[seed] & unassigned) ^ (1 << seed)
    count = covered.bit_count()
    while candidates and count < enough:
        lowest_bit = candidates & -candidates
        candidates ^= lowest_bit
        term = lowest_bit.bit_length() - 1
        joined = covered | draws[term]
        if (size := joined.bit_count()) - count >= least_gains[term]:
            members.append(term)
            covered, count, candidates = joined, size, candidates & proxies[term]
    return sorted(members), count


def _as_integers(bits: NDArray[np.uint8]) -> list[int]:
    """Return each row of packed bits as one integer."""
    data, width = bits.tobytes(), bits.shape[1]
    return [int.from_bytes(data[i * width : (i + 1) * width], "little") for i in range(len(bits))]
