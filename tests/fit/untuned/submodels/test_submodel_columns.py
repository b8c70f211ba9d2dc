"""A submodel predicts from the columns that it chose, whatever became of the others."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hsreg
from hsreg import HorseshoeRegression, Submodel
from hsreg._from_r.tasks import run
from hsreg._input.frames import read_table
from outcomes import TUNED, outcome
from plink_files import make_calls, write_plink
from support import make_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def submodel(size, kind=HorseshoeRegression, **parameters):
    return Submodel(kind(effort=0.1, probabilities=False, **parameters), size=size)


def as_table(frame):
    table = read_table(frame)
    return type(table)(table.numbers, table.text, np.array(frame.columns, object))


FRAMES = {
    "pandas": lambda frame: frame,
    "Polars": pl.from_pandas,
    "Arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "Table": as_table,
}
X, Y = make_data(p=6)
X = X[:, [3, 0, 4, 1, 5, 2]]
FRAME = pd.DataFrame(X, columns=list("abcdef"))
FRAME.insert(1, "batch", np.resize(list("pq"), 150))
FRAME.insert(3, "site", np.resize(list("uvw"), 150))
CHOSEN = ["b", "site", "d", "f"]


@pytest.fixture(scope="module")
def model():
    return submodel(4).fit(FRAME, Y + 5 * (FRAME["site"] == "u"))


def by_hand(model, frame):
    indicators = pd.get_dummies(frame[["site"]], prefix_sep="=").join(frame[["b", "d", "f"]])
    table = model.summary()
    return indicators[table["feature"]].to_numpy(float) @ table["coef"] + model.intercept_


@pytest.mark.parametrize("form", FRAMES)
def test_frames_need_only_the_chosen_columns_in_any_order(model, form):
    assert model.get_feature_names_out().tolist() == CHOSEN
    spoilt = FRAME.assign(a=np.nan, c="text", e=np.inf, batch=["new", None] * 75)
    for new in (FRAME, FRAME[CHOSEN], FRAME[CHOSEN[::-1]].assign(other=1), spoilt):
        assert_allclose(model.predict(FRAMES[form](new)), by_hand(model, FRAME))


@pytest.mark.parametrize("form", FRAMES)
def test_a_fault_in_a_chosen_column_is_named(model, form):
    for new, message in [
        (FRAME.drop(columns=["d", "site"]), "lacks site, d, which the submodel chose"),
        (FRAME.rename(columns={"d": "D"})[["b", "site", "D", "f"]], "lacks d,"),
        (FRAME[CHOSEN].assign(f=np.nan), "NaN .* column 'f'"),
        (FRAME[CHOSEN].assign(d="high"), "'d' of X held numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(FRAMES[form](new))


def test_columns_that_cannot_be_told_apart_are_refused(model):
    with pytest.raises(ValueError, match="More than one column is named 'b'"):
        model.predict(FRAME[[*CHOSEN, "b"]])
    with pytest.raises(ValueError, match="'site' of X held categories"):
        model.predict(as_table(FRAME[CHOSEN].assign(site=1.0)))
    with pytest.raises(ValueError, match="must be a data frame"):
        model.predict(X[:, :4])


def test_the_r_package_gets_the_same(model):
    new = {"r_type": "table", "names": CHOSEN, "numbers": FRAME[["b", "d", "f"]].to_numpy()}
    site = {"place": 1, "levels": list("uvw"), "codes": np.arange(150) % 3, "is_declared": True}
    found = run("linear_predictor", {"model": pickle.dumps(model), "X": new | {"text": [site]}})
    assert_allclose(np.frombuffer(found["value"]["bytes"]), by_hand(model, FRAME))


def test_a_gap_in_a_chosen_column_gets_its_training_mean():
    model = submodel(3, missing="impute").fit(FRAME, Y)
    expected = model.predict(FRAME.assign(d=FRAME["d"].mean()))
    for new in (FRAME, FRAME[["b", "d", "f"]]):
        assert_allclose(model.predict(new.assign(d=np.nan)), expected)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        sparse.coo_array,
        pd.DataFrame,
        lambda X: da.asarray(X, chunks=(150, 2)),
    ],
)
@pytest.mark.parametrize("fitted", [X, pd.DataFrame(X), FRAME[list("abcdef")]])
def test_without_names_the_width_tells_which_columns_they_are(fitted, form):
    model = submodel(3).fit(fitted, Y)
    spoilt = np.where(model.get_support(), X, np.nan)
    for new in (spoilt, X[:, [1, 3, 5]]):
        assert_allclose(model.predict(form(new)), X @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match=r"X has 4 features, .* 6 features .* just the 3"):
        model.predict(form(X[:, :4]))


@pytest.mark.parametrize(
    "labels", [range(6), [5, 2, 4, 0, 3, 1], range(10, 70, 10), [1, "b", 2.5, "d", None, 7]]
)
def test_labels_that_are_not_text_are_matched_too(labels):
    frame = pd.DataFrame(X, columns=labels)
    model = submodel(3).fit(frame, Y)
    assert_allclose(model.predict(frame.iloc[:, [5, 1, 3]]), X @ model.coef_ + model.intercept_)
    by_label = frame.iloc[:, np.argsort(list(map(str, labels)))]
    assert_allclose(model.predict(by_label), X @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match="lacks"):
        model.predict(frame.iloc[:, [5, 1, 2]])


def test_it_predicts_from_what_it_transforms():
    model = submodel(3).set_output(transform="pandas").fit(X, Y)
    chosen = model.transform(X)
    assert isinstance(submodel(3).fit_transform(pd.DataFrame(X), Y), np.ndarray)
    assert chosen.columns.tolist() == ["x1", "x3", "x5"]
    assert_allclose(model.predict(chosen.iloc[:, ::-1]), X @ model.coef_ + model.intercept_)


def test_an_array_of_the_chosen_columns_is_transformed_to_itself():
    """scikit-learn's check of transformers wants an error if that is one column short of X."""
    model = submodel(3).fit(X, Y)
    assert_array_equal(model.transform(X[:, [1, 3, 5]]), X[:, [1, 3, 5]])
    with pytest.raises(ValueError, match="or just the 3 that it chose"):
        model.transform(X[:, :-1])


