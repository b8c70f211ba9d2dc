"""Notes on separation, depth, nesting, series and the size cap, with their false alarms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hsreg
from dependent_rows import KINDS, every_outcome, respond
from hsreg import HorseshoeClassifier, HorseshoeRegression

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def notes(kind, X, y, groups=None, **options):
    model = kind(probabilities=False, n_jobs=1, **options).fit(X, y, groups=groups)
    return {note.code: note.text for note in model.diagnostics_.notes}


def generators(count):
    return map(np.random.default_rng, range(count))


def test_separated_classes_are_named():
    X = np.random.default_rng(0).normal(size=(200, 6))
    assert "by x0." in notes(HorseshoeClassifier, X, X[:, 0] > 0)["separation"]
    one_of_three = np.where(X[:, 0] > 0.5, 2, np.arange(200) % 2)
    assert "by x0." in notes(HorseshoeClassifier, X, one_of_three)["separation"]


@pytest.mark.parametrize("outcome", ["binary", "classes", "counts", "survival"])
def test_an_indicator_without_events_is_named_and_a_strong_one_is_not(outcome):
    for rng in generators(3):
        X = rng.normal(size=(200, 6))
        X[:, 1] = X[:, 1] > 0.7
        found = notes(KINDS[outcome], X, respond(outcome, 0.5 * X[:, 0] - 25 * X[:, 1], rng))
        assert "x1" in found["separation"]
        y = respond(outcome, X[:, 0] - 1.2 * X[:, 1], rng)
        assert "separation" not in notes(KINDS[outcome], X, y)


def sequenced(rng, factors):
    means = np.exp(2 + 1.5 * rng.normal(size=100) + 0.5 * rng.normal(size=(120, 1))) * factors
    return rng.poisson(means * rng.gamma(4, 0.25, means.shape))


def test_a_depth_that_differs_by_class_is_named_until_it_is_allowed_for():
    y, found = np.arange(120) % 2, []
    for rng in generators(5):
        counts = sequenced(rng, np.where(y, 1, 1 / 3)[:, None])
        total, logs = counts.sum(axis=1, keepdims=True), np.log1p(counts)
        real_effects = sequenced(rng, np.where(np.outer(y, np.arange(100) < 5), 2, 1))
        ratings = rng.binomial(6, np.where(y, 0.6, 0.4)[:, None], (120, 100))
        fits = [
            notes(HorseshoeClassifier, X, y)
            for X in (counts, logs.astype(np.float32), counts / total, real_effects, ratings)
        ]
        fits.append(notes(HorseshoeClassifier, np.c_[np.log(total), logs], y, unpenalized=[0]))
        found.append(["totals_predict_y" in each for each in fits])
    assert np.sum(found, axis=0).tolist() == [5, 5, 0, 0, 0, 0]


@every_outcome
def test_classes_that_every_school_numbers_alike_are_named(outcome):
    school, room = np.arange(900) // 60, np.arange(900) // 15 % 4
    for rng in generators(2):
        X, joined = rng.normal(size=(900, 3)), 4 * school + room
        eta = 0.3 * X[:, 0] + 0.5 * rng.normal(size=15)[school]
        nested = respond(outcome, eta + 1.2 * rng.normal(size=60)[joined], rng)
        crossed = respond(outcome, eta + 1.2 * rng.normal(size=4)[room], rng)
        assert "may_be_nested" in notes(KINDS[outcome], X, nested, np.c_[school, room])
        assert "may_be_nested" not in notes(KINDS[outcome], X, nested, np.c_[school, joined])
        assert "may_be_nested" not in notes(KINDS[outcome], X, crossed, np.c_[school, room])


def test_a_second_column_of_groups_is_no_series():
    school, room = np.arange(600) // 40, np.arange(600) // 10 % 4
    for rng in generators(8):
        X = rng.normal(size=(60, 6))[4 * school + room]
        y = rng.normal(size=15)[school] + rng.normal(size=4)[room] + rng.normal(size=600)
        assert "series" not in notes(HorseshoeRegression, X, y, np.c_[school, room])


def test_a_series_is_noticed_among_indicators_and_static_columns():
    month, n_warned = np.arange(240) % 12, 0
    for rng in generators(20):
        drift = lfilter([0.31], [1, -0.95], rng.normal(size=(440, 5)), axis=0)[200:]
        y = 1.5 * np.cos(np.pi * month / 6) + drift[:, 4] + rng.normal(size=240)
        X = np.c_[drift[:, :4], month[:, None] == np.arange(1, 12), rng.normal(size=(240, 10))]
        n_warned += "series" in notes(HorseshoeRegression, X, y)
    assert n_warned >= 15


def test_a_table_sorted_by_a_curved_column_is_no_series():
    for rng in generators(10):
        X = rng.normal(size=(300, 40))
        X[:, 1] += X[:, 0] ** 2
        X = X[np.argsort(X[:, 0])]
        assert "series" not in notes(HorseshoeRegression, X, X[:, 0] ** 2 + rng.normal(size=300))


def test_a_sorted_survey_is_no_stack_of_imputations():
    for rng in generators(5):
        X = pd.DataFrame(rng.choice(["yes", "no"], (1000, 5))).add_prefix("q")
        X = X.assign(age=rng.integers(20, 70, 1000)).sort_values(list(X))
        assert "shared_cells" not in notes(HorseshoeClassifier, X, rng.random(1000) < 0.4)


def test_the_size_cap_warns_once_and_before_the_chains(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 10))
    y = X[:, :5].sum(axis=1) + rng.normal(size=100)
    with pytest.warns(UserWarning, match="size cap of 3") as caught:
        HorseshoeRegression(max_features=3).fit(X, y)
    assert sum("size cap" in str(each.message) for each in caught) == 1
    monkeypatch.setattr("hsreg._core.sample_supports", lambda *_: pytest.fail("The chains ran."))
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="size cap"):
        HorseshoeRegression(max_features=3).fit(X, y)


def test_a_submodel_says_what_its_smallest_size_holds():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    y = X[:, 0] + X[:, 1] + rng.normal(size=60)
    model = hsreg.Submodel(HorseshoeRegression(unpenalized=[0], effort=0.1), cv=2).fit(X, y)
    assert "with the unpenalized columns alone" in " ".join(str(model.summary()).split())
