"""What a fit learnt beside its estimates, for summaries and later checks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsreg import _core
from hsreg._input.names import listed, name_of
from hsreg._model.problem import Problem
from hsreg._util.notices import Note
from hsreg._util.typing import Ints, Mask


@dataclass(frozen=True)
class Facts:
    """Pickled by field name: never rename one, and give a new one a default true of older fits."""

    n_samples: float = 0.0
    unpenalized: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    notes: tuple[Note, ...] = ()  # about the data
    binding_cap: int | None = None  # the search's size cap, if the best mode reached it
    path_binds: bool = False  # whether the best point is at the end of the path
    has_offset: bool = False
    has_strata: bool = False
    has_entry: bool = False
    terms: Ints | None = None  # for each column, the first of its group
    supports: dict[str, Any] | None = None  # `SampledSupports` by field name
    baseline: dict[str, Any] | None = None  # `Baseline` by field name
    group_variance: float = 0.0  # of all latent effects, in the units of the linear predictor
    draws: dict[str, Any] | None = None  # `CoefficientDraws` by field name
    gain: float | None = None  # the log evidence of the best mode over the empty one
    diagnostics: dict[str, Any] | None = None  # `Diagnostics` by field name, but for its notes
    background_chance: float | None = None  # the posterior probability that there is one
    n_associated: int | None = None  # features, one at a time; counted where few are claimed
    exposures: tuple[dict[str, Any], ...] = ()  # each `Effect` by field name
    predictive: dict[str, Any] | None = None  # `Predictive` by field name
    groups: tuple[dict[str, Any], ...] = ()  # each column's `Intercepts` by field name
    group_baseline: dict[str, Any] | None = None  # the `Baseline` beside known intercepts
    curves: dict[str, Any] | None = None  # `Curves` by field name


def facts_about(problem: Problem, selected: Mask, twins: Iterable[_core.Twin]) -> Facts:
    names, notes = problem.model.names, []
    if problem.y_is_constant:
        notes.append(Note("constant_y", "y is constant, so there is nothing to explain."))
    if len(problem.free.redundant):
        text = (
            "Left at zero, as combinations of the intercept and earlier unpenalized columns: "
            f"{listed(names, problem.free.redundant)}."
        )
        notes.append(Note("redundant_unpenalized", text))
    for feature, others in sorted(_twins_of(problem, selected, twins).items()):
        text = (
            f"{name_of(names, feature)} has twins (correlation beyond 0.999) that the data can "
            f"hardly tell from it: {listed(names, sorted(others))}."
        )
        notes.append(Note("twins", text))
    return Facts(
        problem.n_samples, problem.free.features, tuple(notes), has_offset=problem.has_offset
    )


def _twins_of(problem: Problem, selected: Mask, near: Iterable[_core.Twin]) -> dict[int, list[int]]:
    """The near copies of each selected feature, and the exact copies that were merged away."""
    twins: dict[int, list[int]] = {}
    for pair in near:
        twins.setdefault(pair.feature, []).append(pair.twin)
    first = problem.first_copy
    copies = np.flatnonzero(first != np.arange(len(first)))
    if not len(copies):
        return twins
    originals = first[copies]
    for feature in np.flatnonzero(selected).tolist():
        if (found := copies[np.isin(originals, [feature, *twins.get(feature, [])])]).size:
            twins.setdefault(feature, []).extend(found.tolist())
    return twins
