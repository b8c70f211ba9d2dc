"""Genotypes in linkage, and the summary statistics of a study on them."""

import numpy as np

# The sizes of a study, its panel and its locus at which false sets come most easily.
SMALL_PANELS = [(200, 100, 1_000), (50_000, 100, 1_000)]


def haplotype_pool(rng: np.random.Generator, p: int, founders: int = 60) -> np.ndarray:
    """Founders whose alleles change slowly along the region, with frequencies from 5% to 50%."""
    latent = rng.standard_normal((founders, p))
    for j, link in enumerate(rng.choice([0.5, 0.99, 0.999], p - 1, p=[0.08, 0.52, 0.4]), 1):
        latent[:, j] = link * latent[:, j - 1] + np.sqrt(1 - link**2) * latent[:, j]
    return latent.argsort(axis=0).argsort(axis=0) < rng.uniform(0.05, 0.5, p) * founders


def genotypes(rng: np.random.Generator, pool: np.ndarray, n: int) -> np.ndarray:
    """Each haplotype joins two founders, and a call in 200 is wrong."""
    first, second = rng.integers(len(pool), size=(2, 2 * n))
    is_left = np.arange(pool.shape[1]) < rng.integers(2 * pool.shape[1], size=(2 * n, 1))
    alleles = np.where(is_left, pool[first], pool[second]) ^ (rng.random(is_left.shape) < 0.005)
    return alleles[:n] + alleles[n:].astype(float)


def z_scores(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    r = (X - X.mean(axis=0)).T @ (y - y.mean()) / (len(y) * X.std(axis=0) * y.std())
    return r * np.sqrt((len(y) - 2) / (1 - r**2))


def study(
    seed: int, n: int, explained: float, n_reference: int = 500, p: int = 300
) -> tuple[np.ndarray, ...]:
    """X, y, the one to three causal variants, and a panel's correlations."""
    rng = np.random.default_rng(seed)
    pool = haplotype_pool(rng, p)
    X, causal = genotypes(rng, pool, n), rng.choice(p, 1 + seed % 3, replace=False)
    signal = X[:, causal] / X[:, causal].std(axis=0) @ rng.choice([-1, 1], len(causal))
    y = np.sqrt(explained / signal.var()) * signal + np.sqrt(1 - explained) * rng.standard_normal(n)
    return X, y, causal, np.corrcoef(genotypes(rng, pool, n_reference).T)


def mosaics(rng: np.random.Generator, people: np.ndarray, n: int) -> np.ndarray:
    """New people, each of whom copies one real person for 200 variants on average."""
    out, copied = np.empty((n, people.shape[1])), rng.integers(len(people), size=n)
    for start in range(0, people.shape[1], 10):
        copied = np.where(rng.random(n) < 0.05, rng.integers(len(people), size=n), copied)
        out[:, start : start + 10] = people[copied, start : start + 10]
    return out


def real_study(
    people: np.ndarray, n: int, n_reference: int, p: int, seed: int
) -> tuple[np.ndarray, ...]:
    """z, a panel's correlations and the one to three causal variants, on a stretch of `people`.

    The study and the panel are different people, or mosaics if there are too few. Beyond 5,000,
    each mosaic stands for several people. Even seeds have strong signals, and odd ones z near 6.
    """
    rng, count = np.random.default_rng([seed, n, n_reference, p]), 1 + seed % 3
    start = rng.integers(max(1, people.shape[1] - p + 1))
    people = people[:, start : start + p]
    if n + n_reference <= len(people):
        X, panel, _ = np.split(rng.permutation(people), [n, n + n_reference])
    else:
        X, panel = mosaics(rng, people, min(n, 5000)), mosaics(rng, people, n_reference)
    varies = (X.std(axis=0) > 0.05) & (panel.std(axis=0) > 0.05)
    X, panel = X[:, varies], panel[:, varies]
    X, causal = (X - X.mean(axis=0)) / X.std(axis=0), rng.choice(X.shape[1], count, replace=False)
    explained = min(0.3, 40 * count / n if seed % 2 else 2500 / n)
    signal = X[:, causal] @ (rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count))
    noise = rng.standard_normal((n // len(X), len(X)))
    y = np.sqrt(explained / signal.var()) * signal + np.sqrt(1 - explained) * noise
    r = (y - y.mean()).mean(axis=0) @ X / (len(X) * y.std())
    return r * np.sqrt((y.size - 2) / (1 - r**2)), np.corrcoef(panel.T), causal
