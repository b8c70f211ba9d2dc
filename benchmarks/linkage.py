"""Simulated genotypes in linkage, and the summary statistics of a study on them."""

import numpy as np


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
