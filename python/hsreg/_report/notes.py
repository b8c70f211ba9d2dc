"""The notes on an untuned fit. Those that need no data are made here, from its posterior."""

import numpy as np
from scipy.stats import false_discovery_control

from hsreg._input.names import listed, name_of
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._posterior.estimate import Mode
from hsreg._posterior.posterior import Posterior
from hsreg._report.contradictions import notes_on_contradiction
from hsreg._util.notices import Note

_CLOSE_ODDS = 3  # Under these odds, evidence is by custom "hardly worth a mention".
_CLEAR_LOG_ODDS = 2  # The best mode then has odds of seven against the empty one.
_NEARLY_CERTAIN = 0.9
_NOTABLE_BACKGROUND = 0.05  # A background with less of the variance changes few probabilities.
_FAR_MORE = 5  # A signal's neighbours seldom make this many associated columns for each claim.


def all_notes(posterior: Posterior, estimator: str, fdr: float = DEFAULT_FDR) -> tuple[Note, ...]:
    """Return the notes on the input, then those on the results, then those on the fit."""
    if posterior.draws is not None:
        notes = _on_claims(posterior, estimator, fdr) + _on_search(posterior)
    else:  # A summary then prints the best sparse model, and the notes speak of that.
        notes = [] if posterior.inclusion is None else _on_probabilities(posterior)
        notes += _on_empty_model(posterior) + _on_search(posterior)
        if posterior.estimate.is_average:
            text = "The coefficients are posterior means, and the features not shown have some too."
            notes.append(Note("averaged", text))
    notes += notes_on_contradiction(posterior)
    return (*posterior.columns.encoding.notes, *notes, *posterior.training.notes)


def warnings_of(posterior: Posterior) -> list[Note]:
    """Return those of `all_notes` that warn, without the work of writing the others."""
    on_results = _on_search(posterior) + notes_on_contradiction(posterior)
    notes = (*posterior.columns.encoding.notes, *on_results, *posterior.training.notes)
    return [note for note in notes if note.is_warning]


def _has_signal(posterior: Posterior) -> bool:
    return (posterior.optimisation.log_odds_to_null or 0) > _CLEAR_LOG_ODDS


def _associated_beyond_claims(posterior: Posterior, n_claimed: int) -> int:
    """Count the columns that are associated with y, if the claims fall far short of them."""
    if (opinion := posterior.second_opinion) is None:
        return posterior.require_inclusion().n_associated or 0
    p_values = np.delete(opinion.p_alone, posterior.unpenalized)
    count = int((false_discovery_control(p_values[~np.isnan(p_values)]) <= DEFAULT_FDR).sum())
    best = posterior.columns.encoding.input_positions(posterior.modes[0].support)
    n_selected = len(np.setdiff1d(best, posterior.unpenalized))
    return count if 2 * n_claimed <= n_selected or count > _FAR_MORE * n_claimed else 0


def _on_claims(posterior: Posterior, estimator: str, fdr: float) -> list[Note]:
    inclusion, notes = posterior.require_inclusion(), []
    n_claimed = int(np.delete(posterior.claims(fdr), posterior.unpenalized).sum())
    n_associated = _associated_beyond_claims(posterior, n_claimed)
    share, probability = inclusion.background_share, inclusion.background_probability
    # Fits stored without the background's probability go by the best mode's evidence.
    is_certain = _has_signal(posterior) if probability is None else probability > _NEARLY_CERTAIN
    if has_background := share > _NOTABLE_BACKGROUND and is_certain:
        text = (
            f"A background of many tiny effects holds {share:.0%} of the variance. Unclaimed "
            "features of the best sparse model may only stand in for it."
        )
        notes.append(Note("background", text))
    # A full regression would give these effects to the columns, and the data can hardly say which.
    # A claim must be more likely in than out, so a likely background can undo it.
    is_tall = posterior.training.n_samples > posterior.columns.n_input
    if is_tall and (probability or 0) > 0.5 and share > _NOTABLE_BACKGROUND:
        text = (
            "Correlated columns whose effects agree can pass for a background, which then takes "
            "their claims. If you expect no batch or other hidden cause, pass background=False: "
            "each column then keeps its own effect, as in a full regression."
        )
        notes.append(Note("background_or_effects", text))
    if n_associated > n_claimed:
        verb = "is" if n_associated == 1 else "are"
        where = (
            'To list the associated ones, see "Associated, or needed?" in the manual.'
            if posterior.second_opinion is None
            else "Each column's own p-value is p_alone in table()."
        )
        text = (
            f"One at a time, {n_associated:,} of the columns {verb} associated with y at a false "
            f"discovery rate of {DEFAULT_FDR}. A claim asks more: that a feature is needed beside "
            f"all the others. {where}"
        )
        notes.append(Note("associated", text))
    if n_claimed or len(posterior.unpenalized) == posterior.columns.n_input:
        return notes
    why = _why_no_claim(posterior, has_background, n_associated, estimator)
    # With an exposure, the question has its answer, and the other columns are only covariates.
    return notes if posterior.exposures and why.code == "no_clear_signal" else [why, *notes]


