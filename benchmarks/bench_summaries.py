"""Fine-mapping from z-scores, beside susieR's susie_rss."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import hsreg
import summary_cases
from credible import count_sets, over_fits, susie, susie_takes
from linkage import SMALL_PANELS, real_study, study, z_scores
from measure import timed
from real_cases import features, has_data, lactase
from report import Report

SEEDS, N_REFERENCE = range(20), 500
STUDIES = [(5_000, 0.02), (50_000, 0.01), (50_000, 0.05)]  # samples, and the variance explained
WITH_MISMATCH = {"R_mismatch": "eb"}


def run(report: Report) -> None:
    peers: dict[str, dict[str, Any]] = {}
    if report.has_r("susieR"):
        peers["susie_rss"] = {}
        if susie_takes("susie_rss", "R_mismatch"):
            peers['susie_rss, R_mismatch="eb"'] = WITH_MISMATCH
    _panels(report, peers)
    _speed(report, peers)
    if has_data():
        _small_panels(report, peers)
        _published(report, peers)


def _ours(z: np.ndarray, R: np.ndarray, n: Any, panel: int | None) -> tuple[list[Any], bool]:
    """The sets, and whether the fit warned."""
    model = hsreg.HorseshoeRegression(n_jobs=1).fit_summary(z, R, n, n_reference=panel)
    warned = any(note.is_warning for note in model.diagnostics_.notes)
    return [found.indices for found in model.credible_sets()], warned


def _all_methods(
    peers: dict[str, Any], z: Any, R: Any, sizes: Any, causal: Any, panel: int | None = None
) -> Iterator[tuple[str, dict[str, Any]]]:
    n = int(np.max(sizes))
    for name, given in {"hsreg": sizes, "hsreg, without the sizes": n}.items():
        if name == "hsreg" or np.ptp(sizes):
            seconds, (sets, warned) = timed(_ours, z, R, given, panel)
            yield name, count_sets(sets, causal, seconds) | {"warned": warned}
    for name, options in peers.items():
        told = {"R_finite": panel} if options and panel else {}
        seconds, sets = susie("susie_rss", z=z, R=R, n=n, **options, **told)
        yield name, count_sets(sets, causal, seconds)


def _rows(counts: dict[tuple[str, str], list[Any]], first: str) -> list[dict[str, Any]]:
    kept = "False sets a fit", "Causal variants found", "Mean size", "Seconds"
    return [
        {first: label, "Method": method}
        | {name: over_fits(fits)[name] for name in kept}
        | {"Warns": float(np.mean([fit.get("warned", np.nan) for fit in fits]))}
        for (label, method), fits in counts.items()
    ]


def _panels(report: Report, peers: dict[str, Any]) -> None:
    counts = defaultdict(list)
    for n, explained in STUDIES:
        for seed in SEEDS:
            X, y, causal, R = study(seed, n, explained, N_REFERENCE)
            for method, fit in _all_methods(peers, z_scores(X, y), R, n, causal, N_REFERENCE):
                counts[f"{n:,} samples, {explained:.0%} explained", method].append(fit)
    report.table(f"A simulated locus, with a panel of {N_REFERENCE}:", _rows(counts, "Study"))


def _small_panels(report: Report, peers: dict[str, Any]) -> None:
    locus, counts = features("n3finemapping"), defaultdict(list)
    for n, panel, p in SMALL_PANELS:
        for seed in SEEDS:
            z, R, causal = real_study(locus, n, panel, p, seed)
            for method, fit in _all_methods(peers, z, R, n, causal, panel):
                counts[f"{n:,} samples, {p:,} variants, a panel of {panel}", method].append(fit)
    report.table("The human locus, with a small panel:", _rows(counts, "Study"))


def _speed(report: Report, peers: dict[str, Any]) -> None:
    """susieR's mismatch needs an eigendecomposition, which takes minutes at the larger size."""
    rows, default = [], {name: options for name, options in peers.items() if not options}
    for p, seeds in ((300, range(9)), (3000, range(3))):
        seconds = defaultdict(list)
        for seed in seeds:
            X, y, causal, R = study(seed, 10_000, 0.02, N_REFERENCE, p)
            for source, own, panel in (
                ("The study", np.corrcoef(X.T), None),
                ("A panel", R, N_REFERENCE),
            ):
                for method, fit in _all_methods(
                    default, z_scores(X, y), own, len(y), causal, panel
                ):
                    seconds[source, method].append(fit["seconds"])
        for source in ("The study", "A panel"):
            row = {method: np.mean(times) for (s, method), times in seconds.items() if s == source}
            ratio = row.get("susie_rss", np.nan) / row["hsreg"]
            rows.append({"Variants": p, "R is from": source} | row | {"Speed of hsreg": ratio})
    report.table("Mean seconds, with 10,000 samples:", rows)


def _published(report: Report, peers: dict[str, Any]) -> None:
    locus, lct, p = features("n3finemapping"), lactase(), summary_cases.P
    regions = {
        "The first 300 variants of the human locus": [locus[:, :p]],
        "Two other stretches of it": [locus[:, 350 : 350 + p], locus[:, -p - 1 : -1]],
        "The two ends of LCT": [lct[:, :p], lct[:, -p:]],
    }
    for title, stretches in regions.items():
        counts = defaultdict(list)
        # The default, which is slow where z and R disagree, runs on the first region only.
        used = {name: options for name, options in peers.items() if options or len(stretches) == 1}
        for name in summary_cases.NAMES:
            for types in stretches:
                for seed in SEEDS:
                    for method, fit in _all_methods(used, *summary_cases.draw(name, seed, types)):
                        counts[f"`{name}`", method].append(fit)
        report.table(f"{title}:", _rows(counts, "z-scores"))
