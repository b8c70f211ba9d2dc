"""A declared factor keeps its own order of levels, and so its own reference."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from hsreg import HorseshoeRegression
from hsreg._input.frames import Table, read_table, text_column

RNG, LEVELS = np.random.default_rng(0), ["unused", "placebo", "drug"]
CODES = np.append(1, RNG.integers(1, 3, 199))
ARM, AGE = np.array(LEVELS)[CODES], RNG.normal(size=200)
Y = 1.8 * (ARM == "drug") + AGE + RNG.normal(size=200)


def in_pandas(ordered=False):
    return pd.DataFrame({"arm": pd.Categorical(ARM, LEVELS, ordered), "age": AGE})


def in_polars(kind):
    return pl.DataFrame({"arm": pl.Series(ARM, dtype=kind), "age": AGE})


def from_r(is_declared):
    arm = text_column("arm", LEVELS, CODES, is_declared)
    return Table(AGE[:, None], {0: arm}, np.array(["arm", "age"], object))


@pytest.mark.parametrize(
    ("X", "level"),
    [
        (in_pandas(), "drug"),
        (in_pandas(ordered=True), "drug"),
        (in_polars(pl.Enum(LEVELS)), "drug"),
        (pa.Table.from_pandas(in_pandas(ordered=True)), "drug"),
        (from_r(is_declared=True), "drug"),
        (from_r(is_declared=False), "placebo"),
        (in_pandas().astype({"arm": str}), "placebo"),
        (in_polars(pl.Categorical), "placebo"),
        (pa.table({"arm": pa.array(ARM).dictionary_encode(), "age": AGE}), "placebo"),
    ],
)
def test_the_first_level_is_the_reference(X, level):
    frame = pd.DataFrame({"arm": ARM, "age": AGE})
    ols = smf.ols("y ~ C(arm, Treatment('placebo')) + age", frame.assign(y=Y)).fit()
    model = HorseshoeRegression(unpenalized=["arm", "age"], noise="normal").fit(X, Y)
    assert model.summary()["feature"][0] == f"arm={level}"
    assert_allclose(model.coef_[0], ols.params.iloc[1] * (1 if level == "drug" else -1))
    for new in (frame, in_pandas()):
        assert_allclose(model.predict(new), ols.fittedvalues)


def test_gaps_come_last_and_padded_levels_merge():
    values = pd.Categorical(
        [None, "low", " ", "high", "low ", 10], ["low", " ", 10, "high", "low "]
    )
    column = read_table(pd.DataFrame({"dose": values})).text[0]
    assert column.levels == ["low", "10", "high", None]
    assert column.codes.tolist() == [3, 0, 3, 2, 0, 1]
