"""Outcomes of every kind, on rows that share effects."""

import numpy as np
import pytest
from scipy import special

import hsreg
from hsreg import HorseshoeRegression

KINDS = {
    "continuous": HorseshoeRegression,
    "binary": hsreg.HorseshoeClassifier,
    "classes": hsreg.HorseshoeClassifier,
    "counts": hsreg.HorseshoePoissonRegression,
    "survival": hsreg.HorseshoeCoxRegression,
}
every_outcome = pytest.mark.parametrize("outcome", KINDS)


def respond(outcome, eta, rng):
    n = len(eta)
    if outcome == "survival":
        onset, end = rng.exponential(np.exp(-eta)), rng.exponential(4, n)
        return np.column_stack([np.minimum(onset, end), onset < end])
    if outcome == "classes":
        return (np.outer(eta, [-1, 0, 1]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
    if outcome == "binary":
        return rng.binomial(1, special.expit(eta))
    return rng.poisson(np.exp(eta)) if outcome == "counts" else eta + rng.normal(size=n)


def clustered(outcome, n_groups=60, n=600, p=3, sd=0.8, seed=0):
    """Groups of uneven size, some of one row. Column 1 is constant within them."""
    rng = np.random.default_rng(seed)
    groups = np.append(np.arange(n_groups), rng.integers(n_groups * 9 // 10, size=n - n_groups))
    X = rng.normal(size=(n, p))
    X[:, 1] = rng.normal(size=n_groups)[groups]
    eta = X[:, :2] @ [0.7, -0.7] + sd * rng.normal(size=n_groups)[groups]
    return X, respond(outcome, eta, rng), groups
