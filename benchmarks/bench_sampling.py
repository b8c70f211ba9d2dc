"""Effective draws a second beside other horseshoe samplers, and the cost of an iteration."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

import hsreg
import peer_samplers
from hsreg._fit.bayesian.convergence import ess_and_rhat
from measure import fit_seconds, timed
from report import Report
from scenarios import Scenario, simulate

SCENARIO, SEEDS = Scenario(200, 2000, 10, "ar", 0.5, 5.0), range(4)
# The peers fix the half-Cauchy's scale at 1; multiplying X by a constant gives them any other.
TAU_SCALES = {"10 / (p sqrt(n))": 10 / (2000 * np.sqrt(200)), "1": 1.0}
N_WARMUP, N_DRAWS, N_NUTS_DRAWS = 500, 3000, 500


def run(report: Report) -> None:
    samplers: dict[str, Any] = {"hsreg": _ours}
    for package in ("Mhorseshoe", "horseshoe"):
        if report.has_r(package):
            samplers[package] = partial(peer_samplers.in_r, package)
    report.uses("numpyro")
    for label, scale in TAU_SCALES.items():
        rows = [
            _measure(name, sampler, seed, scale, N_DRAWS)
            for name, sampler in samplers.items()
            for seed in (SEEDS[:1] if name == "horseshoe" else SEEDS)  # that one takes minutes
        ]
        rows.append(_measure("NumPyro NUTS", peer_samplers.nuts, SEEDS[0], scale, N_NUTS_DRAWS))
        report.table(f"Half-Cauchy scale {label}:", rows)
        rates = pd.DataFrame(rows).groupby("Sampler")["Worst ESS a second"].agg(gmean)
        for peer in ("Mhorseshoe", "horseshoe"):
            ratio = rates["hsreg"] / rates.get(peer, np.nan)
            report.measure(f"Scale {label}: ESS a second over {peer}'s", ratio)
    default = partial(_ours, tau_prior="half-normal", tau_scale=None)
    rows = [_measure("hsreg", default, seed, 1, N_DRAWS) for seed in SEEDS]
    report.table("hsreg's default prior on tau, which the R peers do not offer:", rows)
    _cost_in_p(report)


def _ours(X: np.ndarray, y: np.ndarray, n_warmup: int, n_draws: int, **tau: Any) -> np.ndarray:
    model = hsreg.BayesianHorseshoeRegression(
        fit_intercept=False,
        standardize=False,
        prior="horseshoe",
        n_chains=1,
        n_warmup=n_warmup,
        n_draws=n_draws,
        progress=False,
        random_state=0,
        **{"tau_prior": "half-cauchy", "tau_scale": 1} | tau,
    )
    draws = model.fit(X, y).draws_
    return np.dstack([draws["tau"], draws["sigma"] ** 2, draws["coef"]])[0]


def _measure(name: str, sampler: Any, seed: int, scale: float, n_draws: int) -> dict[str, Any]:
    X, y, beta, sigma = simulate(SCENARIO, seed)
    seconds, draws = timed(sampler, scale * X, y, N_WARMUP, n_draws)
    ess, _ = ess_and_rhat(draws[None][..., [0, 1, *2 + np.flatnonzero(beta)]])
    return {
        "Sampler": name,
        "Seed": seed,
        "Seconds": seconds,
        "ESS tau": ess[0],
        "ESS noise": ess[1],
        "ESS worst signal": ess[2:].min(),
        "Worst ESS a second": ess.min() / seconds,
        "Noise variance over truth": draws[:, 1].mean() / sigma**2,
    }


def _cost_in_p(report: Report) -> None:
    model = hsreg.BayesianHorseshoeRegression(n_chains=1, progress=False, random_state=0)
    costs = {}
    for p in (2000, 6000, 20_000):
        X, y, _, _ = simulate(replace(SCENARIO, p=p), 0)
        costs[p] = 1000 * fit_seconds(model, X, y) / (model.n_warmup + model.n_draws)
    rows = [{"p": f"{p:,}", "Milliseconds": cost} for p, cost in costs.items()]
    report.table("An iteration with the default prior:", rows)
    growth = np.log10(costs[20_000] / costs[2000])
    report.measure("Exponent of p in that cost (1 is linear)", growth)
