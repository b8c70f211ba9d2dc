"""The scorecard's fits, by whichever hsreg is imported, as one JSON line each.

Only released names are used, so that any release can run this.
"""

import argparse
import json
import re
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

import classic_cases
import families
import formula_cases
import hard_cases
import hsreg
import linkage
import ordinary_cases
import real_cases
import scenarios
import study_cases
import summary_cases
from families import BY_OUTCOME, UNTUNED, tally
from ordinary_fits import fit_case

Scores = dict[str, float]
Job = tuple[str, str, int, Callable[[int], Scores]]  # a suite, a case, its draws, and one's scores
FDR = 0.1


def _timed(fit: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, Scores]:
    start = time.process_time()
    model = fit(*arguments, **options)
    return model, {"time": time.process_time() - start}


def _selection(model: Any, truth: np.ndarray) -> Scores:
    claims = tally(model.select(FDR), truth)
    f1 = tally(model.get_support(), truth)["F1"]
    return {"false share": claims["False share"], "power": claims["Power"], "F1": f1}


def _coverage(model: Any, coef: np.ndarray) -> Scores:
    low, high = np.moveaxis(model.credible_interval().reshape(*coef.shape, 2), -1, 0)
    covers = ((low <= coef) & (coef <= high))[coef != 0]
    return {"coverage": covers.mean() if covers.size else np.nan}


def _sets(model: Any, causal: np.ndarray) -> Scores:
    sets = [found.indices for found in model.credible_sets()]
    return {
        "false sets": sum(not np.isin(members, causal).any() for members in sets),
        "power": np.isin(causal, np.concatenate([[], *sets])).mean(),
    }


def _test_loss(family: str, model: Any, X: np.ndarray, y: np.ndarray) -> float:
    if family == "gaussian":
        return float(np.mean((model.predict(X) - y) ** 2))
    if family == "cox":
        return 1 - model.score(X, y)
    if family == "poisson":
        mean = model.predict(X)
        return float(2 * np.mean(y * np.log(np.maximum(y, 1) / mean) - y + mean))
    chances = model.predict_proba(X)[np.arange(len(y)), np.searchsorted(model.classes_, y)]
    return float(-np.log(chances.clip(1e-6)).mean())


def _against_truth(case: ordinary_cases.Case, model: Any) -> Scores:
    found = ordinary_cases.score(case, model.select(FDR), model.credible_interval())
    return {"false share": found["false"], "power": found["power"], "coverage": found["coverage"]}


def _ordinary(name: str, seed: int) -> Scores:
    case = ordinary_cases.draw(name, seed)
    model, seconds = _timed(fit_case, case)
    return _against_truth(case, model) | seconds


def _classic(name: str, seed: int) -> Scores:
    """Where no column matters, the false share is whether there is any claim."""
    case = classic_cases.draw(name, seed)
    model, seconds = _timed(fit_case, case)
    scores = _against_truth(case, model) | seconds
    if code := classic_cases.NEEDED_NOTES.get(name):
        scores["warned"] = any(note.code == code for note in model.diagnostics_.notes)
    return scores


def _formula(name: str, seed: int) -> Scores:
    """A release without `formula` fails each of these, and that is its result."""
    case = formula_cases.draw(name, seed)
    model, seconds = _timed(formula_cases.fit, case, case.formula)
    scores = formula_cases.score(case, model)
    return {name: scores[name] for name in ("false share", "power")} | seconds


def _study(name: str, signals: bool, seed: int) -> Scores:
    case = study_cases.draw(name, seed, signals)
    fit = BY_OUTCOME[case.outcome](n_jobs=1).fit
    order = {"order": np.arange(len(case.y))} if name in study_cases.SERIES else {}
    model, seconds = _timed(fit, case.X, case.y, **case.fit_options, **order)
    return _selection(model, np.isin(np.arange(case.X.shape[1]), case.true)) | seconds


def _hard(name: str, signals: bool, seed: int) -> Scores:
    case = hard_cases.draw(name, seed, signals)
    fit = BY_OUTCOME[case.outcome](n_jobs=1, **case.options).fit
    model, seconds = _timed(fit, case.X, case.y, **case.fit_options)
    return _selection(model, np.arange(hard_cases.P) < hard_cases.K * signals) | seconds


def _grid(name: str, seed: int) -> Scores:
    X, y, beta, sigma = scenarios.draw(name, seed)
    model, seconds = _timed(hsreg.HorseshoeRegression(n_jobs=1).fit, X, y)
    loss = scenarios.score(scenarios.SCENARIOS[name], model.coef_, beta, sigma)["error"]
    return _selection(model, beta != 0) | _coverage(model, beta) | {"test loss": loss} | seconds


