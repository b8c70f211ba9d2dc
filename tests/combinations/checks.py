"""What must hold of a fit to any of the studies. A check is a function that asserts."""

import pickle
import re
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any
from xml.etree import ElementTree
from zlib import crc32

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import hsreg
from combinations.studies import FIRST_NULL, Study, draw


@dataclass
class Fit:
    study: Study
    model: Any

    @property
    def whole(self) -> Any:
        """The untuned estimator, which may be inside a submodel."""
        return getattr(self.model, "estimator_", self.model)

    def predictions(self, model: Any = None) -> np.ndarray:
        model = self.model if model is None else model
        predict = getattr(model, "predict_proba", model.predict)
        return predict(self.study.X, **self.study.row_arguments)

    @cached_property
    def means_with_intervals(self) -> tuple[np.ndarray, np.ndarray]:
        study, means, arguments = self.study, self.predictions(), self.study.row_arguments
        if study.family == "cox":
            weights = study.fit_arguments.get("sample_weight")
            means = np.exp(means - np.average(self.model.predict(study.X), weights=weights))
            arguments = arguments | {"reference": "mean"}
        bounds = self.model.predict_interval(study.X, of="mean", **arguments)
        return means[:, 1] if study.family == "binary" else means, bounds

    @cached_property
    def effects_with_intervals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The estimates of the known effects, and their lower and upper bounds."""
        count, bounds = 2 + self.study.has("exposures"), self.whole.credible_interval()
        low, high = (bounds[-1] if bounds.ndim == 3 else bounds)[:count].T
        return np.atleast_2d(self.whole.coef_)[-1, :count], low, high


@dataclass
class Findings:
    faults: list[str] = field(default_factory=list)  # No fit may have any.
    doubts: list[str] = field(default_factory=list)  # A sound fit has one now and then, by chance.


# Each has a function, a test of whether it applies to a study, and whether it may fail by chance.
CHECKS: list[tuple[Callable[[Fit], None], Callable[[Study], bool], bool]] = []


def invariant(when=lambda study: True):
    return lambda check: CHECKS.append((check, when, False))


def plausible(when=lambda study: True):
    return lambda check: CHECKS.append((check, when, True))


def examine(seed: int) -> Findings:
    """Fit a seed's study and run every check. An error is a fault, and a warning is a doubt."""
    study, found = draw(seed), Findings()

    def describe(step: str, error: Exception) -> str:
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = " ".join(str(error).split())[:200] or place.line
        return f"{seed} ({study}) {step}: {type(error).__name__} in {place.name}: {text}"

    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("error", RuntimeWarning)
        try:
            arguments = study.fit_arguments | study.row_arguments
            fit = Fit(study, study.estimator().fit(study.X, study.y, **arguments))
        except Exception as error:
            return Findings([describe("fit", error)])
        for check, when, is_by_chance in CHECKS:
            try:
                if when(study):
                    check(fit)
            except Exception as error:
                is_doubt = is_by_chance and isinstance(error, AssertionError)
                (found.doubts if is_doubt else found.faults).append(describe(check.__name__, error))
    texts = sorted({str(warning.message)[:200] for warning in caught})
    found.doubts += [f"{seed} ({study}) warning: {text}" for text in texts]
    return found


def has_probabilities(study):
    return not study.has("no_probabilities")


def has_intervals_for_rows(study):
    return has_probabilities(study) and not study.has("matched_sets")


def assert_readable(text):
    assert text.strip()
    assert not re.search(r"\b(nan|inf|None)\b|np\.\w+\(", text), text


def assert_prints(summary):
    assert_readable(str(summary))
    page = ElementTree.fromstring(summary._repr_html_().replace("<br>", "\n"))
    assert " ".join(page.itertext()).split() == str(summary).split(), "the HTML has other words"
    assert len(summary.to_pandas()) == len(summary.to_polars())


@invariant()
def predictions_are_finite_and_survive_a_pickle(fit):
    assert np.isfinite(fit.predictions()).all()
    assert_array_equal(fit.predictions(pickle.loads(pickle.dumps(fit.model))), fit.predictions())
    assert not hasattr(clone(fit.model), "coef_")


@invariant()
def the_summary_prints(fit):
    assert_prints(fit.model.summary())
    if fit.whole is not fit.model:
        assert_prints(fit.whole.summary())


@invariant()
def the_methods_name_what_was_asked_for(fit):
    paragraph, study = fit.whole.methods(), fit.study
    assert_readable(paragraph)
    assert ("spline" in paragraph) == study.has("curves"), paragraph
    assert ("x2" in paragraph) >= study.has("exposures"), paragraph


@invariant(has_probabilities)
def the_table_agrees_with_the_estimator(fit):
    model, names = fit.whole, [*fit.study.columns, *fit.study.interactions]
    assert_prints(table := model.table())
    columns = [names.index(name) for name in table["feature"]]
    assert set(columns) == set(range(len(names)))
    assert_allclose(table["probability"], model.inclusion_probability_[columns])
    assert ((table["probability"] >= 0) & (table["probability"] <= 1)).all()
    assert_array_equal(table["claimed"], model.select()[columns])
    assert not ((table["effect"] < table["low"]) | (table["effect"] > table["high"])).any()
    exposures = {name if name in names else names[name] for name in model.exposures or ()}
    exposures |= {term for term in fit.study.interactions if exposures & set(term.split(":"))}
    assert set(table["feature"][table["role"] == "exposure"]) == exposures
    in_sets = [j for found in model.credible_sets() for j in found.indices]
    assert_array_equal(np.isfinite(table["set"]), np.isin(columns, in_sets))


