"""Many responses on one X: `scan` beside a loop of fits, its errors, and how it scales."""

from collections.abc import Callable

import numpy as np

import hsreg
from credible import susie
from measure import seconds_and_megabytes, timed
from real_cases import features, has_data, lactase, trait
from report import Report

RESPONSES, SIGNAL_SHARE = 2000, 0.1
LOOPED, LOOPED_IN_R = 1000, 50  # The loops are timed on so many responses, drawn at random.
ERROR_RESPONSES, ERROR_SEEDS = 400, range(3)
N_COVARIATES = 5

Case = tuple[np.ndarray, np.ndarray, np.ndarray, dict]  # X, Y, which have a signal, and parameters.


def run(report: Report) -> None:
    if not has_data():
        return
    locus = features("n3finemapping")
    _speed(report, locus)
    _errors(report, locus, lactase())


def _model(**parameters) -> hsreg.HorseshoeRegression:
    return hsreg.HorseshoeRegression(n_jobs=1, **parameters)


def _responses(X: np.ndarray, count: int, seed: int, share: float = SIGNAL_SHARE) -> Case:
    """A signal is one to three variants, which explain 2% to 15% of the variance."""
    rng = np.random.default_rng(seed)
    Y, has_signal = rng.standard_normal((len(X), count)), rng.permutation(count) < share * count
    for i in np.flatnonzero(has_signal):
        Y[:, i] = trait(X, rng.integers(2**31), rng.integers(1, 4), rng.uniform(0.02, 0.15))[1]
    return X, Y, has_signal, {}


def _speed(report: Report, X: np.ndarray) -> None:
    rows, results = [], []
    for count in (RESPONSES, 10 * RESPONSES):
        _, Y, has_signal, _ = _responses(X, count, seed=0)
        seconds, megabytes = seconds_and_megabytes(
            lambda Y=Y: results.append(hsreg.scan(_model(), X, Y, n_jobs=1))
        )
        rows.append(
            {"Responses": f"{count:,}", "Seconds": seconds, "Peak MB beyond X and Y": megabytes}
            | _tally(results[-1], has_signal)
        )
    report.table("One scan of the human locus:", rows)
    report.measure("Time of ten times the responses", rows[1]["Seconds"] / rows[0]["Seconds"])
    _loops(report, *_responses(X, RESPONSES, seed=0)[:3], results[0], rows[0]["Seconds"])


