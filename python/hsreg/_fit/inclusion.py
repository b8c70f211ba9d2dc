"""Inclusion probabilities, from chains over supports."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from hsreg import _core
from hsreg._fit.chains import chain_seeds
from hsreg._fit.claims import SampledSupports, sampled_supports
from hsreg._fit.search import Search
from hsreg._model.problem import Problem
from hsreg._util.arguments import check_flag
from hsreg._util.memory import require_memory
from hsreg._util.notices import warn
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats, Ints, Seed

_MOST_DISAGREEMENT = 0.15  # the standard error of a probability


@dataclass(frozen=True)
class InclusionSettings:
    probabilities: bool
    background: Any
    average: bool
    random_state: Seed

    def __post_init__(self) -> None:
        check_flag(self.probabilities, "probabilities")
        check_flag(self.average, "average")
        if not isinstance(self.background, bool | np.bool_) and self.background != "auto":
            raise ValueError(f"background must be 'auto', True or False; got {self.background!r}.")


@dataclass(frozen=True)
class Probabilities:
    of_features: Floats
    background_share: float
    supports: SampledSupports
    notes: list[str]


def run_chains(
    found: Search, cap: int, settings: InclusionSettings, effort: float = 1, predict: bool = False
) -> _core.Inclusion:
    """A list should blame a background only on a sign of one, but a prediction gains from it."""
    problem, is_auto = found.problem, isinstance(settings.background, str)
    if settings.background:
        side = min(problem.n_rows, problem.n_features) * problem.outputs
        side = side if side <= 5000 else 2000
        require_memory(40 * side**2, "The background", "Set background=False.")
    request = _core.InclusionSettings(
        max_size=0 if problem.y_is_constant else cap,
        noise=found.noise,
        background_prior=0.5 if is_auto else float(settings.background),
        test_background=is_auto and not predict,
        effort=effort,
        seed=chain_seeds(settings.random_state, 1)[0],
    )
    return _core.sample_supports(problem.core, found.best, request)


def first_of_kind(problem: Problem) -> tuple[Ints, Ints]:
    """For each feature, the first of its term or its exact copies, and how many copies it has."""
    first = problem.core.first_copy
    terms = np.arange(problem.n_features) if problem.model.terms is None else problem.model.terms
    return terms[first], np.bincount(first)[first]


def find_probabilities(found: Search, cap: int, settings: InclusionSettings) -> Probabilities:
    with stage("Finding probabilities"):
        problem, sample = found.problem, run_chains(found, cap, settings)
    terms, n_copies = first_of_kind(problem)
    of_terms = np.zeros(problem.n_features)
    np.maximum.at(of_terms, terms, sample.probability[:: problem.outputs])
    chance = of_terms[terms] / n_copies
    chance[problem.model.excluded], chance[problem.model.unpenalized] = 0, 1
    notes = []
    if sample.disagreement > _MOST_DISAGREEMENT:
        notes.append(
            "The chains behind the probabilities disagree, by a standard error of up to "
            f"{sample.disagreement:.2f}: distant sets of features fit about as well. Compare "
            "several values of random_state, and trust only what they share."
        )
        warn(notes[-1], ConvergenceWarning)
    if not sample.background_is_exact:
        notes.append(
            "The background is approximate at this size: it is drawn from an even sample of the "
            "columns."
        )
    supports = sampled_supports(problem, sample, terms, of_terms)
    return Probabilities(chance, sample.background_share, supports, notes)
