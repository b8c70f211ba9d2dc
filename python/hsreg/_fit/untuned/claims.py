"""What inclusion probabilities support: a list at a false discovery rate, or credible sets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg import _core
from hsreg._input.matrices import row_blocks
from hsreg._model.problem import Problem
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.typing import Floats, Ints, Mask

FDR = 0.1  # of the claims that a summary prints, and that the best sparse model holds
_LEAST_PURITY = 0.5
_MOST_COLUMNS = 600
_LEADING_TERMS = 5


@dataclass(frozen=True, eq=False)
class CredibleSet(PicklesByPublicName):
    """Features of which at least one probably matters, and which can stand in for each other.

    Attributes
    ----------
    indices : ndarray of int
        Their positions in X, likeliest first.
    features : list of str
        Their names.
    probability : float
        That at least one of them is in the model.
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
class SampledSupports:
    """The likeliest terms, in that order. Pickled by field name."""

    columns: Ints  # of each term in turn, with its exact copies
    starts: Ints  # where each term's begin, and where the last ends
    included: NDArray[np.uint8]  # (term, sample), eight equally likely samples to a byte
    n_samples: int
    pairs: Ints  # (2, pair): the terms that are correlated enough to share a set
    correlations: Floats

    def has_stand_ins(self, level: float) -> bool:
        """Whether one of the likeliest terms is this sure to be in, or else a correlate of it."""
        for term in range(min(len(self.included), _LEADING_TERMS)):
            block = self.pairs[:, (self.pairs == term).any(axis=0)].ravel()
            met = np.bitwise_or.reduce(self.included[np.unique(block)], initial=0)
            if _count(met) >= level * self.n_samples:
                return True
        return False

    def thinned(self, kept: Floats) -> "SampledSupports":
        """Each term stays in this share of its samples. `kept` has a value for each feature."""
        shares = kept[self.columns[self.starts[:-1]]]
        stays = np.random.default_rng(0).random((len(shares), self.n_samples)) < shares[:, None]
        return replace(self, included=self.included & np.packbits(stays, axis=1))

    def credible_sets(
        self, level: float, as_set: Callable[[Ints, float, float], CredibleSet]
    ) -> list[CredibleSet]:
        """Around each likely term, add its correlates until `level` of the samples meet the set."""
        count = len(self.included)
        correlation = np.eye(count)
        correlation[*self.pairs] = correlation[*self.pairs[::-1]] = self.correlations
        is_free, found = np.ones(count, bool), []
        shares = np.bitwise_count(self.included).sum(axis=1) / self.n_samples
        # A correlate that mostly occurs beside the set may be a second signal, and have a set of
        # its own. Those that get none then serve the sets that fell short.
        for takes_any, seed in product((False, True), range(count)):
            if not is_free[seed]:
                continue
            within_reach = shares @ (is_free & (correlation[seed] > _LEAST_PURITY))
            if within_reach < level - 1e-9:
                continue
            members, probability = self._grow(seed, level, correlation, is_free, takes_any)
            if probability >= level:
                is_free[members] = False
                columns = np.concatenate(
                    [self.columns[self.starts[t] : self.starts[t + 1]] for t in members]
                )
                found.append(
                    as_set(columns, probability, float(correlation[np.ix_(members, members)].min()))
                )
        return found

    def _grow(
        self, seed: int, level: float, correlation: Floats, is_free: Mask, takes_any: bool
    ) -> tuple[list[int], float]:
        members, met, is_pure = [seed], self.included[seed], correlation[seed] > _LEAST_PURITY
        for term in np.flatnonzero(is_pure & is_free):
            if _count(met) >= level * self.n_samples:
                break
            own = self.included[term]
            if (
                term != seed
                and is_pure[term]
                and (takes_any or 2 * _count(own & met) <= _count(own))
            ):
                members.append(int(term))
                met, is_pure = met | own, is_pure & (correlation[term] > _LEAST_PURITY)
        return sorted(members), _count(met) / self.n_samples


