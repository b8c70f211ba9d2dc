"""Fits the working tree and a commit to the same draws, and prints what differs beyond chance.

The two run side by side, on one thread each. Times are CPU seconds.
"""

import argparse
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "build" / "scorecard"
LAST_RELEASE = "b3aaeff"
KEYS = ["suite", "case", "draw"]
# For each measure, the sign of a gain.
GAINS = {
    "failures": -1,
    "false share": -1,
    "false sets": -1,
    "power": 1,
    "coverage": 1,
    "warned": 1,
    "F1": 1,
    "test loss": -1,
    "time": -1,
}
RATIOS = ("test loss", "time")  # compared by their logarithms
CHANCE_ROWS = 0.1  # the expected share of the printed rows that are there by chance
# Two cores of one machine differ by this much in speed, which no number of draws averages out.
LEAST_TIME_RATIO = 1.1


def installed(commit: str) -> Path:
    """The folder with that commit's package, which is built on first use."""
    named = ["git", "-C", ROOT, "rev-parse", "--short=12", f"{commit}^{{commit}}"]
    target = FOLDER / subprocess.check_output(named, text=True).strip()
    if target.exists():
        return target
    print(f"Building {commit}, which takes a few minutes the first time.", flush=True)
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "built")
        source.mkdir()
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--target", built, source], check=True)
        built.rename(target)
    return target


def start_fits(package: Path | None, arguments: list[str], output: Path) -> subprocess.Popen[bytes]:
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    environment, python = os.environ | one_thread, [sys.executable]
    if package is not None:
        # Without the site module, the working tree's editable install cannot take the import.
        environment["PYTHONPATH"] = os.pathsep.join([str(package), sysconfig.get_path("purelib")])
        python.append("-S")
    with output.open("w") as lines:
        script = ROOT / "benchmarks" / "scorecard_fits.py"
        return subprocess.Popen([*python, script, *arguments], stdout=lines, env=environment)


def read_fits(path: Path) -> pd.DataFrame:
    return pd.DataFrame(map(json.loads, path.read_text().splitlines())).set_index(KEYS)


def chance_of(differences: np.ndarray) -> float:
    """The p-value of a mean of zero. Differences without any spread are judged by their signs."""
    if np.ptp(differences) <= 1e-12:
        return 1.0 if abs(differences[0]) <= 1e-12 else 2.0 ** (1 - len(differences))
    return float(stats.ttest_1samp(differences, 0).pvalue)


def compare(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure of each case, and of each suite as a whole."""
    rows = []
    for measure in [name for name in GAINS if name in before and name in after]:
        pairs = pd.concat([before[measure], after[measure]], axis=1, keys=["old", "new"]).dropna()
        is_ratio = measure in RATIOS
        pairs = np.log(pairs.clip(lower=1e-6)) if is_ratio else pairs
        wholes = [((suite, "(all)"), part) for suite, part in pairs.groupby("suite", sort=False)]
        for (suite, case), part in [*wholes, *pairs.groupby(["suite", "case"], sort=False)]:
            change = (part["new"] - part["old"]).to_numpy()
            old, new = np.exp(part.mean()) if is_ratio else part.mean()
            row = {"suite": suite, "case": case, "measure": measure, "before": old, "after": new}
            rows.append(row | {"gain": GAINS[measure] * change.mean(), "p": chance_of(change)})
    return pd.DataFrame(rows)


def beyond_chance(table: pd.DataFrame) -> pd.DataFrame:
    """By Benjamini and Hochberg's rule within each measure. Every new failure counts."""
    is_clear = table.groupby("measure")["p"].transform(stats.false_discovery_control) <= CHANCE_ROWS
    is_clear &= (table["measure"] != "time") | (table["gain"].abs() > np.log(LEAST_TIME_RATIO))
    return table[is_clear | ((table["measure"] == "failures") & (table["gain"] != 0))]


def print_differences(before: pd.DataFrame, after: pd.DataFrame) -> None:
    table = compare(before, after)
    clear = beyond_chance(table)
    for title, part in (("Worse", clear[clear["gain"] < 0]), ("Better", clear[clear["gain"] > 0])):
        text = part.drop(columns=["gain", "p"]).to_string(index=False, float_format="{:.3g}".format)
        print(f"\n{title}:\n{text if len(part) else 'nothing'}")
    if "error" in after:
        print("\nThe working tree's errors:", *after["error"].dropna().unique(), sep="\n")
    print(f"\n{len(table) - len(clear)} of {len(table)} figures are the same within chance.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE)
    parser.add_argument("--data", help="the folder of real data, without which its cases skip")
    parser.add_argument("--only", default="", help="a pattern for 'suite: case'")
    parser.add_argument("--repeats", default="1", help="multiplies the simulated draws")
    arguments = parser.parse_args()
    if arguments.data:
        os.environ["HSREG_DATA"] = arguments.data
    if not os.environ.get("HSREG_DATA"):
        print("No folder of real data was named, so only the simulations run.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    outputs = FOLDER / "before.jsonl", FOLDER / "after.jsonl"
    passed_on = ["--only", arguments.only, "--repeats", arguments.repeats]
    packages = installed(arguments.commit), None
    print(
        f"Fitting {arguments.commit} and the working tree. Each fit goes to {FOLDER}.", flush=True
    )
    runs = [start_fits(*each) for each in zip(packages, [passed_on] * 2, outputs, strict=True)]
    if [run.wait() for run in runs] != [0, 0]:
        raise SystemExit("A run ended early: see its message above.")
    if not outputs[1].stat().st_size:
        raise SystemExit(f"No case matches {arguments.only!r}. Try a suite, such as 'grid'.")
    print_differences(*map(read_fits, outputs))


if __name__ == "__main__":
    main()
