"""Skewed, mistyped, replicated, weighted, batched and overdispersed data."""

from itertools import product
from typing import Any

import abess
import numpy as np
import pandas as pd
from sklearn.utils.class_weight import compute_sample_weight

import hsreg
from families import BY_OUTCOME, selected, tally
from hard_cases import CASES, WITHOUT_BATCHES, Case, K, P, draw, is_accurate
from report import Report

SEEDS, PEER_SEEDS = range(20), range(5)
FAMILIES = {"continuous": "gaussian", "binary": "binomial", "counts": "poisson"}
ABESS = {
    "continuous": abess.LinearRegression,
    "binary": abess.LogisticRegression,
    "counts": abess.PoissonRegression,
}
CLAIMS = "hsreg, fdr=0.1"


def run(report: Report) -> None:
    report.uses("abess")
    has_glmnet, rows = report.has_r("glmnet"), []
    for name, signals, seed in product(CASES, (False, True), SEEDS):
        case, truth = draw(name, seed, signals), np.arange(P) < K * signals
        model = BY_OUTCOME[case.outcome](n_jobs=1, **case.options)
        model.fit(case.X, case.y, **case.fit_options)
        chosen = {"hsreg": model.get_support(), CLAIMS: model.select(0.1)}
        if seed in PEER_SEEDS:
            chosen["abess"] = _peer(ABESS[case.outcome](), case)
        if seed in PEER_SEEDS and has_glmnet:
            lasso = hsreg.r.Glmnet(family=FAMILIES[case.outcome], rule="1se", cv=_folds(case))
            chosen["glmnet 1se"] = _peer(lasso, case)
        rows += [
            {"case": name, "signals": signals, "method": method} | tally(mask, truth)
            for method, mask in chosen.items()
        ]
    fits = pd.DataFrame(rows)
    noise, signal = (
        fits[fits["signals"] == wanted].pivot_table(
            ["True", "False", "False share"], "case", "method", sort=False
        )
        for wanted in (False, True)
    )
    report.frame("Features selected when none matters:", noise["False"], "Case")
    both = signal["True"].map("{:.1f}".format) + " / " + signal["False"].map("{:.2f}".format)
    report.frame("True / false features selected when five matter:", both, "Case")
    for name in WITHOUT_BATCHES:
        counts = (
            table.loc[name, "hsreg"] for table in (noise["False"], signal["False"], signal["True"])
        )
        report.check(is_accurate(*counts), f"The best sparse model is accurate: {name}")
    shares = signal["False share"][CLAIMS]
    report.measure("False share of `select` with signals, mean", shares.mean())
    report.measure("False share of `select` with signals, worst case", shares.max())


def _folds(case: Case) -> np.ndarray:
    """As cv.glmnet draws them. A number would give it our folds, which keep replicates together."""
    return np.random.default_rng(0).permutation(len(case.y)) % 10


def _peer(estimator: Any, case: Case) -> np.ndarray:
    weights = case.fit_options.get("sample_weight", np.ones(len(case.y)))
    if case.options:
        weights = compute_sample_weight(case.options["class_weight"], case.y)
    mask = np.ptp(case.X, axis=0) > 0  # abess refuses a constant column
    mask[mask] = selected(estimator.fit(case.X[:, mask], case.y, sample_weight=weights))
    return mask