@pytest.mark.parametrize("form", FRAMES)
def test_no_column_at_all_gives_the_mean(form):
    assert_allclose(submodel(0).fit(FRAME, Y).predict(FRAMES[form](FRAME)), np.full(150, Y.mean()))


@pytest.mark.parametrize("family", TUNED)
def test_every_method_of_every_family(family):
    X, y, extras = outcome(family, 150, 6)
    frame = pd.DataFrame(X).add_prefix("g")
    model = submodel(2, getattr(hsreg, TUNED[family].__name__[:-2])).fit(frame, y, **extras)
    calls = {
        "predict": {name: extras[name] for name in extras if name == "offset"},
        "score": {"y": y, **extras},
        "predict_survival_function": {"times": [1], "strata": extras.get("strata")},
    } | {
        name: {}
        for name in ("transform", "predict_proba", "predict_log_proba", "decision_function")
    }
    few = frame[model.get_feature_names_out()[::-1]]
    for name in filter(lambda name: hasattr(model, name), calls):
        assert_array_equal(*(getattr(model, name)(new, **calls[name]) for new in (few, frame)))


def test_a_plink_file_of_only_the_chosen_variants(tmp_path):
    calls = make_calls()
    dense = write_plink(tmp_path / "study", calls)
    y = dense[:, [5, 20, 40]] @ [2, -2, 2] + np.random.default_rng(0).normal(size=len(dense))
    model = submodel(3).fit(hsreg.read_plink(tmp_path / "study"), y)

    def panel(variants, alleles="A G"):
        new = calls[:2, variants]
        new[0, 0] = np.nan
        write_plink(tmp_path / "panel", new)
        (tmp_path / "panel.bim").write_text("".join(f"1 rs{j} 0 {j} {alleles}\n" for j in variants))
        return hsreg.read_plink(tmp_path / "panel")

    dense[0, 40] = np.nanmean(calls[:, 40])
    assert_allclose(model.predict(panel([40, 5, 20])), dense[:2] @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match="lacks rs20"):
        model.predict(panel([40, 5, 21]))
    with pytest.raises(ValueError, match="counts the other allele"):
        model.predict(panel([40, 5, 20], "G A"))
