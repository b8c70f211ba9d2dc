"""Dicts for the arguments that choose columns, and categories with the pyarrow backend."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from hsreg import HorseshoeClassifier, HorseshoeRegression, HorseshoeRegressionCV

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(90, 3)), columns=["a", "b", "c"])
Y = X.c + X.a**2 + X.b**2 + RNG.normal(size=90)


@pytest.mark.parametrize("argument", ["exposures", "unpenalized", "curves"])
def test_a_dict_chooses_the_columns_that_are_true(argument):
    def predictions(value):
        return HorseshoeRegression(effort=0.1, **{argument: value}).fit(X, Y).predict(X)

    assert_array_equal(predictions({"b": False, "a": True}), predictions(["a"]))
    assert_array_equal(predictions({"b": False}), predictions([]))
    with pytest.raises(ValueError, match="'d', which is not a column"):
        predictions({"a": True, "d": False})
    with pytest.raises(ValueError, match="True or False"):
        predictions({"a": "no"})


def test_penalty_factors_by_name():
    def coef(factors):
        return HorseshoeRegressionCV(cv=3, n_levels=5, penalty_factor=factors).fit(X, Y).coef_

    assert_array_equal(coef({"c": np.inf, "a": 0}), coef([0, 1, np.inf]))
    for bad in ({"a": -1}, {"a": "high"}, {"a": [1, 2]}, {1, 2, 3}):
        with pytest.raises(ValueError, match="penalty_factor must hold 3 numbers"):
            coef(bad)


@pytest.mark.parametrize("ordered", [False, True])
def test_categories_with_the_pyarrow_backend(ordered):
    levels = ["low", "mid", "high"] if ordered else ["high", "low", "mid"]
    plain = pd.qcut(Y, 3, ["low", "mid", "high"]).cat.set_categories(levels, ordered=ordered)

    def in_arrow(column):
        return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(column)))

    with_gaps = plain.mask(np.arange(90) % 10 == 0)
    expected, found = (
        HorseshoeRegression(missing="impute", probabilities=False).fit(X.assign(t=t), Y)
        for t in (with_gaps, in_arrow(with_gaps))
    )
    assert expected.coef_[3:].any()
    assert_array_equal(found.coef_, expected.coef_)
    expected, found = (HorseshoeClassifier(effort=0.1).fit(X, y) for y in (plain, in_arrow(plain)))
    assert_array_equal(found.predict(X), expected.predict(X))
    assert ("ordered_classes" in [note.code for note in found.diagnostics_.notes]) == ordered