def _why_no_claim(
    posterior: Posterior, has_background: bool, n_associated: int, estimator: str
) -> Note:
    inclusion = posterior.require_inclusion()
    probability = np.delete(inclusion.probability, posterior.unpenalized)
    submodel = f"hsreg.Submodel({estimator}(), cv=5)"
    has_signal = _has_signal(posterior)
    # Proxies or copies share a signal, or else far outnumber the features that the model needs.
    if (
        inclusion.supports.has_shared_signal(_NEARLY_CERTAIN)
        or (has_signal and not has_background and n_associated > 2 * max(1, probability.sum()))
        or any(len(found.indices) > 1 for found in posterior.credible_sets(_NEARLY_CERTAIN))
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
    elif has_signal or n_associated or probability.max() > 0.5:
        cause = (
            "There are signs of an effect, but too little evidence for a claim. More samples would "
            "tell; select(fdr=0.3) has any that are worth following up."
        )
    else:
        kind = "penalized feature" if len(posterior.unpenalized) else "feature"
        text = (
            f"No {kind} stands out from chance in this many samples. Faint signals may still help "
            f"prediction: try average=True, or {submodel} to see whether a few do."
        )
        return Note("no_clear_signal", text)
    return Note("nothing_claimed", cause)


def _on_probabilities(posterior: Posterior) -> list[Note]:
    """Return the notes for a fit that was stored with probabilities but without draws."""
    inclusion, selected, notes = posterior.require_inclusion(), posterior.support, []
    probability, names = inclusion.probability, posterior.columns.names
    likely = np.argsort(-probability, kind="stable")[: np.count_nonzero(probability >= 0.5)]
    if len(missed := likely[~selected[likely]]):
        labels = {j: f"{name_of(names, j)} ({probability[j]:.2f})" for j in missed.tolist()}
        text = f"Likely, though not in the best sparse model: {listed(labels, labels)}."
        notes.append(Note("likely_but_unselected", text))
    if inclusion.background_share > _NOTABLE_BACKGROUND:
        text = (
            "A background of many tiny effects, as from batches or relatives, holds "
            f"{inclusion.background_share:.0%} of the variance. Selected features of low "
            "probability only stand in for it: use select() or credible_sets()."
        )
        notes.append(Note("background", text))
    elif (probability[selected] < 0.5).any():
        text = "Some of these are more likely out than in. Report select() or credible_sets()."
        notes.append(Note("selected_but_unlikely", text))
    return notes


def _on_empty_model(posterior: Posterior) -> list[Note]:
    is_selected = np.delete(posterior.support, posterior.unpenalized)
    if not len(is_selected) or is_selected.any() or posterior.exposures:
        return []
    text = "No feature has enough evidence to be selected."
    if not posterior.estimate.is_average:
        text += " Faint signals may still help prediction: try average=True."
    return [Note("nothing_selected", text)]


def _on_search(posterior: Posterior) -> list[Note]:
    notes, modes, optimisation = [], posterior.modes, posterior.optimisation
    odds = np.exp(modes[1].log_evidence) if len(modes) > 1 else 0
    if posterior.inclusion is None and odds > 1 / _CLOSE_ODDS:
        text = (
            f"A runner-up is {odds:.0%} as probable: it {_difference(posterior, modes[1])}. "
            "See modes_, or fit with probabilities=True."
        )
        notes.append(Note("close_runner_up", text))
    notes += notes_on_cap(optimisation.binding_cap)
    if not optimisation.converged:
        text = (
            f"The {optimisation.solver.upper()} solver stopped at max_iter={optimisation.max_iter} "
            "before it converged. Raise max_iter or tol."
        )
        notes.append(Note("not_converged", text, is_warning=True))
    return notes


def notes_on_cap(binding_cap: int | None) -> list[Note]:
    if binding_cap is None:
        return []
    text = (
        f"The size cap of {binding_cap} binds, so features may be missing. Raise max_features, or "
        "add samples."
    )
    return [Note("size_cap", text, is_warning=True)]


def _difference(posterior: Posterior, other: Mode) -> str:
    """Return how another mode differs from the best, as in "drops a and adds b"."""
    columns = posterior.columns
    ours, theirs = (
        columns.encoding.input_positions(m.support) for m in (posterior.modes[0], other)
    )
    changes = {"drops": np.setdiff1d(ours, theirs), "adds": np.setdiff1d(theirs, ours)}
    parts = [f"{verb} {listed(columns.names, js)}" for verb, js in changes.items() if len(js)]
    return " and ".join(parts) or "has other curves"
