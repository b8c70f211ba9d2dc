"""Notes on a fit, and warnings that point at the user's call, however deep they arise."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from types import FrameType
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from hsreg._util.pickling import PicklesByPublicName


@dataclass(frozen=True)
class Note(PicklesByPublicName):
    """Something to know about a fit.

    Attributes
    ----------
    code : str
        What kind of note it is. Codes stay the same between releases; the manual lists them.
    text : str
        What was found, and what to do about it. The wording may change.
    is_warning : bool
        Whether the fit also warned of it.
    """

    code: str
    text: str
    is_warning: bool = False


def with_plain_notes(fields: dict[str, Any]) -> dict[str, Any]:
    """A record's fields as they are pickled: its notes' texts, and beside them the rest."""
    notes: Iterable[Note] = fields["notes"]
    return fields | {
        "notes": tuple(note.text for note in notes),
        "note_kinds": tuple((note.code, note.is_warning) for note in notes),
    }


def with_note_objects(plain: dict[str, Any]) -> dict[str, Any]:
    """The other way. Notes that were stored without a code get "stored"."""
    fields, texts = dict(plain), plain.get("notes", ())
    kinds = fields.pop("note_kinds", [("stored", False)] * len(texts))
    notes = (Note(code, text, warned) for text, (code, warned) in zip(texts, kinds, strict=True))
    return fields | {"notes": tuple(notes)}


def warn_of(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.is_warning:
            is_unfinished = note.code in ("not_converged", "chains_disagree")
            warn(note.text, ConvergenceWarning if is_unfinished else UserWarning)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hsreg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