def _loops(
    report: Report,
    X: np.ndarray,
    Y: np.ndarray,
    has_signal: np.ndarray,
    result: hsreg.Scan,
    seconds: float,
) -> None:
    def findings(y: np.ndarray) -> int:
        model = _model().fit(X, y)
        return int(model.select().sum()) + len(model.credible_sets())

    def estimated_total(values: np.ndarray, looped: np.ndarray) -> float:
        return sum(values[has_signal[looped] == k].mean() * np.sum(has_signal == k) for k in (0, 1))

    rng = np.random.default_rng(0)
    signals, nulls = (rng.permutation(np.flatnonzero(k)) for k in (has_signal, ~has_signal))
    looped = np.append(signals, nulls)[:LOOPED]
    times, found = np.array([timed(findings, Y[:, i]) for i in looped]).T
    totals = {"hsreg.scan": seconds, "A loop of fits": estimated_total(times, looped)}
    totals["Only the loop's fits that find something"] = estimated_total(
        times * (found > 0), looped
    )
    if report.has_r("susieR"):
        some = np.append(signals[: LOOPED_IN_R // 2], nulls[: LOOPED_IN_R // 2])
        times = np.array([susie("susie", X=X, y=Y[:, i])[0] for i in some])
        totals["A loop of susieR"] = estimated_total(times, some)
    report.table(
        f"{RESPONSES:,} responses:",
        [{"Method": k, "Seconds": v, "Over the scan's": v / seconds} for k, v in totals.items()],
    )
    summary = result.summary()
    is_lost = ~np.isin(result.responses[looped], summary["response"][summary["status"] == "fitted"])
    report.measure("Claims and sets of the loop's fits", float(found.sum()))
    report.measure("Of those, lost to the screen", float(found[is_lost].sum()))
    report.check(found[is_lost].sum() < 0.01 * found.sum(), "the screen loses under 1%")


def _tally(result: hsreg.Scan, has_signal: np.ndarray) -> dict[str, float]:
    is_selected = result.select(fdr=0.1)
    return {
        "Fitted": float(np.mean(result.summary()["status"] == "fitted")),
        "Selected": float(is_selected.sum()),
        "False share": float(np.sum(is_selected & ~has_signal) / max(1, is_selected.sum())),
        "Power": float(is_selected[has_signal].mean()) if has_signal.any() else np.nan,
    }


def _heavy_tails(X: np.ndarray, count: int, seed: int) -> Case:
    _, Y, has_signal, _ = _responses(X, count, seed)
    rng = np.random.default_rng([seed, 1])
    scales = np.sqrt(3 / rng.chisquare(3, Y.shape))
    return X, Y + (scales - 1).clip(0) * rng.standard_normal(Y.shape), has_signal, {}


def _covariates_and_gaps(X: np.ndarray, count: int, seed: int) -> Case:
    """Each covariate is correlated 0.5 with a variant, and 5% of Y is missing."""
    _, Y, has_signal, _ = _responses(X, count, seed)
    rng = np.random.default_rng([seed, 1])
    covariates = np.column_stack([_beside_a_variant(X, 0.5, rng) for _ in range(N_COVARIATES)])
    Y += covariates @ rng.normal(0, 0.5, (N_COVARIATES, count))
    Y[rng.random(Y.shape) < 0.05] = np.nan
    return np.hstack([covariates, X]), Y, has_signal, {"unpenalized": range(N_COVARIATES)}


def _hidden_batch(X: np.ndarray, count: int, seed: int, share: float = SIGNAL_SHARE) -> Case:
    """The batch is correlated 0.3 with a variant, and has a fifth of a typical variance."""
    _, Y, has_signal, _ = _responses(X, count, seed, share)
    rng = np.random.default_rng([seed, 1])
    return (
        X,
        Y + np.outer(_beside_a_variant(X, 0.3, rng), rng.normal(0, 0.5, count)),
        has_signal,
        {},
    )


def _beside_a_variant(X: np.ndarray, correlation: float, rng: np.random.Generator) -> np.ndarray:
    x = X[:, rng.integers(X.shape[1])]
    noise = rng.standard_normal(len(x))
    return correlation * (x - x.mean()) / x.std() + np.sqrt(1 - correlation**2) * noise


def _errors(report: Report, locus: np.ndarray, lct: np.ndarray) -> None:
    count = ERROR_RESPONSES
    cases: dict[str, Callable[[int], Case]] = {
        "No signal anywhere": lambda seed: _responses(locus, count, seed, 0),
        "Heavy tails": lambda seed: _heavy_tails(locus, count, seed),
        "Covariates and gaps": lambda seed: _covariates_and_gaps(locus, count, seed),
        "A hidden batch": lambda seed: _hidden_batch(locus, count, seed),
        "A hidden batch, and no signal": lambda seed: _hidden_batch(locus, count, seed, 0),
        "Signals in four fifths": lambda seed: _responses(locus, count // 4, seed, 0.8),
        "The lactase locus": lambda seed: _responses(lct, count, seed),
        "The same, with `background=False`": lambda seed: (
            *_responses(lct, count, seed)[:3],
            {"background": False},
        ),
    }
    rows = []
    for name, draw in cases.items():
        tallies = []
        for X, Y, has_signal, parameters in map(draw, ERROR_SEEDS):
            tallies.append(_tally(hsreg.scan(_model(**parameters), X, Y, n_jobs=1), has_signal))
        rows.append({"Data": name} | {k: np.mean([t[k] for t in tallies]) for k in tallies[0]})
        if "no signal" not in name.lower():  # There, one selection in three scans is chance.
            report.check(rows[-1]["False share"] <= 0.12, f"the false share of {name!r} is kept")
    report.table(f"`select(fdr=0.1)`, as the mean of {len(ERROR_SEEDS)} scans:", rows)
