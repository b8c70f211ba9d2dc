"""Screening and fitting a batch of responses, and keeping what a scan reports of each."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._fit.scan.evidence import log_bayes_factors
from hsreg._fit.scan.screen import Window
from hsreg._input.labels import row_labels
from hsreg._input.names import name_of, rows_counted_from
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._posterior.credible_sets import DEFAULT_LEVEL
from hsreg._report.notes import all_notes
from hsreg._report.table import feature_table, ranked_inputs
from hsreg._scan.responses import Responses, gaps_of
from hsreg._scan.study import Study
from hsreg._util.notices import Note, diverted_warnings
from hsreg._util.typing import InputColumns, Watcher


@dataclass(frozen=True)
class Findings:
    """What is kept of one response. Its size does not depend on the number of columns."""

    status: str  # "screened out", "fitted" or "failed".
    n_rows: int  # Those in which it is not missing.
    log_bayes_factor: float = np.nan  # For any signal against none.
    without_background: float = np.nan  # The same, if the model had no background.
    # The best sparse model's penalised columns, or else its likeliest one.
    signals: InputColumns = field(default_factory=lambda: np.empty(0, np.intp))
    lead: str = ""  # The name of its likeliest feature.
    n_claims: int = 0
    n_sets: int = 0
    rows: dict[str, NDArray[Any]] | None = None  # Its part of the combined table.
    notes: tuple[Note, ...] = ()


def scan_batch(
    study: Study, responses: Responses, windows: list[Any], first_row: int, watcher: Watcher | None
) -> list[Findings]:
    """`first_row` is the number that messages give the first row, which a worker must be told."""
    columns = [study.window(*pair) for pair in zip(windows, responses.names, strict=True)]
    if (screen := study.screen) is not None:
        verdicts = screen.verdicts(Y := responses.numbers(), columns)
        owners = screen.encoding.expand(np.arange(study.X.shape[1]))
        n_rows = np.count_nonzero(~np.isnan(Y), axis=0)
    out = []
    for i, window in enumerate(columns):
        if screen is None or verdicts.needs_fit[i]:
            if watcher is not None:
                watcher(i)
            with rows_counted_from(first_row):
                out.append(_fit(study, responses.y(i), window))
        else:
            evidence, lead = float(verdicts.log_bayes_factor[i]), owners[verdicts.lead[[i]]]
            name = name_of(study.names, lead[0])
            out.append(Findings("screened out", int(n_rows[i]), evidence, evidence, lead, name))
    return out


def _fit(study: Study, y: Any, window: Window) -> Findings:
    n_rows = int(np.count_nonzero(~gaps_of(y)))
    is_renumbered = n_rows < study.X.shape[0]
    try:
        with diverted_warnings() as warned:
            model = study.fit(y, window)
        evidence = log_bayes_factors(model._posterior)
    except Exception as error:
        text = _with_hint(f"Not fitted. {str(error) or type(error).__name__}", is_renumbered)
        return Findings("failed", n_rows, notes=(Note("fit_failed", text, is_warning=True),))
    posterior = model._posterior
    notes = all_notes(posterior, type(model).__name__)
    others = [text for text in dict.fromkeys(warned) if text not in {n.text for n in notes}]
    notes += tuple(Note("input_warning", text, is_warning=True) for text in others)
    is_renumbered &= row_labels(study.X) is None and row_labels(y) is None
    notes = tuple(Note(n.code, _with_hint(n.text, is_renumbered), n.is_warning) for n in notes)
    in_X, names = window, study.names
    if in_X is None:
        in_X, names = np.arange(posterior.columns.n_input), posterior.columns.names
    is_penalized = ~np.isin(np.arange(len(in_X)), posterior.unpenalized)
    probability = np.where(is_penalized, posterior.require_inclusion().probability, -1)
    lead, signals = probability.argmax(), np.flatnonzero(posterior.support & is_penalized)
    sets = [found.indices for found in posterior.credible_sets(DEFAULT_LEVEL)]
    is_kept = probability > 0.5
    is_kept[np.concatenate([posterior.exposure_columns, [lead], *sets])] = True
    order = ranked_inputs(posterior, DEFAULT_FDR)
    table = feature_table(posterior, DEFAULT_LEVEL, DEFAULT_FDR, inputs=order[is_kept[order]])
    features = [name_of(names, j) for j in in_X[table.inputs].tolist()]
    return Findings(
        "fitted",
        n_rows,
        *evidence,
        in_X[signals if len(signals) else [lead]],
        name_of(names, in_X[lead]),
        int(np.count_nonzero(posterior.claims(DEFAULT_FDR) & is_penalized)),
        len(sets),
        table.columns | {"feature": np.array(features, object)},
        notes,
    )


def _with_hint(text: str, is_renumbered: bool) -> str:
    if is_renumbered and re.search(r"\b[Rr]ows?\b[^.]*\d", text):
        return f"{text} Rows are counted without this response's gaps."
    return text
