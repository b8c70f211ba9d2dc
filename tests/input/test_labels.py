"""Every estimator against every form of input that has labels."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils import validation

import hsreg
from hsreg import HorseshoeRegression, read_plink
from plink_files import write_plink
from support import EVERY_ESTIMATOR, family_of, quick, respond

N, P = 60, 5
NAMES, IDS = [f"rs{j}" for j in range(P)], [f"s{i}" for i in range(N)]
CALLS = np.random.default_rng(0).binomial(2, 0.4, (N, P)).astype(float)
FRAME = pd.DataFrame(CALLS, IDS, NAMES)
SHUFFLE = np.random.default_rng(1).permutation(N)


@pytest.fixture(scope="module")
def plink(tmp_path_factory):
    write_plink(stem := tmp_path_factory.mktemp("plink") / "study", CALLS)
    return read_plink(stem)


# From a pandas frame to each form. A new form of X belongs here.
FORMS = {
    "pandas": lambda frame, _: frame,
    "xarray": lambda frame, _: xr.DataArray(frame),
    "xarray on Dask": lambda frame, _: xr.DataArray(frame).chunk({"dim_1": 2}),
    "PLINK": lambda frame, plink: plink[list(frame.index), list(frame.columns)],
    "Polars": lambda frame, _: pl.from_pandas(frame),
    "Arrow": lambda frame, _: pa.Table.from_pandas(frame, preserve_index=False),
}
WITH_ROW_LABELS = list(FORMS)[:4]


def build(kind):
    if kind is hsreg.Submodel:
        return kind(HorseshoeRegression(), size=2), "gaussian"
    return quick(kind), family_of(kind)


def outcome(family):
    y = respond(CALLS - 1, family, np.random.default_rng(2))
    return pd.DataFrame(y, IDS, ["time", "event"]) if y.ndim == 2 else pd.Series(y, IDS)


def stops_at_the_warning(call, name):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The index of")
        with pytest.raises(UserWarning, match=f"index of {name} has .* another order"):
            call()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [*EVERY_ESTIMATOR, hsreg.Submodel])
def test_labels_in_another_order_never_pass_in_silence(kind, form, plink):
    (model, family), X = build(kind), FORMS[form](FRAME, plink)
    y = outcome(family)
    if form == "xarray on Dask" and "Bayesian" in kind.__name__:
        X = X.compute()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The index of|.*feature names")
        model.fit(X, y).score(X, y)
        assert_array_equal(model.transform(X), CALLS[:, model.get_support()])
    assert model.feature_names_in_.tolist() == NAMES
    backwards = FORMS[form](FRAME[NAMES[::-1]], plink)
    for method in (model.predict, model.transform):
        if kind is hsreg.Submodel:  # which finds its columns by name
            assert_array_equal(method(backwards), method(X))
            continue
        with pytest.raises(ValueError, match=r"order"):
            method(backwards)

    shuffled = pd.Series(1.0, IDS).iloc[SHUFFLE]
    if form in WITH_ROW_LABELS:
        stops_at_the_warning(lambda: model.score(X, y.iloc[SHUFFLE]), "y")
        stops_at_the_warning(lambda: model.fit(X, y.iloc[SHUFFLE]), "y")
    taken = build(kind)[0].get_params().get("estimator", model)
    for name in ("sample_weight", "groups", "offset", "order", "strata", "entry"):
        if validation.has_fit_parameter(taken, name):
            stops_at_the_warning(lambda name=name: model.fit(X, y, **{name: shuffled}), name)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
@pytest.mark.parametrize("is_paired", [False, True])
def test_a_gap_among_the_row_labels_is_a_label_like_any_other(gap, is_paired):
    ids = pd.Index([gap, *range(1, N)], dtype="Int64" if gap is pd.NA else object)
    index = pd.MultiIndex.from_arrays([ids, [7] * N]) if is_paired else ids
    X, y = FRAME.set_axis(index), outcome("gaussian").set_axis(index)
    stops_at_the_warning(lambda: quick(HorseshoeRegression).fit(X, y.iloc[SHUFFLE]), "y")


@pytest.mark.parametrize("form", ["Polars", "Arrow", "xarray"])
def test_names_do_not_depend_on_what_scikit_learn_can_read(form, monkeypatch):
    """Its version 1.6 finds none in a recent Polars frame."""
    monkeypatch.setattr(validation, "_get_feature_names", lambda X: None)
    model = HorseshoeRegression().fit(FORMS[form](FRAME, None), outcome("gaussian").to_numpy())
    with pytest.raises(ValueError, match="Column 0 of X has the label 'rs4', but had 'rs0'"):
        model.predict(FORMS[form](FRAME[NAMES[::-1]], None))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(range(101, 101 + N)),
        pd.Index(np.arange(101.0, 101 + N)),
        pd.Index([f"0{i}" for i in range(101, 101 + N)]),
        pd.MultiIndex.from_arrays([[7] * N, range(101, 101 + N)]),
    ],
    ids=["integers", "floats", "text", "pairs"],
)
def test_sample_ids_are_recognised_as_pandas_reads_them(tmp_path, index):
    write_plink(tmp_path / "study", CALLS)
    lines = [f"7 0{i} 0 0 0 -9\n" for i in range(101, 101 + N)]
    (tmp_path / "study.fam").write_text("".join(lines))
    X, ages = read_plink(tmp_path / "study"), pd.Series(np.arange(N), index, name="age")
    assert_array_equal(X.with_covariates(ages.iloc[SHUFFLE])[:, "age"], ages)
    stops_at_the_warning(lambda: HorseshoeRegression().fit(X, ages.iloc[SHUFFLE]), "y")
    if index.dtype.kind != "f":
        assert_array_equal(
            X[index.set_names(["FID", "IID"][-index.nlevels :])[SHUFFLE]], CALLS[SHUFFLE]
        )


def test_ids_that_repeat_between_families_are_told_apart(tmp_path):
    write_plink(tmp_path / "study", CALLS)
    pairs = [(f"f{i // 3}", i % 3) for i in range(N)]
    (tmp_path / "study.fam").write_text("".join(f"{f} {i} 0 0 0 -9\n" for f, i in pairs))
    ages = pd.DataFrame({"age": np.arange(N)}, pd.MultiIndex.from_tuples(pairs))
    X = read_plink(tmp_path / "study").with_covariates(ages.iloc[SHUFFLE])
    assert_array_equal(X[:, "age"], np.arange(N))


@pytest.mark.filterwarnings("error")
def test_labels_that_name_nothing_are_paired_by_position(plink):
    y = outcome("gaussian")
    expected = HorseshoeRegression().fit(CALLS, y.to_numpy()).coef_
    leftovers = pd.Index(np.arange(N) + np.arange(N) // 9)
    for X, index in [(plink, range(N)), (plink, leftovers), (FRAME.set_axis(leftovers), range(N))]:
        assert_allclose(HorseshoeRegression().fit(X, y.set_axis(index)).coef_, expected, atol=1e-8)
    assert_array_equal(plink.with_covariates(pd.Series(SHUFFLE, leftovers))[:, P], SHUFFLE)


def test_rows_that_are_out_by_one_warn():
    y = outcome("gaussian").set_axis([*IDS[1:], "extra"])
    stops_at_the_warning(lambda: HorseshoeRegression().fit(FRAME, y), "y")


def test_partitions_of_dask_frames_are_compared():
    y = outcome("gaussian")
    X, apart = dd.from_pandas(FRAME, 1, sort=False), dd.from_pandas(y.iloc[SHUFFLE], 1, sort=False)
    with pytest.raises(ValueError, match=r"y has X's rows in another order.*frame\.persist"):
        HorseshoeRegression().fit(X, apart)


def test_a_tall_xarray_on_dask_is_reduced():
    y, X = outcome("gaussian"), xr.DataArray(FRAME).chunk({"dim_0": 20})
    model = HorseshoeRegression(noise="normal", replicates="independent")
    expected = model.fit(FRAME, y).coef_
    assert_allclose(model.fit(X, xr.DataArray(y)).coef_, expected, atol=1e-8)
    assert model.feature_names_in_.tolist() == NAMES


@pytest.mark.parametrize("name", ["XtX", "Xty", "X_mean"])
def test_cross_products_in_another_order_are_refused(name):
    X, y = FRAME - FRAME.mean(), outcome("gaussian") - outcome("gaussian").mean()
    parts = {"XtX": X.T @ X, "Xty": X.T @ y, "X_mean": FRAME.mean()}
    assert HorseshoeRegression().fit_gram(**parts, yty=y @ y, n_samples=N).coef_[:3].all()
    with pytest.raises(ValueError, match=f"{name} has the labels of XtX's columns in another"):
        HorseshoeRegression().fit_gram(**parts | {name: parts[name][::-1]}, yty=y @ y, n_samples=N)


@pytest.mark.parametrize("name", ["z", "R", "n_samples"])
def test_summary_statistics_in_another_order_are_refused(name):
    parts = {"z": pd.Series(1.0, NAMES), "R": FRAME.corr(), "n_samples": pd.Series(90, NAMES)}
    with pytest.raises(ValueError, match=f"{name} has the labels of R's columns in another"):
        HorseshoeRegression().fit_summary(**parts | {name: parts[name][::-1]})


@pytest.mark.parametrize(
    ("labels", "name", "values"),
    [
        (NAMES, "penalty_factor", [0.0, 1, 1, 1, 1]),
        (NAMES, "unpenalized", [True, False, False, False, False]),
        (range(10, 15), "signs", [1, 0, 0, 0, 0]),
    ],
)
def test_parameters_in_another_order_are_refused(labels, name, values):
    X, y, given = FRAME.set_axis(labels, axis=1), outcome("gaussian"), pd.Series(values, labels)
    assert quick(hsreg.HorseshoeRegressionCV, **{name: given}).fit(X, y).coef_[0] > 0
    with pytest.raises(ValueError, match=f"{name} has the labels of X's columns in another"):
        quick(hsreg.HorseshoeRegressionCV, **{name: given[::-1]}).fit(X, y)


def test_repeated_column_names_fit_but_cannot_be_asked_for():
    X, y = FRAME.set_axis([*"abcdd"], axis=1), outcome("gaussian")
    assert_allclose(
        HorseshoeRegression().fit(X, y).predict(X),
        HorseshoeRegression().fit(CALLS, y).predict(CALLS),
    )
    with pytest.raises(ValueError, match="several columns of X have that name"):
        HorseshoeRegression(unpenalized=["d"]).fit(X, y)


def test_normal_means_and_the_solvers_compare_labels_too():
    y, shuffled = outcome("gaussian"), outcome("gaussian").iloc[SHUFFLE]
    stops_at_the_warning(lambda: hsreg.normal_means(y, shuffled.abs()), "sigma")
    stops_at_the_warning(lambda: hsreg.solvers.em(FRAME, shuffled, 1.0), "y")
