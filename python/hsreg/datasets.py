"""The paper's simulations and real data. Nothing is downloaded."""

from importlib.resources import files
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.datasets import load_diabetes
from sklearn.utils import Bunch

from hsreg._input.vectors import as_values
from hsreg._util.arguments import check_count, check_positive, import_optional
from hsreg._util.typing import Floats, Seed

__all__ = [
    "load_diabetes_quadratic",
    "load_leukemia",
    "load_paper_means",
    "load_paper_regression",
    "make_sparse_means",
    "make_sparse_regression",
]

_PAPER_SIGNALS = (3.0,) * 10 + (-3.0,) * 10


def _read(name: str, dtype: type = float) -> NDArray[Any]:
    lines = (files("hsreg") / "data" / name).read_text().splitlines()
    return np.loadtxt(lines[1:], delimiter=",", dtype=dtype)


def _padded(signals: ArrayLike, size: int, name: str) -> Floats:
    values = as_values(signals, "signals") if np.size(signals) else np.empty(0)
    return np.pad(values, (0, check_count(size, name, max(1, len(values))) - len(values)))


def load_paper_means() -> Bunch:
    """The data of Table 1 in Bhadra et al. (2017): 1,000 values ``y`` and their means ``theta``."""
    theta, y = _read("table1_means.csv").T.copy()
    return Bunch(y=y, theta=theta)


def load_paper_regression() -> Bunch:
    """Table 2's data in Bhadra et al. (2017): ``X`` (70 x 350), ``y`` and the true ``coef``."""
    table = _read("table2_regression.csv")
    return Bunch(
        X=table[:, 1:].copy(), y=table[:, 0].copy(), coef=_padded(_PAPER_SIGNALS, 350, "p")
    )


def load_leukemia() -> Bunch:
    """Two-sample statistics of 3,051 genes: ``probe``, ``t`` (36 degrees of freedom) and ``z``.

    Computed from the 38 leukemia samples of Golub et al. (1999), as Bioconductor's multtest
    package holds them.
    """
    probe, t, z = _read("golub_z.csv", str).T
    return Bunch(probe=probe, t=t.astype(float), z=z.astype(float))


def load_diabetes_quadratic(*, as_frame: bool = False) -> Bunch:
    """The diabetes data of Efron et al. (2004), from scikit-learn, with squares and interactions.

    ``X`` has 442 rows and 64 columns: ten standardised measurements and their products, less the
    square of sex. ``y`` is the progression of the disease after a year. The columns' names are in
    ``feature_names``, and with `as_frame`, X is a pandas data frame.
    """
    data = load_diabetes()
    names = list(data.feature_names)
    base = data.data / data.data.std(axis=0)
    columns = dict(zip(names, base.T, strict=True))
    for a, b in combinations_with_replacement(names, 2):
        if (a, b) != ("sex", "sex"):
            columns[f"{a}^2" if a == b else f"{a}:{b}"] = columns[a] * columns[b]
    X = np.column_stack(list(columns.values()))
    if as_frame:
        X = import_optional("pandas", "as_frame=True").DataFrame(X, columns=list(columns))
    return Bunch(X=X, y=data.target, feature_names=list(columns))


def make_sparse_means(
    n: int = 1000, *, signals: ArrayLike = _PAPER_SIGNALS, random_state: Seed = None
) -> Bunch:
    """Draw ``y ~ N(theta, 1)``, where ``theta`` is `signals` and then zeros, as in Table 1."""
    theta = _padded(signals, n, "n")
    return Bunch(y=np.random.default_rng(random_state).normal(theta), theta=theta)


def make_sparse_regression(
    n_samples: int = 70,
    n_features: int = 350,
    *,
    signals: ArrayLike = _PAPER_SIGNALS,
    noise_scale: float = 1.0,
    random_state: Seed = None,
) -> Bunch:
    """Draw normal ``X`` and ``y``, where ``coef`` is `signals` and then zeros, as in Table 2."""
    coef, rng = _padded(signals, n_features, "n_features"), np.random.default_rng(random_state)
    X = rng.standard_normal((check_count(n_samples, "n_samples"), n_features))
    noise = check_positive(noise_scale, "noise_scale", allow_zero=True)
    return Bunch(X=X, y=rng.normal(X @ coef, noise), coef=coef)
