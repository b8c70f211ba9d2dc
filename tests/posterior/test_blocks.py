"""`table(by=)` against the enumerated posterior and the enumerated prior."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import hsreg
import stated_model
from hsreg import HorseshoeRegression
from released import DATA

SETS = {"proxies": [0, 1], "one": [0], "mixed": [1, 2, 3], "idle": [3, 4], "all": [0, 1, 2, 3, 4]}


def study(seed=0, n=80):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 5))
    X[:, 1] = X[:, 0] + 0.3 * X[:, 1]
    return X, 0.3 * X[:, 0] + 0.2 * X[:, 2] + rng.normal(size=n)


def rows_of(model, by):
    return model.table(by=by).to_pandas().set_index("block")


def enumerated_prior(weights, sets, expected=None, most=None):
    masks = np.array(list(product([False, True], repeat=len(weights))))
    sizes, products = masks.sum(axis=1), np.where(masks, weights, 1).prod(axis=1)

    def prior(ratio):
        out = stated_model.size_chance(sizes, len(weights), ratio) * products
        return (out := out / np.bincount(sizes, products)[sizes]) / out.sum()

    ratio = optimize.brentq(lambda r: prior(r) @ sizes - expected, 0.01, 99) if expected else 0.9
    capped = prior(ratio) * (sizes <= (most or len(weights)))
    return [capped @ masks[:, each].any(axis=1) / capped.sum() for each in sets]


@pytest.mark.parametrize("kind", ["plain", "weights", "copies", "group", "classes"])
def test_probabilities_are_the_enumerated_posteriors(kind):
    X, y = study()
    weights = [1, 4, 0.5, 1, 2] if kind == "weights" else None
    terms = np.array([0, 1, 2, 2, 3]) if kind == "group" else None
    if kind == "copies":
        X[:, 1] = X[:, 0]
    estimator, likelihood = HorseshoeRegression, stated_model.normal(y)
    if kind == "classes":
        estimator, likelihood = hsreg.HorseshoeClassifier, stated_model.binomial(y := 1 * (y > 0))
    options = {"prior_weights": weights, "feature_groups": terms, "max_features": 3}
    rows = rows_of(estimator(background=False, effort=4, **options).fit(X, y), SETS)
    masks, chances = stated_model.supports(
        X, likelihood, terms, weights=weights, most=3, count=512
    )[:2]
    if kind == "copies":  # They are fitted as one column, so no support holds both.
        chances = (chances := chances * ~masks[:, :2].all(axis=1)) / chances.sum()
    is_first = np.ones(5, bool) if terms is None else np.diff(terms, prepend=-1) > 0
    labels = np.cumsum(is_first) - 1
    for name, columns in SETS.items():
        counts = masks[:, is_first][:, np.unique(labels[columns])].sum(axis=1)
        assert rows.loc[name, "probability"] == pytest.approx(chances @ (counts > 0), abs=0.03)
        assert rows.loc[name, "expected_count"] == pytest.approx(chances @ counts, abs=0.05)
        assert rows.loc[name, "size"] == len(columns)
    assert rows["probability"].is_monotonic_decreasing


@pytest.mark.parametrize("expected", [None, 0.5, 8])
@pytest.mark.parametrize("weights", [np.ones(10), np.arange(1.0, 11), 1e3 ** np.arange(10)])
def test_the_prior_is_equation_1(weights, expected):
    rng = np.random.default_rng(0)
    X, sets = rng.normal(size=(60, 13)), [[0], [9], [2, 3, 8], list(range(9)), list(range(10))]
    X[:, 1], X[:, 12] = X[:, 0], 1  # A copy is a term, and the last three columns are not.
    options = {"expected_features": expected, "unpenalized": [11], "max_features": 9}
    model = HorseshoeRegression(prior_weights=[*weights, 0, 1, 1], **options)
    rows = rows_of(model.fit(X, rng.normal(size=60)), dict(enumerate([*sets, [10, 12]])))
    exact = [*enumerated_prior(weights, sets, expected, 9), 0]
    assert_allclose(rows.sort_index()["prior_probability"], exact, atol=1e-7)


def test_terms_that_were_never_drawn_count_among_many_columns():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 5000)), rng.normal(size=200)
    model = HorseshoeRegression(background=False, expected_features=1).fit(X, y)
    # Given a gamma variable for each slab scale, nearly orthogonal terms are independent.
    shrinkage = 1 / (1 + 1 / (12 * 9.0 ** np.arange(13)))
    squares = (stats.zscore(y) @ stats.zscore(X) / 200)[:, None] ** 2
    factors = np.sqrt(1 - shrinkage) * (1 - shrinkage * squares) ** (-199 / 2)
    gammas = stats.gamma.ppf(stats.qmc.Sobol(13, seed=0).random(1024), stated_model.TAIL)
    logs = np.log1p(0.5 / 5000 * factors @ gammas.T)
    rows = rows_of(model, {size: range(size) for size in (50, 500, 2500, 5000)})
    for size, found in rows["probability"].items():
        exact = 1 - np.exp(logs[size:].sum(axis=0)).sum() / np.exp(logs.sum(axis=0)).sum()
        assert found == pytest.approx(exact, rel=0.15)
    singles = rows_of(model, np.arange(5000)).sort_index()
    assert_allclose(singles["probability"], model.inclusion_probability_)

    # Given the size, the number of heavy terms is Fisher's noncentral hypergeometric.
    weights = np.repeat([1, 5], [4900, 100])
    model.set_params(prior_weights=weights, expected_features=12, max_features=29).fit(
        X[:60], y[:60]
    )
    k = np.arange(5001)
    logs = np.append(0, np.cumsum(np.log((5000 - k[:-1]) / (5000 - k[:-1] / 2))))
    sizes = lambda r: (s := np.exp(logs + k * np.log(r))) / s.sum()  # noqa: E731
    sizes = sizes(optimize.brentq(lambda r: sizes(r) @ k - 12, 0.1, 1))[:30]
    none = [1, *stats.nchypergeom_fisher.pmf(0, 5000, 100, k[1:30], 5)]
    prior = rows_of(model, {"heavy": range(4900, 5000)})["prior_probability"]
    assert_allclose(prior, 1 - sizes @ none / sizes.sum(), atol=1e-6)


@pytest.mark.long
def test_a_signal_is_certain_in_its_block_though_its_proxies_are_too_many_for_the_sets():
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(300, 40))
    X = signals.repeat(20, axis=1) + 0.01 * rng.normal(size=(300, 800))
    model = HorseshoeRegression(background=False).fit(X, signals.sum(axis=1) + rng.normal(size=300))
    assert rows_of(model, np.arange(800) // 20)["probability"].min() > 0.99


def test_every_form_of_by_gives_one_table_with_text_and_curves():
    X, y = study(n=200)
    frame = pd.DataFrame(X, columns=list("abcde")).assign(site=list("wxyz") * 50)
    y = y + X[:, 3] ** 2 + (frame["site"] == "x")
    model = HorseshoeRegression(curves=["d"]).fit(frame, y)
    labels = ["p", "p", None, "curve", np.nan, "text"]
    rows, series = rows_of(model, labels), pd.Series(labels, frame.columns)
    sets = {"p": {"a", 1}, "curve": "d", "text": np.arange(6) == 5}
    for by in (series[::-1], series.to_dict(), series.reset_index(drop=True), sets):
        assert_frame_equal(rows_of(model, by).sort_index(), rows.sort_index())
    assert_frame_equal(rows_of(pickle.loads(pickle.dumps(model)), labels), rows)
    assert (rows.loc[["curve", "text"], ["probability", "expected_count"]] > 0.99).all(axis=None)
    line = enumerated_prior(np.ones(6), [[0]])[0]
    assert_allclose(rows.loc[["text", "curve"], "prior_probability"], [line, 1 - (1 - line) / 1.9])


def test_unknown_names_and_unpenalised_columns_are_named():
    X, y = study()
    model = HorseshoeRegression(unpenalized=["e"]).fit(pd.DataFrame(X, columns=list("abcde")), y)
    table = model.table(by={"some": ["a", "a", "TP53", "e"], "none": ["KRAS"], "free": ["e"]})
    assert list(table["size"]) == [2, 0, 1]
    assert_allclose(table["probability"], [model.inclusion_probability_[0], np.nan, np.nan])
    assert "X lacks 2 of the names in by: TP53, KRAS" in table.notes[0]
    assert "only in the size: e" in table.notes[1]
    for by, message in [
        ({"set": ["A", "B"]}, "None of the names"),
        ({"set": [5]}, "positions below 5"),
        ({"set": [0.5]}, "positions below 5"),
        ([0, 1], "one label for each"),
        ("abcde", "one label for each"),
        ([[0]] * 5, "one label for each"),
        ({}, "no label"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.table(by=by)


@pytest.mark.parametrize("release", ["0.2.0", "0.4.0"])
def test_a_stored_fit_gives_all_but_the_prior(release):
    entries = pickle.loads((DATA / f"release-{release}.pickle").read_bytes())["fitted"]
    models = [e["model"] for e in entries if hasattr(e["model"], "inclusion_probability_")]
    assert models
    for model in models:
        table = model.table(by={"all": range(model.n_features_in_)})
        assert "prior_probability" not in table
        assert table["probability"][0] >= model.inclusion_probability_.max()
