"""Where the work is large: tall outcomes, hundreds of signals, and a second thread."""

from typing import Any

import numpy as np
from scipy.special import expit

import hsreg
from families import UNTUNED
from measure import fit_seconds, timed
from report import Report
from scenarios import Scenario, simulate

SEEDS = range(3)
N_SIGNALS = 10


def run(report: Report) -> None:
    shapes = [(50_000, 50), (200_000, 100)]
    rows = [_tall(family, *shape) for shape in shapes for family in ("binomial", "poisson")]
    report.table(
        f"Tall data with {N_SIGNALS} signals, beside Newton's method on all columns:", rows
    )
    kinds = {"Strong, in independent columns": (0.0, None), "Moderate, in correlated": (0.5, 10.0)}
    rows = [{"Signals": kind} | _many_signals(*setting) for kind, setting in kinds.items()]
    report.table("Seconds at 2,000 x 3,000:", rows)
    X, y, _, _ = simulate(Scenario(1000, 10_000, 30, "ar", 0.5, 5.0), 0)
    models = [hsreg.HorseshoeRegression(n_jobs=n) for n in (1, 2)]
    one, two = np.min([[fit_seconds(model, X, y) for model in models] for _ in range(9)], axis=0)
    report.measure("Speed of two threads over one, at 1,000 x 10,000", one / two)


def _tall(family: str, n: int, p: int) -> dict[str, Any]:
    times = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((n, p))
        effects = np.geomspace(0.5, 4 / np.sqrt(n), N_SIGNALS) * rng.choice([-1, 1], N_SIGNALS)
        eta = X[:, :N_SIGNALS] @ effects - 0.5
        y = rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(eta))
        model = UNTUNED[family](n_jobs=1)
        times.append([fit_seconds(model, X, y), timed(_newton, X, y, family)[0]])
    ours, plain = np.median(times, axis=0)
    shape = f"{n:,} x {p}"
    return {"Family": family, "Shape": shape, "hsreg": ours, "Newton": plain, "Ratio": ours / plain}


def _newton(X: np.ndarray, y: np.ndarray, family: str) -> np.ndarray:
    design = np.column_stack([np.ones(len(y)), X])
    coef, step = np.zeros(design.shape[1]), np.ones(1)
    while np.abs(step).max() > 1e-8:
        mean = expit(design @ coef) if family == "binomial" else np.exp(design @ coef)
        weighted = design * np.sqrt(mean * (1 - mean) if family == "binomial" else mean)[:, None]
        coef += (step := np.linalg.solve(weighted.T @ weighted, design.T @ (y - mean)))
    return coef


def _many_signals(rho: float, snr: float | None) -> dict[str, float]:
    seconds = {}
    for k in (100, 300):
        draws = (simulate(Scenario(2000, 3000, k, "ar", rho, snr), seed) for seed in SEEDS)
        model = hsreg.HorseshoeRegression(n_jobs=1)
        seconds[f"{k} signals"] = np.median([fit_seconds(model, X, y) for X, y, _, _ in draws])
    return seconds | {"Ratio": seconds["300 signals"] / seconds["100 signals"]}
