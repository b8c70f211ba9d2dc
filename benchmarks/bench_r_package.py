"""What a call costs from R, over the same call in Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import hsreg
from measure import timed
from report import Report
from scenarios import Scenario, simulate

PACKAGE = Path(__file__).parents[1] / "R-package"
N, P, REPEATS = 1000, 10_000, 5
_SCRIPT = f"""
x <- matrix(readBin("x", "double", {N * P}), {N})
y <- readBin("y", "double", {N})
data <- data.frame(x, y)
seconds <- function(call) median(replicate({REPEATS}, system.time(eval(call))[["elapsed"]]))
fit <- hsreg::hsreg(mpg ~ ., mtcars)
cat(
  seconds(quote(hsreg::hsreg(x, y, random_state = 0))),
  seconds(quote(hsreg::hsreg(y ~ ., data, random_state = 0)))
)
"""


def run(report: Report) -> None:
    if not shutil.which("R") or not report.has_r("reticulate"):
        return
    X, y, _, _ = simulate(Scenario(N, P, 30, "ar", 0.5, 5.0), 0)
    X = np.asfortranarray(X)  # as R holds it
    with TemporaryDirectory() as folder:
        X.T.tofile(f"{folder}/x"), y.tofile(f"{folder}/y")
        variables = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": folder}
        install = ["R", "CMD", "INSTALL", "--clean", "-l", folder, str(PACKAGE)]
        subprocess.run(install, check=True, capture_output=True)
        output = subprocess.check_output(["Rscript", "-e", _SCRIPT], cwd=folder, env=variables)
    forms = {"A matrix": X, "A formula, beside a pandas frame": pd.DataFrame(X).add_prefix("X")}
    rows = []
    for (form, data), in_r in zip(forms.items(), map(float, output.split()), strict=True):
        # An R fit holds its summary, so Python's is made too.
        def call(data: object = data) -> str:
            return str(hsreg.HorseshoeRegression().fit(data, y).summary())

        own = float(np.median([timed(call)[0] for _ in range(REPEATS)]))
        rows.append({"X": form, "R": in_r, "Python": own, "R over Python": in_r / own})
    report.table(f"Median seconds of {REPEATS} fits, at {N:,} x {P:,}:", rows)
