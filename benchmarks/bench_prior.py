"""Calibration when the truth is drawn from the prior of docs/model/posterior.md."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bench_probabilities import calibration
from families import TITLES, UNTUNED
from report import Report

N, P, MOST, FITS = 150, 300, 15, 100
TAIL = np.append(2 / 3 * 3.0 ** -np.arange(12), 3.0**-12)
# A row's information at the null fit, which sets the cut. The fit takes it from the data.
INFORMATION = {"gaussian": 1, "binomial": 0.25, "cox": 1}
OTHER_INFORMATION = {"poisson": 1, "multinomial": 1 / 3}


def run(report: Report) -> None:
    bins = {}
    for family in INFORMATION:
        features = []
        for seed in range(FITS):
            X, y, truth = draw(family, seed)
            model = UNTUNED[family](background=False, max_features=MOST, n_jobs=1).fit(X, y)
            features.append(pd.DataFrame({"stated": model.inclusion_probability_, "true": truth}))
        bins[TITLES.get(family, "Continuous")] = calibration(pd.concat(features))
    title = "The true share of features, against their mean probability (and their number):"
    report.frame(title, pd.DataFrame(bins), "Probability")


def effects(
    rng: np.random.Generator, family: str, n: float, p: int, outputs: int = 1
) -> np.ndarray:
    steps = np.arange(MOST)
    sizes = np.cumprod([1, *0.9 * (p - steps) / (p - steps / 2)])
    coef, urn = np.zeros((p, outputs)), TAIL.copy()
    information = n * (INFORMATION | OTHER_INFORMATION)[family] * np.sqrt(outputs)
    for j in rng.choice(p, rng.choice(MOST + 1, p=sizes / sizes.sum()), replace=False):
        rung = rng.choice(len(urn), p=urn / urn.sum())
        urn[rung] += 1
        sd = np.sqrt(12 / information) * 3.0**rung
        coef[j] = rng.normal(0, sd if family == "gaussian" else min(sd, 3), outputs)
    return coef


def draw(family: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N, P)) + rng.normal(size=(N, P // 5)).repeat(5, axis=1)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    coef = effects(rng, family, N, P)[:, 0]
    eta = X @ coef
    if family == "cox":
        y = np.column_stack([rng.exponential(np.exp(-eta)), np.ones(N)])
    else:
        y = rng.normal(eta) if family == "gaussian" else rng.binomial(1, expit(eta))
    return X, y, coef != 0
