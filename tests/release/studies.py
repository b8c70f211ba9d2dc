"""Untuned fits to many kinds of study, and the public answers that a stored one must keep giving.

`tests/released.py` records them. A record is plain data beside the bytes of the pickled estimator,
so a later release needs only `questions` to check it.
"""

import dataclasses
import pickle
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import hsreg

N_ROWS = 180
N_ASKED = 8  # the number of rows to predict
EFFORT = 0.05  # short chains keep the file small
TIMES = [0.1, 0.5, 2.0]  # of the survival functions
# In 0.4.0, predict_interval took a noise sd of 1 after fit_summary(n_reference=), whatever sigma_.
KNOWN_WRONG = {("summary statistics, panel", "predict_interval(observation)")}
KINDS = {
    "continuous": hsreg.HorseshoeRegression,
    "two classes": hsreg.HorseshoeClassifier,
    "several classes": hsreg.HorseshoeClassifier,
    "counts": hsreg.HorseshoePoissonRegression,
    "survival": hsreg.HorseshoeCoxRegression,
}
ATTRIBUTES = [
    "background_share_",
    "classes_",
    "coef_",
    "curve_probability_",
    "cv_mean_",
    "cv_se_",
    "diagnostics_",
    "dispersion_",
    "frequency_",
    "group_effects_",
    "inclusion_probability_",
    "intercept_",
    "modes_",
    "noise_df_",
    "order_",
    "outliers_",
    "sigma_",
    "size_",
    "tau_",
]

# A name, a fitted estimator, its X, and the arguments of fit that have a value for each row.
Study = tuple[str, Any, pd.DataFrame, dict[str, Any]]


def _table(rng: np.random.Generator, n: int = N_ROWS) -> pd.DataFrame:
    """Columns on several scales: ``near`` is a proxy for ``b``, and ``c`` drives ``dose``."""
    a, b, c, d, near, dose = rng.normal(size=(6, n))
    columns = {"a": 50 + 10 * a, "b": b, "c": c, "d": 2 * d, "near": b + 0.15 * near}
    columns |= {"dose": 0.6 * c + 0.8 * dose, "site": rng.choice(list("uvw"), n)}
    return pd.DataFrame(columns)


def _signal(X: pd.DataFrame) -> np.ndarray:
    return np.array((X.a - 50) / 10 - X.b + 0.5 * X.dose + (X.site == "v"))


def _respond(
    outcome: str, eta: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, Any]]:
    """A response to the linear predictor, and the arguments of fit that its family has."""
    if outcome == "continuous":
        return 10 + 3 * rng.normal(eta), {}
    if outcome == "two classes":
        return np.where(rng.logistic(1.5 * eta) > 0, "yes", "no"), {}
    if outcome == "several classes":
        utility = rng.gumbel(np.outer(eta, [-1, 0, 1]))
        return np.array(["low", "mid", "top"])[utility.argmax(axis=1)], {}
    if outcome == "counts":
        offset = rng.uniform(0, 1, N_ROWS)
        frailty = rng.gamma(3, 1 / 3, N_ROWS)
        return rng.poisson(frailty * np.exp(offset + 0.7 * eta)), {"offset": offset}
    onset, end = rng.exponential(np.exp(-eta)), rng.exponential(4, N_ROWS)
    time = np.minimum(onset, end)
    design = {"strata": np.resize(["f", "m"], N_ROWS), "entry": time * rng.uniform(0, 0.3, N_ROWS)}
    return np.column_stack([time, onset < end]), design


