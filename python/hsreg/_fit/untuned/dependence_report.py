"""Figures and notes on the rows' dependence, as an untuned fit found it."""

from typing import Any

import numpy as np

from hsreg import _core
from hsreg._data.replicates import shares_cells
from hsreg._fit.dependence import notes_on_series
from hsreg._fit.search import Search
from hsreg._fit.untuned.noise import NoiseModel
from hsreg._fit.untuned.subjects import Subjects
from hsreg._input.matrices import apply_coef
from hsreg._util.notices import Note


def dependence_figures(noise: NoiseModel, found: Search) -> dict[str, Any]:
    subjects, carry, effective = noise.subjects, found.best.family.carry, found.problem.n_samples
    correlation, of_level = found.shares
    sds = np.zeros(1 if subjects is None else max(len(subjects.design.groups), 1))
    if subjects is not None and noise.dependence is not None:
        places = list(subjects.factors())
        sds[places] = np.sqrt(found.variances[: len(places)])
        # The variance of a group's mean, over that of one row, is the first part plus the second.
        sizes = np.bincount(
            subjects.cluster if subjects.has_clusters else 0 * subjects.cluster, subjects.weights()
        )
        sizes, inflation = sizes[sizes > 0], 1 + 2 * of_level * carry / (1 - carry)
        own = np.clip(sizes / inflation, np.minimum(sizes, 1), sizes)
        effective = float(np.sum(1 / (correlation + (1 - correlation) / own)))
    is_single = subjects is not None and subjects.clusters_are_single
    return {
        "row_correlation": 1.0 if is_single else correlation,
        "group_sd": sds if len(sds) > 1 else float(sds[0]),
        "serial_correlation": of_level * carry,
        "effective_rows": effective,
    }


def notes_on_dependence(
    noise: NoiseModel, found: Search, figures: dict[str, Any], best: _core.Solution
) -> list[Note]:
    if (subjects := noise.subjects) is None:
        return []
    notes = _about_groups(subjects, figures)
    if subjects.design.times is not None and not subjects.clusters_are_single:
        text = (
            f"A level of sd {np.sqrt(found.level_variance):.3g} drifts in time, and keeps a "
            f"correlation of {found.best.family.carry:.2f} across the median gap."
            if found.level_variance
            else "The rows show no drift in time."
        )
        notes.append(Note("autoregressive", text))
    if subjects.has_unclear_weights:
        text = (
            "The whole-number weights were taken as a frequency table's counts, of "
            f"{subjects.n_observations:.10g} independent rows. If they are survey weights, that "
            "makes noise look certain: divide them by their mean. If they are counts, pass "
            "replicates='independent' to say so."
        )
        notes.append(Note("counts_or_survey_weights", text, is_warning=True))
    design = subjects.design
    if design.times is not None or design.is_matched or noise.rows is None:
        return notes
    if not (subjects.are_given or design.literal) and shares_cells(
        noise.rows, found.problem.model.family.observed_columns(noise.rows.y), subjects.cluster
    ):
        text = (
            "Many rows have the y and most of the cells of another, as stacked imputations do. "
            "They were taken as different subjects, so features may be false. Pass each row's "
            "subject as groups."
        )
        notes.append(Note("shared_cells", text, is_warning=True))
    coef, intercept = found.problem.full_coef(best.fit)
    eta = ((apply_coef(noise.rows.X, coef) + intercept).T + noise.rows.offset).T
    family = found.problem.model.family
    within_groups = subjects.are_given and not subjects.clusters_are_single
    remedy = "Pass the rows' times as order."
    if family.couples_rows:
        remedy = (
            "The drift is within the groups, so split each into shorter stretches, and pass those "
            "as a second column."
            if within_groups
            else "Pass groups that each hold a stretch of neighbouring rows."
        )
    return notes + notes_on_series(noise.rows, family, eta, subjects.cluster, within_groups, remedy)


def _about_groups(subjects: Subjects, figures: dict[str, Any]) -> list[Note]:
    notes, effective = [], f"{figures['effective_rows']:.0f} independent rows"
    if subjects.n_merged:
        text = (
            f"{subjects.n_merged:.10g} rows, or units of whole-number weight, are copies of "
            "others. Replicates of one subject add no evidence; replicates='independent' counts "
            "them."
        )
        notes.append(Note("copied_rows", text))
    how = "The groups make" if subjects.are_given else "Replicates, found as near copies in X, make"
    if subjects.clusters_are_single:
        text = f"{how} {subjects.n_clusters} subjects, and each counts as one observation."
        notes.append(Note("replicated_rows", text))
    if np.ndim(sds := figures["group_sd"]):
        parts = [
            f"{sd:.3g} for the {len(each.labels)} of "
            + (each.name if isinstance(each.name, str) else f"column {place + 1} of groups")
            for place, (each, sd) in enumerate(zip(subjects.design.groups, sds, strict=True))
        ]
        text = f"The random intercepts have an sd of {', and '.join(parts)}."
        notes.append(Note("correlated_rows", text))
    elif sds:
        text = (
            f"{how} {subjects.n_clusters} subjects, whose random intercepts have an sd of "
            f"{sds:.3g}, for a correlation of {figures['row_correlation']:.2f}. A feature that is "
            f"constant within them has the evidence of {effective}."
        )
        notes.append(Note("correlated_rows", text))
    elif subjects.is_uneven and not notes:
        text = f"The weights shape the estimates. The evidence is that of {effective}."
        notes.append(Note("uneven_weights", text))
    return notes
