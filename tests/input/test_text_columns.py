"""A text column is one feature, whatever its levels are called and however it is stored."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import hsreg
from support import BAYESIAN, ESTIMATORS, UNTUNED, family_of, fit, respond

Regression = hsreg.HorseshoeRegression


def table(family="gaussian", n=200, seed=0):
    """The signals are a, site and smoker."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcd"))
    X.insert(1, "site", rng.choice(["east", "north", "west"], n, p=[0.5, 0.3, 0.2]))
    X.insert(3, "smoker", rng.choice(["no", "yes"], n))
    X["colour"] = rng.choice(["red", "green", "blue"], n)
    signals = np.column_stack([X.a, 1.5 * (X.site == "east"), 1.5 * (X.smoker == "yes")])
    return X, respond(signals, family, rng)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_speaks_of_the_users_columns(kind):
    X, y = table(family_of(kind))
    model = pickle.loads(pickle.dumps(fit(kind, X, y)))
    assert model.coef_.shape[-1] == 4 + 3 + 1 + 3
    assert model.get_support().shape == (7,)
    assert {"a", "site", "smoker"} <= set(model.get_feature_names_out())
    pd.testing.assert_frame_equal(model.transform(X), X.loc[:, model.get_support()])
    assert "site=east" in model.summary()["name" if kind in BAYESIAN else "feature"]
    assert ("site=north vs east" if kind in UNTUNED else "site=east") in str(model.summary())
    polars = pl.DataFrame(X.to_dict("list"))
    assert_allclose(fit(kind, polars, y).coef_, model.coef_)
    assert_array_equal(model.predict(polars), model.predict(X))
    assert model.transform(polars).columns == list(model.get_feature_names_out())


def test_an_unpenalised_factor_is_least_squares_about_the_average():
    X, y = table()
    X = X[["a", "site", "smoker"]]
    model = Regression(unpenalized=list(X), noise="normal").fit(X, y)
    design = np.column_stack([np.ones(200), pd.get_dummies(X, drop_first=True).astype(float)])
    assert_allclose(model.predict(X), design @ np.linalg.lstsq(design, y)[0], atol=1e-8)
    assert abs(model.coef_[1:4] @ X.site.value_counts().sort_index()) < 1e-8
    assert_allclose(model.modes_[0].coef, model.coef_)
    assert model.summary()["unpenalized"].all()
    assert model.select().all()
    assert "Left at zero" not in str(model.summary())


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_order_and_storage_of_levels_change_nothing(fit_intercept):
    X, y = table()
    model = Regression(fit_intercept=fit_intercept, probabilities=False)
    expected = model.fit(X, y).predict(X)
    for other in (
        X.replace({"east": "z", "no": "zero"}),
        X.assign(site=X.site.mask(X.site == "east", np.where(X.a > 0, "\u00e9", "e\u0301"))),
        X.astype({"site": pd.CategoricalDtype(["west", "unused", "north", "east"], ordered=True)}),
        X.assign(site=pd.Categorical(X.site.map({"east": 10, "north": 9, "west": 2}))),
        X.assign(site=(X.site + np.where(X.a > 0, " ", "")).astype(object)),
        X.astype({"a": pd.SparseDtype(float, 0)})[["a", "site", "smoker"]]
        .join(X[list("bcd")].astype(pd.SparseDtype(float, 0)))
        .assign(colour=X.colour),
        pl.DataFrame(X.to_dict("list")).cast({"site": pl.Categorical}),
    ):
        assert_allclose(model.fit(other, y).predict(other), expected, atol=1e-5)


def test_two_levels_cost_what_one_indicator_does():
    X, y = table()
    text, numeric = (Regression().fit(Z, y) for Z in (X, X.assign(smoker=X.smoker == "yes")))
    assert_allclose(text.coef_, numeric.coef_)
    assert_allclose(text.inclusion_probability_, numeric.inclusion_probability_)


def test_an_effect_in_the_level_that_dummies_would_drop_is_found():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(160, 300))).add_prefix("g")
        X["site"] = rng.choice(list("abcdefgh"), 160)
        y = 1.5 * (X.site == "a") + rng.normal(size=160)
        found += Regression(probabilities=False).fit(X, y).get_support()[-1]
    assert found >= 16


def test_claims_speak_of_the_users_columns():
    X, y = table()
    model = Regression().fit(X, y)
    assert X.columns[model.select(0.01)].tolist() == ["a", "site", "smoker"]
    assert X.columns[model.inclusion_probability_ > 0.9].tolist() == ["a", "site", "smoker"]
    sets = {tuple(found.features): found.indices.tolist() for found in model.credible_sets()}
    assert sets == {("a",): [0], ("site",): [1], ("smoker",): [3]}
    twice = make_pipeline(Regression(), Regression()).fit(X, y)
    assert twice[-1].feature_names_in_.tolist() == ["a", "site", "smoker"]


