"""Survival and three classes: selection and time."""

import numpy as np

from bench_outcomes import BARE, OURS, compare
from families import TITLES
from report import Report

MOST_ROWS = 600  # with twice as many, one Cox fit takes abess and glmnet several minutes


def run(report: Report) -> None:
    for family, table in compare(report, ("cox", "multinomial"), MOST_ROWS).items():
        for method in (OURS, BARE):
            speed = table["Seconds"].get("glmnet", np.nan) / table["Seconds"][method]
            report.measure(f"{TITLES[family]}: speed over glmnet of {method}", speed)
