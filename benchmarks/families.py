"""Other outcomes on four scenarios of the grid, with n raised until recovery is possible."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

import hsreg
from scenarios import SCENARIOS, simulate

SAMPLE_SIZES = {"wide": 300, "equicorrelated": 1200, "blocks": 1200, "graded": 600}
TITLES = {"binomial": "Binary", "poisson": "Counts", "cox": "Survival", "multinomial": "Classes"}
UNTUNED = {
    "gaussian": hsreg.HorseshoeRegression,
    "binomial": hsreg.HorseshoeClassifier,
    "multinomial": hsreg.HorseshoeClassifier,
    "poisson": hsreg.HorseshoePoissonRegression,
    "cox": hsreg.HorseshoeCoxRegression,
}
TUNED = {family: getattr(hsreg, f"{kind.__name__}CV") for family, kind in UNTUNED.items()}
BY_OUTCOME = {
    "continuous": hsreg.HorseshoeRegression,
    "binary": hsreg.HorseshoeClassifier,
    "counts": hsreg.HorseshoePoissonRegression,
    "survival": hsreg.HorseshoeCoxRegression,
}
# In a release that lacks this estimator, the scorecard counts its cases as failures.
if hasattr(hsreg, "HorseshoeGammaRegression"):
    BY_OUTCOME["amounts"] = hsreg.HorseshoeGammaRegression
N_TEST, _CLASSES = 5000, 3


def draw(family: str, name: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X and y, whose last N_TEST rows are to be held out, and which features matter."""
    X, y, coef = draw_with_coef(family, name, seed)
    return X, y, (coef != 0).any(axis=0)


def draw_with_coef(family: str, name: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same with the true coefficients, which have a row for each class beyond two."""
    X, _, beta, _ = simulate(replace(SCENARIOS[name], n=SAMPLE_SIZES[name] + N_TEST), seed)
    beta, rng = beta / np.std(X @ beta), np.random.RandomState(seed)
    size = {"binomial": 3, "poisson": 0.7, "cox": 1.2, "multinomial": 4}[family]
    coef, signal = size * beta[None], size * (X @ beta)
    if family == "binomial":
        y = rng.binomial(1, expit(signal))
    elif family == "poisson":
        y = rng.poisson(np.exp(0.5 + signal))
    elif family == "cox":
        onset, end = rng.exponential(np.exp(-signal)), rng.exponential(3, len(X))
        y = np.column_stack([np.minimum(onset, end), onset < end])
    else:
        coef = coef * np.eye(_CLASSES)[np.cumsum(beta != 0) % _CLASSES].T
        y = (X @ coef.T + rng.gumbel(size=(len(X), _CLASSES))).argmax(1)
        coef -= coef.mean(axis=0)
    return X, y, coef


def training(
    X: np.ndarray, y: np.ndarray, most: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    return np.asfortranarray(X[:-N_TEST][:most]), y[:-N_TEST][:most]


def selected(estimator: Any) -> np.ndarray:
    if hasattr(estimator, "get_support"):
        return estimator.get_support()
    coef = np.asarray(estimator.coef_)  # abess has a row for each feature
    return (coef.reshape(len(coef), -1) != 0).any(axis=1)


def tally(chosen: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    true, false = int((chosen & truth).sum()), int((chosen & ~truth).sum())
    total = true + false + truth.sum()
    return {
        "F1": 2 * true / total if total else 1.0,
        "True": true,
        "False": false,
        "False share": false / max(1, true + false),
        "Power": true / truth.sum() if truth.any() else np.nan,
    }
