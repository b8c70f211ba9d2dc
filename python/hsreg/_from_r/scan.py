"""The tasks behind R's `hsreg_scan()`."""

import pickle
import re
from typing import Any

import numpy as np

from hsreg._from_r.spelling import in_r
from hsreg._scan.responses import check_shape
from hsreg._scan.result import Scan
from hsreg._scan.scan import scan

# These differ from a fit's, so they go before `in_r`.
_SCAN_WORDS = {
    r"^Scan with \w+:": "hsreg_scan:",
    r"\bselect\(fdr=": "summary(result, fdr = ",
    r"\btable\(\)": "as.data.frame(result)",
    r"\bto_pandas\(\)": "summary(result)$table",
}


def scan_in_r(
    estimator: Any, inputs: dict[str, Any], names: list[str], n_jobs: Any
) -> dict[str, Any]:
    """`inputs["Y"]` is a matrix or a list of responses, and `names` has the name of each."""
    Y = inputs.pop("Y")
    if not isinstance(Y, list):
        check_shape(Y.shape, inputs["X"].shape[0])
    named = dict(zip(names, Y if isinstance(Y, list) else Y.T, strict=True))
    result = scan(estimator, Y=named, n_jobs=n_jobs, **inputs)
    notes = {
        "response": result.responses[result._note_owners],
        "code": np.array([note.code for note in result.notes], object),
        "text": np.array([in_r(note.text) for note in result.notes], object),
    }
    stored = bytearray(pickle.dumps(result, protocol=5))
    return {"model": stored, "probability": result.probability, "notes": notes}


def scan_summary_in_r(model: Scan, fdr: float) -> dict[str, Any]:
    summary = model.summary(fdr)
    summary.title, summary.notes = _in_r(summary.title), list(map(_in_r, summary.notes))
    summary._blocks = [
        _in_r(each) if isinstance(each, str) else each for each in summary._printed()
    ]
    return {"text": str(summary), "table": dict(summary), "notes": np.array(summary.notes, object)}


def _in_r(text: str) -> str:
    for pattern, words in _SCAN_WORDS.items():
        text = re.sub(pattern, words, text)
    return in_r(text)
