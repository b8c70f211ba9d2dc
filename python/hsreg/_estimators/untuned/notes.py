"""The notes on an untuned fit that follow from its results."""

from typing import TYPE_CHECKING

import numpy as np

from hsreg._estimators.summaries import selects_nothing
from hsreg._estimators.untuned.claims_text import FDR
from hsreg._fit.search import Mode
from hsreg._input.names import listed, name_of
from hsreg._util.notices import Note

if TYPE_CHECKING:
    from hsreg._estimators.untuned.base import Untuned

_CLOSE_ODDS = 3  # under this, evidence is by custom "hardly worth a mention"
_CLEAR_GAIN = 2  # nats of the best mode over the empty one: odds of seven
_NOTABLE_BACKGROUND = 0.05  # of the variance


def notes_on_results(model: "Untuned") -> list[Note]:
    facts = model._facts
    if facts.draws is not None:
        return _on_claims(model) + _on_search(model)
    # Without draws, a summary prints the best sparse model, and the notes speak of that.
    notes = [] if facts.supports is None else _on_probabilities(model)
    notes += _on_search(model)
    if model.average:
        text = "The coefficients are posterior means, and the features not shown have some too."
        notes.append(Note("averaged", text))
    return notes


def _on_claims(model: "Untuned") -> list[Note]:
    notes, share, name = [], model.background_share_, type(model).__name__
    has_signal = (model._facts.gain or 0) > _CLEAR_GAIN
    if share > _NOTABLE_BACKGROUND and has_signal:
        text = (
            f"A background of many tiny effects holds {share:.0%} of the variance. Unclaimed "
            "features of the best sparse model may only stand in for it."
        )
        notes.append(Note("background", text))
    if np.delete(model.select(FDR), model._free).any() or len(model._free) == model.n_features_in_:
        return notes
    if has_signal:
        text = (
            "The features do predict y, but so many can stand in for each other that no single one "
            f"is certain. To choose a few to measure, fit hsreg.Submodel({name}(), cv=5)."
        )
        return [Note("nothing_claimed", text), *notes]
    text = (
        "No feature stands out from chance in this many samples. Faint signals may still help "
        f"prediction: try average=True, or hsreg.Submodel({name}(), cv=5) to see whether a few do."
    )
    return [Note("no_clear_signal", text), *notes]


def _on_probabilities(model: "Untuned") -> list[Note]:
    chance, selected, notes = model.inclusion_probability_, model.get_support(), []
    order = np.argsort(-chance, kind="stable")[: np.count_nonzero(chance >= 0.5)]
    if len(missed := order[~selected[order]]):
        labels = {j: f"{name_of(model._names, j)} ({chance[j]:.2f})" for j in missed.tolist()}
        text = f"Likely, though not in the best sparse model: {listed(labels, labels)}."
        notes.append(Note("likely_but_unselected", text))
    if model.background_share_ > _NOTABLE_BACKGROUND:
        text = (
            "A background of many tiny effects, as from batches or relatives, holds "
            f"{model.background_share_:.0%} of the variance. Selected features of low "
            "probability only stand in for it: use select() or credible_sets()."
        )
        notes.append(Note("background", text))
    elif (chance[selected] < 0.5).any():
        text = "Some of these are more likely out than in. Report select() or credible_sets()."
        notes.append(Note("selected_but_unlikely", text))
    return notes


def _on_search(model: "Untuned") -> list[Note]:
    notes, facts = [], model._facts
    if facts.draws is None and selects_nothing(model) and len(model._free) < model.n_features_in_:
        text = "No feature has enough evidence to be selected."
        if not model.average:
            text += " Faint signals may still help prediction: try average=True."
        notes.append(Note("nothing_selected", text))
    odds = np.exp(model.modes_[1].log_evidence) if len(model.modes_) > 1 else 0
    if facts.supports is None and odds > 1 / _CLOSE_ODDS:
        text = (
            f"A runner-up is {odds:.0%} as probable: it {_difference(model, model.modes_[1])}. "
            "See modes_, or fit with probabilities=True."
        )
        notes.append(Note("close_runner_up", text))
    if facts.binding_cap is not None:
        text = (
            f"The size cap of {facts.binding_cap} binds, so features may be missing. "
            "Raise max_features, or add samples."
        )
        notes.append(Note("size_cap", text))
    if not model.converged_:
        text = (
            f"The {model.solver.upper()} solver stopped at max_iter={model.max_iter} before it "
            "converged. Raise max_iter or tol."
        )
        notes.append(Note("not_converged", text, is_warning=True))
    return notes


def _difference(model: "Untuned", other: Mode) -> str:
    ours, theirs = (model._encoding.input_positions(m.support) for m in (model.modes_[0], other))
    changes = {"drops": np.setdiff1d(ours, theirs), "adds": np.setdiff1d(theirs, ours)}
    return " and ".join(
        f"{verb} {listed(model._names, js)}" for verb, js in changes.items() if len(js)
    )
