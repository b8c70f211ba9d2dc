"""The notes on an untuned fit that follow from its results."""

import numpy as np

from hsreg._estimators.untuned.results import Results
from hsreg._fit.search import Mode
from hsreg._fit.untuned.claims import FDR
from hsreg._input.names import listed, name_of
from hsreg._util.notices import Note

_CLOSE_ODDS = 3  # under this, evidence is by custom "hardly worth a mention"
_CLEAR_GAIN = 2  # nats of the best mode over the empty one: odds of seven
_SURE = 0.9  # a probability
_NOTABLE_BACKGROUND = 0.05  # of the variance


def notes_on_results(results: Results) -> list[Note]:
    facts = results.facts
    if facts.draws is not None:
        return _on_claims(results) + _on_search(results)
    # Without draws, a summary prints the best sparse model, and the notes speak of that.
    notes = [] if facts.supports is None else _on_probabilities(results)
    notes += _on_search(results)
    if results.settings["average"]:
        text = "The coefficients are posterior means, and the features not shown have some too."
        notes.append(Note("averaged", text))
    return notes


def _on_claims(results: Results) -> list[Note]:
    facts, notes = results.facts, []
    n_claimed = int(np.delete(results.select(FDR), results.free).sum())
    n_associated, share = facts.n_associated or 0, results.background_share
    # Older fits did not keep the chance, and went by the best mode's evidence.
    is_sure = (facts.gain or 0) > _CLEAR_GAIN
    is_sure = is_sure if facts.background_chance is None else facts.background_chance > _SURE
    if has_background := share > _NOTABLE_BACKGROUND and is_sure:
        text = (
            f"A background of many tiny effects holds {share:.0%} of the variance. Unclaimed "
            "features of the best sparse model may only stand in for it."
        )
        notes.append(Note("background", text))
    # A full regression would give these effects to the columns, and the data can hardly say which.
    # A claim must be more likely in than out, so a background with a chance over half can undo it.
    is_tall = facts.n_samples > len(results.support)
    if is_tall and (facts.background_chance or 0) > 0.5 and share > _NOTABLE_BACKGROUND:
        text = (
            "Correlated columns whose effects agree can pass for a background, which then takes "
            "their claims. If you expect no batch or other hidden cause, pass background=False: "
            "each column then keeps its own effect, as in a full regression."
        )
        notes.append(Note("background_or_effects", text))
    if n_associated > n_claimed:
        verb = "is" if n_associated == 1 else "are"
        text = (
            f"One at a time, {n_associated:,} of the columns {verb} associated with y at a false "
            f"discovery rate of {FDR}. A claim asks more: that a feature is needed beside all the "
            'others. To list the associated ones, see "Associated, or needed?" in the manual.'
        )
        notes.append(Note("associated", text))
    if n_claimed or len(results.free) == len(results.support):
        return notes
    return [_why_nothing(results, has_background), *notes]


def _why_nothing(results: Results, has_background: bool) -> Note:
    facts, chances = results.facts, np.delete(results.chances, results.free)
    submodel = f"hsreg.Submodel({results.estimator}(), cv=5)"
    has_signal, n_associated = (facts.gain or 0) > _CLEAR_GAIN, facts.n_associated or 0
    # Stand-ins share a credible set, or else far outnumber the features that the model needs.
    if results.sampled.has_stand_ins(_SURE) or (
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


def _on_probabilities(results: Results) -> list[Note]:
    chance, selected, notes = results.chances, results.support, []
    order = np.argsort(-chance, kind="stable")[: np.count_nonzero(chance >= 0.5)]
    if len(missed := order[~selected[order]]):
        labels = {j: f"{name_of(results.names, j)} ({chance[j]:.2f})" for j in missed.tolist()}
        text = f"Likely, though not in the best sparse model: {listed(labels, labels)}."
        notes.append(Note("likely_but_unselected", text))
    if results.background_share > _NOTABLE_BACKGROUND:
        text = (
            "A background of many tiny effects, as from batches or relatives, holds "
            f"{results.background_share:.0%} of the variance. Selected features of low "
            "probability only stand in for it: use select() or credible_sets()."
        )
        notes.append(Note("background", text))
    elif (chance[selected] < 0.5).any():
        text = "Some of these are more likely out than in. Report select() or credible_sets()."
        notes.append(Note("selected_but_unlikely", text))
    return notes


def _on_search(results: Results) -> list[Note]:
    notes, facts = [], results.facts
    if (
        facts.draws is None
        and not np.delete(results.support, results.free).any()
        and len(results.free) < len(results.support)
    ):
        text = "No feature has enough evidence to be selected."
        if not results.settings["average"]:
            text += " Faint signals may still help prediction: try average=True."
        notes.append(Note("nothing_selected", text))
    odds = np.exp(results.modes[1].log_evidence) if len(results.modes) > 1 else 0
    if facts.supports is None and odds > 1 / _CLOSE_ODDS:
        text = (
            f"A runner-up is {odds:.0%} as probable: it {_difference(results, results.modes[1])}. "
            "See modes_, or fit with probabilities=True."
        )
        notes.append(Note("close_runner_up", text))
    if facts.binding_cap is not None:
        text = (
            f"The size cap of {facts.binding_cap} binds, so features may be missing. "
            "Raise max_features, or add samples."
        )
        notes.append(Note("size_cap", text))
    if not results.converged:
        solver, limit = results.settings["solver"].upper(), results.settings["max_iter"]
        text = (
            f"The {solver} solver stopped at max_iter={limit} before it converged. Raise max_iter "
            "or tol."
        )
        notes.append(Note("not_converged", text, is_warning=True))
    return notes


def _difference(results: Results, other: Mode) -> str:
    ours, theirs = (results.encoding.input_positions(m.support) for m in (results.modes[0], other))
    changes = {"drops": np.setdiff1d(ours, theirs), "adds": np.setdiff1d(theirs, ours)}
    parts = [f"{verb} {listed(results.names, js)}" for verb, js in changes.items() if len(js)]
    return " and ".join(parts) or "has other curves"
