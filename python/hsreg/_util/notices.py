"""Notes on a fit, and warnings that point at the user's call, however deep they arise."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

from sklearn.exceptions import ConvergenceWarning

from hsreg._util.pickling import PicklesByPublicName

_diverted: ContextVar[list[str] | None] = ContextVar("diverted", default=None)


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


def warn_of(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.is_warning:
            is_unfinished = note.code in ("not_converged", "chains_disagree")
            warn(note.text, ConvergenceWarning if is_unfinished else UserWarning)


@contextmanager
def diverted_warnings() -> Iterator[list[str]]:
    """Collect the texts of hsreg's own warnings in place of raising them. It is safe in threads."""
    token = _diverted.set(texts := list[str]())
    try:
        yield texts
    finally:
        _diverted.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    if (texts := _diverted.get()) is not None:
        texts.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hsreg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
