"""Formulas with many interactions, beside a fit to the main effects alone."""

import time

import pandas as pd

from formula_cases import CASES, draw, fit, score
from report import Report

SEEDS = range(40)


def run(report: Report) -> None:
    rows = []
    for name in CASES:
        found = pd.DataFrame([_one_study(name, seed) for seed in SEEDS]).mean()
        rows.append(
            {
                "Study": name,
                "False share": f"{found['false share']:.3f}",
                "False interactions a fit": f"{found['false interactions']:.2f}",
                "Power for interactions": f"{found['power']:.2f}".replace("nan", "-"),
                "For main effects": f"{found['power for main effects']:.2f}",
                "For those, with no formula": f"{found['plain power']:.2f}",
                "Seconds; with no formula": f"{found['time']:.2f}; {found['plain time']:.2f}",
            }
        )
        report.check(found["false share"] <= 0.1, f"{name} keeps the false discovery rate")
        loss = found["plain power"] - found["power for main effects"]
        report.check(loss <= 0.05, f"the interactions of {name} cost the main effects little")
    report.table("Claims at a false discovery rate of 0.1:", rows)


def _one_study(name: str, seed: int) -> dict[str, float]:
    case, start = draw(name, seed), time.process_time()
    model, middle = fit(case, case.formula), time.process_time()
    plain = fit(case, None)
    return score(case, model) | {
        "time": middle - start,
        "plain time": time.process_time() - middle,
        "plain power": score(case, plain)["power for main effects"],
    }
