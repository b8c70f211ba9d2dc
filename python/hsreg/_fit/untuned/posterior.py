"""The posterior over supports, from the core's chains."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.claims import FDR, SampledSupports, claimed, sampled_supports
from hsreg._fit.untuned.sandwich import Widening
from hsreg._model.problem import Model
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
    makes_claims: bool = True  # if not, an even background may take effects of any size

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

    def claims(self, model: Model) -> Ints:
        """The penalised features that a summary claims."""
        is_claimed = claimed(self.probability, model.terms, model.unpenalized, FDR)
        return np.setdiff1d(np.flatnonzero(is_claimed), model.unpenalized)

    def widened(self, widening: Widening) -> "Posterior":
        probability = widening.applied(self.probability)
        kept = probability / self.probability.clip(1e-300)
        return Posterior(self.chains, probability, self.error * kept, self.supports.thinned(kept))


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
    supports = sampled_supports(problem, chains, leaders, of_terms[0])
    return Posterior(chains, probability, error, supports)
