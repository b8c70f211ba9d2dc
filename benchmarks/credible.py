"""Credible sets from susieR, and how any method's sets fare against the truth."""

from typing import Any

import numpy as np
import pandas as pd

from hsreg.r import _session
from r_calls import call_r

_TIMED = """function(...) {{
    loadNamespace("susieR")
    seconds <- system.time(fit <- suppressWarnings(suppressMessages({call})))[["elapsed"]]
    sets <- fit$sets$cs
    list(seconds = seconds, members = c(0, unlist(sets)), sizes = c(1, lengths(sets)))
}}"""


def susie(function: str, **arguments: Any) -> tuple[float, list[np.ndarray]]:
    """Seconds and 95% sets from one of susieR's functions, with its default of L = 10."""
    fit = call_r(_TIMED.format(call=f"susieR::{function}(...)"), **arguments)
    sets = np.split(fit["members"].astype(int) - 1, np.cumsum(fit["sizes"].astype(int)))
    return float(fit["seconds"][0]), sets[1:-1]


def susie_takes(function: str, argument: str) -> bool:
    """Versions before 0.16 lack the options for mismatch and for a polygenic background."""
    return argument in _session.interface().evalr(f"names(formals(susieR::{function}))")


def count_sets(sets: list[np.ndarray], causal: np.ndarray, seconds: float) -> dict[str, Any]:
    return {
        "sizes": [len(members) for members in sets],
        "true": sum(bool(np.isin(members, causal).any()) for members in sets),
        "found": int(np.isin(causal, np.concatenate([[], *sets])).sum()),
        "causal": len(causal),
        "seconds": seconds,
    }


def over_fits(counts: list[dict[str, Any]]) -> dict[str, Any]:
    fits = pd.DataFrame(counts)
    sizes = np.concatenate(list(fits["sizes"]))
    return {
        "Sets": len(sizes),
        "Holding a causal variant": fits["true"].sum() / max(1, len(sizes)),
        "False sets a fit": (len(sizes) - fits["true"].sum()) / len(fits),
        "Causal variants found": fits["found"].sum() / fits["causal"].sum(),
        "Median size": float(np.median(sizes)),
        "Mean size": float(np.mean(sizes)),
        "Seconds": fits["seconds"].mean(),
    }
