"""Known signals planted in real expression data and real genotypes."""

from collections import defaultdict

import abess
import numpy as np
import pandas as pd

import hsreg
from credible import count_sets, over_fits, susie, susie_takes
from families import selected, tally
from measure import timed
from real_cases import PLANTED, expression, has_data, locus, related_mice
from report import Report

SEEDS = range(20)
GENOTYPES = {"One human locus": (locus, range(50)), "Related mice": (related_mice, range(12))}


def run(report: Report) -> None:
    if not has_data():
        return
    _expression(report)
    peers = {"susieR": {}} if report.has_r("susieR") else {}
    if peers and susie_takes("susie", "unmappable_effects"):
        peers['susieR, unmappable_effects="inf"'] = {"unmappable_effects": "inf"}
    for title, (draw, seeds) in GENOTYPES.items():
        counts = defaultdict(list)
        for X, y, causal in map(draw, seeds):
            seconds, sets = timed(_sets, X, y)
            counts["hsreg"].append(count_sets(sets, causal, seconds))
            for name, options in peers.items():
                seconds, sets = susie("susie", X=X, y=y, **options)
                counts[name].append(count_sets(sets, causal, seconds))
        rows = [{"Method": method} | over_fits(fits) for method, fits in counts.items()]
        for row in rows:
            row["Time over hsreg's"] = row["Seconds"] / rows[0]["Seconds"]
        report.table(f"{title}, 95% credible sets over {len(seeds)} traits:", rows)


def _sets(X: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    model = hsreg.HorseshoeRegression(n_jobs=1).fit(X, y)
    return [found.indices for found in model.credible_sets()]


def _expression(report: Report) -> None:
    report.uses("abess")
    methods = {"hsreg": hsreg.HorseshoeRegression(n_jobs=1), "abess": abess.LinearRegression()}
    if report.has_r("glmnet"):
        methods["glmnet 1se"] = hsreg.r.Glmnet(rule="1se")
    if report.has_r("ncvreg"):
        methods["ncvreg MCP"] = hsreg.r.Ncvreg()
    rows, claims = [], []
    for name in PLANTED:
        for X, y, columns in (expression(name, seed) for seed in SEEDS):
            truth = np.isin(np.arange(X.shape[1]), columns)
            for method, estimator in methods.items():
                chosen = selected(estimator.fit(X, y))
                rows.append({"data": name, "method": method} | tally(chosen, truth))
            claims.append(tally(methods["hsreg"].select(0.1), truth))
    fits = pd.DataFrame(rows)
    table = fits.pivot_table("F1", "data", "method", sort=False)
    table.loc["mean F1"] = table.mean()
    table.loc["false positives a fit"] = fits.groupby("method")["False"].mean()
    report.frame("F1 on expression data:", table, "Data")
    for measure, value in pd.DataFrame(claims)[["False share", "Power"]].mean().items():
        report.measure(f"Expression: {measure.lower()} of `select(fdr=0.1)`", value)
