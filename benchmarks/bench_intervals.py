"""Intervals for predictions: on real data beside split conformal ones, and on simulated data."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert
from scipy.special import expit, softmax
from scipy.stats import gmean

import hsreg
from bench_prior import INFORMATION, MOST, OTHER_INFORMATION, effects
from families import UNTUNED
from real_cases import SETS, features, has_data, response, splits
from report import Report

LEVEL, SEEDS = 0.9, range(120)
# Rows, columns, and the equally likely strengths of an even background, as the prior has them for
# this shape. A fit can hardly detect the faintest two.
SHAPES = {
    "300 x 20": (300, 20, [0]),
    "200 x 500": (200, 500, [0] * 25 + [0.04, 0.12, 0.36, 1.08, 1.67]),
    "200 x 500, with a faint background": (200, 500, [0.04, 0.12]),
}
MOST_COUNT = 1000  # wider effects give counts beyond any study's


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
    rng, h = np.random.default_rng(seed), strengths[seed % len(strengths)]
    X = rng.normal(size=(n + 500, p))
    y, mean = _from_the_prior(rng, family, X, n, h)
    while family == "poisson" and y[:n].max() > MOST_COUNT:
        y, mean = _from_the_prior(rng, family, X, n, h)
    model = UNTUNED[family](max_features=MOST, n_jobs=1).fit(X[:n], y[:n])
    bounds = model.predict_interval(X[n:], LEVEL, of="mean")
    return float(np.mean((bounds[..., 0] <= mean[n:]) & (mean[n:] <= bounds[..., 1])))


def _from_the_prior(
    rng: np.random.Generator, family: str, X: np.ndarray, n: int, h: float
) -> tuple[np.ndarray, np.ndarray]:
    """The outcome and its mean, for a study of the first `n` rows."""
    p, information = X.shape[1], (INFORMATION | OTHER_INFORMATION)[family]
    coef = effects(rng, family, n / (1 + h), p, 1 + (family == "multinomial"))
    coef += np.sqrt(h / p / information) * rng.normal(size=coef.shape)
    eta = X @ coef[:, 0]
    if family == "multinomial":
        eta = X @ coef @ helmert(3)
        y, mean = (eta + rng.gumbel(size=eta.shape)).argmax(axis=1), softmax(eta, axis=1)
    elif family == "cox":
        mean = np.exp(eta)
        y = np.column_stack([rng.exponential(1 / mean), np.ones(len(X))])
    elif family == "binomial":
        y = rng.binomial(1, mean := expit(eta))
    elif family == "poisson":
        y = rng.poisson(mean := np.exp(eta.clip(max=30)))
    else:
        y = rng.normal(mean := eta)
    return y, mean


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
