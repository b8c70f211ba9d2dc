"""PLINK files for tests, written bit by bit from the format's description."""

import numpy as np


def make_calls(n=203, p=120, seed=0):
    rng = np.random.default_rng(seed)
    calls = rng.binomial(2, rng.uniform(0.2, 0.5, p), (n, p)).astype(float)
    calls[:, 7], calls[:, 9] = 2, calls[:, 8]
    calls[rng.random((n, p)) < 0.03] = np.nan
    return calls


def write_plink(stem, calls, alleles="A\tG"):
    """Writes the three files, and returns the matrix that they stand for."""
    (n, p), codes = calls.shape, {2: "00", 1: "10", 0: "11"}
    data = bytearray(b"\x6c\x1b\x01")
    for column in calls.T:
        bits = [codes.get(call, "01") for call in column]
        data += bytes(int("".join(bits[i : i + 4][::-1]), 2) for i in range(0, n, 4))
    stem.with_suffix(".bed").write_bytes(data)
    stem.with_suffix(".bim").write_text(
        "".join(f"1\trs{j}\t0\t{j + 1}\t{alleles}\n" for j in range(p))
    )
    stem.with_suffix(".fam").write_text("".join(f"f{i} s{i} 0 0 0 -9\n" for i in range(n)))
    means = np.nansum(calls, axis=0) / np.maximum(1, np.isfinite(calls).sum(axis=0))
    return np.where(np.isnan(calls), means, calls)
