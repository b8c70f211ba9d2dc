"""The posterior mean, pooled over chains that start from unrelated sets of features."""

from dataclasses import replace

import numpy as np

from hsreg import _core
from hsreg._fit.inclusion import InclusionSettings, run_chains
from hsreg._fit.search import Search, SearchSettings
from hsreg._util.parallel import stage
from hsreg._util.typing import Floats

_RIVAL_GAP = 12  # nats
_MOST_RIVALS = 4
_DEAR_BACKGROUND = 1000  # rows and columns


def posterior_mean(
    found: Search, cap: int, settings: InclusionSettings
) -> tuple[_core.Fit, Floats]:
    """Also returns each of the core's columns' probability."""
    with stage("Averaging"):
        starts = [found.best, *_rivals(found, cap)]
        effort = max(1.0, 3 / len(starts))
        runs = [
            run_chains(replace(found, modes=[start]), cap, settings, effort, predict=True)
            for start in starts
        ]
    coef = np.zeros(found.problem.n_features * found.problem.outputs)
    for run in runs:
        coef[run.mean.columns] += run.mean.coef / len(runs)
    columns, free = np.flatnonzero(coef), np.mean([run.mean.free for run in runs], axis=0)
    chances = np.mean([run.probability for run in runs], axis=0)
    return _core.Fit(columns=columns, coef=coef[columns], free=free), chances


def _rivals(found: Search, cap: int) -> list[_core.Mode]:
    """Modes that share no feature and fit nearly as well. Chains seldom pass between such modes."""
    problem, last = found.problem, found.best
    rivals: list[_core.Mode] = []
    is_dear = min(problem.n_rows, problem.n_features) > _DEAR_BACKGROUND
    request = _core.SearchSettings(
        max_size=cap, noise=found.noise, quick=True, stopping=SearchSettings().polishing()[1]
    )
    core = problem.core
    while len(last.slab_fit.columns) and len(rivals) < (1 if is_dear else _MOST_RIVALS):
        core = core.without(last.slab_fit.columns)
        last = _core.search_modes(core, problem.null, request).modes[0]
        if last.log_evidence < found.best.log_evidence - _RIVAL_GAP:
            break
        last.family = found.best.family
        rivals.append(last)
    return rivals
