"""One exposure's effect, beside the full regression and double selection by the lasso."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.linear_model import Lasso

from families import BY_OUTCOME
from measure import fit_seconds
from ordinary_cases import CASES, Case, draw, textbook
from report import Report

SEEDS = range(100)


def run(report: Report) -> None:
    report.uses("statsmodels")
    rows = []
    for name in (name for name in CASES if name.startswith("exposure")):
        fits = pd.DataFrame([_one(name, seed) for seed in SEEDS]).mean()
        cells = {
            method: f"{fits[method, 'covers']:.2f}; {fits[method, 'width']:.2f}"
            for method in ("exposures", "unpenalized", "Full regression", "Double selection")
            if (method, "covers") in fits
        }
        extra = {
            "False finds": f"{fits['null', '']:.2f}",
            "Time": f"{np.exp(fits['time', '']):.1f}",
        }
        rows.append({"Study": name} | cells | extra)
    report.table("Coverage; width:", rows)


def _one(name: str, seed: int) -> dict[tuple[str, str], float]:
    case, null = draw(name, seed), draw(name, seed, effect=0)
    intervals, seconds, kind = {}, {}, BY_OUTCOME[case.outcome]
    for argument in ("exposures", "unpenalized"):
        model = kind(n_jobs=1, **{argument: [0]})
        seconds[argument] = fit_seconds(model, case.X, case.y)
        intervals[argument] = model.credible_interval()[0]
    with warnings.catch_warnings(action="ignore"):
        if (usual := textbook(case)) is not None:
            intervals["Full regression"] = usual[1][0]
        intervals["Double selection"] = _double_selection(case)
    out = {("time", ""): np.log(seconds["exposures"] / fit_seconds(kind(n_jobs=1), case.X, case.y))}
    for method, (low, high) in intervals.items():
        out |= {(method, "covers"): low <= case.effects[0] <= high, (method, "width"): high - low}
    low, high = kind(n_jobs=1, exposures=[0]).fit(null.X, null.y).credible_interval()[0]
    return out | {("null", ""): low > 0 or high < 0}


def _double_selection(case: Case) -> np.ndarray:
    """Belloni, Chernozhukov and Hansen's, with linear lassos at their plug-in penalty."""
    Z, y = case.X[:, 1:], case.y
    if case.outcome == "survival":  # the null model's martingale residuals
        at_risk = np.argsort(np.argsort(-y["time"])) + 1
        y = y["event"] - (y["time"][:, None] >= y["time"]) @ (y["event"] / at_risk)
    kept = _lasso(Z, case.X[:, 0]) | _lasso(Z, y.astype(float))
    usual = textbook(replace(case, X=case.X[:, np.append(True, kept)]))
    assert usual is not None
    return usual[1][0]


def _lasso(Z: np.ndarray, y: np.ndarray) -> np.ndarray:
    n, p = Z.shape
    level, noise = 1.1 * norm.isf(0.05 / np.log(n) / p) / np.sqrt(n), y.std()
    for _ in range(5):
        kept = Lasso(level * noise).fit(Z / Z.std(axis=0), y).coef_ != 0
        design = np.column_stack([np.ones(n), Z[:, kept]])
        noise = np.std(y - design @ np.linalg.lstsq(design, y)[0])
    return kept
