"""Running the core's Markov chains over supports."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.spectra import spectrum_of
from hsreg._util.arguments import as_seeds, check_flag, check_positive
from hsreg._util.memory import require_memory
from hsreg._util.typing import Seed

_MOST_EFFORT = 1e4  # This takes hours on a small problem.


@dataclass(frozen=True)
class ChainSettings:
    probabilities: bool
    background: Any
    average: bool
    effort: float
    random_state: Seed
    caps_background: bool = True  # Without the cap, the background may take effects of any size.

    def __post_init__(self) -> None:
        check_flag(self.probabilities, "probabilities")
        check_flag(self.average, "average")
        if check_positive(self.effort, "effort") > _MOST_EFFORT:
            raise ValueError(f"effort must be at most {_MOST_EFFORT:g}; got {self.effort!r}.")
        if not isinstance(self.background, bool | np.bool_) and self.background != "auto":
            raise ValueError(f"background must be 'auto', True or False; got {self.background!r}.")


def run_chains(search: Search, settings: ChainSettings, for_claims: bool) -> _core.Inclusion:
    """Run chains `for_claims`, which keep draws, or else for the posterior mean alone."""
    problem, is_auto = search.problem, isinstance(settings.background, str)
    if settings.background:
        # The background needs an eigendecomposition: docs/model/computation.md, "Shortcuts".
        side = min(problem.n_rows, problem.n_features) * problem.n_outputs
        side = side if side <= 5000 else 2000
        require_memory(40 * side**2, "The background", "Set background=False.")
    request = _core.InclusionSettings(
        prior=_core.Prior(max_size=0) if problem.y_is_constant else search.prior,
        noise=search.known_noise,
        background_probability=None if is_auto else float(settings.background),
        may_skip_background=is_auto and for_claims,
        makes_claims=settings.caps_background,
        wants_outside_mean=bool(settings.average),
        # The draws give the held-out predictions by which the average is mixed with a ridge.
        wants_draws=for_claims or problem.model.family.ridge_name is not None,
        wants_unpenalized_draws=for_claims and len(problem.unpenalized.features) > 0,
        effort=float(settings.effort),
        distant=search.distant,
        seed=as_seeds(settings.random_state, 1)[0],
    )
    return _core.sample_supports(problem.core, search.best, request, spectrum_of)
