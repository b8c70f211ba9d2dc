"""Nested cross-validation on the expression data of Golub et al. (1999), from R's multtest."""

import pandas as pd

import hsreg
from hsreg.r import _session
from report import Report

REPEATS = 10


def run(report: Report) -> None:
    if not report.has_r("multtest"):
        return
    for peer in ("glmnet", "ncvreg"):
        report.has_r(peer)
    load = 'data(golub, package = "multtest"); list(X = t(golub), y = golub.cl)'
    data = _session.to_python(_session.interface().evalr(load))
    tables = [
        hsreg.r.compare(data["X"], data["y"], family="binomial", random_state=seed).to_pandas()
        for seed in range(REPEATS)
    ]
    names = {
        "misclassified": "Error",
        "error": "Log loss",
        "se": "Its standard error",
        "features": "Genes",
        "seconds": "Seconds",
    }
    means = pd.concat(tables).groupby("method", sort=False)[list(names)].mean()
    title = f"Means over {REPEATS} shuffles of five outer folds:"
    report.frame(title, means.rename(columns=names), "Method")
