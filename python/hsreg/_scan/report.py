"""The text of a scan's summary."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.names import listed
from hsreg._report.numbers import MISSING, format_probability
from hsreg._util.notices import Note
from hsreg._util.summary import Block

_MOST_SHOWN, _FEWEST_SHOWN = 20, 5
_LENIENT_FDR = 0.3  # The rate that a single fit suggests for following up.
# These notes say what one response's table shows. The scan's own notes take their place.
_ON_THE_ANSWER = {"nothing_claimed", "no_clear_signal", "associated"}
_OF_MANY_CAUSES = {
    "fit_failed",
    "input_warning",
}  # Notes of these codes are alike if their words are.

Columns = dict[str, NDArray[Any]]  # The summary's, with the likeliest response first.


@dataclass(frozen=True)
class Setting:
    estimator: str
    n_rows: int
    widths: tuple[int, int]  # The fewest and the most columns that a response had.
    obstacle: str | None  # What the screen does not allow for, if there was none.
    n_factors: int | None  # The hidden factors that the responses share, or None if not sought.
    has_background: bool  # Whether the fits, and so the scan, allow for hidden causes.


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _named(names: Any, noun: str = "response") -> str:
    return f"{_counted(len(names), noun)} ({listed(names, range(len(names)))})"


def title(setting: Setting, n_responses: int) -> str:
    low, high = setting.widths
    features = _counted(high, "feature") if low == high else f"{low:,} to {high:,} features"
    return (
        f"Scan with {setting.estimator}: {_counted(n_responses, 'response')}, "
        f"{setting.n_rows:,} samples, {features} each"
    )


def table_caption(fdr: float) -> str:
    return (
        f"Responses are selected at a false discovery rate of {fdr:g}. Probabilities, claims,\n"
        "sets and 95% intervals are those of each response's fit alone."
    )


def summary_blocks(columns: Columns, setting: Setting, fdr: float) -> list[Block]:
    count, status = int(columns["selected"].sum()), columns["status"]
    tallies = [
        f"{np.count_nonzero(status == name):,} {name}"
        for name in ("fitted", "screened out", "failed")
        if name in status
    ]
    opening = (
        f"{_counted(count, 'response')} {'has' if count == 1 else 'have'} a signal, at a false "
        f"discovery rate of {fdr:g} ({', '.join(tallies)})."
    )
    shown = range(
        min(np.count_nonzero(status != "failed"), np.clip(count, _FEWEST_SHOWN, _MOST_SHOWN))
    )
    is_fitted = status == "fitted"
    cells = {
        "response": [columns["response"][i] for i in shown],
        "probability": [format_probability(columns["probability"][i]) for i in shown],
        "selected": ["yes" if columns["selected"][i] else "no" for i in shown],
        "feature": [columns["feature"][i] for i in shown],
        "claims": [str(columns["n_claims"][i]) if is_fitted[i] else MISSING for i in shown],
        "sets": [str(columns["n_sets"][i]) if is_fitted[i] else MISSING for i in shown],
    }
    closing = "Each response is shown with its likeliest feature. table() has the findings."
    if count > len(shown):
        closing = f"... and {count - len(shown):,} more: see to_pandas(). {closing}"
    return [opening, "", cells, "", closing]


def notes_on_selection(columns: Columns, fdr: float) -> list[str]:
    """Say what to do if nothing is selected, or if the scan and the fits alone disagree."""
    is_selected, has_findings = columns["selected"], columns["n_claims"] + columns["n_sets"] > 0
    notes = []
    if not is_selected.any():
        is_near = columns["probability"][0] > 1 - _LENIENT_FDR and fdr < _LENIENT_FDR
        step = f" select(fdr={_LENIENT_FDR}) has any that are worth following up." * bool(is_near)
        notes.append(
            f"No response stands out from chance.{step} To gain power, name known covariates in "
            "unpenalized, give each response a narrower window, or add samples."
        )
    if len(vague := columns["response"][is_selected & ~has_findings]):
        notes.append(
            f"There is a signal but no claim or credible set in {_named(vague)}. The evidence "
            "does not say which feature carries it, and table() has the likeliest."
        )
    if len(unselected := columns["response"][~is_selected & has_findings]):
        notes.append(
            f"The fit alone has a claim or a credible set in {_named(unselected)} that the scan "
            "does not select. Report only the selected rows of table()."
        )
    return notes


def notes_on_background(lost: NDArray[Any]) -> list[str]:
    """`lost` has the responses that would be selected if their fits had no background."""
    if not len(lost):
        return []
    return [
        f"In {_named(lost)}, the features predict but are not selected, since many tiny effects "
        "or a hidden factor in X could explain that. Long haplotypes can look the same. If you "
        "expect no batch and no relatives, pass background=False."
    ]


def notes_on_factors(setting: Setting, lost: NDArray[Any]) -> list[str]:
    """`lost` has the responses that would be selected but for the shared factors."""
    danger = "If one is correlated with a feature, all those responses can be selected falsely."
    if setting.n_factors is None:
        return [
            f"The scan did not look for a hidden batch that many responses share. {danger} Name "
            "any known batch in unpenalized."
        ]
    if not setting.n_factors:
        return ["Beside their own features, the responses show no hidden batch that many share."]
    text = f"Many responses share {_counted(setting.n_factors, 'hidden factor')}, as from a batch."
    remedy = "add the batch, or Y's leading principal components, to X as unpenalized columns."
    if not setting.has_background:
        return [f"{text} With background=False, nothing allows for that. {danger} So {remedy}"]
    text += (
        " A response's probability counts only the evidence that such factors leave, but its rows "
        "of table() are not adjusted."
    )
    if len(lost):
        text += (
            f" That left out {_named(lost)}. A feature that acts through a shared factor looks the "
            "same: if you expect that, and no batch, pass background=False."
        )
    return [f"{text} To adjust the fits too, {remedy}"]


def notes_on_screen(setting: Setting) -> list[str]:
    if setting.obstacle is None:
        return []
    return [f"Every response was fitted, since the screen does not allow for {setting.obstacle}."]


def grouped(notes: list[Note], names: NDArray[Any]) -> list[Note]:
    """Return the first note of each kind, with the other responses that have one like it."""
    places: dict[tuple[str, str], list[int]] = {}
    for i, (note, name) in enumerate(zip(notes, names, strict=True)):
        cause = note.text.removeprefix(name) if note.code in _OF_MANY_CAUSES else ""
        if note.code not in _ON_THE_ANSWER:
            places.setdefault((note.code, re.sub(r"'.*?'|[\d.,]+", "", cause)), []).append(i)
    out = []
    for first, *others in places.values():
        note, alike = notes[first], [n for n in dict.fromkeys(names[others]) if n != names[first]]
        also = f" Likewise in {_named(alike, 'other response')}." if alike else ""
        out.append(replace(note, text=note.text + also))
    return sorted(out, key=lambda note: not note.is_warning)
