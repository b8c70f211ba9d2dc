"""How often `validate`'s interval holds the true AUC."""

import numpy as np
from scipy.special import expit
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

import hsreg
from report import Report

SEEDS = range(100)
N, P, N_NEW = 80, 200, 4000
# The log odds for one sd of each of three columns, and how often each row is repeated.
CASES = {
    "Pure noise": (0, 1),
    "Pure noise, each row three times": (0, 3),
    "Three signals": (1.5, 1),
}


def run(report: Report) -> None:
    rows = []
    for name, (effect, copies) in CASES.items():
        for title, average in (("Best sparse model", False), ("Average", True)):
            model = hsreg.HorseshoeClassifier(average=average, probabilities=False, n_jobs=1)
            low, high, truth = np.array([_study(model, effect, copies, s) for s in SEEDS]).T
            truths = {"The procedure's AUC": truth.mean(), "That study's fit's AUC": truth}
            shares = {key: np.mean((low <= auc) & (auc <= high)) for key, auc in truths.items()}
            rows.append({"Data": name, "Model": title} | {k: f"{v:.2f}" for k, v in shares.items()})
    report.table("The share of 95% intervals that hold:", rows)


def _study(model: hsreg.HorseshoeClassifier, effect: float, copies: int, seed: int) -> list[float]:
    """Return the interval's bounds, and the AUC on new rows of a fit to the whole study."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N + N_NEW, P))
    y = rng.random(len(X)) < expit(effect * X[:, :3].sum(axis=1))
    training = np.arange(N).repeat(copies)
    table, truth = hsreg.validate(model, X[training], y[training]).summary(), 0.5
    if effect:
        fitted = clone(model).fit(X[training], y[training])
        truth = roc_auc_score(y[N:], fitted.decision_function(X[N:]))
    return [table["low"][0], table["high"][0], truth]
