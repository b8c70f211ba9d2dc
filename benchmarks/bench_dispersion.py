"""Positive amounts and successes out of trials, beside a GLM on all the columns."""

from typing import Any

import pandas as pd
import statsmodels.api as sm
from scipy import stats

import hsreg
from classic_cases import CASES, draw, reference
from ordinary_cases import score
from ordinary_fits import fit_case
from report import Report

SEEDS = range(40)
FDR = 0.1
STUDIES = [name for name in CASES if name.startswith(("claims_paid", "districts"))]
TITLES = {"false": "False share", "power": "Power", "coverage": "Coverage", "width": "Width"}


def run(report: Report) -> None:
    report.uses("statsmodels")
    rows = []
    for name in STUDIES:
        scores = zip(*(_both(name, seed) for seed in SEEDS), strict=True)
        for fit, each in zip(("hsreg", "GLM"), scores, strict=True):
            means = pd.DataFrame(each).mean().rename(TITLES)
            rows.append({"Study": f"`{name}`", "Fit": fit} | means.to_dict())
    report.table("The simulated studies:", rows)
    report.table("The school districts of `star98`:", _star98())


def _both(name: str, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    case = draw(name, seed)
    model, usual = fit_case(case), reference(name, case)
    assert usual is not None
    return score(case, model.select(FDR), model.credible_interval()), score(case, *usual)


def _star98() -> list[dict[str, Any]]:
    """Return a row for each fit, with its claims and how many of them hsreg makes too."""
    data = sm.datasets.star98.load_pandas()
    X, successes, trials = data.exog, data.endog["NABOVE"], data.endog.sum(axis=1)
    claims = {"hsreg": hsreg.HorseshoeClassifier().fit(X, successes, trials=trials).select(FDR)}
    glm = sm.GLM(successes / trials, sm.add_constant(X), sm.families.Binomial(), var_weights=trials)
    for fit, scale in (("Binomial GLM", 1.0), ("Quasi-binomial GLM", "X2")):
        claims[fit] = stats.false_discovery_control(glm.fit(scale=scale).pvalues[X.columns]) <= FDR
    return [
        {"Fit": fit, "Claims": each.sum(), "Shared with hsreg": (each & claims["hsreg"]).sum()}
        for fit, each in claims.items()
    ]