@invariant(lambda study: study.has("formula"))
def an_interaction_keeps_its_main_effects(fit):
    names, results = list(fit.model.feature_names_in_), [fit.model.get_support()]
    if has_probabilities(fit.study):
        results += [fit.whole.inclusion_probability_, fit.whole.select()]
    for term, values in product(fit.study.interactions, results):
        assert all(
            values[names.index(name)] >= values[names.index(term)] for name in term.split(":")
        )


@invariant(has_intervals_for_rows)
def intervals_for_rows_are_finite_and_ordered(fit):
    bounds = fit.means_with_intervals[1]
    assert np.isfinite(bounds).all()
    assert (bounds[..., 0] <= bounds[..., 1]).all()


@invariant(lambda study: crc32(str(study).encode()) % 8 == 0)  # It costs three more fits.
def validation_finds_the_strong_signals(fit):
    study = fit.study
    arguments = study.fit_arguments | study.row_arguments
    result = hsreg.validate(study.estimator(), study.X, study.y, cv=3, **arguments)
    assert_prints(table := result.summary())
    chance = 0 if table["measure"][0] == "R squared" else 0.5
    assert chance < table["value"][0] <= table["high"][0] <= 1, table


@invariant(lambda study: has_probabilities(study) and crc32(str(study).encode()) % 4 == 1)
def a_scan_has_the_fit_alone(fit):
    """The second response is the first in another order, with a window that lacks x0."""
    study, model = fit.study, fit.whole
    shuffled = np.asarray(study.y)[np.random.default_rng(0).permutation(study.n)]
    arguments = study.fit_arguments | study.row_arguments
    if "trials" in arguments:
        shuffled = np.minimum(shuffled, arguments["trials"])
    responses, windows = {"y": study.y, "noise": shuffled}, [None, slice(1, None)]
    windows = None if study.has("formula") else windows
    result = hsreg.scan(clone(model), study.X, responses, windows=windows, **arguments)
    assert_prints(result.summary())
    assert_prints(table := result.table())
    assert result.probability[0] > 0.99, result.probability
    assert 0 <= result.probability[1] <= 1, result.notes
    is_first, names = table["response"] == "y", [*study.columns, *study.interactions]
    columns = [names.index(name) for name in table["feature"][is_first]]
    assert_allclose(table["probability"][is_first], model.inclusion_probability_[columns])


@plausible()
def strong_signals_are_in_the_support(fit):
    assert fit.model.get_support()[:2].all()


@plausible(has_probabilities)
def strong_signals_are_claimed(fit):
    assert fit.whole.select()[:2].all(), fit.whole.inclusion_probability_[:2]


@plausible(lambda study: has_probabilities(study) and study.has("formula"))
def the_interaction_is_likely(fit):
    probability = fit.whole.inclusion_probability_[len(fit.study.columns)]
    assert probability >= 0.5, probability


@plausible(has_probabilities)
def no_null_column_is_sure(fit):
    end = len(fit.study.columns) - fit.study.has("text")
    largest = fit.whole.inclusion_probability_[FIRST_NULL:end].max(initial=0)
    assert largest <= 0.95, largest


@plausible(lambda study: has_probabilities(study) and study.has("curves"))
def the_curve_is_found(fit):
    assert fit.whole.curve_probability_[4] >= 0.5, fit.whole.curve_probability_[4]


@plausible(has_probabilities)
def intervals_hold_their_estimates(fit):
    estimates, low, high = fit.effects_with_intervals
    assert ((low <= estimates) & (estimates <= high)).all(), (estimates, low, high)


@plausible(has_probabilities)
def intervals_are_near_the_truth(fit):
    _, low, high = fit.effects_with_intervals
    truth = fit.study.effects[: len(low)]
    reach = np.maximum(high - low, 0.15 * np.abs(truth))
    assert (np.abs(truth - (low + high) / 2) < reach).all(), (truth, low, high)
    assert (reach < 4 * np.abs(truth)).all(), (truth, low, high)


@plausible(has_intervals_for_rows)
def predictions_are_inside_their_intervals(fit):
    means, bounds = fit.means_with_intervals
    inside = np.mean((bounds[..., 0] <= means) & (means <= bounds[..., 1]))
    assert inside >= 0.9, inside


@invariant(lambda study: has_intervals_for_rows(study) and study.family == "amounts")
def intervals_for_amounts_are_positive(fit):
    assert (fit.model.predict_interval(fit.study.X, 0.999, **fit.study.row_arguments) > 0).all()


@plausible(
    lambda study: has_intervals_for_rows(study) and study.family in ("normal", "counts", "amounts")
)
def observations_are_covered(fit):
    study = fit.study
    low, high = fit.model.predict_interval(study.X, **study.row_arguments).T
    covered = np.mean((low <= study.y) & (study.y <= high))
    assert covered >= 0.88, covered
