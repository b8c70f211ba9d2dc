"""The paragraph for a methods section says what a fit did, and no more."""

import numpy as np
import pandas as pd
import pytest

import hsreg
from hsreg import HorseshoeRegression
from support import make_data

# Each of these words may appear only if the fit did what it names.
SPECIAL = ("Student", "left out", "subject", "imputed", "Random intercept", "weight", "curved",
           "autoregressive", "double selection", "repeated", "sign", "sandwich")  # fmt: skip


def said(model):
    return {word for word in SPECIAL if word in model.methods().replace("assign", "")}


def test_a_plain_fit_claims_nothing_special():
    model = HorseshoeRegression().fit(*make_data())
    assert said(model) == set()
    assert "linear regression among 40 candidates, from 150 observations" in model.methods()
    assert "The noise was normal." in model.methods()
    assert "background" not in model.set_params(background=False).fit(*make_data()).methods()
    assert "Markov" not in model.set_params(probabilities=False).fit(*make_data()).methods()


def test_outliers_and_their_number():
    X, y = make_data()
    y[:3] += [40, -40, 50]
    model = HorseshoeRegression().fit(X, y)
    assert f"Student's t with {model.noise_df_:g} degrees" in model.methods()
    assert f"discounted {model.outliers_.sum()} outlying rows" in model.methods()


def test_rows_that_were_set_aside_or_merged():
    X, y = make_data()
    weights = np.r_[np.zeros(4), np.ones(146)]
    assert (
        "4 rows of weight zero were left out" in HorseshoeRegression().fit(X, y, weights).methods()
    )
    copied = np.r_[:150, :30]
    text = HorseshoeRegression().fit(X[copied], y[copied]).methods()
    assert "30 observations repeated others exactly" in text
    tripled = np.arange(150).repeat(3)
    near = X[tripled] + 0.01 * np.random.default_rng(0).normal(size=(450, 40))
    assert "replicates of 150 subjects" in HorseshoeRegression().fit(near, y[tripled]).methods()


def test_columns_that_were_set_aside_or_filled():
    X, y = make_data()
    frame = pd.DataFrame(X).add_prefix("g")
    frame.loc[:9, "g5"] = np.nan
    model = HorseshoeRegression(missing="impute", prior_weights={"g8": 0, "g9": 0}).fit(frame, y)
    assert "2 features with a prior weight of zero were left out" in model.methods()
    assert "imputed once" in model.methods()


@pytest.mark.parametrize(
    ("options", "design", "word"),
    [
        ({"curves": [0]}, {}, "curved"),
        ({"exposures": [0]}, {}, "double selection"),
        ({"signs": {0: 1}}, {}, "sign"),
        ({}, {"order": np.arange(150)}, "autoregressive"),
        ({}, {"groups": np.arange(150) // 5}, "Random intercept"),
    ],
)
def test_each_option_adds_its_own_sentence(options, design, word):
    assert said(HorseshoeRegression(**options).fit(*make_data(), **design)) == {word}


def test_other_outcomes_name_their_model():
    X, y = make_data("poisson")
    counts = np.random.default_rng(0).negative_binomial(2, 2 / (2 + 5 * np.exp(X[:, 0] / 2)))
    model = hsreg.HorseshoePoissonRegression().fit(X, counts, offset=X[:, 9] / 100)
    assert "negative binomial" in model.methods()
    assert "an offset" in model.methods()
    times = np.column_stack([np.exp(X[:, 0] + X[::-1, 1]), y > 0])
    model = hsreg.HorseshoeCoxRegression(ties="breslow").fit(X, times, strata=np.arange(len(y)) % 2)
    assert "Breslow's method for ties), with strata" in model.methods()
    assert "Efron" not in model.set_params(ties="efron").methods()
