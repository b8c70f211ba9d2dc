"""The errors for unpenalised columns that have no finite fit name the cause and a remedy."""

import numpy as np
import pandas as pd
import pytest

import hsreg

ARM = np.arange(120) % 2


def table_and_classes():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.normal(size=120), "other": rng.normal(size=120)})
    table["arm"] = np.where(ARM, "treated", "control")
    return table, rng.integers(2, size=120)


@pytest.mark.parametrize("argument", ["exposures", "unpenalized"])
@pytest.mark.parametrize(
    ("kind", "lack"),
    [
        (hsreg.HorseshoeClassifier, "one class"),
        (hsreg.HorseshoePoissonRegression, "no count above zero"),
        (hsreg.HorseshoeCoxRegression, "no event"),
    ],
)
def test_an_arm_without_events(kind, lack, argument):
    table, y = table_and_classes()
    y = y * (1 - ARM)
    y = np.c_[1 + np.arange(120), y] if kind is hsreg.HorseshoeCoxRegression else y
    wanted = f"arm=treated, in `{argument}`, .* 60 rows of that level have {lack}.* out of"
    with pytest.raises(ValueError, match=wanted):
        kind(**{argument: ["age", "arm"]}).fit(table, y)
    assert np.isfinite(kind(**{argument: ["age"]}).fit(table, y).coef_).all()


@pytest.mark.parametrize("rare", ["a", "z"])
def test_a_rare_level_is_named_even_if_the_others_imply_it(rare):
    table, y = table_and_classes()
    table["site"] = np.where(np.arange(120) < 60, "north", "south")
    table.loc[np.flatnonzero(y == 0)[:2], "site"] = rare
    wanted = f"site={rare}, in `unpenalized`, .* the 2 rows of that level .* Merge that level"
    with pytest.raises(ValueError, match=wanted):
        hsreg.HorseshoeClassifier(exposures=["arm"], unpenalized=["site"]).fit(table, y)


def test_columns_that_separate_only_together():
    table, _ = table_and_classes()
    model = hsreg.HorseshoeClassifier(exposures=["age"], unpenalized=["other"])
    with pytest.raises(ValueError, match=r"Together, .*`exposures` and `unpenalized`.*age, other"):
        model.fit(table, table["age"] > table["other"])


def test_an_exposure_that_is_constant_within_strata():
    table, event = table_and_classes()
    model = hsreg.HorseshoeCoxRegression(exposures=["arm"])
    with pytest.raises(ValueError, match=r"arm=treated is constant within strata.*`exposures`"):
        model.fit(table, np.c_[1 + np.arange(120), event], strata=np.arange(120) % 4)
