"""Curves: what they find, what they cost where all is linear, and how they predict real data."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.base import BaseEstimator
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from bench_prediction import held_out
from families import BY_OUTCOME, UNTUNED
from measure import fit_seconds
from ordinary_cases import CASES, draw, score
from r_calls import call_r
from real_cases import SETS, features, has_data
from report import Report

SEEDS, MOST_COLUMNS = range(40), 300
BENT = ("u_shapes", "u_shapes_wide", "saturating")


def run(report: Report) -> None:
    rows = []
    for name in (*BENT, *(name for name in CASES if name.startswith("table"))):
        means = pd.DataFrame([_both(name, seed) for seed in SEEDS]).mean()
        cells = {
            label: f"{means[key, True]:.2f}; {means[key, False]:.2f}".replace("nan", "-")
            for key, label in (("false", "False share"), ("power", "Power"))
        }
        ratio = np.exp(means["time", True] - means["time", False])
        extra = {"Fits that claim a curve": f"{means['curved', True]:.2f}", "Time": f"{ratio:.1f}"}
        rows.append({"Study": name} | cells | extra)
    report.table("With curves; without:", rows)
    times = [_both("u_shapes", seed, n=1000, p=10_000) for seed in range(5)]
    ratio = np.exp(np.mean([each["time", True] - each["time", False] for each in times]))
    report.measure("Time over a plain fit's at 1,000 x 10,000", ratio)
    if has_data():
        _on_real_data(report)


def _both(name: str, seed: int, **shape: int) -> dict[tuple[str, bool], float]:
    case, out = draw(name, seed, **shape), {}
    for curves in (False, True):
        model = BY_OUTCOME[case.outcome](curves=curves, n_jobs=1)
        own = {"time": np.log(fit_seconds(model, case.X, case.y))}
        own |= score(case, model.select(), model.credible_interval())
        own["curved"] = curves and (model.select() & (model.curve_probability_ > 0.5)).any()
        out |= {(key, curves): float(value) for key, value in own.items()}
    return out


class Gam(BaseEstimator):
    """mgcv's, by its fast solver: select = TRUE, and five knots if a column has ten values."""

    def __init__(self, family: str) -> None:
        self.family = family

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Gam":
        self.training_ = X, np.asarray(y, float)
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        function = f"""function(X, y, new) suppressWarnings({{
            d <- data.frame(X); values <- sapply(d, function(x) length(unique(x)))
            terms <- ifelse(values >= 10, sprintf("s(%s, k = 5, bs = 'cr')", names(d)), names(d))
            fit <- mgcv::bam(reformulate(terms, "y"), {self.family}, cbind(d, y), select = TRUE,
                             discrete = TRUE)
            as.vector(predict(fit, data.frame(new), type = "response"))}})"""
        return np.asarray(call_r(function, *self.training_, X))


def _on_real_data(report: Report) -> None:
    has_mgcv, losses = report.has_r("mgcv"), {}
    for family, forest in ("gaussian", RandomForestRegressor), ("binomial", RandomForestClassifier):
        for name in SETS[family].split():
            n, p = features(name).shape
            if p > MOST_COLUMNS:
                continue
            common = {"average": True, "probabilities": False, "n_jobs": 1}
            methods: dict[str, Any] = {
                "linear": UNTUNED[family](**common),
                "curves": UNTUNED[family](curves=True, **common),
                "forest": forest(50, max_features=1 / 3, random_state=0),
            }
            # gam needs more rows than coefficients, and takes minutes a fold beyond this.
            if has_mgcv and family == "gaussian" and 5 * p < n < 500:
                methods["gam"] = Gam(family)
            losses[name] = {m: held_out(each, family, name)["loss"] for m, each in methods.items()}
    table = pd.DataFrame(losses).T
    ratios = table.drop(columns="linear").div(table["linear"], axis=0)
    report.frame("Test loss over that of the linear average:", ratios.round(2), "Data")
    for method in ("curves", "forest"):
        report.measure(f"Geometric mean, {method}", gmean(ratios[method]))
