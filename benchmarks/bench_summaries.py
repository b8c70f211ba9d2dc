"""Fine-mapping from z-scores and a reference panel, beside susieR's susie_rss."""

from collections import defaultdict

import numpy as np

import hsreg
from credible import count_sets, over_fits, susie
from linkage import study, z_scores
from measure import timed
from report import Report

SEEDS, N_REFERENCE = range(20), 500
STUDIES = [(5_000, 0.02), (50_000, 0.01), (50_000, 0.05)]  # samples, and the variance explained


def run(report: Report) -> None:
    has_susie, counts = report.has_r("susieR"), defaultdict(list)
    for n, explained in STUDIES:
        label = f"{n:,} samples, {explained:.0%} explained"
        for seed in SEEDS:
            X, y, causal, R = study(seed, n, explained, N_REFERENCE)
            z = z_scores(X, y)
            seconds, sets = timed(_sets, z, R, n)
            counts[label, "hsreg"].append(count_sets(sets, causal, seconds))
            if has_susie:
                seconds, sets = susie("susie_rss", z=z, R=R, n=n)
                counts[label, "susie_rss"].append(count_sets(sets, causal, seconds))
    rows = [{"Study": s, "Method": m} | over_fits(fits) for (s, m), fits in counts.items()]
    report.table(f"95% credible sets, with a panel of {N_REFERENCE}:", rows)


def _sets(z: np.ndarray, R: np.ndarray, n: int) -> list[np.ndarray]:
    model = hsreg.HorseshoeRegression(n_jobs=1).fit_summary(z, R, n, n_reference=N_REFERENCE)
    return [found.indices for found in model.credible_sets()]
