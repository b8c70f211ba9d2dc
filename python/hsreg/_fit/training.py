"""The record of its training data that every estimator keeps, with the notes on its columns."""

from collections.abc import Iterable, Sequence

import numpy as np

from hsreg import _core
from hsreg._input.names import listed, name_of
from hsreg._model.problem import Problem
from hsreg._posterior.training import Training
from hsreg._util.notices import Note
from hsreg._util.typing import Mask


def training_of(
    problem: Problem, notes: Sequence[Note], n_samples: float | None = None
) -> Training:
    """`n_samples` is needed only where the problem's weights differ from the user's."""
    family, y = problem.model.family, problem.rows.y
    return Training(
        n_samples=problem.n_samples if n_samples is None else n_samples,
        unpenalized=problem.unpenalized.features,
        notes=tuple(notes),
        has_offset=problem.has_offset,
        has_strata=family.strata(y) is not None,
        has_entry=family.has_delayed_entry(y),
    )


def notes_on_columns(
    problem: Problem, selected: Mask, twins: Iterable[_core.NearDuplicate]
) -> list[Note]:
    """Return the notes on a constant y, redundant columns, and copies of selected ones.

    `twins` are the near copies to name. Exact copies are named for each `selected` feature.
    """
    names, notes = problem.model.names, []
    if problem.y_is_constant:
        notes.append(Note("constant_y", "y is constant, so there is nothing to explain."))
    redundant = problem.unpenalized.redundant
    # The intercept implies one level of an unpenalised text column, and centring then fills it in.
    for levels in problem.model.centred_levels if len(redundant) else ():
        if np.isin(levels, problem.unpenalized.features).any():
            redundant = np.setdiff1d(redundant, levels)
    if len(redundant):
        text = (
            "Left at zero, as combinations of the intercept and earlier unpenalized columns: "
            f"{listed(names, redundant)}."
        )
        notes.append(Note("redundant_unpenalized", text))
    for feature, others in sorted(_twins_of(problem, selected, twins).items()):
        text = (
            f"{name_of(names, feature)} has twins (correlation beyond 0.999) that the data can "
            f"hardly tell from it: {listed(names, sorted(others))}."
        )
        notes.append(Note("twins", text))
    return notes


def _twins_of(
    problem: Problem, selected: Mask, near: Iterable[_core.NearDuplicate]
) -> dict[int, list[int]]:
    """Return the near copies of each selected feature, and its exact copies that were merged."""
    twins: dict[int, list[int]] = {}
    for pair in near:
        twins.setdefault(pair.feature, []).append(pair.duplicate)
    first = problem.first_copy
    copies = np.flatnonzero(first != np.arange(len(first)))
    if not len(copies):
        return twins
    originals = first[copies]
    for feature in np.flatnonzero(selected).tolist():
        if (found := copies[np.isin(originals, [feature, *twins.get(feature, [])])]).size:
            twins.setdefault(feature, []).extend(found.tolist())
    return twins
