"""Effective sample size and R-hat on rank-normalised split chains (Vehtari et al. 2021).

Draws have shape (chain, draw, quantity). A quantity that never varies gets NaN.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, special, stats

from hsreg._util.typing import Floats, Ints

LEAST_DRAWS = 8  # Each half of a chain then has two pairs of autocorrelations.
_TAILS = 0.05, 0.95


def ess_and_rhat(draws: Floats) -> tuple[Floats, Floats]:
    """Bulk effective sample size, and the larger of the bulk and folded R-hat."""
    ess, rhat = np.full((2, draws.shape[2]), np.nan)
    for block, chains in _varying(draws):
        split = _split(chains)
        bulk = _normal_scores(split)
        folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ess[block], rhat[block] = _ess(bulk), np.fmax(_rhat(bulk), _rhat(folded))
    return ess, rhat


def tail_ess(draws: Floats) -> Floats:
    """The lesser effective sample size of the 5% and the 95% quantile, which an interval needs."""
    ess = np.full(draws.shape[2], np.nan)
    for block, chains in _varying(draws):
        quantiles = np.quantile(chains, _TAILS, axis=(1, 2), keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            ess[block] = np.fmin(*(_ess(_split(1.0 * (chains <= q))) for q in quantiles))
    return ess


def _varying(draws: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Some quantities at a time, with their draws as (quantity, chain, draw)."""
    n_chains, n_draws, _ = draws.shape
    if n_draws < LEAST_DRAWS:
        return
    varying = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 0)
    width = max(1, 2**20 // (n_chains * n_draws))
    for start in range(0, len(varying), width):
        block = varying[start : start + width]
        yield block, np.moveaxis(draws[:, :, block], 2, 0)


def _split(chains: Floats) -> Floats:
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


def _normal_scores(chains: Floats) -> Floats:
    ranks = stats.rankdata(chains.reshape(len(chains), -1), axis=1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(chains.shape)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """The mean variance within chains, and the estimate of the total."""
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / chains.shape[2]) + chains.mean(axis=2).var(axis=1, ddof=1)


def _rhat(chains: Floats) -> Floats:
    within, total = _variances(chains)
    return np.sqrt(total / within)


def _ess(chains: Floats) -> Floats:
    """Geyer's estimator: sums of adjacent autocorrelations, kept while positive, made monotone."""
    n_quantities, n_chains, n = chains.shape
    size = fft.next_fast_len(2 * n)
    power = np.abs(fft.rfft(chains - chains.mean(axis=2, keepdims=True), size)) ** 2
    autocovariance = fft.irfft(power.mean(axis=1), size)[:, :n] / n
    within, total = _variances(chains)
    correlation = 1 - (within[:, None] - autocovariance) / total[:, None]
    correlation[:, 0] = 1
    n_pairs = (n - 1) // 2
    pairs = correlation[:, : 2 * n_pairs].reshape(n_quantities, n_pairs, 2).sum(axis=2)
    end = np.where((pairs <= 0).any(axis=1), (pairs <= 0).argmax(axis=1), n_pairs - 1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(n_pairs) < end[:, None])
    last = np.maximum(correlation[np.arange(n_quantities), 2 * end], 0)
    time = 2 * kept.sum(axis=1) - 1 + last
    return n_chains * n / np.maximum(time, 1 / np.log10(n_chains * n))