def _outcome(family: str, name: str, seed: int) -> Scores:
    X, y, coef = families.draw_with_coef(family, name, seed)
    model, seconds = _timed(UNTUNED[family](n_jobs=1).fit, *families.training(X, y))
    loss = _test_loss(family, model, X[-families.N_TEST :], y[-families.N_TEST :])
    scores = _selection(model, coef.any(axis=0)) | _coverage(model, coef)
    return scores | {"test loss": loss} | seconds


def _from_summaries(z: Any, R: Any, sizes: Any, causal: Any, panel: int | None = None) -> Scores:
    fit = hsreg.HorseshoeRegression(n_jobs=1).fit_summary
    model, seconds = _timed(fit, z, R, sizes, n_reference=panel)
    return _sets(model, causal) | seconds


def _published(name: str, seed: int) -> Scores:
    return _from_summaries(*summary_cases.draw(name, seed))


def _panel(n: int, explained: float, panel: int, seed: int) -> Scores:
    X, y, causal, R = linkage.study(seed, n, explained, panel)
    return _from_summaries(linkage.z_scores(X, y), R, n, causal, panel)


def _small_panel(n: int, panel: int, p: int, seed: int) -> Scores:
    z, R, causal = linkage.real_study(real_cases.features("n3finemapping"), n, panel, p, seed)
    return _from_summaries(z, R, n, causal, panel)


def _planted(draw: Callable[[int], real_cases.Problem], by_sets: bool, seed: int) -> Scores:
    X, y, causal = draw(seed)
    model, seconds = _timed(hsreg.HorseshoeRegression(n_jobs=1).fit, X, y)
    truth = np.isin(np.arange(X.shape[1]), causal)
    return (_sets(model, causal) if by_sets else _selection(model, truth)) | seconds


@cache
def _real_set(name: str) -> tuple[np.ndarray, np.ndarray]:
    return real_cases.features(name), real_cases.response(name)


def _real(family: str, name: str, average: bool, fold: int) -> Scores:
    X, y = _real_set(name)
    is_by_class = family in ("binomial", "multinomial", "cox")
    test = real_cases.splits(y[:, 1] if family == "cox" else y, is_by_class)[fold]
    model = UNTUNED[family](average=average, probabilities=not average, n_jobs=1)
    model, seconds = _timed(model.fit, X[~test], y[~test])
    return {"test loss": _test_loss(family, model, X[test], y[test])} | seconds


def jobs(has_data: bool) -> Iterator[Job]:
    for name in ordinary_cases.CASES:
        if has_data or name not in ordinary_cases.NEED_DATA:
            yield "ordinary", name, 20, partial(_ordinary, name)
    for name in classic_cases.CASES:
        yield "classic", name, 20, partial(_classic, name)
    for name in formula_cases.CASES:
        yield "formulas", name, 5, partial(_formula, name)
    for suite, cases, scores in (("study", study_cases, _study), ("hard", hard_cases, _hard)):
        for name, signals in product(cases.CASES, (True, False)):
            yield suite, name + ", no signal" * (not signals), 10, partial(scores, name, signals)
    for name in scenarios.SCENARIOS:
        yield "grid", name, 20, partial(_grid, name)
    for family, name in product(families.TITLES, families.SAMPLE_SIZES):
        yield "outcomes", f"{family}, {name}", 3, partial(_outcome, family, name)
    for n, explained, panel in ((5_000, 0.02, 500), (20_000, 0.03, 150)):
        yield (
            "summaries",
            f"{n:,} with a panel of {panel}",
            15,
            partial(_panel, n, explained, panel),
        )
    if not has_data:
        return
    for name in summary_cases.NAMES:
        yield "summaries", name, 15, partial(_published, name)
    for n, panel, p in linkage.SMALL_PANELS:
        case = f"{n:,} with a panel of {panel}, {p:,} real variants"
        yield "summaries", case, 8, partial(_small_panel, n, panel, p)
    for name in real_cases.PLANTED:
        yield "planted", name, 10, partial(_planted, partial(real_cases.expression, name), False)
    yield "planted", "locus", 30, partial(_planted, real_cases.locus, True)
    yield "planted", "related mice", 8, partial(_planted, real_cases.related_mice, True)
    for suite, average in (("real", False), ("real, average", True)):
        for family, names in real_cases.SETS.items():
            for name in names.split():
                yield suite, name, 5, partial(_real, family, name, average)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for 'suite: case'")
    parser.add_argument("--repeats", type=int, default=1, help="multiplies the simulated draws")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for suite, case, count, scores in jobs(real_cases.has_folder()):
        if not re.search(arguments.only, f"{suite}: {case}"):
            continue
        for draw in range(count * (1 if suite.startswith("real") else arguments.repeats)):
            try:
                found = {"failures": 0.0} | {k: float(v) for k, v in scores(draw).items()}
            except Exception as error:  # one version's failure is a result
                found = {"failures": 1.0, "error": repr(error)}
            print(json.dumps({"suite": suite, "case": case, "draw": draw} | found), flush=True)


if __name__ == "__main__":
    main()
