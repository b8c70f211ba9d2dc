"""An exposure's interval where a linear adjustment fails, or where the rows are too few for one."""

import warnings

import pandas as pd

import classic_cases
from ordinary_cases import Random, confounded, score
from ordinary_fits import fit_case
from report import Report

SEEDS = range(100)
DESIGNS = ("unequal_firms", "state_panel", "savings", "nodes")
FEW_ROWS = 100
CANDIDATES_AND_CONFOUNDERS = ((100, 20), (200, 20), (500, 5), (500, 20), (1000, 15))


def run(report: Report) -> None:
    report.uses("statsmodels")
    rows = [
        {"Study": f"`{name}`"} | dict(pd.DataFrame(_both(name, seed) for seed in SEEDS).mean())
        for name in DESIGNS
    ]
    report.table("Coverage in four difficult designs:", rows)
    rows = [
        {"Other columns": f"{p:,}", "Confounders": k}
        | dict(pd.DataFrame(_on_few_rows(p, k, seed) for seed in SEEDS).mean())
        for p, k in CANDIDATES_AND_CONFOUNDERS
    ]
    report.table(f"With {FEW_ROWS} rows:", rows)


def _both(name: str, seed: int) -> dict[str, float]:
    case = classic_cases.draw(name, seed)
    with warnings.catch_warnings(action="ignore"):
        usual = classic_cases.reference(name, case)
    assert usual is not None
    model = fit_case(case)
    ours = score(case, model.select(0.1), model.credible_interval())
    return {"hsreg": ours["coverage"], "The informed analysis": score(case, *usual)["coverage"]}


def _on_few_rows(p: int, k: int, seed: int) -> dict[str, float]:
    case = confounded(Random([seed, p, k]), FEW_ROWS, p, k, on_dose=0.5, on_y=0.25)
    model = fit_case(case)
    covers = score(case, model.select(0.1), model.credible_interval())["coverage"]
    codes = {note.code for note in model.diagnostics_.notes}
    warns, is_noted = "exposure_unresolved" in codes, "exposure_unchecked" in codes
    silent = not (covers or warns or is_noted)
    return {"Coverage": covers, "Warns": warns, "Has the note": is_noted, "Misses silently": silent}
