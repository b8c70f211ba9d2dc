"""Whether the default Bayesian regression converges and is honest."""

import numpy as np

import hsreg
from measure import fit_seconds
from ranks import PRIORS, SCALES, classifier_ranks, is_calibrated, least_p_value, regression_ranks
from report import Report
from scenarios import SCENARIOS, draw, score

SEEDS, DRAWN = range(20), 600


def run(report: Report) -> None:
    rows = []
    for name in ("wide", "ar_strong", "blocks"):
        mixed, noise, covered, f1, seconds = np.mean([_fit(name, seed) for seed in SEEDS], axis=0)
        rows.append({"Scenario": name, "F1 of the selected set": f1, "Seconds a fit": seconds})
        report.measure(f"{name}: share of fits with R-hat under 1.05", mixed)
        report.measure(f"{name}: relative bias of the noise variance", abs(noise - 1))
        report.measure(f"{name}: signals inside their 95% interval", covered)
    report.table("Four chains, one after another:", rows)
    found = {
        f"{kind}, {tail} tau of scale {scale}": regression_ranks(kind, tail, scale, DRAWN)
        for kind, tail in PRIORS
        for scale in SCALES
    } | {"Two classes": classifier_ranks(DRAWN)}
    for name, ranks in found.items():
        report.check(is_calibrated(ranks), f"The ranks are uniform: {name}")
    rows = [{"Prior": name, "Least p-value": least_p_value(ranks)} for name, ranks in found.items()]
    report.table(
        f"Ranks of the truth among the draws, over {DRAWN} data sets from the prior:", rows
    )


def _fit(name: str, seed: int) -> tuple[float, ...]:
    X, y, beta, sigma = draw(name, seed)
    model = hsreg.BayesianHorseshoeRegression(random_state=seed, progress=False)
    seconds, table = fit_seconds(model, X, y), model.summary()
    low, high = model.credible_interval().T
    return (
        table["rhat"][np.isin(table["name"], ["tau", "sigma"])].max() < 1.05,
        np.mean(model.draws_["sigma"] ** 2) / sigma**2,
        np.mean(((low <= beta) & (beta <= high))[beta != 0]),
        score(SCENARIOS[name], model.coef_ * model.get_support(), beta, sigma)["f1"],
        seconds,
    )
