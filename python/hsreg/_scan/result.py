"""The result of `scan`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._fit.scan.null_share import probabilities_of_signal
from hsreg._posterior.claims import DEFAULT_FDR, claimed
from hsreg._scan import report
from hsreg._scan.findings import Findings
from hsreg._scan.report import Setting
from hsreg._util.arguments import check_fraction
from hsreg._util.notices import Note
from hsreg._util.pickling import PicklesByPublicName
from hsreg._util.summary import Summary
from hsreg._util.typing import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Scan(PicklesByPublicName):
    """Which of many responses have a signal, and which features carry it.

    Attributes
    ----------
    responses : ndarray of str, shape (n_responses,)
        Their names, in the order of Y. Without names they are "y0", "y1" and so on.
    probability : ndarray of shape (n_responses,)
        The probability that at least one penalised feature matters to each response. It is NaN for
        a response whose fit failed.
    notes : tuple of Note
        The notes of every fit and every failure. Each text starts with its response's name.
    """

    responses: NDArray[Any]
    probability: Floats
    notes: tuple[Note, ...]
    _note_owners: Ints  # The response of each note.
    _by_response: dict[str, NDArray[Any]]  # The summary's other columns.
    _without_background: Floats  # The log Bayes factors, if the fits had no background.
    _rows: dict[str, NDArray[Any]]  # The fits' own columns of the table.
    _row_owners: Ints  # The response of each of those rows.
    _setting: dict[str, Any]  # The fields of a `Setting`. A pickle names no private class.

    def select(self, fdr: float = 0.1) -> Mask:
        """The largest set of responses whose expected share without a signal is at most `fdr`.

        The result is a mask with an entry for each response. Unless `fdr` is above one half, each
        selected response is more likely to have a signal than not. Its own data must also favour a
        signal, however many other responses have one.
        """
        return _selected(self.probability, self._log_bayes_factors, check_fraction(fdr, "fdr"))

    def table(self, *, fdr: float = 0.1) -> Summary:
        """The leading rows of every fit's own table, with the likeliest responses first.

        A response that was fitted has a row for each exposure, each feature that is more likely in
        than out, each member of a 95% credible set, and at least its likeliest feature. Report the
        rows that are ``selected``, which says that their response is in ``select(fdr)``. The
        columns from ``feature`` on are as in the fit alone, and allow for no other response.
        """
        ranks = np.argsort(self._order())
        order = np.argsort(ranks[self._row_owners], kind="stable")
        owners = self._row_owners[order]
        columns = {
            "response": self.responses[owners],
            "response_probability": self.probability[owners],
            "selected": self.select(fdr)[owners],
        }
        columns |= {name: values[order] for name, values in self._rows.items()}
        title = f"{self._title()}\n{report.table_caption(fdr)}"
        return Summary(columns, title, [note.text for note in self._warnings()])

    def summary(self, fdr: float = 0.1) -> Summary:
        """The leading responses as text, with notes. As a data frame, it has a row for each.

        Its columns are ``response``, ``probability``, ``selected``, ``log_bayes_factor``,
        ``log_bayes_factor_alone``, ``status``, ``n_samples``, ``feature``, ``n_claims``,
        ``n_sets`` and ``notes``. The likeliest responses come first.
        """
        columns = {
            "response": self.responses,
            "probability": self.probability,
            "selected": self.select(fdr),
        }
        order, setting = self._order(), Setting(**self._setting)
        columns = {name: values[order] for name, values in (columns | self._by_response).items()}
        alone = self._by_response["log_bayes_factor_alone"]
        notes = [
            *report.notes_on_selection(columns, fdr),
            *report.notes_on_background(self._lost(self._without_background, alone, fdr)),
            *report.notes_on_factors(setting, self._lost(alone, self._log_bayes_factors, fdr)),
            *report.notes_on_screen(setting),
            *(note.text for note in self._grouped_notes()),
        ]
        out = Summary(columns, self._title(), notes)
        out._blocks = report.summary_blocks(columns, setting, fdr)
        return out

    @property
    def _log_bayes_factors(self) -> Floats:
        return self._by_response["log_bayes_factor"]

    def _order(self) -> Ints:
        return np.argsort(-self._log_bayes_factors, kind="stable")

    def _title(self) -> str:
        return report.title(Setting(**self._setting), len(self.responses))

    def _lost(self, before: Floats, after: Floats, fdr: float) -> NDArray[Any]:
        """Return the responses that lose their selection because their log Bayes factor fell."""
        if not (has_fallen := before > after).any():
            return self.responses[:0]
        was_in, is_in = (_selected(_probabilities(each), each, fdr) for each in (before, after))
        order = np.argsort(-before, kind="stable")
        return self.responses[order[(has_fallen & was_in & ~is_in)[order]]]

    def _grouped_notes(self) -> list[Note]:
        ranks = np.argsort(self._order())
        order = np.argsort(ranks[self._note_owners], kind="stable")
        names = self.responses[self._note_owners[order]]
        return report.grouped([self.notes[i] for i in order], names)

    def _warnings(self) -> list[Note]:
        return [note for note in self._grouped_notes() if note.is_warning]

    def __repr__(self) -> str:
        return repr(self.summary(DEFAULT_FDR))

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _selected(probability: Floats, log_bayes_factors: Floats, fdr: float) -> Mask:
    return claimed(np.where(log_bayes_factors > 0, probability, 0), None, np.empty(0, np.intp), fdr)


def _probabilities(log_bayes_factors: Floats) -> Floats:
    out, is_known = np.full(len(log_bayes_factors), np.nan), ~np.isnan(log_bayes_factors)
    out[is_known] = probabilities_of_signal(log_bayes_factors[is_known])
    return out


def assemble_scan(
    names: NDArray[Any], findings: list[Findings], adjusted: Floats, setting: Setting
) -> Scan:
    """`adjusted` has the log Bayes factors that allow for any shared factors."""
    tables = [each.rows or {} for each in findings]
    by_response = {
        "log_bayes_factor": adjusted,
        "log_bayes_factor_alone": np.array([each.log_bayes_factor for each in findings]),
        "status": np.array([each.status for each in findings], object),
        "n_samples": np.array([each.n_rows for each in findings]),
        "feature": np.array([each.lead for each in findings], object),
        "n_claims": np.array([each.n_claims for each in findings]),
        "n_sets": np.array([each.n_sets for each in findings]),
        "notes": np.array([" ".join(n.code for n in each.notes) for each in findings], object),
    }
    notes = [
        Note(note.code, f"{name}: {note.text}", note.is_warning)
        for name, each in zip(names, findings, strict=True)
        for note in each.notes
    ]
    places = np.arange(len(names))
    return Scan(
        names,
        _probabilities(adjusted),
        tuple(notes),
        places.repeat([len(each.notes) for each in findings]),
        by_response,
        np.array([each.without_background for each in findings]),
        _stacked([table for table in tables if table]),
        places.repeat([len(table.get("feature", ())) for table in tables]),
        vars(setting),
    )


def _stacked(tables: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    """Join tables end to end. One that lacks a column, such as a text column's, gets blanks."""
    if not tables:
        text, number = np.empty(0, object), np.empty(0)
        names = {"feature": text, "level": text, "probability": number, "probability_error": number}
        names |= {"claimed": np.empty(0, bool), "set": number, "role": text}
        return names | dict.fromkeys(
            ("effect", "low", "high", "p_alone", "effect_full", "p_full"), number
        )
    longest_first = sorted(tables, key=len, reverse=True)
    is_number = {k: v.dtype.kind == "f" for table in longest_first for k, v in table.items()}
    return {
        name: np.concatenate(
            [
                table[name]
                if name in table
                else np.full(len(table["feature"]), *((np.nan, float) if flag else ("", object)))
                for table in tables
            ]
        )
        for name, flag in is_number.items()
    }
