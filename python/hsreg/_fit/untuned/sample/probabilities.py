"""From the chains' terms to each feature's inclusion probability."""

from dataclasses import dataclass

import numpy as np

from hsreg import _core
from hsreg._fit.untuned.sample.margins import MarginTally
from hsreg._fit.untuned.sample.sandwich import VarianceInflation
from hsreg._model.problem import Problem
from hsreg._model.splines import BASIS_SIZE
from hsreg._model.term_basis import TermBasis
from hsreg._posterior.claims import DEFAULT_FDR, claimed
from hsreg._util.typing import ExpandedColumns, Floats, Mask


@dataclass(frozen=True)
class Probabilities:
    """Inclusion probabilities. A column's line and its curve are separate terms."""

    of_features: Floats  # For each expanded column, that its term is in.
    error: Floats  # The Monte Carlo standard error of each of those.
    of_own_parts: Floats  # For each encoded column, that it acts as a line or through a curve.
    of_columns: Floats  # That it does so, or is a margin of an interaction that is in.

    def of_curves(self, problem: Problem) -> Floats:
        """Return, for each encoded column, the probability that its effect is curved."""
        p = problem.n_encoded
        out = np.zeros(p)
        out[problem.parents[p:]] = self.of_features[p:]
        return out

    def claimed_features(self, problem: Problem) -> ExpandedColumns:
        """Return the penalised features behind the claims at the default rate."""
        terms, unpenalized = problem.terms[: problem.n_encoded], problem.model.unpenalized
        return self._behind(problem, claimed(self.of_columns, terms, unpenalized, DEFAULT_FDR))

    def likely_features(self, problem: Problem) -> ExpandedColumns:
        """Return the penalised features of the median probability model, with those over 0.5."""
        return self._behind(problem, self.of_own_parts > 0.5)

    def _behind(self, problem: Problem, columns: Mask) -> ExpandedColumns:
        """Return the features through which these encoded columns act: a line, a curve, or both."""
        parents, likeliest = problem.terms[problem.parents], np.zeros(problem.n_encoded)
        np.maximum.at(likeliest, parents, self.of_features)
        is_needed = columns[parents] & (self.of_features >= np.minimum(likeliest[parents], 0.5))
        return np.setdiff1d(np.flatnonzero(is_needed), problem.model.unpenalized)


class ChainTally:
    """The chains' estimates by feature, under the model's own variances."""

    def __init__(self, problem: Problem, chains: _core.Inclusion, basis: TermBasis | None) -> None:
        self._problem, model, first = problem, problem.model, problem.first_copy
        leaders = problem.terms[first]
        of_terms = np.zeros((2, problem.n_features))
        for row, values in zip(of_terms, (chains.probability, chains.error), strict=True):
            np.maximum.at(row, leaders, values[:: problem.n_outputs])
        # Exact copies were fitted as one column, and share its probability.
        self.probability, self._error = of_terms[:, leaders] / np.bincount(first)[first]
        self.probability[model.excluded], self.probability[model.unpenalized] = 0, 1
        # For each feature, the first of all that it enters with, is a copy of, or is the curve of.
        self.leaders: ExpandedColumns = leaders[problem.parents]
        self._without_line = self._share_without_line(chains)
        through_curves = np.bincount(
            self.leaders, self._without_line * self.probability, problem.n_features
        )
        # These pair each leader with a draw that holds it.
        self.members = self.leaders[problem.features_of(chains.members)]
        self.draws = np.arange(len(chains.starts) - 1).repeat(np.diff(chains.starts))
        self._margins = None
        if basis is not None:
            self._margins = MarginTally(basis.margins, self.leaders, self.members, self.draws)
            self.members, self.draws = self._margins.members, self._margins.draws
            self._error = self._margins.errors(self.probability, self._error)
        self.of_leaders: Floats = self.with_holders(of_terms[0] + through_curves)

    def with_holders(self, probability: Floats) -> Floats:
        """Return the probabilities with a margin counted as in whenever its interaction is."""
        if self._margins is None:
            return probability
        p = self._problem.n_encoded
        return np.append(self._margins.closed(probability[:p]), probability[p:])

    def probabilities(self, inflation: VarianceInflation | None) -> Probabilities:
        """Return the probabilities, lowered where the sandwich check found too small a variance."""
        probability, error = self.probability, self._error
        if inflation is not None:
            probability = inflation.lowered(self.probability)
            error = error * probability / self.probability.clip(1e-300)
        own = self._of_columns(probability)
        return Probabilities(probability, error, own, self.with_holders(own))

    def _of_columns(self, probability: Floats) -> Floats:
        problem, p = self._problem, self._problem.n_encoded
        if problem.model.splines is None:
            return probability
        added = np.bincount(problem.terms[problem.parents], self._without_line * probability, p)
        # Monte Carlo error must not leave a column less probable than its own curve.
        of_curves = np.zeros(p)
        np.maximum.at(of_curves, problem.terms[problem.parents[p:]], probability[p:])
        return np.clip(probability[:p] + added[problem.terms[:p]], of_curves[problem.terms[:p]], 1)

    def _share_without_line(self, chains: _core.Inclusion) -> Floats:
        """Return, at each curve's first column, the share of its draws that it alone brings in."""
        problem, p, n_features = self._problem, self._problem.n_encoded, self._problem.n_features
        out = np.zeros(n_features)
        if p == n_features:
            return out
        members = problem.features_of(chains.members)
        draws = np.arange(len(chains.starts) - 1).repeat(np.diff(chains.starts))
        order = np.argsort(members, kind="stable")
        keys = (draws * n_features + self.leaders[members])[order]
        firsts = members[order][np.unique(keys, return_index=True)[1]]
        n_seen, n_first = (np.bincount(each, minlength=n_features) for each in (members, firsts))
        # One more draw, in which line and curve are independent, serves a curve that never came in.
        shares = (n_first + 1 - self.probability[problem.parents]) / (n_seen + 1)
        out[p::BASIS_SIZE] = shares[p::BASIS_SIZE]
        return out
