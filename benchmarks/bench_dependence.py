"""Dependent rows beside lme4: small binary groups, later visits, and the cost of large studies."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import hsreg
from families import BY_OUTCOME
from measure import timed
from ordinary_cases import draw, lifetimes
from r_calls import call_r
from report import Report

SEEDS = range(40)


def run(report: Report) -> None:
    _cost("continuous", 1000, [50])  # the first fit loads code
    rows = [
        {"Rows": f"{n:,}", "Groups": " x ".join(f"{count:,}" for count in levels)}
        | {outcome: _cost(outcome, n, levels) for outcome in ("continuous", "binary", "survival")}
        for n, levels in [
            (1000, [50]),
            (100_000, [10_000]),
            (25_000, [2500, 125]),
            (50_000, [5000, 250]),
            (100_000, [10_000, 500]),
        ]
    ]
    report.table("Seconds with 50 columns; and over those of a fit without the groups:", rows)
    if not report.has_r("lme4"):
        return
    triples = pd.DataFrame([_triples(seed) for seed in SEEDS]).mean()
    errors = pd.DataFrame([_later_visits(seed) for seed in SEEDS]).mean()
    for name, value in (*triples.items(), *errors.items()):
        report.measure(str(name), value)


def _cost(outcome: str, n: int, levels: list[int]) -> str:
    rng = np.random.default_rng(0)
    X, groups = rng.normal(size=(n, 50)), rng.integers(levels, size=(n, len(levels)))
    eta = X[:, :4] @ [0.3, -0.3, 0.3, -0.3]
    eta += sum(
        0.6 * rng.normal(size=count)[own] for count, own in zip(levels, groups.T, strict=True)
    )
    y = {"continuous": rng.normal(eta), "binary": rng.binomial(1, expit(eta))}.get(outcome)
    y = lifetimes(np.random.RandomState(0), eta) if y is None else y
    model = BY_OUTCOME[outcome](n_jobs=1)
    plain, own = (timed(partial(model.fit, X, y, groups=given))[0] for given in (None, groups))
    return f"{own:.2f}; {own / plain:.1f}"


def _in_r(code: str, **data: np.ndarray) -> dict[str, np.ndarray]:
    function = f"function({', '.join(data)}) {{{code}}}"
    return call_r(function, **{name: 1.0 * values for name, values in data.items()})


def _triples(seed: int) -> dict[str, float]:
    """glmer is told which two columns matter."""
    case = draw("binary_triples", seed)
    model = hsreg.HorseshoeClassifier(n_jobs=1).fit(case.X, case.y, groups=case.clusters)
    r = _in_r(
        """fit <- suppressWarnings(lme4::glmer(y ~ X + (1 | g), family = binomial))
        list(coef = unname(lme4::fixef(fit))[-1], sd = unname(lme4::getME(fit, "theta")),
             errors = sqrt(diag(as.matrix(vcov(fit))))[-1])""",
        X=case.X[:, :2],
        y=case.y,
        g=case.clusters,
    )
    truth, (low, high) = case.effects[:2], model.credible_interval()[:2].T
    return {
        "Triples: effects over glmer's": np.mean(model.coef_[0, :2] / r["coef"]),
        "Triples: the groups' sd over glmer's": model.diagnostics_.group_sd / np.ravel(r["sd"])[0],
        "Triples: coverage": np.mean((low <= truth) & (truth <= high)),
        "Triples: glmer's coverage": np.mean(np.abs(r["coef"] - truth) < 1.96 * r["errors"]),
    }


def _later_visits(seed: int) -> dict[str, float]:
    """Four visits of 80 patients are fitted, and two more predicted. lmer gets all 20 columns."""
    rng, (patient, visit) = np.random.default_rng(seed), np.divmod(np.arange(480), 6)
    X, seen = rng.normal(size=(480, 20)), visit < 4
    y = X[:, :4].sum(axis=1) / 2 + 1.2 * rng.normal(size=80)[patient] + rng.normal(size=480)
    model = hsreg.HorseshoeRegression(n_jobs=1).fit(X[seen], y[seen], groups=patient[seen])
    r = _in_r(
        """d <- data.frame(y, X, g)
        fit <- lme4::lmer(y ~ . - g + (1 | g), d[seen == 1, ])
        list(new = unname(predict(fit, d[seen == 0, ])))""",
        X=X,
        y=y,
        g=patient,
        seen=seen,
    )
    predictions = {
        "with groups": model.predict(X[~seen], patient[~seen]),
        "without": model.predict(X[~seen]),
        "lmer": r["new"],
    }
    return {
        f"Later visits: squared error, {name}": np.mean((y[~seen] - values) ** 2)
        for name, values in predictions.items()
    }
