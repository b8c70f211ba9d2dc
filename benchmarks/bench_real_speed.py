"""The default fit on the whole of each real set, beside cv.glmnet."""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import gmean

import hsreg
from families import UNTUNED
from measure import fit_seconds
from real_cases import SETS, features, has_data, response
from report import Report

COMPARED = ("gaussian", "binomial")
SEEDS = range(20)


def run(report: Report) -> None:
    if not has_data() or not report.has_r("glmnet"):
        return
    rows, stages, noise = [], [], []
    for family, name in ((f, name) for f, names in SETS.items() for name in names.split()):
        X, y, model = features(name), response(name), UNTUNED[family](n_jobs=1)
        times, chances, errors = [], [], []
        for seed in reversed(SEEDS):
            times.append(fit_seconds(model.set_params(random_state=seed), X, y))
            chances.append(model.inclusion_probability_)
            errors.append(model.diagnostics_.probability_error)
        row = {"Data": name, "hsreg": gmean(times)}
        stages.append(
            {"Data": name} | {k: f"{v / times[-1]:.0%}" for k, v in model._seconds.items()}
        )
        noise.append(
            {"Data": name}
            | _noise(np.array(chances), np.array(errors))
            | {"Slowest over fastest": round(max(times) / min(times), 1)}
        )
        if family in COMPARED:
            row["average"] = fit_seconds(UNTUNED[family](average=True, n_jobs=1), X, y)
        with warnings.catch_warnings(action="ignore", category=hsreg.r.RWarning):
            row["cv.glmnet"] = fit_seconds(hsreg.r.Glmnet(family=family), X, y)
        warned = [f"`{note.code}`" for note in model.diagnostics_.notes if note.is_warning]
        rows.append(row | {"Claims": model.select(0.1).sum(), "Warnings": ", ".join(warned) or "-"})
    report.table("Seconds, and what the default fit says:", rows)
    report.table("The share of a default fit's time in each stage:", stages)
    report.table("The probabilities between 0.5 and 0.95, over the seeds:", noise)
    table = pd.DataFrame(rows).dropna()
    report.measure(
        "Speed of hsreg over cv.glmnet, worst set", (table["cv.glmnet"] / table["hsreg"]).min()
    )
    for method in ("hsreg", "average"):
        report.measure(
            f"Speed of {method} over cv.glmnet", gmean(table["cv.glmnet"] / table[method])
        )


def _noise(chances: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    """Both have a row for each seed."""
    mean = chances.mean(axis=0)
    if not (middling := (mean > 0.5) & (mean < 0.95)).any():
        return {"Number": 0}
    sd, error = (
        np.sqrt(v[..., middling].mean()).round(3) for v in (chances.var(0, ddof=1), errors**2)
    )
    return {"Number": int(middling.sum()), "Their sd": sd, "Their stated error": error}
