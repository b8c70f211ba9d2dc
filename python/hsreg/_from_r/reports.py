"""A fit's summary, as R prints it."""

from typing import Any

import numpy as np

from hsreg._from_r.spelling import in_r
from hsreg._util.notices import Note
from hsreg._util.summary import Block

_ORDERED_CLASSES = Note(
    "ordered_classes",
    "y is an ordered factor, but the fit does not use its order. To model a trend, fit "
    "as.integer(y).",
)
_POLYNOMIAL_CONTRASTS = Note(
    "polynomial_contrasts",
    "In a term's name, .L, .Q and .C are the linear, quadratic and cubic trends over an ordered "
    "factor's levels, as in lm(). They compare no two levels, and the main effects beside them are "
    "averages over that factor's levels. For interactions by level, use "
    "factor(x, ordered = FALSE).",
)
# These notes are about things that only R has, so R asks for them by their codes.
R_NOTES = {note.code: note for note in (_ORDERED_CLASSES, _POLYNOMIAL_CONTRASTS)}


def summary_in_r(model: Any, note_codes: list[str], **options: float) -> dict[str, Any]:
    """Return a summary's text, table and notes. Codes that are not in `R_NOTES` are ignored."""
    summary = model.summary(**options)
    own_notes = [R_NOTES[code].text for code in note_codes if code in R_NOTES]
    summary.notes = [in_r(text) for text in [*own_notes, *summary.notes]]
    # Each part is translated before its lines are wrapped, and the table's names stay the user's.
    summary.title = in_r(summary.title)
    if summary._body is not None:
        summary._body = in_r(summary._body)
    if summary._blocks is not None:
        summary._blocks = [_block_in_r(block) for block in summary._blocks]
    text = str(summary)
    return {"text": text, "table": dict(summary), "notes": np.array(summary.notes, object)}


def _block_in_r(block: Block) -> Block:
    """Translate a paragraph, or a table's pointers. The user's names and levels are kept."""
    if isinstance(block, str):
        return in_r(block)
    return {
        name: [in_r(cell) if cell == "see table()" else cell for cell in cells]
        for name, cells in block.items()
    }
