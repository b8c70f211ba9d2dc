"""Problems on public data: prediction, and known signals planted in real features.

HSREG_DATA names a folder with an .npz for each set. docs/benchmarks/method.md gives their sources.
"""

import os
from pathlib import Path

import numpy as np

import hsreg

Problem = tuple[np.ndarray, np.ndarray, np.ndarray]  # X, y and the columns that matter

SETS = {
    "gaussian": (
        "ames birthwt communities_crime cookie diabetes eyedata fls_growth gasoline hiv_nrti "
        "nutrimouse permeability riboflavin wheat"
    ),
    "binomial": "alzheimer_csf colon prostate_singh sonar spam",
    "multinomial": "dna_splice srbct",
    "poisson": "nmes1988",
    "cox": "dlbcl nki70 pbc",
}
# Expression data, and how many signals to plant in each.
PLANTED = {
    "nutrimouse": 4,
    "riboflavin": 5,
    "colon": 4,
    "eyedata": 8,
    "prostate_singh": 7,
    "srbct": 6,
}


def has_folder() -> bool:
    return bool(os.environ.get("HSREG_DATA"))


def has_data() -> bool:
    if not (found := has_folder()):
        print("Skipped: HSREG_DATA does not name the folder of real data.")
    return found


def _stored(name: str) -> np.lib.npyio.NpzFile:
    return np.load(Path(os.environ["HSREG_DATA"]) / f"{name}.npz")


def features(name: str) -> np.ndarray:
    return _stored(name)["X"].astype(float)


def response(name: str) -> np.ndarray:
    """For survival, the columns of time and event."""
    data = _stored(name)
    return data["y"] if "y" in data else np.column_stack([data["time"], data["event"]])


def lactase() -> np.ndarray:
    """The genotypes of the lactase locus LCT, without its constant variants."""
    X = np.asarray(hsreg.read_plink(Path(os.environ["HSREG_DATA"]) / "plink/LCT"))
    return X[:, X.std(axis=0) > 0]


def splits(y: np.ndarray, stratify: bool) -> list[np.ndarray]:
    """Held-out masks: five folds, twice for small data."""
    masks = []
    for repeat in range(2 if len(y) <= 210 else 1):
        order = np.random.RandomState(repeat).permutation(len(y))
        if stratify:
            order = order[np.argsort(y[order], kind="stable")]
        fold = np.empty(len(y), int)
        fold[order] = np.arange(len(y)) % 5
        masks += [fold == i for i in range(5)]
    return masks


def plant(X: np.ndarray, signals: int, seed: int) -> Problem:
    """Equal effects on standardised columns, with a tenth as much noise variance as signal."""
    rng = np.random.RandomState(seed)
    columns = rng.choice(X.shape[1], signals, replace=False)
    signal = X[:, columns] / X[:, columns].std(axis=0) @ rng.choice([-1, 1], signals)
    return X, signal + rng.standard_normal(len(X)) * signal.std() / np.sqrt(10), columns


def trait(X: np.ndarray, seed: int, causal: int, explained: float, polygenic: float = 0) -> Problem:
    """`explained` and `polygenic` are shares of y's variance."""
    rng = np.random.RandomState(seed)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    columns = rng.choice(X.shape[1], causal, replace=False)
    parts = [
        (explained, Z[:, columns] @ rng.standard_normal(causal)),
        (polygenic, Z @ rng.standard_normal(X.shape[1])),
        (1 - explained - polygenic, rng.standard_normal(len(X))),
    ]
    return X, sum(np.sqrt(share) * part / part.std() for share, part in parts), columns


def expression(name: str, seed: int) -> Problem:
    return plant(features(name), PLANTED[name], seed)


def locus(seed: int) -> Problem:
    """One human locus, 574 x 1,001, with one to five causal variants."""
    return trait(features("n3finemapping"), seed, causal=1 + seed % 5, explained=0.25)


def related_mice(seed: int) -> Problem:
    """900 related mice, every fourth marker: five causal ones on a polygenic background."""
    return trait(features("mice")[:900, ::4], seed, causal=5, explained=0.2, polygenic=0.4)