def _count(bits: NDArray[np.uint8]) -> int:
    return int(np.bitwise_count(bits).sum())


def sampled_supports(
    problem: Problem, found: _core.Inclusion, terms: Ints, chance: Floats
) -> SampledSupports:
    """`terms` has each feature's first of its term, copies or owner; `chance` is theirs."""
    members, n_samples = terms[found.members // problem.outputs], len(found.starts) - 1
    leaders = np.flatnonzero(np.bincount(members, minlength=1))
    leaders = leaders[np.argsort(-chance[leaders], kind="stable")][:_MOST_COLUMNS]
    leaders = leaders[chance[leaders] > 1e-3]
    place = np.full(len(terms), len(leaders))
    place[leaders] = np.arange(len(leaders))
    included = np.zeros((len(leaders) + 1, n_samples), bool)
    included[place[members], np.repeat(np.arange(n_samples), np.diff(found.starts))] = True
    columns = np.flatnonzero(place[terms[: problem.n_plain]] < len(leaders))
    columns = columns[np.argsort(place[terms[columns]], kind="stable")]
    owners = place[terms[columns]]
    starts = np.searchsorted(owners, np.arange(len(leaders) + 1))
    usable = problem.inverse_scale[columns] > 0
    pairs, correlations = _correlated(problem, columns[usable], owners[usable])
    return SampledSupports(
        columns, starts, np.packbits(included[:-1], axis=1), n_samples, pairs, correlations
    )


def _correlations(problem: Problem, columns: Ints) -> NDArray[Any]:
    rows, products = problem.rows, np.zeros((len(columns) + 1, len(columns) + 1), np.float32)
    for part, block in row_blocks(rows.X, columns):
        block -= problem.shift[columns]
        scaled = np.ones((len(block), len(products)), np.float32, order="F")
        np.multiply(
            block,
            problem.inverse_scale[columns],
            out=scaled[:, 1:],
            where=rows.weights[part, None] > 0,
        )
        scaled *= np.sqrt(rows.weights[part, None] / problem.n_samples)
        products += scaled.T @ scaled
    means, products = products[1:, :1], products[1:, 1:]
    if problem.model.intercept and not problem.is_condensed:
        products -= means * means.T
    return products


def _correlated(problem: Problem, columns: Ints, owners: Ints) -> tuple[Ints, Floats]:
    """The pairs of terms whose closest columns are correlated enough to share a set."""
    if problem.correlations is None:
        products = _correlations(problem, columns)
    else:
        products = problem.correlations[np.ix_(columns, columns)]
    a, b = np.divmod(np.flatnonzero(np.abs(products) > _LEAST_PURITY), len(columns))
    a, b = a[owners[a] < owners[b]], b[owners[a] < owners[b]]
    sizes = np.minimum(np.abs(products[a, b]), 1).astype(float)
    order = np.argsort(sizes)  # so that the largest of a pair of terms is written last
    return np.array([owners[a], owners[b]])[:, order], sizes[order]


def claimed(chances: Floats, terms: Ints | None, free: Ints, fdr: float) -> Mask:
    """The columns of the terms within this false discovery rate, and the free ones."""
    terms = np.arange(len(chances)) if terms is None else terms
    is_counted = terms == np.arange(len(terms))
    is_counted[free] = False
    # Sure features would otherwise leave room in the mean for unlikely ones.
    is_counted &= chances > min(0.5, 1 - fdr)
    mask = np.zeros(len(chances), bool)
    mask[is_counted] = within_rate(1 - chances[is_counted], fdr)
    mask[free] = True
    return mask[terms]


def within_rate(errors: Floats, rate: float) -> Mask:
    """The largest set whose mean chance of an error is at most `rate`. Ties go together."""
    ordered = np.sort(errors)
    refused = ordered[np.cumsum(ordered) / np.arange(1, len(ordered) + 1) > rate]
    return errors < (refused[0] if len(refused) else 1)
