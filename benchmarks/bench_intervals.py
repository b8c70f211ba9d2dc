"""Intervals for predictions: on real data beside split conformal ones, and on simulated data."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert
from scipy.special import expit, softmax
from scipy.stats import gmean

import hsreg
from bench_prior import MOST, effects
from families import UNTUNED
from real_cases import SETS, features, has_data, response, splits
from report import Report

LEVEL, SEEDS = 0.9, range(100)
# Rows, columns, and the equally likely strengths of an even background. The prior has one in a
# fifth of wide studies of this shape. A fit can hardly detect the faintest two.
SHAPES = {
    "300 x 20": (300, 20, [0]),
    "200 x 500": (200, 500, [0] * 20 + [0.04, 0.12, 0.36, 1.08, 1.67]),
    "200 x 500, with a faint background": (200, 500, [0.04, 0.12]),
}


def run(report: Report) -> None:
    rows = [
        {"Family": family}
        | {
            label: np.mean([_covers_mean(family, *shape, seed) for seed in SEEDS])
            for label, shape in SHAPES.items()
        }
        for family in ("gaussian", "binomial", "multinomial", "poisson", "cox")
    ]
    report.table("Coverage of the true mean:", rows)
    if not has_data() or not report.has_r("glmnet"):
        return
    table = pd.DataFrame({name: _held_out(name) for name in SETS["gaussian"].split()}).T
    report.frame("Coverage of held-out rows, and width in sds of y:", table.round(2), "Data")
    for method in ("hsreg", "Submodel"):
        report.measure(f"{method}: mean coverage", table[f"{method} coverage"].mean())
        ratio = gmean(table[f"{method} width"] / table["conformal width"])
        report.measure(f"{method}: width over the conformal one", ratio)


def _covers_mean(family: str, n: int, p: int, strengths: list[float], seed: int) -> float:
    rng, outputs = np.random.default_rng(seed), 1 + (family == "multinomial")
    X, coef = rng.normal(size=(n + 500, p)), effects(rng, family, n, p, outputs)
    coef += np.sqrt(strengths[seed % len(strengths)] / p) * rng.normal(size=coef.shape)
    if family == "poisson":  # wider effects give counts beyond any study's
        coef /= max(1, np.linalg.norm(coef) / 2)
    eta = X @ coef[:, 0]
    if family == "multinomial":
        eta = X @ coef @ helmert(3)
        y, mean = (eta + rng.gumbel(size=eta.shape)).argmax(axis=1), softmax(eta, axis=1)
    elif family == "cox":
        mean = np.exp(eta)
        y = np.column_stack([rng.exponential(1 / mean), np.ones(len(X))])
    elif family == "binomial":
        y = rng.binomial(1, mean := expit(eta))
    else:
        y = rng.normal(mean := eta) if family == "gaussian" else rng.poisson(mean := np.exp(eta))
    model = UNTUNED[family](max_features=MOST, n_jobs=1).fit(X[:n], y[:n])
    bounds = model.predict_interval(X[n:], LEVEL, of="mean")
    return float(np.mean((bounds[..., 0] <= mean[n:]) & (mean[n:] <= bounds[..., 1])))


def _held_out(name: str) -> dict[str, float]:
    X, y, folds = features(name), response(name), []
    for test in splits(y, stratify=False):
        model: Any = hsreg.HorseshoeRegression(n_jobs=1)
        bounds = {
            "hsreg": model.fit(X[~test], y[~test]).predict_interval(X[test], LEVEL),
            "Submodel": hsreg.Submodel(model)
            .fit(X[~test], y[~test])
            .predict_interval(X[test], LEVEL),
            "conformal": _split_conformal(X[~test], y[~test], X[test]),
        }
        folds.append({})
        for method, (low, high) in ((method, b.T) for method, b in bounds.items()):
            folds[-1][f"{method} coverage"] = np.mean((low <= y[test]) & (y[test] <= high))
            folds[-1][f"{method} width"] = np.mean(high - low) / y.std()
    return pd.DataFrame(folds).mean().to_dict()


def _split_conformal(X: np.ndarray, y: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Around cv.glmnet on two thirds of the rows, with the margin from the other third."""
    aside = np.random.default_rng(0).permutation(len(y)) % 3 == 0
    with warnings.catch_warnings(action="ignore", category=hsreg.r.RWarning):
        lasso = hsreg.r.Glmnet().fit(X[~aside], y[~aside])
    errors = np.sort(np.abs(y[aside] - lasso.predict(X[aside])))
    margin = errors[int(np.ceil(LEVEL * (len(errors) + 1))) - 1]
    return lasso.predict(new)[:, None] + [-margin, margin]
