"""The cross-validated classifier on real two-class data, beside cv.glmnet on the same folds."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold

import hsreg
from measure import fit_seconds
from report import Report

SETS = ("colon", "prostate_singh", "sonar", "alzheimer_csf", "spam")
OURS, PEER = "hsreg CV", "glmnet"


def run(report: Report) -> None:
    if not (folder := os.environ.get("HSREG_DATA")):
        print("Skipped: HSREG_DATA does not name the folder of real data.")
        return
    methods = {OURS: hsreg.HorseshoeClassifierCV(n_jobs=1)}
    if report.has_r("glmnet"):
        methods[PEER] = hsreg.r.Glmnet(family="binomial")
    rows = {}
    for name in SETS:
        data = np.load(Path(folder) / f"{name}.npz")
        for method, estimator in methods.items():
            rows[name, method] = _outer_folds(estimator, data["X"].astype(float), data["y"])
    table = pd.DataFrame(rows).T.unstack().loc[list(SETS)]
    report.frame("Held-out log loss, over five outer folds:", table["loss"], "Data")
    report.frame("Milliseconds a fit:", 1000 * table["seconds"], "Data")
    if PEER in methods:
        speed, loss = (table[c][OURS] / table[c][PEER] for c in ("seconds", "loss"))
        report.measure("Speed over cv.glmnet, geometric mean", gmean(1 / speed))
        report.measure("Speed over cv.glmnet, worst set", 1 / speed.max())
        report.measure("Log loss over cv.glmnet's, geometric mean", gmean(loss))


def _outer_folds(estimator: Any, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    seconds, losses = [], []
    for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(X, y):
        with warnings.catch_warnings(action="ignore", category=hsreg.r.RWarning):
            seconds.append(fit_seconds(estimator, X[train], y[train]))
        losses.append(log_loss(y[test], estimator.predict_proba(X[test]).clip(1e-6, 1 - 1e-6)))
    return {"seconds": float(np.median(seconds)), "loss": float(np.mean(losses))}
