"""Everyday studies, beside a full regression with robust errors."""

import warnings

import pandas as pd

from ordinary_cases import CASES, NEED_DATA, draw, score, textbook
from ordinary_fits import fit_case
from real_cases import has_folder
from report import Report

SEEDS = range(40)
TITLES = {"false": "False share", "power": "Power", "coverage": "Coverage", "width": "Width"}


def run(report: Report) -> None:
    report.uses("statsmodels")
    rows, warned = [], []
    for name in CASES:
        if name in NEED_DATA and not has_folder():
            continue
        ours, theirs = (
            pd.DataFrame(each).mean() for each in zip(*(_both(name, s) for s in SEEDS), strict=True)
        )
        warned.append(ours["disagrees"])
        cells = {title: _pair(ours[key], theirs.get(key)) for key, title in TITLES.items()}
        rows.append({"Study": name} | cells)
    report.table("hsreg; the textbook:", rows)
    report.measure("Share of fits that warn `full_regression_disagrees`", sum(warned) / len(warned))


def _both(name: str, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    case = draw(name, seed)
    model = fit_case(case)
    with warnings.catch_warnings(action="ignore"):
        usual = textbook(case)
    ours = score(case, model.select(0.1), model.credible_interval())
    codes = [note.code for note in model.diagnostics_.notes]
    ours["disagrees"] = "full_regression_disagrees" in codes
    return ours, {} if usual is None else score(case, *usual)


def _pair(*values: float | None) -> str:
    return "; ".join("-" if pd.isna(v) else f"{v:.2f}" if v < 10 else f"{v:.0f}" for v in values)
