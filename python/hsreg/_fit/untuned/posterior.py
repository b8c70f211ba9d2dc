"""The posterior over supports, from the core's chains."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.claims import FDR, SampledSupports, claimed, sampled_supports
from hsreg._fit.untuned.sandwich import Widening
from hsreg._model.curves import WIDTH
from hsreg._model.problem import Problem
from hsreg._util.arguments import as_seeds, check_flag, check_positive
from hsreg._util.memory import require_memory
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats, Ints, Seed

_MOST_EFFORT = 1e4  # hours on a small problem


@dataclass(frozen=True)
class ChainSettings:
    probabilities: bool
    background: Any
    average: bool
    effort: float
    random_state: Seed
    makes_claims: bool = True  # if not, the background may take effects of any size

    def __post_init__(self) -> None:
        check_flag(self.probabilities, "probabilities")
        check_flag(self.average, "average")
        if check_positive(self.effort, "effort") > _MOST_EFFORT:
            raise ValueError(f"effort must be at most {_MOST_EFFORT:g}; got {self.effort!r}.")
        if not isinstance(self.background, bool | np.bool_) and self.background != "auto":
            raise ValueError(f"background must be 'auto', True or False; got {self.background!r}.")


@dataclass(frozen=True)
class Posterior:
    chains: _core.Inclusion
    probability: Floats  # of each feature
    error: Floats  # its Monte Carlo standard error
    supports: SampledSupports
    alone: Floats  # for the first column of each curve: how seldom its owner is in already

    def acting(self, problem: Problem) -> Floats:
        """For each plain feature, the probability that it acts, as a line or through a curve."""
        p, terms = problem.n_plain, problem.model.terms
        if problem.model.splines is None or terms is None:
            return self.probability
        added = np.bincount(terms[problem.owners], self.alone * self.probability, p)
        return np.minimum(self.probability[:p] + added[terms[:p]], 1)

    def claims(self, problem: Problem) -> Ints:
        """The penalised features behind a summary's claims: a line, a curve, or both."""
        model, p = problem.model, problem.n_plain
        terms = np.arange(p) if model.terms is None else model.terms
        is_claimed = claimed(self.acting(problem), terms[:p], model.unpenalized, FDR)
        owners, likeliest = terms[problem.owners], np.zeros(p)
        np.maximum.at(likeliest, owners, self.probability)
        is_held = is_claimed[owners] & (self.probability >= np.minimum(likeliest[owners], 0.5))
        return np.setdiff1d(np.flatnonzero(is_held), model.unpenalized)

    def widened(self, widening: Widening, problem: Problem) -> "Posterior":
        wider = replace(self, probability=widening.applied(self.probability))
        kept = wider.acting(problem) / self.acting(problem).clip(1e-300)
        error = self.error * wider.probability / self.probability.clip(1e-300)
        return replace(wider, error=error, supports=self.supports.thinned(kept))


def run_chains(found: Search, settings: ChainSettings, for_claims: bool) -> _core.Inclusion:
    problem, is_auto = found.problem, isinstance(settings.background, str)
    if settings.background:
        side = min(problem.n_rows, problem.n_features) * problem.outputs
        side = side if side <= 5000 else 2000
        require_memory(40 * side**2, "The background", "Set background=False.")
    request = _core.InclusionSettings(
        prior=_core.Prior(max_size=0) if problem.y_is_constant else found.prior,
        noise=found.known_noise,
        background_chance=None if is_auto else float(settings.background),
        may_skip_background=is_auto and for_claims,
        makes_claims=settings.makes_claims,
        wants_whole_mean=bool(settings.average),
        wants_draws=for_claims,
        wants_free_draws=for_claims and len(problem.free.features) > 0,
        effort=float(settings.effort),
        distant=found.distant,
        seed=as_seeds(settings.random_state, 1)[0],
    )
    return _core.sample_supports(problem.core, found.best, request)


def sample_posterior(found: Search, settings: ChainSettings) -> Posterior:
    with stage("Finding probabilities"):
        problem, chains = found.problem, run_chains(found, settings, for_claims=True)
    model, first = problem.model, problem.first_copy
    leaders = (np.arange(problem.n_features) if model.terms is None else model.terms)[first]
    of_terms = np.zeros((2, problem.n_features))
    for row, values in zip(of_terms, (chains.probability, chains.error), strict=True):
        np.maximum.at(row, leaders, values[:: problem.outputs])
    # Exact copies were fitted as one column, and share its probability.
    probability, error = of_terms[:, leaders] / np.bincount(first)[first]
    probability[model.excluded], probability[model.unpenalized] = 0, 1
    owners = leaders[problem.owners]
    alone = _alone(problem, chains, owners, probability)
    chances = of_terms[0] + np.bincount(owners, alone * probability, len(owners))
    supports = sampled_supports(problem, chains, owners, chances)
    return Posterior(chains, probability, error, supports, alone)


def _alone(problem: Problem, chains: _core.Inclusion, owners: Ints, chances: Floats) -> Floats:
    """Of the samples with each curve, the share that have no earlier term of the same owner."""
    out, p, n_features = np.zeros(len(owners)), problem.n_plain, len(owners)
    if p == n_features:
        return out
    members = chains.members // problem.outputs
    samples = np.arange(len(chains.starts) - 1).repeat(np.diff(chains.starts))
    order = np.argsort(members, kind="stable")
    firsts = np.unique((samples * n_features + owners[members])[order], return_index=True)[1]
    seen, lone = (np.bincount(m, minlength=n_features) for m in (members, members[order][firsts]))
    # One more sample, in which the two are independent, serves a curve that was never drawn.
    out[p::WIDTH] = ((lone + 1 - chances[problem.owners]) / (seen + 1))[p::WIDTH]
    return out
