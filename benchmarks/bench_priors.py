"""The global-local priors side by side, and three scales of tau's half-Cauchy prior."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

import hsreg
from hsreg._fit.bayesian.convergence import ess_and_rhat
from hsreg._model.priors import tau_factor
from hsreg._model.shrinkage.named import as_prior
from hsreg.prior import DirichletLaplace, EpsilonFamily, GeneralizedBeta
from ranks import classifier_ranks, is_calibrated, least_p_value, means_ranks, regression_ranks
from report import Report
from scenarios import SCENARIOS, draw, score

TABULATED: dict[str, Any] = {
    "horseshoe+": "horseshoe+",
    "DL(0.5)": "dirichlet-laplace",
    "DL(0.02)": DirichletLaplace(0.02),
    "GB(0.5, 1)": GeneralizedBeta(0.5, 1),
}
MIXTURES = {"horseshoe-like": "horseshoe-like", "horseshoe": "horseshoe"} | TABULATED
PRIORS = MIXTURES | {"epsilon 0.5": EpsilonFamily(0.5)}
BOUNDED = {"GB(1, 0.5)": GeneralizedBeta(1, 0.5)}  # with a finite slope at zero
SCALES = {f"scale {scale:g}": scale for scale in (1, 0.01, 0.0001)}
# The paper's simulations are quick, and one draw of them says little.
PAPER_SEEDS, GRID_SEEDS, DRAWN = range(30), range(5), 200
CHAIN = {"n_chains": 1, "n_warmup": 200, "n_draws": 600, "progress": False}
EXPECTED = 10  # signals, as the samplers assume by default
Row = dict[str, Any]


def run(report: Report) -> None:
    priors = (PRIORS | BOUNDED).values()
    first_use = max(_cpu(hsreg.prior.density, 1, prior=prior)[0] for prior in priors)
    _means(report)
    _chains(report)
    _solvers(report)
    _ranks(report)
    report.measure("Longest time to tabulate a density, in seconds", first_use)


def _cpu(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - start, result


def _f1(chosen: np.ndarray, truth: np.ndarray) -> float:
    return 2 * np.sum(chosen & (truth != 0)) / (chosen.sum() + np.count_nonzero(truth))


def _covered(bounds: np.ndarray, truth: np.ndarray) -> float:
    inside = (bounds[:, 0] <= truth) & (truth <= bounds[:, 1])
    return inside[truth != 0].mean() if truth.any() else np.nan


def _least_ess(*draws: np.ndarray) -> float:
    return ess_and_rhat(np.dstack(draws))[0].min()


def _averaged(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows).groupby("Prior", sort=False).mean(numeric_only=True)


def _over(rows: list[Row], column: str, base: str) -> pd.Series:
    """The geometric mean of the ratio to another prior, on the same data sets."""
    means = pd.DataFrame(rows).groupby("Prior", sort=False)[column].agg(gmean)
    return means / means[base]


def _means(report: Report) -> None:
    exact, sampled = [], []
    samplers = {name: {"prior": prior} for name, prior in MIXTURES.items()}
    samplers |= {name: {"tau_scale": scale} for name, scale in SCALES.items() if scale != 1}
    for seed in PAPER_SEEDS:
        data = hsreg.datasets.make_sparse_means(random_state=seed)
        y, theta = data.y, data.theta
        for name, prior in (PRIORS | {"epsilon 1.5": EpsilonFamily(1.5)}).items():
            seconds, fit = _cpu(hsreg.normal_means, y, prior=prior)
            exact.append(
                {
                    "Prior": name,
                    "F1, mode": _f1(fit.mode != 0, theta),
                    "F1, fsr 0.1": _f1(fit.select(fsr=0.1), theta),
                    "Error, mode": np.sum((fit.mode - theta) ** 2),
                    "Error, mean": np.sum((fit.mean - theta) ** 2),
                    "Coverage": _covered(fit.interval(), theta),
                    "Seconds": seconds,
                }
            )
        for name, options in samplers.items():
            seconds, fit = _cpu(hsreg.sample_normal_means, y, random_state=seed, **options | CHAIN)
            bounds, draws = fit.interval(), fit.draws
            sampled.append(
                {
                    "Prior": name,
                    "F1": _f1(bounds.prod(axis=1) > 0, theta),
                    "Error": np.sum((fit.mean - theta) ** 2),
                    "Coverage": _covered(bounds, theta),
                    "Seconds": seconds,
                    "ESS rate": _least_ess(draws["tau"], draws["theta"][..., theta != 0]) / seconds,
                }
            )
    report.frame("The paper's normal means, by `normal_means`:", _averaged(exact), "Prior")
    table = _averaged(sampled).assign(**{"ESS rate": _over(sampled, "ESS rate", "horseshoe")})
    report.frame("The same by `sample_normal_means`, whose default scale is 1:", table, "Prior")


def _chains(report: Report) -> None:
    samplers = {name: {"prior": prior} for name, prior in MIXTURES.items()}
    samplers |= {name: {"tau_prior": "half-cauchy", "tau_scale": s} for name, s in SCALES.items()}
    samplers["DL(0.5), half-Cauchy"] = {"prior": "dirichlet-laplace", "tau_prior": "half-cauchy"}
    rows = [
        {"Prior": name, "Scenario": scenario} | _chain(scenario, seed, options)
        for scenario in SCENARIOS
        for seed in (PAPER_SEEDS if scenario == "paper" else GRID_SEEDS)
        for name, options in samplers.items()
    ]
    grid = [row for row in rows if row["Scenario"] != "paper"]
    paper = [row for row in rows if row["Scenario"] == "paper"]
    for title, part in (("The paper's regression", paper), ("The rest of the grid", grid)):
        table = _averaged(part).assign(**{"ESS rate": _over(part, "ESS rate", "horseshoe")})
        f1 = pd.DataFrame(part).groupby("Prior", sort=False)["F1"].agg(np.array)
        errors = {name: pd.Series(f1[name] - f1["horseshoe-like"]).sem() for name in samplers}
        table.insert(1, "SE of its gap", pd.Series(errors))
        report.frame(f"{title}, by `BayesianHorseshoeRegression`:", table, "Prior")
    rates = pd.DataFrame(rows).pivot_table("ESS rate", "Scenario", "Prior", gmean)
    ratios = rates.loc[list(SCENARIOS), list(TABULATED)].div(rates["horseshoe"], axis=0)
    report.frame("The ESS rate by scenario:", ratios)


def _chain(scenario: str, seed: int, options: Row) -> Row:
    X, y, beta, sigma = draw(scenario, seed)
    model = hsreg.BayesianHorseshoeRegression(random_state=seed, **options | CHAIN)
    seconds, draws = _cpu(model.fit, X, y)[0], model.draws_
    ess = _least_ess(draws["tau"], draws["sigma"], draws["coef"][..., beta != 0])
    return {
        "F1": score(SCENARIOS[scenario], model.coef_ * model.get_support(), beta, sigma)["f1"],
        "Error": score(SCENARIOS[scenario], model.coef_, beta, sigma)["error"],
        "Coverage": _covered(model.credible_interval(), beta),
        "Noise sd over truth": draws["sigma"].mean() / sigma,
        "Seconds": seconds,
        "ESS rate": ess / seconds,
    }


def _solvers(report: Report) -> None:
    rows = []
    for scenario, s in SCENARIOS.items():
        for seed in GRID_SEEDS:
            X, y, beta, sigma = draw(scenario, seed)
            odds, dense = EXPECTED / (s.p - EXPECTED), np.linalg.lstsq(X, y)[0]
            for name, prior in (PRIORS | BOUNDED).items():
                tau = odds * tau_factor(as_prior(prior), odds) / np.sqrt(s.n)
                options, row = {"sigma": sigma, "prior": prior}, {"Prior": name}
                seconds, fit = _cpu(hsreg.solvers.em, X, y, tau, **options)
                row["F1, default start"] = score(s, fit.coef, beta, sigma)["f1"]
                row["Time, default start"] = seconds
                for label, solver in (("EM", hsreg.solvers.em), ("LLA", hsreg.solvers.lla)):
                    seconds, fit = _cpu(solver, X, y, tau, start=dense, **options)
                    found = score(s, fit.coef, beta, sigma)
                    row |= {f"F1, {label}": found["f1"], f"Error, {label}": found["error"]}
                    row[f"Time, {label}"] = seconds
                rows.append(row)
    table = _averaged(rows)
    for column in table.filter(regex="Error|Time"):
        table[column] = _over(rows, column, "horseshoe-like")
    report.frame("The whole grid, by `solvers.em` and `solvers.lla`:", table, "Prior")


def _ranks(report: Report) -> None:
    rows = []
    for name, prior in TABULATED.items():
        found = {
            "Normal means": means_ranks(prior, DRAWN),
            "Regression": regression_ranks(prior, "half-normal", 0.4, DRAWN),
            "Two classes": classifier_ranks(DRAWN, prior),
        }
        for sampler, ranks in found.items():
            report.check(is_calibrated(ranks), f"The ranks are uniform: {name}, {sampler}")
        rows.append({"Prior": name} | {k: least_p_value(ranks) for k, ranks in found.items()})
    report.table(f"Least p-values of the truth's ranks, over {DRAWN} data sets:", rows)
