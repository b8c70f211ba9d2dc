"""Selecting groups of columns, beside adelie's group lasso and abess's group selection."""

from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import product

import abess
import numpy as np
import pandas as pd
from scipy.stats import gmean

import hsreg
from families import selected, tally
from measure import timed
from report import Report

SEEDS = range(10)


@dataclass(frozen=True)
class Design:
    n: int
    groups: int
    sizes: tuple[int, int]  # the least and the most columns of a group
    signals: int
    correlation: float  # within a group
    snr: float


DESIGNS = {
    "equal": Design(200, 200, (5, 5), 5, 0.3, 2),
    "uneven": Design(200, 200, (1, 10), 6, 0.5, 3),
    "collinear": Design(300, 300, (4, 8), 8, 0.95, 2),
    "faint": Design(200, 200, (5, 5), 4, 0.0, 0.8),
}


def run(report: Report) -> None:
    report.uses("abess")
    methods = {"hsreg": _ours, "abess": _abess, "abess, five folds": partial(_abess, cv=5)}
    if find_spec("adelie"):
        report.uses("adelie")
        methods["adelie"] = _adelie
    rows = []
    for (name, design), seed in product(DESIGNS.items(), SEEDS):
        X, y, labels, truth = simulate(design, seed)
        for method, select in methods.items():
            seconds, columns = timed(select, X, y, labels)
            row = {"design": name, "method": method, "seconds": seconds}
            rows.append(row | tally(np.bincount(labels, columns) > 0, truth))
    fits = pd.DataFrame(rows)
    table = fits.pivot_table("F1", "method", "design", sort=False).add_prefix("F1, ")
    table[["Mean F1", "False groups"]] = fits.groupby("method")[["F1", "False"]].mean()
    table["Seconds"] = seconds = fits.groupby("method")["seconds"].agg(gmean)
    report.frame("Over groups:", table, "Method")
    report.measure("Speed over adelie", seconds.get("adelie", np.nan) / seconds["hsreg"])
    report.measure("Fits that find an effect in one level of eight, of 20", _first_level_found())


def simulate(design: Design, seed: int) -> tuple[np.ndarray, ...]:
    """Each group that matters explains as much as any other, in a random direction."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(*design.sizes, design.groups, endpoint=True)
    labels = np.repeat(np.arange(design.groups), sizes)
    shared = np.sqrt(design.correlation) * rng.normal(size=(design.n, design.groups))[:, labels]
    X = np.asfortranarray(shared + np.sqrt(1 - design.correlation) * rng.normal(size=shared.shape))
    truth = rng.permutation(design.groups) < design.signals
    parts = [X[:, labels == g] @ rng.normal(size=sizes[g]) for g in np.flatnonzero(truth)]
    signal = sum(part / part.std() for part in parts)
    return X, rng.normal(signal, signal.std() / np.sqrt(design.snr)), labels, truth


def _ours(X: np.ndarray, y: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return selected(hsreg.HorseshoeRegression(feature_groups=labels, n_jobs=1).fit(X, y))


def _abess(X: np.ndarray, y: np.ndarray, labels: np.ndarray, cv: int = 1) -> np.ndarray:
    return selected(abess.LinearRegression(group=labels, cv=cv).fit(X, y))


def _adelie(X: np.ndarray, y: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Its default five folds, then the fit at the best penalty."""
    import adelie

    glm = adelie.glm.gaussian(y)
    options = {"groups": np.unique(labels, return_index=True)[1], "progress_bar": False}
    tuned = adelie.cv_grpnet(X, glm, seed=0, **options)
    return tuned.fit(X, glm, **options).betas[-1].toarray().ravel() != 0


def _first_level_found() -> int:
    """The level that `get_dummies(drop_first=True)` would drop, among 300 columns of noise."""
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.normal(size=(160, 300))).add_prefix("x")
        table["site"] = rng.choice(list("abcdefgh"), len(table))
        y = rng.normal(1.5 * (table["site"] == "a"))
        found += int(hsreg.HorseshoeRegression().fit(table, y).get_support()[-1])
    return found
