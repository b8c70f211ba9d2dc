"""Held-out loss of five and of ten features on real data, beside the lasso and abess."""

from typing import Any

import abess
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import gmean
from sklearn.metrics import log_loss
from sksurv.metrics import concordance_index_censored

import hsreg
from bench_prediction import TITLES
from families import UNTUNED
from measure import fit_seconds
from r_calls import call_r
from real_cases import SETS, features, has_data, response, splits
from report import Report

SIZES, LEFT_OUT = (5, 10), ("ames", "birthwt", "spam")  # these have far more rows than columns
ABESS = {"gaussian": abess.LinearRegression, "binomial": abess.LogisticRegression}
# The linear predictors of the cross-validated lasso, and of its last fit within each size.
LASSO = """function(X, y, new, family, sizes) suppressWarnings({
  set.seed(1)
  fit <- glmnet::cv.glmnet(X, y, family = family)
  at <- sapply(sizes, function(k) min(fit$lambda[fit$nzero <= k]))
  as.vector(sapply(c(fit$lambda.min, at), function(s) predict(fit, new, s = s)))
})"""


def run(report: Report) -> None:
    if not has_data() or not report.has_r("glmnet"):
        return
    report.uses("abess")
    time_ratios = []
    for family in ("gaussian", "binomial", "cox"):
        losses = {}
        for name in (name for name in SETS[family].split() if name not in LEFT_OUT):
            X, y = features(name), response(name)
            tests = splits(y[:, 1] if family == "cox" else y, stratify=family != "gaussian")
            losses[name] = pd.DataFrame(_losses(family, X, y, test) for test in tests).mean()
            average = UNTUNED[family](average=True, probabilities=False, n_jobs=1)
            seconds = fit_seconds(hsreg.Submodel(average), X, y)
            time_ratios.append(seconds / fit_seconds(average, X, y))
        table = pd.DataFrame(losses).T
        if family == "cox":
            table.loc["mean"] = table.mean()
        else:
            table.loc["over the lasso's"] = gmean(table.div(table["lasso"], axis=0))
        report.frame(f"{TITLES[family]}:", table, "Data")
    report.measure("Time of `Submodel` over the average's", gmean(time_ratios))


def _losses(family: str, X: np.ndarray, y: np.ndarray, test: np.ndarray) -> dict[str, float]:
    train, new = (X[~test], y[~test]), X[test]
    etas = {}
    if has_peers := family in ABESS:  # cv.glmnet takes minutes on the survival sets
        arguments = (train[0], 1.0 * train[1], new, family, np.array(SIZES, float))
        etas["lasso"], *limited = np.reshape(call_r(LASSO, *arguments), (-1, len(new)))
    for place, size in enumerate(SIZES):
        ours = hsreg.Submodel(UNTUNED[family](n_jobs=1), size=size).fit(*train)
        etas[f"hsreg {size}"] = _eta(ours, new)
        if has_peers:
            varies = np.ptp(train[0], axis=0) > 0  # abess refuses a constant column
            peer = ABESS[family](support_size=size).fit(train[0][:, varies], train[1])
            etas |= {f"lasso {size}": limited[place], f"abess {size}": _eta(peer, new[:, varies])}
    return {name: _loss(family, y, test, eta) for name, eta in etas.items()}


def _eta(model: Any, X: np.ndarray) -> np.ndarray:
    return X @ np.ravel(model.coef_) + getattr(model, "intercept_", 0)


def _loss(family: str, y: np.ndarray, test: np.ndarray, eta: np.ndarray) -> float:
    if family == "cox":
        return concordance_index_censored(y[test, 1] > 0, y[test, 0], eta)[0]
    if family == "binomial":
        return log_loss(y[test], expit(eta).clip(1e-6, 1 - 1e-6))
    return np.mean((eta - y[test]) ** 2) / y.var()
