"""The table's intervals given inclusion, beside the intervals over all models."""

import pickle
import time

import numpy as np

import hsreg
from ordinary_cases import CASES, draw
from ordinary_fits import fit_case
from report import Report

SEEDS = range(40)


def run(report: Report) -> None:
    names = [name for name in CASES if name.startswith("table_") and draw(name, 0).effects.any()]
    results = {name: np.hstack([_claimed_true_effects(name, s) for s in SEEDS]) for name in names}
    results["All"] = np.hstack(list(results.values()))
    titles = ("Covers", "Holds zero", "Holds zero, over all models")
    rows = [
        {"Study": name, "Effects": f"{found.shape[1]:,}"}
        | {title: f"{share:.3f}" for title, share in zip(titles, found.mean(axis=1), strict=True)}
        for name, found in results.items()
    ]
    report.table("The 95% intervals of the true effects that are claimed:", rows)
    _on_wide_data(report)


def _claimed_true_effects(name: str, seed: int) -> np.ndarray:
    """Return whether each one's interval covers it and holds zero, and whether the other does."""
    case = draw(name, seed)
    model = fit_case(case)
    table = model.table()
    columns = np.array([int(feature[1:]) for feature in table["feature"]])
    is_counted = table["claimed"] & (case.effects[columns] != 0)
    low, high, columns = table["low"][is_counted], table["high"][is_counted], columns[is_counted]
    truth, overall = case.effects[columns], model.credible_interval()[columns]
    covers = (low <= truth) & (truth <= high)
    return np.array([covers, low * high <= 0, overall.prod(axis=1) <= 0])


def _on_wide_data(report: Report) -> None:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 200_000), np.float32)
    y = X[:, :5].sum(axis=1) + rng.normal(size=300)
    start = time.process_time()
    model = hsreg.HorseshoeRegression(n_jobs=1).fit(X, y)
    fitted = time.process_time()
    table = model.table()
    share = (time.process_time() - fitted) / (fitted - start)
    report.measure("At 300 x 200,000: the time of `table()` over the fit's", f"{share:.2f}")
    for what, value in (("table", table), ("estimator", model)):
        report.measure(
            f"The pickled {what}, over X's size", f"{len(pickle.dumps(value)) / X.nbytes:.2f}"
        )
