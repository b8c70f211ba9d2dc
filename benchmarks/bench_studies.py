"""Effects of unequal size, rows that depend on each other, and values that mislead."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from families import BY_OUTCOME, tally
from measure import timed
from report import Report
from study_cases import CASES, SERIES, Case, draw

SEEDS, TIMED_SEEDS = range(20), range(3)
LARGE = ("one_large_effect", "one_huge_effect")


def run(report: Report) -> None:
    variants = [(name, "") for name in CASES if name != "random_walks"]
    variants += [(name, "order") for name in SERIES] + [(name, "unpenalized") for name in LARGE]
    rows = []
    for name, extra in sorted(variants, key=lambda pair: list(CASES).index(pair[0])):
        fits = pd.DataFrame(
            {"signals": signals} | _score(draw(name, seed, signals), extra, name in LARGE)
            for signals, seed in product((False, True), SEEDS)
        )
        noise, signal = fits[~fits["signals"]], fits[fits["signals"]]
        rows.append(
            {
                "Case": f"{name}, with `{extra}`" if extra else name,
                "False, no signal": noise["False"].mean(),
                "False, with signals": signal["False"].mean(),
                "Found": signal["Power"].mean(),
                "Fits that warn": fits["warns"].mean(),
            }
        )
    report.table("`select(fdr=0.1)`:", rows)
    for name in ("sites", "binary_sites", "visits"):
        ratios = [
            timed(_fit, case, case.fit_options)[0] / timed(_fit, case, {})[0]
            for case in (draw(name, seed) for seed in TIMED_SEEDS)
        ]
        report.measure(f"{name}: time with `groups` over that without", gmean(ratios))


def _fit(case: Case, arguments: dict[str, Any], **options: Any) -> Any:
    return BY_OUTCOME[case.outcome](n_jobs=1, **options).fit(case.X, case.y, **arguments)


def _score(case: Case, extra: str, skip_first: bool) -> dict[str, float]:
    arguments = {"order": np.arange(len(case.y))} if extra == "order" else case.fit_options
    model = _fit(case, arguments, unpenalized=[0] if extra == "unpenalized" else None)
    truth, first = np.isin(np.arange(case.X.shape[1]), case.true), int(skip_first)
    warns = any(note.is_warning for note in model.diagnostics_.notes)
    return tally(model.select(0.1)[first:], truth[first:]) | {"warns": warns}
