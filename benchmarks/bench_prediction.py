"""Held-out loss on real data, beside cv.glmnet on the same outer folds."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.metrics import log_loss

import hsreg
from families import TUNED, UNTUNED
from measure import fit_seconds
from real_cases import SETS, features, has_data, response, splits
from report import Report

TITLES = {
    "gaussian": "Continuous, squared error over y's variance",
    "binomial": "Binary, log loss",
    "multinomial": "Classes, log loss",
    "cox": "Survival, concordance (higher is better)",
}
AVERAGE, MIXES = "hsreg average", {"lasso": 1.0, "elastic net": 0.5, "ridge": 0.0}


def run(report: Report) -> None:
    if not has_data():
        return
    has_glmnet = report.has_r("glmnet")
    for family, names in SETS.items():
        if family not in TITLES:
            continue
        methods = {
            AVERAGE: UNTUNED[family](average=True, probabilities=False, n_jobs=1),
            "hsreg": UNTUNED[family](probabilities=False, n_jobs=1),
            "hsreg CV": TUNED[family](n_jobs=1),
        }
        for name in list(MIXES)[: has_glmnet * (3 if family in ("gaussian", "binomial") else 1)]:
            methods[name] = hsreg.r.Glmnet(family=family, r_args={"alpha": MIXES[name]})
        results = {
            (name, method): held_out(estimator, family, name)
            for name in names.split()
            for method, estimator in methods.items()
        }
        table = pd.DataFrame(results).T.unstack(sort=False)
        report.frame(f"{TITLES[family]}:", table["loss"], "Data")
        if has_glmnet:
            _compare(report, family, table)


def held_out(estimator: Any, family: str, name: str) -> dict[str, float]:
    X, y, losses, seconds = features(name), response(name), [], []
    for test in splits(y[:, 1] if family == "cox" else y, stratify=family != "gaussian"):
        with warnings.catch_warnings(action="ignore", category=hsreg.r.RWarning):
            seconds.append(fit_seconds(estimator, X[~test], y[~test]))
        if family == "gaussian":
            loss = np.mean((estimator.predict(X[test]) - y[test]) ** 2) / y.var()
        elif family == "cox":
            loss = estimator.score(X[test], y[test])
        else:
            chances = estimator.predict_proba(X[test]).clip(1e-6, 1 - 1e-6)
            loss = log_loss(y[test], chances / chances.sum(axis=1, keepdims=True))
        losses.append(loss)
    return {"loss": float(np.mean(losses)), "seconds": float(np.median(seconds))}


def _compare(report: Report, family: str, table: pd.DataFrame) -> None:
    kind, loss, seconds = TITLES[family].split(",")[0], table["loss"], table["seconds"]
    if family == "cox":
        lead = (loss[AVERAGE] - loss["lasso"]).min()
        report.measure(f"{kind}: the average's concordance less the lasso's, worst set", lead)
    else:
        ratio = loss[AVERAGE] / loss["lasso"]
        report.measure(f"{kind}: the average's loss over the lasso's", gmean(ratio))
        report.measure(f"{kind}: that, on the worst set", ratio.max())
    if "ridge" in loss:
        ratio = gmean(loss[AVERAGE] / loss[list(MIXES)].min(axis=1))
        report.measure(f"{kind}: the average's loss over each set's best glmnet", ratio)
    for method in (AVERAGE, "hsreg CV"):
        speed = gmean(seconds["lasso"] / seconds[method])
        report.measure(f"{kind}: speed of {method} over the lasso", speed)
