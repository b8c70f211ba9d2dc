"""The notes on an untuned fit that follow from its results."""

from typing import TYPE_CHECKING

import numpy as np

from hsreg._estimators.summaries import selects_nothing
from hsreg._fit.search import Mode
from hsreg._fit.untuned.claims import FDR
from hsreg._input.names import listed, name_of
from hsreg._util.notices import Note

if TYPE_CHECKING:
    from hsreg._estimators.untuned.base import Untuned

_CLOSE_ODDS = 3  # under this, evidence is by custom "hardly worth a mention"
_CLEAR_GAIN = 2  # nats of the best mode over the empty one: odds of seven
_SURE = 0.9  # a probability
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
    facts, notes = model._facts, []
    n_claimed = int(np.delete(model.select(FDR), model._free).sum())
    n_associated, share = facts.n_associated or 0, model.background_share_
    # Older fits did not keep the chance, and went by the best mode's evidence.
    is_sure = (facts.gain or 0) > _CLEAR_GAIN
    is_sure = is_sure if facts.background_chance is None else facts.background_chance > _SURE
    if has_background := share > _NOTABLE_BACKGROUND and is_sure:
        text = (
            f"A background of many tiny effects holds {share:.0%} of the variance. Unclaimed "
            "features of the best sparse model may only stand in for it."
        )
        notes.append(Note("background", text))
    if n_associated > n_claimed:
        text = (
            f"One at a time, {n_associated:,} of the columns {'is' if n_associated == 1 else 'are'} "
            f"associated with y at a false discovery rate of {FDR}. A claim asks more: that a "
            "feature is needed beside all the others. To list the associated ones, see "
            '"Associated, or needed?" in the manual.'
        )
        notes.append(Note("associated", text))
    if n_claimed or len(model._free) == model.n_features_in_:
        return notes
    return [_why_nothing(model, has_background), *notes]


def _why_nothing(model: "Untuned", has_background: bool) -> Note:
    facts, chances = model._facts, np.delete(model.inclusion_probability_, model._free)
    submodel = f"hsreg.Submodel({type(model).__name__}(), cv=5)"
    has_signal, n_associated = (facts.gain or 0) > _CLEAR_GAIN, facts.n_associated or 0
    # Stand-ins share a credible set, or else far outnumber the features that the model needs.
    if model._sampled().has_stand_ins(_SURE) or (
        has_signal and not has_background and n_associated > 2 * max(1, chances.sum())
    ):
        cause = (
            "The features do predict y, but they can stand in for each other, so no single one is "
            f"certain. To choose a few to measure, fit {submodel}."
        )
    elif has_background:
        cause = (
            "The features do predict y, but by many small effects, of which none stands out. To "
            "predict, pass average=True."
        )
    elif has_signal or n_associated or chances.max() > 0.5:
        cause = (
            "There are signs of an effect, but too little evidence for a claim. More samples would "
            "tell; select(fdr=0.3) has any that are worth following up."
        )
    else:
        text = (
            "No feature stands out from chance in this many samples. Faint signals may still help "
            f"prediction: try average=True, or {submodel} to see whether a few do."
        )
        return Note("no_clear_signal", text)
    return Note("nothing_claimed", cause)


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