def _of_every_outcome(outcome: str, rng: np.random.Generator) -> Iterator[Study]:
    X, kind = _table(rng), partial(KINDS[outcome], effort=EFFORT)
    clinic, rater = np.arange(N_ROWS) // 12, rng.choice(list("pqrstu"), N_ROWS)
    curve = 1.8 * np.cos(0.8 * X.d.to_numpy())
    of_clinic = rng.normal(size=clinic.max() + 1)[clinic]
    of_rater = 0.7 * rng.normal(size=6)[np.unique(rater, return_inverse=True)[1]]
    gappy = X.assign(c=X.c.mask(X.index % 25 == 1), site=X.site.mask(X.index % 30 == 2))

    def study(name: str, model: Any, added: Any = 0, table: Any = X, **per_row: Any) -> Study:
        y, design = _respond(outcome, _signal(X) + added, rng)
        per_row |= design
        return f"{outcome}, {name}", model.fit(table, y, **per_row), table, per_row

    yield study("plain", kind())
    yield study("exposures", kind(exposures=["dose", "site"]))
    yield study("curves", kind(curves=["c", "d"]), curve)
    yield study("groups", kind(), of_clinic, groups=clinic)
    crossed = pd.DataFrame({"clinic": clinic, "rater": rater})
    yield study("crossed groups", kind(), of_clinic + of_rater, groups=crossed)
    everything = kind(exposures=["dose"], curves=["d"], average=True)
    yield study("average, exposure, curve, groups", everything, curve + of_clinic, groups=clinic)
    structured = kind(
        missing="impute",
        unpenalized=["c"],
        feature_groups={"b": "pair", "near": "pair"},
        prior_weights={"a": 3, "d": 0.5},
        signs=None if outcome == "several classes" else {"a": 1, "dose": 1},
    )
    weights = rng.uniform(0.5, 2, N_ROWS)
    yield study("weights, priors, missing values", structured, table=gappy, sample_weight=weights)
    sparse = kind(probabilities=False, curves=["d"], exposures=["dose"])
    yield study("no probabilities", sparse, curve + of_clinic, groups=clinic)
    submodel = hsreg.Submodel(kind(curves=["d"]), cv=2)
    yield study("submodel with folds, curve, groups", submodel, curve + of_clinic, groups=clinic)
    if outcome != "survival":
        order = np.arange(N_ROWS)
        yield study("order", kind(), 1.5 * np.sin(order / 9), order=order)


def _of_one_outcome(rng: np.random.Generator) -> Iterator[Study]:
    X, normal = _table(rng), rng.normal(size=N_ROWS)
    eta, regression = _signal(X), partial(hsreg.HorseshoeRegression, effort=EFFORT)
    skewed = rng.lognormal(size=N_ROWS)
    continuous = {
        "heavy tails": (regression(), eta + rng.standard_t(2, N_ROWS)),
        "skew": (regression(), eta + skewed),
        "skew, exposure": (regression(exposures=["dose"]), eta + skewed * np.exp(X.dose / 2)),
        "skew, widened": (regression(), 5 * eta + (skewed - 1.6) * np.exp((X.a - 50) / 12)),
        "known noise": (regression(noise_scale=1.0, fit_intercept=False), eta + normal),
        "no signal": (regression(), normal),
        "submodel of a given size": (hsreg.Submodel(regression(), size=2), eta + normal),
    }
    for name, (model, y) in continuous.items():
        yield name, model.fit(X, y), X, {}

    # The sandwich check needs more rows to find unequal variances in symmetric noise.
    long = _table(rng, 5 * N_ROWS)
    y = rng.normal(_signal(long), np.where(np.abs(long.a - 50) > 12, 3, 0.5))
    yield "widened", regression(noise="normal").fit(long, y), long, {}

    classifier = partial(hsreg.HorseshoeClassifier, effort=EFFORT)
    utility, sets = rng.gumbel(1.5 * eta), np.arange(N_ROWS) // 3
    is_case = utility == utility.reshape(-1, 3).max(axis=1)[sets]
    yield "matched sets", classifier(exposures=["dose"]).fit(X, is_case, strata=sets), X, {}
    yield "class weights", classifier(class_weight="balanced").fit(X, utility > 2.5), X, {}
    counts = hsreg.HorseshoePoissonRegression(effort=EFFORT, dispersion=2.0)
    yield "given dispersion", counts.fit(X, rng.poisson(np.exp(eta / 2))), X, {}

    factor = rng.normal(size=60)
    wide = rng.normal(size=(60, 100)) + np.outer(factor, rng.normal(size=100))
    y = 2 * wide[:, 0] + 3 * factor + normal[:60]
    wide = pd.DataFrame(wide).add_prefix("x")
    yield "background", regression(average=True, background=True).fit(wide, y), wide, {}


def _without_rows(rng: np.random.Generator) -> Iterator[Study]:
    n, p, n_panel = 1000, 12, 400
    root = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(p), range(p)))).T
    X, panel = (
        pd.DataFrame(rng.normal(size=(size, p)) @ root).add_prefix("x") for size in (n, n_panel)
    )
    y = rng.normal(0.5 * X.x2 - 0.3 * X.x9)
    r = X.corrwith(pd.Series(y)).to_numpy()
    z = r * np.sqrt((n - 2) / (1 - r**2))
    regression = partial(hsreg.HorseshoeRegression, effort=EFFORT)
    yield "summary statistics", regression().fit_summary(z, X.corr(), n), X, {}
    from_panel = regression().fit_summary(z, panel.corr(), n, n_reference=n_panel)
    yield "summary statistics, panel", from_panel, X, {}
    A, b = X - X.mean(), y - y.mean()
    gram = regression().fit_gram(A.T @ A, A.T @ b, b @ b, n, X_mean=X.mean(), y_mean=y.mean())
    yield "cross-products", gram, X, {}


