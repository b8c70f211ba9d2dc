"""The notes on how the rows depend on each other, and on dependence that went unmodelled."""

import numpy as np

from hsreg._data.replicates import shares_cells
from hsreg._fit.serial_correlation import notes_on_series
from hsreg._fit.untuned.study.subjects import Subjects
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import apply_coef
from hsreg._posterior.posterior import Dependence
from hsreg._util.notices import Note


def notes_on_dependence(fit: OutcomeFit, dependence: Dependence) -> list[Note]:
    if not fit.noise.has_rows:
        return []
    search, subjects = fit.search, fit.noise.study.subjects
    notes, design = _on_subjects(subjects, dependence), subjects.design
    if design.times is not None and not subjects.is_collapsed:
        text = (
            f"A level of sd {np.sqrt(search.level_variance):.3g} drifts in time, with a lag-one "
            f"autocorrelation of {search.best.family.autocorrelation:.2f} at the median time step."
            if search.level_variance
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
    if design.times is None and not design.is_matched:
        notes += _on_stacked_imputations(fit) + _on_unmodelled_series(fit)
    return notes


def _on_stacked_imputations(fit: OutcomeFit) -> list[Note]:
    rows, subjects = fit.noise.study.rows, fit.noise.study.subjects
    if subjects.are_given or subjects.design.has_frequency_weights:
        return []
    if not shares_cells(rows, fit.task.model.family.observed_columns(rows.y), subjects.cluster):
        return []
    text = (
        "Many rows have the y and most of the cells of another, as stacked imputations do. "
        "They were taken as different subjects, so features may be false. Pass each row's "
        "subject as groups."
    )
    return [Note("shared_cells", text, is_warning=True)]


def _on_unmodelled_series(fit: OutcomeFit) -> list[Note]:
    rows, subjects = fit.noise.study.rows, fit.noise.study.subjects
    coef, intercept = fit.search.problem.full_coef(fit.solution.fit)
    eta = ((apply_coef(rows.X, coef) + intercept).T + rows.offset).T
    if len(subjects.factors()) > 1:
        # Rows that are sorted by a second column of groups share its intercepts, which is no drift.
        problem, contrasts = fit.search.problem, fit.task.model.family.contrasts
        fixed = problem.core.eta(fit.solution.fit)
        effects = (fit.search.best.family.with_effects(fixed) - fixed).reshape(-1, len(eta))
        eta = eta + problem.y_scale * (contrasts @ effects).T.reshape(eta.shape)
    within_groups = subjects.are_given and not subjects.is_collapsed
    if subjects.design.accepts_times:
        remedy = "Pass the rows' times as order."
    elif within_groups:
        remedy = (
            "The drift is within the groups, so split each into shorter stretches, and pass those "
            "as a second column."
        )
    else:
        remedy = "Pass groups that each hold a stretch of neighbouring rows."
    family = fit.task.model.family
    return notes_on_series(rows, family, eta, subjects.cluster, within_groups, remedy)


def _on_subjects(subjects: Subjects, dependence: Dependence) -> list[Note]:
    notes, effective = [], f"{dependence.effective_rows:.0f} independent rows"
    if subjects.n_merged:
        text = (
            "Some rows, or units of whole-number weight, are copies of others: "
            f"{subjects.n_merged:.10g} in all. Replicates of one subject add no evidence; "
            "replicates='independent' counts them."
        )
        notes.append(Note("copied_rows", text))
    how = "The groups make" if subjects.are_given else "Replicates, found as near copies in X, make"
    if subjects.is_collapsed:
        text = f"{how} {subjects.n_clusters} subjects, and each counts as one observation."
        notes.append(Note("replicated_rows", text))
    if isinstance(sds := dependence.group_sd, np.ndarray):
        parts = [
            f"{sd:.3g} for the {len(each.labels)} of "
            + (each.name if isinstance(each.name, str) else f"column {place + 1} of groups")
            for place, (each, sd) in enumerate(zip(subjects.design.groups, sds, strict=True))
        ]
        text = f"The random intercepts have an sd of {', and '.join(parts)}."
        notes.append(Note("correlated_rows", text))
    elif sds and not subjects.is_collapsed:
        text = (
            f"{how} {subjects.n_clusters} subjects, whose random intercepts have an sd of "
            f"{sds:.3g}, for a correlation of {dependence.row_correlation:.2f}. A feature that is "
            f"constant within them has the evidence of {effective}."
        )
        notes.append(Note("correlated_rows", text))
    elif subjects.has_uneven_importance and not notes:
        text = f"The weights shape the estimates. The evidence is that of {effective}."
        notes.append(Note("uneven_weights", text))
    return notes
