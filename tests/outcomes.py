"""Data of every family, for the cross-validated estimators and their peers."""

import numpy as np

import hsreg
from support import make_data

TUNED = {
    "gaussian": hsreg.HorseshoeRegressionCV,
    "binomial": hsreg.HorseshoeClassifierCV,
    "multinomial": hsreg.HorseshoeClassifierCV,
    "poisson": hsreg.HorseshoePoissonRegressionCV,
    "cox": hsreg.HorseshoeCoxRegressionCV,
}


def outcome(family, n, p):
    """X, a response to its first three columns, and the further arguments of fit."""
    (X, y), rng = make_data(family, n, p), np.random.default_rng(1)
    if family == "multinomial":
        return X, (2 * X[:, :3] @ np.eye(3, 4) + rng.gumbel(size=(n, 4))).argmax(axis=1), {}
    if family == "cox":
        onset, end = rng.exponential(np.exp(X[:, :3] @ [-1, 1, -1])), rng.exponential(4, n)
        time = np.ceil(8 * np.minimum(onset, end)) / 8
        entry = time * rng.uniform(0, 0.9, n) * (rng.random(n) < 0.3)
        return X, np.column_stack([time, onset < end]), {"strata": np.arange(n) % 2, "entry": entry}
    return X, y, {"offset": rng.normal(0, 0.2, n)} if family == "poisson" else {}


def whole_path(model):
    coef = np.zeros((*model.coef_path_.shape[:-1], model.coef_.shape[-1]))
    coef[..., model.path_features_] = model.coef_path_
    return coef


def cox_terms(y, eta, weights, strata, entry):
    """Minus Efron's log partial likelihood and minus its gradient, with a row for each event."""
    time, is_event = y[:, 0], y[:, 1] == 1
    at, same = time[is_event, None], strata[is_event, None] == strata
    tied = same & is_event & (time == at)
    before = (tied & (np.arange(len(y)) < np.flatnonzero(is_event)[:, None])).sum(axis=1)
    shares = (same & (entry < at) & (at <= time)) - tied * (before / tied.sum(axis=1))[:, None]
    risks, mean_weight = shares * weights * np.exp(eta), tied @ weights / tied.sum(axis=1)
    loss = mean_weight @ np.log(risks.sum(axis=1)) - (weights * is_event) @ eta
    return loss, weights * is_event - (mean_weight / risks.sum(axis=1)) @ risks
