"""Large data, each kind at full size and at a tenth. Needs 4 GB of disk and 8 GB of memory."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import sparse

import hsreg
from measure import interrupt_delay, seconds_and_megabytes, timed
from r_calls import call_r
from report import Report
from scenarios import Scenario, simulate

N_SIGNALS = 30


def run(report: Report) -> None:
    glmnet = _glmnet_path if report.has_r("glmnet") else lambda X, y: np.nan
    with TemporaryDirectory() as folder:
        kinds = {
            "Mapped float32": (partial(_mapped, Path(folder)), "X'y", _one_pass),
            "Sparse": (_sparse, "a glmnet path", glmnet),
            "Tall": (_tall, "X'X", lambda X, y: timed(np.matmul, X.T, X)[0]),
        }
        rows, delays = [], _delays_of_long_fits()
        for kind, (make, peer, time_peer) in kinds.items():
            for tenths in (1, 10):
                row, delay = _measure(make(tenths), time_peer)
                rows.append({"Data": kind, **row, "Peer": peer})
                delays += delay
    report.table(f"`HorseshoeRegression` with {N_SIGNALS} signals:", rows)
    mapped, thin, tall = rows[1::2]
    report.measure("Mapped: MB beyond X", mapped["MB beyond X"])
    report.measure("Sparse: time over glmnet's", thin["Over the peer"])
    report.measure("Tall: time over that of X'X", tall["Over the peer"])
    for small, large in zip(rows[::2], rows[1::2], strict=True):
        for column, what in {"Seconds": "time", "MB beyond X": "memory"}.items():
            growth = large[column] / small[column]
            report.measure(f"{large['Data']}: growth of {what}", growth)
    report.measure("Longest wait after Ctrl-C, in seconds", np.nanmax(delays))


def _mapped(folder: Path, tenths: int) -> np.ndarray:
    path, rng = folder / f"{tenths}.npy", np.random.default_rng(0)
    X = np.lib.format.open_memmap(path, "w+", np.float32, (2000, 50_000 * tenths))
    for row in X:
        rng.standard_normal(dtype=np.float32, out=row)
    X.flush()
    return np.load(path, mmap_mode="r")


def _sparse(tenths: int) -> sparse.csc_array:
    rng, shape = np.random.default_rng(0), (50_000, 100_000 * tenths)
    return sparse.random_array(
        shape, density=0.0005, format="csc", rng=rng, data_sampler=rng.standard_normal
    )


def _tall(tenths: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((100_000 * tenths, 500))


def _one_pass(X: np.ndarray, y: np.ndarray) -> float:
    return timed(np.matmul, y.astype(X.dtype), X)[0]


def _glmnet_path(X: sparse.csc_array, y: np.ndarray) -> float:
    path = """function(i, p, x, dims, y) {
        x <- Matrix::sparseMatrix(i = i, p = p, x = x, dims = dims, index1 = FALSE)
        system.time(glmnet::glmnet(x, y))[["elapsed"]]
    }"""
    return float(call_r(path, X.indices, X.indptr, X.data, X.shape, y)[0])


def _measure(X: Any, time_peer: Callable[..., float]) -> tuple[dict[str, Any], list[float]]:
    rng = np.random.default_rng(1)
    y = rng.normal(X[:, :N_SIGNALS] @ np.full(N_SIGNALS, 2.0))
    X.sum()  # a mapped X is then resident, and not counted against the fit
    model = hsreg.HorseshoeRegression(n_jobs=1)
    seconds, megabytes = min(seconds_and_megabytes(model.fit, X, y) for _ in range(3))
    support = model.get_support()
    row = {
        "Shape": "{:,} x {:,}".format(*X.shape),
        "Signals found": int(support[:N_SIGNALS].sum()),
        "False positives": int(support[N_SIGNALS:].sum()),
        "Seconds": seconds,
        "MB beyond X": megabytes,
        "Over the peer": seconds / time_peer(X, y),
    }
    fit = partial(model.fit, X, y)
    return row, [interrupt_delay(fit, share * seconds) for share in (0.1, 0.3, 0.5, 0.7)]


def _delays_of_long_fits() -> list[float]:
    X, y, _, _ = simulate(Scenario(1000, 10_000, 30, "ar", 0.5, 5.0), 0)
    fits = [
        partial(hsreg.HorseshoeRegressionCV(n_jobs=2).fit, X, y),
        partial(hsreg.HorseshoeClassifierCV().fit, X, y > 0),
        partial(hsreg.BayesianHorseshoeRegression(tau=1, progress=False).fit, X, y),
        partial(hsreg.BayesianHorseshoeClassifier(progress=False).fit, X, y > 0),
    ]
    return [interrupt_delay(fit, after) for fit in fits for after in (0.3, 1, 2)]
