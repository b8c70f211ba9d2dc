"""The default fit on the whole of each real set, beside cv.glmnet."""

import warnings

import pandas as pd
from scipy.stats import gmean

import hsreg
from families import UNTUNED
from measure import fit_seconds
from real_cases import SETS, features, has_data, response
from report import Report

COMPARED = ("gaussian", "binomial")


def run(report: Report) -> None:
    if not has_data() or not report.has_r("glmnet"):
        return
    rows = []
    for family, name in ((f, name) for f, names in SETS.items() for name in names.split()):
        X, y, model = features(name), response(name), UNTUNED[family](n_jobs=1)
        row = {"Data": name, "hsreg": fit_seconds(model, X, y)}
        if family in COMPARED:
            row["average"] = fit_seconds(UNTUNED[family](average=True, n_jobs=1), X, y)
            with warnings.catch_warnings(action="ignore", category=hsreg.r.RWarning):
                row["cv.glmnet"] = fit_seconds(hsreg.r.Glmnet(family=family), X, y)
        warned = [f"`{note.code}`" for note in model.diagnostics_.notes if note.is_warning]
        error = model.diagnostics_.probability_error.max()
        figures = {"Claims": model.select(0.1).sum(), "Largest error": round(error, 2)}
        rows.append(row | figures | {"Warnings": ", ".join(warned) or "-"})
    report.table("Seconds, and what the default fit says:", rows)
    table = pd.DataFrame(rows).dropna()
    for method in ("hsreg", "average"):
        report.measure(
            f"Speed of {method} over cv.glmnet", gmean(table["cv.glmnet"] / table[method])
        )
