"""Binary and count outcomes: selection and time."""

from itertools import product
from typing import Any

import abess
import pandas as pd
from scipy.stats import gmean
from sklearn.metrics import log_loss

import hsreg
from families import N_TEST, SAMPLE_SIZES, TITLES, TUNED, UNTUNED, draw, selected, tally, training
from measure import fit_seconds
from report import Report

SEEDS = range(3)
OURS, BARE = "hsreg", "hsreg, no probabilities"
ABESS = {
    "binomial": abess.LogisticRegression,
    "poisson": abess.PoissonRegression,
    "cox": abess.CoxPHSurvivalAnalysis,
    "multinomial": abess.MultinomialRegression,
}


def run(report: Report) -> None:
    compare(report, ("binomial", "poisson"))


def compare(
    report: Report, families: tuple[str, ...], most_rows: int | None = None
) -> dict[str, pd.DataFrame]:
    """Returns each family's table."""
    report.uses("abess")
    has_glmnet, has_ncvreg = report.has_r("glmnet"), report.has_r("ncvreg")
    tables = {}
    for family in families:
        methods = {
            OURS: UNTUNED[family](n_jobs=1),
            BARE: UNTUNED[family](probabilities=False, n_jobs=1),
            "hsreg CV": TUNED[family](n_jobs=1),
            "abess": ABESS[family](),
        }
        if has_glmnet:
            methods["glmnet"] = hsreg.r.Glmnet(family=family)
        if has_ncvreg and family != "multinomial":
            methods["ncvreg MCP"] = hsreg.r.Ncvreg(family=family)
        fits = [
            _fits(family, name, seed, methods, most_rows)
            for name, seed in product(SAMPLE_SIZES, SEEDS)
        ]
        tables[family] = _summary(pd.concat(fits))
        report.frame(f"{TITLES[family]}:", tables[family], "Method")
    return tables


def _fits(
    family: str, name: str, seed: int, methods: dict[str, Any], most_rows: int | None
) -> pd.DataFrame:
    (X, y, truth), rows = draw(family, name, seed), []
    for method, estimator in methods.items():
        seconds = fit_seconds(estimator, *training(X, y, most_rows))
        row = {"scenario": name, "method": method, "seconds": seconds}
        if hasattr(estimator, "predict_proba"):
            row["Log loss"] = log_loss(y[-N_TEST:], estimator.predict_proba(X[-N_TEST:]))
        rows.append(row | tally(selected(estimator), truth))
    return pd.DataFrame(rows)


def _summary(fits: pd.DataFrame) -> pd.DataFrame:
    table = fits.pivot_table("F1", "method", "scenario", sort=False).add_prefix("F1, ")
    by_method = fits.groupby("method", sort=False)
    table[["Mean F1", "False positives"]] = by_method[["F1", "False"]].mean()
    if "Log loss" in fits:
        table["Log loss"] = by_method["Log loss"].mean()
    table["Seconds"] = by_method["seconds"].agg(gmean)
    return table
