"""Whether two traits share a causal variant, by coloc from hsreg's Bayes factors and susieR's."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

import hsreg
from r_calls import call_r
from real_cases import features, has_data, lactase
from report import Report

SEEDS = range(100)
EXPLAINED = 0.08  # Each causal variant alone would explain this share of a trait's variance.
LEAST_FREQUENCY = 0.05  # This is the usual line between common and rare variants.
DISTINCT_R2 = 0.1, 0.8  # Distinct variants are linked enough to be confused, but are not copies.
DECISIVE = 0.8  # Studies commonly call a pair of signals at this posterior probability.
CALLS = "Called shared", "Called distinct", "Undecided", "A trait has no set"

_SUSIE = """function(X, y) {
    fit <- suppressWarnings(suppressMessages(susieR::susie(X, y)))
    fit$lbf_variable[fit$sets$cs_index, , drop = FALSE]
}"""
_COLOC = """function(first, second) {
    colnames(first) <- colnames(second) <- paste0("v", seq_len(ncol(first)))
    pairs <- coloc::coloc.bf_bf(first, second)$summary
    list(distinct = pairs$PP.H3.abf, shared = pairs$PP.H4.abf)
}"""

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]  # It gives a row of logs for each set.


def run(report: Report) -> None:
    if not has_data() or not report.has_r("coloc"):
        return
    methods: dict[str, Method] = {
        "hsreg": _hsreg,
        "hsreg, `background=False`": partial(_hsreg, background=False),
    }
    if report.has_r("susieR"):
        methods["susieR"] = partial(call_r, _SUSIE)
    for title, X in (("The human locus", features("n3finemapping")), ("LCT", lactase())):
        rows, Z = [], _common_variants(X)
        r2 = (Z.T @ Z / len(Z)) ** 2
        for truth in ("Shared", "Distinct"):
            pairs = [_traits(Z, r2, truth == "Shared", seed) for seed in SEEDS]
            for name, method in methods.items():
                calls = Counter(_call(method(X, a), method(X, b)) for a, b in pairs)
                rows.append({"Truth": truth, "Method": name} | {c: calls[c] for c in CALLS})
        report.table(f"{title}, over {len(SEEDS)} pairs of traits:", rows)


def _common_variants(X: np.ndarray) -> np.ndarray:
    """Return the standardised genotypes of the variants that may be causal."""
    frequencies = (X - X.min(axis=0)).mean(axis=0) / 2
    common = X[:, np.minimum(frequencies, 1 - frequencies) > LEAST_FREQUENCY]
    return (common - common.mean(axis=0)) / common.std(axis=0)


def _traits(Z: np.ndarray, r2: np.ndarray, is_shared: bool, seed: int) -> list[np.ndarray]:
    """Return two traits, of which each has a second causal variant in half of the seeds."""
    rng = np.random.default_rng(seed)
    is_linked = (DISTINCT_R2[0] < r2) & (r2 < DISTINCT_R2[1])
    first = rng.choice(np.flatnonzero(is_linked.any(axis=1)))
    second = first if is_shared else rng.choice(np.flatnonzero(is_linked[first]))
    traits = []
    for lead, n_others in zip((first, second), divmod(seed % 4, 2), strict=True):
        # A second variant must not be a near copy of either lead, or the truth would change.
        others = np.flatnonzero(r2[[first, second]].max(axis=0) < DISTINCT_R2[1])
        causal = [lead, *rng.choice(others, n_others)]
        effects = np.sqrt(EXPLAINED / (1 - EXPLAINED)) * rng.choice([-1, 1], len(causal))
        traits.append(Z[:, causal] @ effects + rng.normal(size=len(Z)))
    return traits


def _hsreg(X: np.ndarray, y: np.ndarray, **options: bool) -> np.ndarray:
    return hsreg.HorseshoeRegression(n_jobs=1, **options).fit(X, y).log_bayes_factors()


def _call(first: np.ndarray, second: np.ndarray) -> str:
    shared, distinct, undecided, no_set = CALLS
    if not len(first) or not len(second):
        return no_set
    pairs = call_r(_COLOC, first, second)
    if (pairs["shared"] > DECISIVE).any():
        return shared
    return distinct if (pairs["distinct"] > DECISIVE).all() else undecided
