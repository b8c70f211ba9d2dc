"""Makes peer_scores.csv: the peers' accuracy on the simulation grid.

It runs the peers that are installed, and keeps the rows of the others. It installs nothing.
"""

import argparse
import sys
from collections.abc import Callable, Iterable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from hsreg.r import Glmnet, Ncvreg, _session, is_available

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from scenarios import SCENARIOS, draw, score

TABLE = Path(__file__).with_suffix(".csv")
SEEDS = range(20)
Peer = Callable[[np.ndarray, np.ndarray, int], np.ndarray]

_L0LEARN = """function(x, y, seed) {
    cv <- L0Learn::L0Learn.cvfit(x, y, penalty = "L0L2", nGamma = 5, nFolds = 5,
                                 maxSuppSize = 50, seed = seed + 1)
    g <- which.min(sapply(cv$cvMeans, min))
    as.numeric(cv$fit$beta[[g]][, which.min(cv$cvMeans[[g]])])
}"""
_SUSIE = """function(x, y, seed) {
    fit <- susieR::susie(x, y, L = 25)
    coef(fit)[-1] * (fit$pip >= 0.5)
}"""


def _in_r(code: str, X: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    return _session.to_python(_session.interface().evalr(code)(*map(_session.to_r, (X, y, seed))))


def _tuned(kind: type, **options: str) -> Peer:
    return lambda X, y, seed: kind(random_state=seed, **options).fit(X, y).coef_


# Each method's package and its fit.
PEERS: dict[str, tuple[str, Peer]] = {
    "glmnet_min": ("glmnet", _tuned(Glmnet)),
    "glmnet_1se": ("glmnet", _tuned(Glmnet, rule="1se")),
    "ncvreg_mcp": ("ncvreg", _tuned(Ncvreg, penalty="MCP")),
    "ncvreg_scad": ("ncvreg", _tuned(Ncvreg, penalty="SCAD")),
    "l0learn": ("L0Learn", partial(_in_r, _L0LEARN)),
    "susie": ("susieR", partial(_in_r, _SUSIE)),
    "abess": ("abess", lambda X, y, _: import_module("abess").LinearRegression().fit(X, y).coef_),
}


def is_installed(method: str) -> bool:
    package = PEERS[method][0]
    return find_spec(package) is not None if package == "abess" else is_available(package)


def scores(method: str, scenarios: Iterable[str], seeds: Iterable[int]) -> pd.DataFrame:
    rows = []
    for name in scenarios:
        for seed in seeds:
            X, y, beta, sigma = draw(name, seed)
            found = score(SCENARIOS[name], PEERS[method][1](X, y, seed), beta, sigma)
            rows.append({"scenario": name, "seed": seed, "method": method, **found})
    return pd.DataFrame(rows).round(4).set_index(["scenario", "seed", "method"])


def read() -> pd.DataFrame:
    # One scenario is called "null".
    return pd.read_csv(TABLE, keep_default_na=False, index_col=["scenario", "seed", "method"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help=f"any of {', '.join(PEERS)}; by default all")
    parser.add_argument("--output", type=Path, default=TABLE)
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - set(PEERS):
        parser.error(f"there is no peer {unknown.pop()!r}; choose among {', '.join(PEERS)}")
    table = read()
    for method in arguments.methods or PEERS:
        if not is_installed(method):
            print(f"kept {method}: {PEERS[method][0]} is not installed")
            continue
        found = scores(method, SCENARIOS, SEEDS)
        table = found.combine_first(table).reindex(table.index.union(found.index, sort=False))
        table[found.columns].to_csv(arguments.output)
        print(f"computed {method}: mean F1 {found['f1'].mean():.3f}", flush=True)


if __name__ == "__main__":
    main()
