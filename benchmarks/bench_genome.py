"""A simulated PLINK file of 1 GB, and a tenth of its rows and of its columns.

Needs 4 GB of disk, and with adelie 8 GB of memory.
"""

import time
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hsreg
from hsreg._data.rows import Rows
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.problem import Model, Problem
from measure import interrupt_delay, seconds_and_megabytes, timed
from report import Report

N_SAMPLES, N_VARIANTS, N_SIGNALS = 20_000, 200_000, 50
HERITABILITY = 0.5
BIOBANK = 100_000, 1_000_000
_PEER_SECONDS = 60
_LINKED = 50  # variants in a block


def run(report: Report, n: int = N_SAMPLES, p: int = N_VARIANTS) -> None:
    with TemporaryDirectory() as folder:
        rows = []
        for shape in [(n // 10, p), (n, p // 10), (n, p)]:
            X = simulate_plink(Path(folder) / "{}x{}".format(*shape), *shape)
            y, signals = simulate_trait(X)
            rows.append(_measure(X, y, signals))
        report.table(f"`HorseshoeRegression` on one thread, with {N_SIGNALS} signals:", rows)
        for what, tenth in zip(("rows", "columns"), rows, strict=False):
            for column, cost in {"Seconds": "time", "MB beyond X": "memory"}.items():
                report.measure(
                    f"Ten times the {what}: growth of {cost}", rows[-1][column] / tenth[column]
                )
        scale = np.prod(BIOBANK) / (n * p)
        report.measure("Worked out for a biobank: minutes", scale * rows[-1]["Seconds"] / 60)
        report.measure("The same: GB beyond X", BIOBANK[0] / n * rows[-1]["MB beyond X"] / 1000)
        seconds, model = rows[-1]["Seconds"], hsreg.HorseshoeRegression(n_jobs=2)
        report.measure("Speed of two threads over one", seconds / timed(model.fit, X, y)[0])
        delays = [interrupt_delay(lambda: model.fit(X, y), s * seconds) for s in (0.05, 0.2, 0.4)]
        report.measure("Longest wait after Ctrl-C, in seconds", np.nanmax(delays))
        if find_spec("adelie"):
            report.uses("adelie")
            lasso = _adelie_path(X, y, Path(folder) / "calls.snpdat")
            lasso["Over the fit's time"] = lasso["Seconds"] / seconds
            title = f"adelie's lasso path on one thread, stopped after {_PEER_SECONDS} seconds:"
            report.table(title, [lasso])


def simulate_plink(stem: Path, n: int, p: int) -> Any:
    """Blocks of linked variants. Along a block, a haplotype keeps its allele 7 times in 8.

    It works on 32 samples at a time, with a haplotype in every second bit of a word.
    """
    rng, words, low = np.random.default_rng(0), -(-n // 32), np.uint64(0x5555555555555555)
    with open(f"{stem}.bed", "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for j in range(p):
            if j % _LINKED == 0:
                rarity = rng.integers(1, 5)  # the allele's frequency is 2 ** -rarity
                fresh = _bits(rng, rarity, (_LINKED, words))
                redrawn, alleles = _bits(rng, 3, (_LINKED, words)), _bits(rng, rarity, (words,))
                gaps = _bits(rng, 8, (words,)) & low
            k = j % _LINKED
            alleles = (alleles & ~redrawn[k]) | (fresh[k] & redrawn[k])
            a, b, gap = alleles & low, alleles >> 1 & low, np.roll(gaps, k)
            codes = (~(a | b) & low | gap) | (~(a & b) & low & ~gap) << 1
            calls = codes.view(np.uint8)[: -(-n // 4)]
            calls[-1] &= 0xFF >> 2 * (-n % 4)
            file.write(calls)
    Path(f"{stem}.bim").write_text("".join(f"1 rs{j} 0 {j + 1} A G\n" for j in range(p)))
    Path(f"{stem}.fam").write_text("".join(f"{i} s{i} 0 0 0 -9\n" for i in range(n)))
    return hsreg.read_plink(stem)


def _bits(rng: np.random.Generator, rarity: int, shape: tuple[int, ...]) -> np.ndarray:
    """Words whose bits are each set with probability 2 ** -rarity."""
    return np.bitwise_and.reduce(rng.integers(0, 2**64, (rarity, *shape), np.uint64))


def simulate_trait(X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each signal explains as much variance as any other."""
    rng = np.random.default_rng(1)
    signals = rng.choice(X.shape[1], N_SIGNALS, replace=False)
    causes = np.asarray(X[:, signals])
    genetic = causes @ (rng.choice([-1, 1], N_SIGNALS) / causes.std(axis=0))
    return rng.normal(genetic, genetic.std() * np.sqrt(1 / HERITABILITY - 1)), signals


def _one_pass(X: Any, y: np.ndarray) -> float:
    """Seconds for X'y. It also makes the file resident, and so not counted against the fit."""
    core = Problem(
        Rows(X, y, np.ones(len(y)), np.zeros(len(y))), Model(GAUSSIAN, condense=False)
    ).core
    return min(timed(core.cross, y[:, None])[0] for _ in range(3))


def _measure(X: Any, y: np.ndarray, signals: np.ndarray) -> dict[str, Any]:
    one_pass, model = _one_pass(X, y), hsreg.HorseshoeRegression(n_jobs=1)
    seconds, megabytes = seconds_and_megabytes(model.fit, X, y)
    support, sets = model.get_support(), model.credible_sets()
    n_true_sets = sum(bool(np.isin(found.indices, signals).any()) for found in sets)
    return {
        "Shape": "{:,} x {:,}".format(*X.shape),
        "Signals found": int(support[signals].sum()),
        "Others selected": int(support.sum() - support[signals].sum()),
        "True sets": n_true_sets,
        "False sets": len(sets) - n_true_sets,
        "Seconds": seconds,
        "In passes": seconds / one_pass,
        "MB beyond X": megabytes,
    }


def _adelie_path(X: Any, y: np.ndarray, file: Path) -> dict[str, Any]:
    """Its default path, from a file of its own format, whose writing is not timed."""
    import adelie

    calls = np.empty(X.shape, np.int8, order="F")
    four_calls = np.array([2, -9, 1, 0], np.int8)[np.arange(256)[:, None] >> [0, 2, 4, 6] & 3]
    for column, packed in zip(calls.T, X._bed.bytes, strict=True):
        column[:] = four_calls.take(packed, axis=0).ravel()[: len(column)]
    stored = adelie.io.snp_unphased(str(file))
    stored.write(calls)
    del calls, column
    stored.read()
    matrix = adelie.matrix.snp_unphased(stored)
    start = time.perf_counter()
    path = adelie.grpnet(
        matrix,
        adelie.glm.gaussian(y),
        progress_bar=False,
        exit_cond=lambda _: time.perf_counter() - start > _PEER_SECONDS,
    )
    return {
        "Penalties done, of 100": len(path.lmdas),
        "Variants in the last fit": path.betas[-1].nnz,
        "Seconds": time.perf_counter() - start,
    }