def test_groups_and_signs_speak_of_the_users_columns():
    X, y = table()
    assert Regression(feature_groups={"site": 0, "d": 0}).fit(X, y).coef_[7] != 0
    assert Regression(signs=-1).fit(X, y).get_feature_names_out().tolist() == ["site", "smoker"]
    with pytest.raises(ValueError, match="text column 'smoker'"):
        Regression(signs={"smoker": 1}).fit(X, y)


@pytest.mark.parametrize("kind", [Regression, hsreg.BayesianHorseshoeRegression])
def test_an_unseen_level_gets_the_average_effect_and_one_warning(kind):
    X, y = table()
    model, new = fit(kind, X, y), X[:1].assign(site="south", smoker="once")
    with pytest.warns(UserWarning, match="site=south, smoker=once") as caught:
        prediction = model.predict(new)
    assert len(caught) == 1
    average = model.predict(X.assign(**new.iloc[0].drop(["site", "smoker"]))).mean()
    assert_allclose(prediction, average)


def test_a_level_of_one_row_cannot_buy_its_column_a_place():
    X, y = table()
    X.loc[0, "colour"], y[0] = "pink", y[0] + 12
    model = Regression(noise="normal").fit(X, y)
    assert "colour" not in model.get_feature_names_out()
    assert any("one row" in note and "colour=pink" in note for note in model.summary().notes)


def test_several_classes():
    X, _ = table(n=300)
    y = np.where(np.random.default_rng(0).random(300) < 0.7, X.site, X.site[::-1])
    model = hsreg.HorseshoeClassifier().fit(X, y)
    assert model.get_feature_names_out().tolist() == ["site"]
    assert model.coef_.shape == (3, 11)
    assert_allclose(model.coef_[:, 1:4] @ X.site.value_counts().sort_index(), 0, atol=1e-8)
    assert_allclose(model.predict_proba(X).mean(axis=0), pd.get_dummies(y).mean(), atol=1e-5)


def test_survival_curves_are_those_of_dummies():
    X, y = table()
    y = np.column_stack([np.random.default_rng(0).exponential(np.exp(y / 3)), X.b < 1])
    X = X[["a", "site"]]
    curves = [
        hsreg.HorseshoeCoxRegression(unpenalized=list(Z))
        .fit(Z, y)
        .predict_survival_function(Z, [1, 2])
        for Z in (X, pd.get_dummies(X, drop_first=True))
    ]
    assert_allclose(*curves, atol=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"id{i}" for i in range(200)], "200 different values.*identifier"),
        (pd.Categorical(np.arange(200) // 2), "100 different values.*identifier"),
        (["2024-01-31", "2024-02-01"] * 100, "dates"),
        (["31 Jan 2024", "1.2.2024"] * 100, "dates"),
        (pd.to_datetime(np.arange(200)).date, "dates"),
        (["1,5", "2"] * 100, "numbers as text, such as '1,5'"),
        (pd.Series([1.5, "n/a"] * 100), "numbers as text, such as 'n/a'"),
        (["$1,200", "15%"] * 100, "numbers as text"),
        (["Yes", "yes", "no", "no"] * 50, "'Yes' and 'yes'.*letter case"),
        (["white", "white."] * 100, "'white' and 'white.'"),
    ],
)
def test_text_that_holds_no_categories_is_named(values, message):
    X, y = table()
    with pytest.raises(ValueError, match=f"'odd'.*{message}"):
        Regression().fit(X.assign(odd=values), y)


def test_a_categorical_type_is_taken_at_its_word():
    X, y = table()
    X["site"] = pd.Categorical(X.site.map({"east": "AA", "north": "Aa", "west": "aa"}))
    assert {"site=AA", "site=Aa", "site=aa"} < set(Regression().fit(X, y).summary()["feature"])


def test_new_rows_must_be_like_the_fits():
    X, y = table()
    model = Regression().fit(X, y)
    for new, message in [
        (X.to_numpy(), "must be a data frame"),
        (X.assign(b="1,5"), "'b'.*held numbers in the fit"),
        (X.assign(site=None), "'site', row 0.*impute"),
        (X[X.columns[::-1]], "same order"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(new)


def test_the_encoding_is_saved_as_plain_data():
    assert b"hsreg._" not in pickle.dumps(Regression(missing="impute").fit(*table()))


@pytest.mark.parametrize("unpenalized", [None, "site"])
def test_the_posterior_of_a_level_is_that_of_its_distance_from_the_average(unpenalized):
    X, y = table()
    model = fit(hsreg.BayesianHorseshoeRegression, X, y, unpenalized=unpenalized)
    draws = model.draws_["coef"].reshape(-1, 11)
    assert_allclose(draws[:, 1:4] @ X.site.value_counts().sort_index(), 0, atol=1e-8)
    assert_allclose(model.coef_, draws.mean(axis=0))
    assert_allclose(model.intercept_, model.draws_["intercept"].mean())
    assert_allclose(model.coef_sd_, draws.std(axis=0), rtol=0.01)
    assert_allclose(model.predict(X).mean(), y.mean(), atol=0.03)
