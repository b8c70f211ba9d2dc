"""What a call costs from R, over the same call in Python."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import hsreg
from hsreg._util.typing import Floats
from measure import timed
from report import Report
from scenarios import Scenario, simulate

PACKAGE = Path(__file__).parents[1] / "R-package"
N, P, PAIRS = 1000, 10_000, 21
_SCRIPT = f"""
x <- matrix(readBin("x", "double", {N * P}), {N})
y <- readBin("y", "double", {N})
data <- data.frame(x, y)
fit <- hsreg::hsreg(mpg ~ ., mtcars)
calls <- file("stdin", "r")
while (length(call <- readLines(calls, 1))) {{
  writeLines(format(system.time(eval(str2lang(call)))[["elapsed"]]))
  flush(stdout())
}}
"""


@contextmanager
def _timer_in_r(X: Floats, y: Floats) -> Iterator[Callable[[str], float]]:
    """Gives the seconds of a call, in an R process that holds the data."""
    with TemporaryDirectory() as folder:
        X.T.tofile(f"{folder}/x"), y.tofile(f"{folder}/y")
        variables = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": folder}
        install = ["R", "CMD", "INSTALL", "--clean", "-l", folder, str(PACKAGE)]
        subprocess.run(install, check=True, capture_output=True)
        command, pipe = ["Rscript", "-e", _SCRIPT], subprocess.PIPE
        with subprocess.Popen(
            command, cwd=folder, env=variables, stdin=pipe, stdout=pipe, text=True
        ) as r:

            def seconds(call: str) -> float:
                assert r.stdout is not None
                print(call, file=r.stdin, flush=True)
                return float(r.stdout.readline())

            yield seconds


def _in_python(X: object, y: Floats) -> str:
    # An R fit holds its summary, so Python's is made too.
    return str(hsreg.HorseshoeRegression().fit(X, y).summary())


def run(report: Report) -> None:
    if not shutil.which("R") or not report.has_r("reticulate"):
        return
    X, y, _, _ = simulate(Scenario(N, P, 30, "ar", 0.5, 5.0), 0)
    X = np.asfortranarray(X)  # as R holds it
    forms = {
        "A matrix": ("x, y", X),
        "A formula, beside a pandas frame": ("y ~ ., data", pd.DataFrame(X).add_prefix("X")),
    }
    rows = []
    with _timer_in_r(X, y) as in_r:
        for form, (arguments, data) in forms.items():
            call = f"hsreg::hsreg({arguments}, random_state = 0)"
            # In turns, since the machine's speed drifts by more than the two differ.
            pairs = [(in_r(call), timed(_in_python, data, y)[0]) for _ in range(PAIRS)]
            r, python = np.transpose(pairs)
            low, ratio, high = np.quantile(r / python, [0.25, 0.5, 0.75])
            rows.append(
                {
                    "X": form,
                    "R": np.median(r),
                    "Python": np.median(python),
                    "R over Python": ratio,
                    "Its quartiles": f"{low:.2f} to {high:.2f}",
                }
            )
    report.table(f"Medians of {PAIRS} pairs of fits, in seconds, at {N:,} x {P:,}:", rows)