def plain(value: Any) -> Any:
    """A result as dicts, lists, arrays and scalars, which open without any class of hsreg."""
    if isinstance(value, hsreg.Summary):
        return {"title": value.title, "notes": value.notes, "columns": dict(value)}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: plain(getattr(value, name)) for name in names if name[0] != "_"}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def _drawn_curves(model: Any) -> list[dict[str, Any]]:
    """The label, the lines and the bands of each curve that `hsreg.plot.curves` draws."""
    axes = Figure().subplots(1, 2)  # no study has more curves
    hsreg.plot.curves(model, axes)
    return [
        {
            "label": ax.get_xlabel(),
            "lines": [line.get_xydata() for line in ax.lines],
            "bands": [band.get_paths()[0].vertices for band in ax.collections],
        }
        for ax in axes
        if ax.lines
    ]


def questions(model: Any, rows: dict[str, Any]) -> dict[str, Callable[[], Any]]:
    """By name, each public call that an estimator has, on the `rows` of its record."""
    X = pd.DataFrame(rows["X"])
    asked = {name: partial(getattr, model, name) for name in ATTRIBUTES if hasattr(model, name)}

    def ask(name: str, method: str, *arguments: Any, **options: Any) -> None:
        if hasattr(model, method):
            asked[name] = partial(getattr(model, method), *arguments, **options)

    for method in ("summary", "get_support", "get_feature_names_out"):
        ask(method, method)
    for method in ("select", "credible_interval", "credible_sets"):
        ask(method, method)
        ask(f"{method}(0.5)", method, 0.5)
    if hasattr(model, "curve_probability_"):
        asked["plot.curves"] = partial(_drawn_curves, model)

    offset = {"offset": rows["offset"]} if "offset" in rows else {}
    variants = {"": offset}
    if (groups := rows.get("groups")) is not None:
        groups = pd.DataFrame(groups) if isinstance(groups, dict) else groups
        variants[" with groups"] = offset | {"groups": groups}
    for suffix, given in variants.items():
        for method in ("predict", "predict_proba", "decision_function"):
            ask(method + suffix, method, X, **given)
        for of in ("mean", "observation"):
            ask(f"predict_interval({of}){suffix}", "predict_interval", X, 0.9, of=of, **given)
        ask(f"survival{suffix}", "predict_survival_function", X, TIMES, rows.get("strata"), **given)
    if hasattr(model, "estimator_"):
        inner = questions(model.estimator_, rows)
        asked |= {f"estimator_.{name}": question for name, question in inner.items()}
    return asked


def _rows_to_ask(X: pd.DataFrame, per_row: dict[str, Any]) -> dict[str, Any]:
    """A few rows as plain data. The second and third may have missing values."""
    chosen = np.r_[:3, np.linspace(3, len(X) - 1, N_ASKED - 3).astype(int)]
    rows = {"X": X.iloc[chosen].to_dict("list")}
    for name in per_row.keys() & {"offset", "strata", "groups"}:
        values = per_row[name]
        is_frame = isinstance(values, pd.DataFrame)
        rows[name] = values.iloc[chosen].to_dict("list") if is_frame else values[chosen]
    if "groups" in rows:
        groups = rows["groups"]
        clinics = groups["clinic"] if isinstance(groups, dict) else groups
        clinics[-1] = N_ROWS  # a clinic that the fit did not see
    return rows


def record() -> dict[str, dict[str, Any]]:
    """By each study's name: its pickled estimator, the rows to predict, and its answers."""
    rng, records = np.random.default_rng(0), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        studies = [study for outcome in KINDS for study in _of_every_outcome(outcome, rng)]
        studies += [*_of_one_outcome(rng), *_without_rows(rng)]
    for name, model, X, per_row in studies:
        rows, answers = _rows_to_ask(X, per_row), {}
        for question, answer in questions(model, rows).items():
            if (name, question) in KNOWN_WRONG:
                continue
            try:
                answers[question] = plain(answer())
            except ValueError as refusal:  # such as an interval for an observed class
                print(f"{name}: {question} is not recorded. {refusal}")
        records[name] = {"pickle": pickle.dumps(model), "rows": rows, "answers": answers}
    return records
