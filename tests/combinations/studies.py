"""Small studies with a strong known signal, each with a random set of hsreg's features.

x0 and x1 have the effects 1 and -1. x2, which x3 drives, has the effect 0.5 and may be an exposure.
x4 may bend, and the columns from x8 on are null and in no group. Each feature draws from a random
stream of its own, so adding one changes only the studies that get it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse
from scipy.special import expit

import hsreg

EFFECTS = np.array([1.0, -1.0, 0.5])
FIRST_NULL = 8
GROUP_SIZE = 12
INT8_STEPS = 10  # An int8 column counts tenths.


@dataclass
class Study:
    family: str
    form: str
    columns: dict[str, Any]
    eta: np.ndarray  # The true linear predictor, without any offset.
    features: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)  # These go to the estimator.
    fit_arguments: dict[str, Any] = field(default_factory=dict)
    row_arguments: dict[str, Any] = field(default_factory=dict)  # These go to fit and to predict.
    submodel: dict[str, Any] | None = None  # The parameters of a Submodel around the estimator.
    interactions: list[str] = field(default_factory=list)  # These features follow the columns.
    X: Any = None
    y: Any = None

    def __str__(self) -> str:
        return f"{self.family}, {self.form}, {len(self.columns)} columns: {' '.join(self.features)}"

    def has(self, *features: str) -> bool:
        return any(name in self.features for name in features)

    def label(self, j: int) -> str | int:
        return f"x{j}" if self.is_frame else j

    def estimator(self) -> Any:
        model = OUTCOMES[self.family][0](n_jobs=1, **self.parameters)
        return model if self.submodel is None else hsreg.Submodel(model, **self.submodel)

    @property
    def n(self) -> int:
        return len(self.eta)

    @property
    def is_frame(self) -> bool:
        return self.form in ("pandas", "polars")

    @property
    def group(self) -> np.ndarray:
        return np.arange(self.n) // GROUP_SIZE

    @property
    def effects(self) -> np.ndarray:
        return EFFECTS / (INT8_STEPS if self.form == "int8" else 1)


def _classes(eta, rng):
    return rng.gumbel(np.outer(eta, [-1, 0, 1])).argmax(axis=1)


def _successes(eta, trials, rng):
    """Half of the studies have beta-binomial counts, with a correlation of 0.1 within rows."""
    mean = expit(eta)
    return rng.binomial(trials, pick(rng, mean, rng.beta(9 * mean, 9 * (1 - mean))))


def _lifetimes(eta, rng):
    onset, end = rng.exponential(np.exp(-eta)), rng.exponential(4, len(eta))
    return pd.DataFrame({"time": np.minimum(onset, end), "event": onset < end})


def _matrix(columns):
    return np.column_stack(list(columns.values()))


# For each family, its estimator and how to draw y from a linear predictor.
OUTCOMES = {
    "normal": (hsreg.HorseshoeRegression, lambda eta, rng: rng.normal(eta)),
    "binary": (hsreg.HorseshoeClassifier, lambda eta, rng: 1 * (rng.logistic(eta) > 0)),
    "classes": (hsreg.HorseshoeClassifier, _classes),
    "counts": (hsreg.HorseshoePoissonRegression, lambda eta, rng: rng.poisson(np.exp(eta))),
    "amounts": (hsreg.HorseshoeGammaRegression, lambda eta, rng: rng.gamma(2, 750 * np.exp(eta))),
    "cox": (hsreg.HorseshoeCoxRegression, _lifetimes),
}
# For each form of X, how to make it from a dict of columns.
FORMS = {
    "dense": _matrix,
    "sparse": lambda columns: sparse.csr_array(_matrix(columns)),
    "float32": lambda columns: _matrix(columns).astype(np.float32),
    "int8": lambda columns: np.rint(INT8_STEPS * _matrix(columns)).astype(np.int8),
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
}
# Each has a function, the share of studies that get it, and a test of whether a study can. They
# apply in the order of this file. A test excludes only what the manual says is refused or what
# would hide the signal.
FEATURES: list[tuple[Callable, float, Callable[[Study], bool]]] = []


def feature(share=0.3, when=lambda study: True):
    return lambda change: FEATURES.append((change, share, when))


def pick(rng, *options):
    return options[rng.integers(len(options))]


def stream(seed, name):
    return np.random.default_rng([seed, crc32(name.encode())])


def draw(seed: int) -> Study:
    rng = stream(seed, "study")
    family, form = pick(rng, *OUTCOMES), pick(rng, *FORMS, "pandas")
    X = rng.normal(size=(240 if family == "normal" else 360, pick(rng, 8, 8, 20, 20, 150)))
    X[:, 2] = 0.6 * X[:, 3] + 0.8 * X[:, 2]
    X = np.rint(INT8_STEPS * X) / INT8_STEPS if form == "int8" else X
    study = Study(family, form, {f"x{j}": x for j, x in enumerate(X.T)}, X[:, :3] @ EFFECTS)
    for change, share, when in FEATURES:
        own = stream(seed, change.__name__)
        if own.random() < share and when(study):
            change(study, own)
            study.features.append(change.__name__)
    study.X = FORMS[form](study.columns)
    study.y = OUTCOMES[family][1](study.eta + study.row_arguments.get("offset", 0), rng)
    if (trials := study.fit_arguments.get("trials")) is not None:
        study.y = _successes(study.eta, trials, rng)
    return study


# How the rows arose.


@feature(when=lambda study: study.family == "binary")
def matched_sets(study, rng):
    study.fit_arguments["strata"] = np.arange(study.n) // 6


def _is_unmatched(study):
    return not study.has("matched_sets")


@feature(0.5, lambda study: study.family == "binary" and _is_unmatched(study))
def trials(study, rng):
    study.fit_arguments["trials"] = rng.integers(pick(rng, 5, 100), size=study.n)


def _can_get_groups(study):
    return _is_unmatched(study) and "groups" not in study.row_arguments


def _add_groups(study, rng, **groups):
    for codes in groups.values():
        study.eta += 0.5 * rng.normal(size=study.n)[codes]
    study.row_arguments["groups"] = pd.DataFrame(groups) if len(groups) > 1 else study.group


@feature(1 / 6, _can_get_groups)
def groups(study, rng):
    _add_groups(study, rng, a=study.group)


@feature(1 / 5, _can_get_groups)
def nested(study, rng):
    _add_groups(study, rng, a=study.group, b=study.group // 3)


@feature(1 / 4, _can_get_groups)
def crossed(study, rng):
    _add_groups(study, rng, a=study.group, b=rng.integers(8, size=study.n))


@feature(when=_is_unmatched)
def treated_in_groups(study, rng):
    treatment = 2.0 * rng.integers(2, size=study.n)[study.group]
    study.eta += EFFECTS[2] * (treatment - study.columns["x2"])
    study.columns["x2"] = treatment


@feature(when=lambda study: study.family != "cox" and _is_unmatched(study))
def order(study, rng):
    study.fit_arguments["order"] = np.arange(study.n)
    study.eta += 0.5 * np.sin(np.arange(study.n) / 9)


@feature(when=lambda study: study.family == "cox")
def strata(study, rng):
    study.fit_arguments["strata"] = np.arange(study.n) // 90


@feature(when=lambda study: study.family in ("counts", "amounts"))
def offset(study, rng):
    study.row_arguments["offset"] = rng.uniform(-1, 1, study.n)


def _can_get_weights(study):
    return _is_unmatched(study) and "sample_weight" not in study.fit_arguments


@feature(1 / 6, _can_get_weights)
def real_weights(study, rng):
    study.fit_arguments["sample_weight"] = rng.uniform(0.5, 2, study.n)


@feature(1 / 5, _can_get_weights)
def whole_weights(study, rng):
    study.fit_arguments["sample_weight"] = rng.integers(1, 4, study.n)


@feature(1 / 4, _can_get_weights)
def zero_weights(study, rng):
    study.fit_arguments["sample_weight"] = 1.0 * (rng.random(study.n) > 0.1) * (study.group > 0)


# What the columns hold.


@feature(when=lambda study: study.form != "sparse")
def curves(study, rng):
    study.eta += 1.2 * np.cos(1.5 * study.columns["x4"])
    study.parameters["curves"] = pick(rng, True, [study.label(4), study.label(5)])


@feature(when=lambda study: study.form != "int8")
def shifted(study, rng):
    study.columns = {name: x + pick(rng, 0, 50, 2000) for name, x in study.columns.items()}


@feature(when=lambda study: study.form != "int8")
def gaps(study, rng):
    study.parameters["missing"] = "impute"
    for name, x in study.columns.items():
        study.columns[name] = np.where(rng.random(study.n) < 0.03, np.nan, x)


@feature(0.5, lambda study: study.is_frame)
def text(study, rng):
    levels, is_gap = rng.integers(3, size=study.n), rng.random(study.n) < 0.03 * study.has("gaps")
    study.eta += levels - 1
    study.columns["t"] = np.where(is_gap, None, np.array(list("uvw"))[levels]).tolist()


# What the estimator is told.


@feature(when=lambda study: study.family != "classes")
def signs(study, rng):
    study.parameters["signs"] = [1, -1] + [0] * (len(study.columns) - 2)


def _perhaps_text(study, rng):
    return ["t"] * (study.has("text") and rng.random() < 0.4)


@feature()
def exposures(study, rng):
    study.parameters["exposures"] = [study.label(2), *_perhaps_text(study, rng)]


@feature()
def unpenalized(study, rng):
    column = pick(rng, 4, 5) if study.has("signs") else pick(rng, 0, 4, 5)
    levels = [] if study.has("exposures") else _perhaps_text(study, rng)
    study.parameters["unpenalized"] = [study.label(column), *levels]


@feature()
def feature_groups(study, rng):
    labels = np.arange(len(study.columns))
    labels[6:8] = 3 if study.has("signs") else 1, 3
    study.parameters["feature_groups"] = labels


@feature()
def prior_weights(study, rng):
    study.parameters["prior_weights"] = rng.uniform(0.5, 2, len(study.columns))


@feature(0.25, lambda study: study.form != "sparse")
def formula(study, rng):
    x5, x6 = (np.nan_to_num(x - np.nanmean(x)) for x in map(study.columns.get, ("x5", "x6")))
    study.eta += 0.8 * x5 * x6
    study.interactions = ["x5:x6", *["x7:t"] * study.has("text")]
    study.parameters["formula"] = " + ".join([".", *study.interactions])
    added = np.arange(len(study.interactions))
    for name, values in (("signs", 0), ("prior_weights", 1), ("feature_groups", -1 - added)):
        if name in study.parameters:
            study.parameters[name] = np.append(study.parameters[name], values + 0 * added)


@feature()
def average(study, rng):
    study.parameters["average"] = True


@feature(0.15)
def no_probabilities(study, rng):
    study.parameters["probabilities"] = False


@feature()
def submodel(study, rng):
    study.submodel = {"size": pick(rng, None, 5), "cv": pick(rng, None, None, None, 2)}
