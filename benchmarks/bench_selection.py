"""Linear models on the simulation grid: selection, prediction and time."""

from itertools import product
from pathlib import Path
from typing import Any

import abess
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import gmean

import hsreg
from measure import fit_seconds, seconds_and_megabytes
from report import Report
from scenarios import SCENARIOS, Scenario, score, simulate

OURS, OURS_CV, BARE = "hsreg", "hsreg CV", "hsreg, no probabilities"
LARGE = Scenario(1000, 10_000, 30, "ar", 0.5, 5.0)
SEEDS, TIMED_SEEDS, OTHER_SEEDS = range(20), range(5), range(1000, 1020)
RECORDED_PEERS = {
    "l0learn": "L0Learn",
    "abess": "abess",
    "ncvreg_mcp": "ncvreg MCP",
    "ncvreg_scad": "ncvreg SCAD",
    "glmnet_min": "glmnet",
    "glmnet_1se": "glmnet 1se",
    "susie": "susieR",
}


def run(report: Report) -> None:
    ours = {
        OURS: hsreg.HorseshoeRegression(n_jobs=1),
        BARE: hsreg.HorseshoeRegression(probabilities=False, n_jobs=1),
        OURS_CV: hsreg.HorseshoeRegressionCV(n_jobs=1),
    }
    data = hsreg.datasets.load_paper_regression()
    coef = ours[OURS].fit(data.X, data.y).coef_
    wrong = int(np.sum((coef != 0) != (data.coef != 0)))
    report.measure("Table 2: features wrongly in or out", wrong)
    report.measure("Table 2: SSE", np.sum((coef - data.coef) ** 2))

    peers = pd.read_csv(Path(__file__).parents[1] / "reference/peer_scores.csv", na_filter=False)
    scores = pd.concat([_fits(ours, SCENARIOS, SEEDS), peers.replace({"method": RECORDED_PEERS})])
    means = scores.groupby(["scenario", "method"], sort=False)[["f1", "fp", "error"]].mean()
    means = means.unstack().loc[list(SCENARIOS)]
    _selection(report, means, _fits({OURS: ours[OURS]}, SCENARIOS, OTHER_SEEDS))
    _prediction(report, means["error"])
    seconds = _speed(report, ours)
    report.figures["accuracy_vs_time.png"] = _chart(means, seconds)


def _fits(methods: dict[str, Any], scenarios: dict[str, Scenario], seeds: range) -> pd.DataFrame:
    rows = []
    for name, scenario in scenarios.items():
        for seed in seeds:
            X, y, beta, sigma = simulate(scenario, seed)
            for method, estimator in methods.items():
                row = {"scenario": name, "method": method, "seconds": fit_seconds(estimator, X, y)}
                rows.append(row | score(scenario, estimator.coef_, beta, sigma))
    return pd.DataFrame(rows)


def _selection(report: Report, means: pd.DataFrame, other: pd.DataFrame) -> None:
    peers = list(RECORDED_PEERS.values())
    f1, false = means["f1"][[OURS, *peers]], means["fp"].mean()
    totals = pd.DataFrame({"mean F1": f1.mean(), "false positives a fit": false[f1.columns]}).T
    report.frame("F1 of the selected set:", pd.concat([f1, totals]).map("{:.2f}".format))
    first = int((f1[OURS] >= f1[peers].max(axis=1)).sum())
    report.measure("Mean F1", f1[OURS].mean())
    report.measure("False positives a fit", false[OURS])
    report.measure("Mean F1 with no probabilities", means["f1"][BARE].mean())
    report.measure("Mean F1 on seeds 1000-1019", other["f1"].mean())
    report.measure("False positives a fit on those", other["fp"].mean())
    report.measure("Scenarios in first place, of ten", first)


def _prediction(report: Report, errors: pd.DataFrame) -> None:
    peers = list(RECORDED_PEERS.values())
    errors = errors[[OURS_CV, OURS, *peers]]
    overall = errors.apply(gmean)
    table = pd.concat([errors, overall.to_frame("geometric mean").T])
    report.frame("Test error over the noise variance (1 is perfect):", table)
    worst = (errors[OURS_CV] / errors[peers].min(axis=1)).max()
    report.measure("CV error over the best peer's, worst scenario", worst)
    ratio = overall[OURS_CV] / overall[peers].min()
    report.measure("CV error over the best peer's, geometric mean", ratio)


def _speed(report: Report, ours: dict[str, Any]) -> pd.Series:
    """Returns each method's geometric mean time over the grid."""
    report.uses("abess")
    methods = ours | {"abess": abess.LinearRegression()}
    if report.has_r("glmnet"):
        methods["glmnet"] = hsreg.r.Glmnet()
    if report.has_r("ncvreg"):
        methods["ncvreg MCP"] = hsreg.r.Ncvreg()
    _fits(methods, {"warm-up": SCENARIOS["wide"]}, range(1))
    fits = pd.concat(
        [_fits(methods, SCENARIOS, TIMED_SEEDS), _fits(methods, {"large": LARGE}, range(2))]
    )
    times = fits.pivot_table("seconds", "scenario", "method", gmean, sort=False)
    times = times.reindex(columns=[OURS, BARE, OURS_CV, "abess", "glmnet", "ncvreg MCP"])
    grid, large = times.drop("large").apply(gmean), times.loc["large"]
    table = pd.concat([times, grid.to_frame("geometric mean, without large").T])
    report.frame("Milliseconds a fit:", 1000 * table)

    report.measure("Speed over abess, no probabilities, grid", grid["abess"] / grid[BARE])
    report.measure("Speed over abess, no probabilities, large", large["abess"] / large[BARE])
    report.measure("Speed over abess, with them, large", large["abess"] / large[OURS])
    for method, peer in product((OURS, OURS_CV), ("ncvreg MCP", "glmnet")):
        for place, seconds in {"grid": grid, "large": large}.items():
            speed = seconds[peer] / seconds[method]
            report.measure(f"Speed of {method} over {peer}, {place}", speed)

    X, y, _, _ = simulate(LARGE, 0)
    _, peak = seconds_and_megabytes(ours[OURS].fit, X, y)
    report.measure("Peak memory beyond X, in copies of X, large", peak * 1e6 / X.nbytes)
    return grid


def _chart(means: pd.DataFrame, seconds: pd.Series) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = {
        "mean F1 (higher is better)": means["f1"].mean(),
        "test error (lower is better)": means["error"].apply(gmean),
    }
    for ax, (label, quality) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for method, time in seconds.dropna().items():
            point = time, quality[method]
            ax.plot(*point, "o", color="C0" if method.startswith(OURS) else "0.45")
            ax.annotate(
                method.replace(", ", ",\n"), point, (0, 7), textcoords="offset points", ha="center"
            )
        ax.set(xscale="log", xlabel="seconds a fit", ylabel=label)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.margins(0.2)
    return figure
