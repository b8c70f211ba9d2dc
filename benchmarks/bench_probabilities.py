"""Whether the inclusion probabilities mean what they say, and `select` keeps its level."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import families
import scenarios
from families import SAMPLE_SIZES, TITLES, UNTUNED, tally
from report import Report

SEEDS, FAMILY_SEEDS, FDR = range(20), range(10), 0.1
EDGES = np.linspace(0, 1, 6)


def run(report: Report) -> None:
    levels, bins = [], {}
    for family, title in ({"gaussian": "Continuous"} | TITLES).items():
        scores, features = [], []
        for name, X, y, truth in _problems(family):
            model = UNTUNED[family](n_jobs=1).fit(X, y)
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
        bins[title] = _calibration(pooled)
    report.table(f"`select(fdr={FDR})`:", levels)
    title = "The true share of features, against their mean probability (and their number):"
    report.frame(title, pd.DataFrame(bins), "Probability")


def _problems(family: str) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    if family == "gaussian":
        for name, seed in product(scenarios.SCENARIOS, SEEDS):
            X, y, beta, _ = scenarios.draw(name, seed)
            yield name, X, y, beta != 0
        return
    for name, seed in product(SAMPLE_SIZES, FAMILY_SEEDS):
        X, y, truth = families.draw(family, name, seed)
        yield name, *families.training(X, y), truth


def _calibration(pooled: pd.DataFrame) -> dict[str, str]:
    bins = pooled.groupby(np.digitize(pooled["stated"], EDGES[1:-1]))
    return {
        f"{EDGES[b]:.1f}-{EDGES[b + 1]:.1f}": (
            f"{part['true'].mean():.3f} against {part['stated'].mean():.3f} ({len(part):,})"
        )
        for b, part in bins
    }
