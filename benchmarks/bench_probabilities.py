"""Whether the probabilities mean what they say, and `select` and the intervals their levels."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

import families
import scenarios
from families import SAMPLE_SIZES, TITLES, UNTUNED, tally
from report import Report

SEEDS, FAMILY_SEEDS, FDR = range(20), range(10), 0.1
EDGES = np.linspace(0, 1, 6)


def run(report: Report) -> None:
    levels, bins, intervals = [], {}, []
    for family, title in ({"gaussian": "Continuous"} | TITLES).items():
        scores, features, claims = [], [], []
        for name, X, y, coef in _problems(family):
            model, truth = UNTUNED[family](n_jobs=1).fit(X, y), coef.any(axis=0)
            claims.append(_intervals(family, model, X, y, coef))
            scores.append({"scenario": name} | tally(model.select(FDR), truth))
            features.append(pd.DataFrame({"stated": model.inclusion_probability_, "true": truth}))
        means, pooled = pd.DataFrame(scores).groupby("scenario").mean(), pd.concat(features)
        levels.append(
            {
                "Outcome": title,
                "False share": means["False share"].mean(),
                "In the worst scenario": means["False share"].max(),
                "Power": means["Power"].mean(),
                "True share above 0.9": pooled["true"][pooled["stated"] > 0.9].mean(),
            }
        )
        bins[title], claimed = calibration(pooled), pd.concat(claims)
        intervals.append(
            {
                "Outcome": title,
                "Intervals": len(claimed),
                "Covering the truth": claimed["covers"].mean(),
                "Median width over the plain fit's": claimed["width"].median(),
            }
        )
    report.table(f"`select(fdr={FDR})`:", levels)
    title = "The true share of features, against their mean probability (and their number):"
    report.frame(title, pd.DataFrame(bins), "Probability")
    report.table("95% intervals of the true features that were claimed:", intervals)


def _intervals(
    family: str, model: Any, X: np.ndarray, y: np.ndarray, coef: np.ndarray
) -> pd.DataFrame:
    truth = coef.any(axis=0)
    claimed = model.select(FDR)[truth]
    low, high = np.moveaxis(model.credible_interval().reshape(*coef.shape, 2)[:, truth], 2, 0)
    errors = _plain_errors(family, X[:, truth], y) if claimed.any() else 1
    columns = {
        "covers": (low <= coef[:, truth]) & (coef[:, truth] <= high),
        "width": (high - low) / (2 * 1.96 * errors),
    }
    return pd.DataFrame({name: values[:, claimed].ravel() for name, values in columns.items()})


def _plain_errors(family: str, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Standard errors by maximum likelihood on the true support."""
    if family == "cox":
        return sm.PHReg(y[:, 0], X, y[:, 1]).fit().bse
    kinds = {"gaussian": sm.OLS, "binomial": sm.Logit, "poisson": sm.Poisson}
    fit = kinds.get(family, sm.MNLogit)(y, sm.add_constant(X)).fit(disp=0)
    if family in kinds:
        return fit.bse[1:]
    k, d = fit.params.shape
    centring = np.kron((np.eye(d + 1) - 1 / (d + 1))[:, 1:], np.eye(k)[1:])
    return np.sqrt(np.diag(centring @ fit.cov_params() @ centring.T)).reshape(d + 1, -1)


def _problems(family: str) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    if family == "gaussian":
        for name, seed in product(scenarios.SCENARIOS, SEEDS):
            X, y, beta, _ = scenarios.draw(name, seed)
            yield name, X, y, beta[None]
        return
    for name, seed in product(SAMPLE_SIZES, FAMILY_SEEDS):
        X, y, coef = families.draw_with_coef(family, name, seed)
        yield name, *families.training(X, y), coef


def calibration(pooled: pd.DataFrame) -> dict[str, str]:
    bins = pooled.groupby(np.digitize(pooled["stated"], EDGES[1:-1]))
    return {
        f"{EDGES[b]:.1f}-{EDGES[b + 1]:.1f}": (
            f"{part['true'].mean():.3f} against {part['stated'].mean():.3f} ({len(part):,})"
        )
        for b, part in bins
    }
