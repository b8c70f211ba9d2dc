"""Binary and count versions of four scenarios, with n raised until recovery is possible."""

from dataclasses import replace
from typing import Any

import abess
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import gmean

import hsreg
from measure import fit_seconds
from report import Report
from scenarios import SCENARIOS, score, simulate

SAMPLE_SIZES = {"wide": 300, "equicorrelated": 1200, "blocks": 1200, "graded": 600}
SEEDS, N_TEST = range(5), 5000
PEERS = ["abess", "glmnet", "ncvreg MCP"]


def run(report: Report) -> None:
    report.uses("abess")
    in_r = {"glmnet": hsreg.r.Glmnet, "ncvreg MCP": hsreg.r.Ncvreg}
    in_r = {name: kind for name, kind in in_r.items() if report.has_r(name.split()[0])}
    families = {
        "binomial": {
            "hsreg": hsreg.HorseshoeClassifier(n_jobs=1),
            "hsreg CV": hsreg.HorseshoeClassifierCV(n_jobs=1),
            "abess": abess.LogisticRegression(),
        },
        "poisson": {
            "hsreg": hsreg.HorseshoePoissonRegression(n_jobs=1),
            "abess": abess.PoissonRegression(),
        },
    }
    for family, methods in families.items():
        methods |= {name: kind(family=family) for name, kind in in_r.items()}
        fits = [_fit(family, name, s, methods) for name in SAMPLE_SIZES for s in SEEDS]
        _summarise(report, family, pd.concat(fits))


def _fit(family: str, name: str, seed: int, methods: dict[str, Any]) -> pd.DataFrame:
    n = SAMPLE_SIZES[name]
    scenario = replace(SCENARIOS[name], n=n + N_TEST)
    X, _, beta, _ = simulate(scenario, seed)
    signal, rng = X @ beta / np.std(X @ beta), np.random.RandomState(seed)
    binary = family == "binomial"
    y = rng.binomial(1, expit(3 * signal)) if binary else rng.poisson(np.exp(0.5 + 0.7 * signal))
    rows, train = [], np.asfortranarray(X[:n])
    for method, estimator in methods.items():
        seconds = fit_seconds(estimator, train, y[:n])
        coef = np.ravel(estimator.coef_)
        eta = X[n:] @ coef + estimator.intercept_
        loss = np.mean(np.logaddexp(0, eta) - y[n:] * eta) if binary else np.nan
        row = {"scenario": f"{name}, n={n}", "method": method, "seconds": seconds, "loss": loss}
        rows.append(row | score(scenario, coef, beta, 1))
    return pd.DataFrame(rows)


def _summarise(report: Report, family: str, fits: pd.DataFrame) -> None:
    def by_scenario(column: str, title: str, average: Any = np.mean) -> pd.DataFrame:
        table = fits.pivot_table(column, "scenario", "method", lambda v: average(v), sort=False)
        table.loc["all"] = table.apply(average)
        report.frame(title, table)
        return table.reindex(columns=["hsreg", "hsreg CV", *PEERS])

    kind = "Binary" if family == "binomial" else "Counts"
    f1 = by_scenario("f1", f"{kind}, F1:").loc["all"]
    report.measure(f"{kind}: mean F1", f1["hsreg"])
    report.measure(f"{kind}: the best peer's mean F1", f1[PEERS].max())
    seconds = by_scenario("seconds", f"{kind}, seconds a fit:", gmean).loc["all"]
    speed = seconds["ncvreg MCP"] / seconds["hsreg"]
    report.measure(f"{kind}: speed over ncvreg MCP", speed)
    if family == "binomial":
        loss = by_scenario("loss", "Binary, held-out log loss:")
        worst = (loss["hsreg CV"] / loss[PEERS].min(axis=1)).max()
        report.measure("CV log loss over the best peer's, worst scenario", worst)
