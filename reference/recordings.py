"""Outputs of the real R packages, recorded so that the tests and the manual run without R.

`make record` runs this file, which records again whatever the installed packages can compute.
"""

import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hsreg
from hsreg.r import Glmnet, Ncvreg, Sparsenet, _session

FOLDER = Path(__file__).parent / "recorded"
N_SEEDS = 20
Record = dict[str, Any]


def lasso_problem(n: int, p: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, y, and penalty factors that average 1, since glmnet would rescale any others."""
    rng = np.random.RandomState(n)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    factors = rng.uniform(0.5, 2, p) * (np.arange(p) % 17 != 3)
    return X, X[:, :5] @ [3, -2, 2, 1, -1] + rng.standard_normal(n), factors / factors.mean()


def glm_problem(family: str) -> tuple[np.ndarray, ...]:
    """X, y, weights and the offset."""
    rng = np.random.RandomState(1)
    X, weights = rng.standard_normal((80, 4)) * [1, 10, 0.1, 1] + 2, rng.randint(1, 4, 80)
    eta = (X - 2) @ [0.8, -0.05, 3, 0]
    if family == "binomial":
        return X, rng.binomial(1, 1 / (1 + np.exp(-eta))), weights, np.zeros(80)
    offset = rng.uniform(0, 2, 80)
    return X, rng.poisson(np.exp(eta + offset)), weights, offset


def _glmnet_lasso() -> Record:
    record = {}
    for n, p in ((40, 90), (90, 25)):
        X, y, factors = lasso_problem(n, p)
        exact = {"standardize": False, "intercept": False, "thresh": 1e-22, "maxit": 1e8}
        fit = Glmnet(penalty_factor=factors, r_args={**exact, "lambda": [1, 0.5, 0.2, 0.1, 0.05]})
        coef = np.zeros((len(fit.fit(X, y).lambdas_), p))
        coef[:, fit.path_features_] = fit.coef_path_
        record[f"{n}x{p}"] = {"lambdas": fit.lambdas_, "coef": coef}
    return record


def _glm() -> Record:
    glm = _session.interface().evalr(
        """function(x, y, w, o, family) coef(glm(y ~ x, family, weights = w, offset = o,
                                                 control = list(epsilon = 1e-14)))"""
    )
    return {
        family: _session.to_python(glm(*map(_session.to_r, (*glm_problem(family), family))))
        for family in ("binomial", "poisson")
    }


def _paper_peers(X: np.ndarray, y: np.ndarray, only: Sequence[str] = ()) -> Record:
    peers = {
        "SCAD": Ncvreg("SCAD"),
        "MCP": Ncvreg("MCP"),
        "sparsenet": Sparsenet(),
        "lasso": Glmnet(),
    }
    return {name: peers[name].fit(X, y).coef_.round(6) for name in only or peers}


def _paper_tables() -> Record:
    means, regression = hsreg.datasets.load_paper_means(), hsreg.datasets.load_paper_regression()
    return {
        "means": _paper_peers(np.eye(len(means.y)), means.y),
        "regression": _paper_peers(regression.X, regression.y),
    }


def paper_scores(estimate: ArrayLike, truth: np.ndarray) -> dict[str, float]:
    """The rows of the paper's tables."""
    is_zero = np.asarray(estimate) == 0
    return {
        "SSE": float(np.sum((estimate - truth) ** 2)),
        "correct zeros": int(np.sum(is_zero & (truth == 0))),
        "correct non-zeros": int(np.sum(~is_zero & (truth != 0))),
    }


def _paper_seeds() -> Record:
    def scores(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Record:
        return {name: paper_scores(coef, truth) for name, coef in _paper_peers(X, y).items()}

    means = (hsreg.datasets.make_sparse_means(random_state=seed) for seed in range(N_SEEDS))
    draws = (hsreg.datasets.make_sparse_regression(random_state=seed) for seed in range(N_SEEDS))
    return {
        "means": [scores(np.eye(len(data.y)), data.y, data.theta) for data in means],
        "regression": [scores(data.X, data.y, data.coef) for data in draws],
    }


def _leukemia() -> Record:
    z = hsreg.datasets.load_leukemia().z
    return {"estimates": _paper_peers(np.eye(len(z)), z, ("SCAD", "MCP", "lasso"))}


def _diabetes_comparison() -> Record:
    data = hsreg.datasets.load_diabetes_quadratic()
    table = hsreg.r.compare(data.X, data.y)
    return {"title": table.title, "columns": dict(table)}


_ALL_PEERS = ("glmnet", "ncvreg", "sparsenet")
RECIPES: dict[str, tuple[Callable[[], Record], tuple[str, ...]]] = {
    "glmnet_lasso": (_glmnet_lasso, ("glmnet",)),
    "glm": (_glm, ("stats",)),
    "paper_tables": (_paper_tables, _ALL_PEERS),
    "paper_seeds": (_paper_seeds, _ALL_PEERS),
    "leukemia": (_leukemia, ("glmnet", "ncvreg")),
    "diabetes_comparison": (_diabetes_comparison, _ALL_PEERS),
}


# The manual shows these, so they are installed with the package.
_BUNDLED = ("paper_tables", "paper_seeds", "leukemia", "diabetes_comparison")


def _path(name: str) -> Path:
    if name in _BUNDLED:
        return Path(__file__).parents[1] / f"python/hsreg/data/r_{name}.json"
    return FOLDER / f"{name}.json"


def can_compute(name: str) -> bool:
    return all(map(hsreg.r.is_available, RECIPES[name][1]))


def _as_json(name: str) -> str:
    recipe, packages = RECIPES[name]
    found = {package: _session.describe(package) for package in packages}
    versions = {"R": found[packages[0]]["r"][0]} | {p: d["version"][0] for p, d in found.items()}
    record = {"versions": versions, **recipe()}
    return json.dumps(record, default=np.ndarray.tolist, separators=(",", ":"))


def computed(name: str) -> Record:
    return json.loads(_as_json(name))


def recorded(name: str) -> Record:
    return json.loads(_path(name).read_text())


if __name__ == "__main__":
    for recording in sys.argv[1:] or RECIPES:
        if can_compute(recording):
            _path(recording).write_text(_as_json(recording) + "\n")
            print(f"recorded {recording}")
        else:
            print(f"kept {recording}: it needs R with {', '.join(RECIPES[recording][1])}")
