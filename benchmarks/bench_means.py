"""Normal means by quadrature, beside one evaluation of the Faddeeva function."""

import numpy as np
from scipy import special

import hsreg
from measure import timed
from report import Report


def run(report: Report) -> None:
    signals = np.random.default_rng(0).normal(0, 4, 10_000)
    y = hsreg.datasets.make_sparse_means(10**6, signals=signals, random_state=1).y
    ours = min(timed(hsreg.normal_means, y)[0] for _ in range(3))
    wofz = min(timed(special.wofz, (y + 0.1j) / np.sqrt(2))[0] for _ in range(3))
    intervals, _ = timed(hsreg.normal_means(y).interval)
    times = {"normal_means": ours, "interval": intervals, "scipy.special.wofz": wofz}
    report.table("A million values:", [{"Call": f"`{k}`", "Seconds": t} for k, t in times.items()])
    report.measure("Time of `normal_means` over `wofz`'s", ours / wofz)
