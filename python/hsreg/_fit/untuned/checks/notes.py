"""Every check of an untuned fit against its data, in the order of their notes."""

import numpy as np

from hsreg import _core
from hsreg._fit.training import notes_on_columns
from hsreg._fit.untuned.checks.confounding import notes_on_confounding
from hsreg._fit.untuned.checks.dependence import notes_on_dependence
from hsreg._fit.untuned.checks.depth import notes_on_depth
from hsreg._fit.untuned.checks.formula import notes_on_formula
from hsreg._fit.untuned.checks.nesting import notes_on_nesting
from hsreg._fit.untuned.checks.nonlinearity import notes_on_nonlinearity
from hsreg._fit.untuned.checks.proportional_hazards import notes_on_proportional_hazards
from hsreg._fit.untuned.checks.separation import notes_on_separation
from hsreg._fit.untuned.sample.sandwich import VarianceInflation
from hsreg._fit.untuned.task import OutcomeFit
from hsreg._input.matrices import non_zero
from hsreg._input.names import Names, listed, listed_rows, name_of
from hsreg._posterior.posterior import Dependence
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Mask

_LARGEST_ERROR = 0.15  # A standard error this large could carry a feature from unlikely to claimed.
_NOTABLE_SD_FACTOR = 1.1  # An interval that widens by less looks the same.
_CAUSES = {
    "rows": "Some rows are noisier than others.",
    "groups": "The evidence varies more between the groups than their intercepts explain, as when "
    "each has its own slopes or trend.",
    "stretches": "The evidence varies more over time than a drifting level explains, as when "
    "effects or the noise's spread change.",
}


def notes_on_fit(fit: OutcomeFit, dependence: Dependence) -> list[Note]:
    search, problem, names = fit.search, fit.search.problem, fit.task.model.names
    notes = notes_on_dependence(fit, dependence)
    notes += _on_influence(fit)
    selected = non_zero(problem.full_coef(fit.solution.fit)[0])
    notes += notes_on_columns(problem, selected, _near_copies(search.twins, selected))
    notes += notes_on_separation(fit) + notes_on_depth(fit)
    # Intercepts that the model lacks pass for bends in the columns that are constant within them.
    notes += notes_on_nesting(fit) or notes_on_nonlinearity(search, fit.noise)
    notes += notes_on_proportional_hazards(fit)
    notes += notes_on_formula(fit)
    notes += fit.mixing.notes
    if fit.samples is not None:
        notes += _on_inflation(fit.samples.inflation, names)
        notes += notes_on_confounding(search) + _on_chains(fit.samples.chains)
        notes += _on_groups(fit, fit.samples.probabilities.of_columns)
    return notes


def _near_copies(found: list[_core.NearDuplicate], selected: Mask) -> list[_core.NearDuplicate]:
    """Return the selected features' near copies. The search may have chosen one of those."""
    pairs = [pair for pair in found if selected[pair.feature]]
    for swap in (pair for pair in found if selected[pair.duplicate] and not selected[pair.feature]):
        others = {pair.duplicate for pair in found if pair.feature == swap.feature} | {swap.feature}
        pairs += [
            _core.NearDuplicate(feature=swap.duplicate, duplicate=j, correlation=swap.correlation)
            for j in others - {swap.duplicate}
        ]
    return pairs


def _on_groups(fit: OutcomeFit, probability: Floats) -> list[Note]:
    """Return a note if a group outnumbers the rows, or if the search preferred an unlikely one."""
    problem, columns = fit.search.problem, fit.task.columns
    terms = columns.encoding.largest(problem.terms[: problem.n_encoded])
    widths = columns.encoding.expand(np.bincount(terms)[terms])  # These count input columns.
    is_preferred = np.isin(np.arange(len(widths)), fit.start.features)
    is_doubtful = (widths > 1) & (probability < 0.5) & (is_preferred | (widths > problem.dof))
    if not is_doubtful.any():
        return []
    text = (
        f"feature_groups asks whether all of a group's columns act together, and one of "
        f"{widths[is_doubtful].max():,} columns is unlikely to. To ask whether any column of a "
        "group matters, fit without feature_groups and pass the same labels to table(by=)."
    )
    return [Note("unlikely_groups", text)]


def _on_influence(fit: OutcomeFit) -> list[Note]:
    noise, names, sentences = fit.noise, fit.task.model.names, []
    if len(noise.lone_columns):
        sentences.append(
            "Left out, since each rests on one row and cannot be told from an outlier there: "
            f"{listed(names, noise.lone_columns)}."
        )
    if len(features := np.unique(fit.search.problem.parents[noise.influenced_terms])):
        subjects = noise.study.subjects
        rows, labels = subjects.with_copies(subjects.influential_rows), subjects.design.row_labels
        sentences.append(
            "The effect of each of these features rested on one row, which may be an outlier: "
            f"{listed(names, features)}. So these rows were left out: "
            f"{listed_rows(rows) if labels is None else listed(labels, rows)}."
        )
    return [Note("lone_columns", " ".join(sentences))] if sentences else []


def _on_inflation(inflation: VarianceInflation | None, names: Names) -> list[Note]:
    if inflation is None:
        return []
    factors = inflation.sd_factors
    order = np.argsort(-factors, kind="stable")[: np.count_nonzero(factors > _NOTABLE_SD_FACTOR)]
    if not len(order):
        return []
    labels = {j: f"{name_of(names, j)} ({factors[j]:.1f})" for j in order.tolist()}
    text = (
        f"{_CAUSES[inflation.cause]} So intervals were widened by these factors, and probabilities "
        f"lowered to match: {listed(labels, labels)}."
    )
    return [Note("widened", text)]


def _on_chains(chains: _core.Inclusion) -> list[Note]:
    notes = []
    # This is the error of a term, which sharing among exact copies would hide.
    if (error := chains.error.max()) > _LARGEST_ERROR:
        text = (
            f"The chains behind the probabilities disagree, by a standard error of up to "
            f"{error:.2f}: distant sets of features fit about as well. Fit again with effort=10, "
            "and see diagnostics_.probability_error for the features concerned."
        )
        notes.append(Note("chains_disagree", text, is_warning=True))
    if chains.background_is_sampled:
        text = (
            "The background is approximate at this size: it is drawn from an even sample of the "
            "columns."
        )
        notes.append(Note("background_sampled", text))
    return notes
