"""PLINK files and arrays of bytes, against the same numbers as floats."""

import pickle
import shutil
import subprocess
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

import hsreg
from hsreg import HorseshoeRegression, read_plink
from plink_files import make_calls, write_plink
from support import ESTIMATORS, assert_same_fit, estimate, family_of, fit, respond


@pytest.fixture
def stem(tmp_path):
    return tmp_path / "study"


@pytest.fixture
def study(stem):
    dense = write_plink(stem, make_calls())
    return read_plink(stem), dense, respond(dense - 1, "gaussian", np.random.default_rng(1))


def test_values_names_and_choices(stem):
    calls = make_calls()
    calls[:, 5] = np.nan
    dense, X = write_plink(stem, calls), read_plink(stem.with_suffix(".bed"))
    assert_allclose(np.asarray(X), dense)
    assert (X.columns[3], X.sample_ids[4], X.variants["position"][3]) == ("rs3", "s4", 4)
    rows, mask = [200, 3, 3, -1], np.arange(120) % 3 == 0
    assert_allclose(X[rows, mask], dense[rows][:, mask])
    assert_allclose(X[::-2][5:, 100:], dense[::-2][5:, 100:])
    assert_allclose(X[["s9", "s2"], ["rs4", "rs1"]], dense[np.ix_([9, 2], [4, 1])])
    assert_allclose(X[:, "rs2"], dense[:, 2])
    assert_allclose(X @ np.arange(120), dense @ np.arange(120))
    with pytest.raises(ValueError, match="No column is named 'rs999'"):
        X[:, ["rs999"]]
    with pytest.raises(ValueError, match="at least one row"):
        HorseshoeRegression().fit(X[:, []], dense[:, 0])


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="needs plink1.9")
def test_counts_are_those_that_plink_reports(stem):
    write_plink(stem, make_calls())
    options = ["--bfile", stem, "--keep-allele-order", "--recode", "A", "--memory", "64"]
    subprocess.run(["plink1.9", *options, "--out", stem], check=True, capture_output=True)
    table = pd.read_csv(stem.with_suffix(".raw"), sep=" ").iloc[:, 6:]
    assert_allclose(read_plink(stem), table.fillna(table.mean()))


def test_counts_are_those_that_bed_reader_reports(stem):
    write_plink(stem, make_calls())
    table = pd.DataFrame(open_bed(stem.with_suffix(".bed")).read(dtype="float64"))
    assert_allclose(read_plink(stem), table.fillna(table.mean()))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_fits_as_on_floats(study, kind):
    X, dense, _ = study
    y = respond(dense - 1, family_of(kind), np.random.default_rng(1))
    model, expected = fit(kind, X, y), fit(kind, dense, y)
    assert_same_fit(estimate(model), estimate(expected), kind)
    assert_array_equal(model.get_feature_names_out()[:3], ["rs0", "rs1", "rs2"])
    assert_allclose(model.score(X, y), expected.score(dense, y), rtol=0.05)


def test_classes_and_survival(study):
    X, dense, y = study
    times = np.column_stack([np.exp(-y / 2), np.arange(len(y)) % 5 > 0])
    for model, outcome in [
        (hsreg.HorseshoeClassifier(), np.digitize(y, np.quantile(y, [0.33, 0.66]))),
        (hsreg.HorseshoeCoxRegression(), times),
    ]:
        expected = model.fit(dense, outcome).coef_
        assert expected.any()
        assert_allclose(model.fit(X, outcome).coef_, expected, atol=1e-6)


@pytest.mark.parametrize("n_rows", [2400, 2100, 150])
def test_chosen_samples_with_covariates(stem, n_rows):
    rng = np.random.default_rng(2)
    dense, rows = write_plink(stem, make_calls(2400, 20)), rng.permutation(2400)[:n_rows]
    ages = pd.DataFrame({"age": rng.normal(50, 9, 2400)}, [f"s{i}" for i in range(2400)])
    y = respond(dense, "gaussian", rng) + ages.age.to_numpy() / 100
    X = read_plink(stem).with_covariates(ages[::-1])[rows, ::-1]
    dense = np.column_stack([dense, ages])[rows, ::-1]
    model = HorseshoeRegression(unpenalized=["age"]).fit(X, y[rows])
    expected = HorseshoeRegression(unpenalized=[0]).fit(dense, y[rows])
    assert_allclose(model.coef_, expected.coef_, atol=1e-7)
    assert_allclose(model.predict(X), expected.predict(dense))


def test_bad_covariates(study):
    X, _, y = study
    for table, message in [
        (y[1:], "202 rows"),
        (pd.DataFrame({"rs1": y}), "already has a column"),
        (pd.DataFrame({"age": y * np.nan}), "'age' holds NaN.*'s0'"),
        (pd.DataFrame({"age": [1.0]}, ["s0"]), "No row of the covariates is named 's1'"),
    ]:
        with pytest.raises(ValueError, match=message):
            X.with_covariates(table)


def test_scikit_learn_splits_and_transforms(study):
    X, dense, y = study
    steps = make_pipeline(HorseshoeRegression(probabilities=False), LinearRegression())
    assert_allclose(cross_val_predict(steps, X, y, cv=3), cross_val_predict(steps, dense, y, cv=3))


def test_it_pickles_by_path(stem, monkeypatch):
    dense = write_plink(stem, make_calls(1000, 600))
    monkeypatch.chdir(stem.parent)
    data = pickle.dumps(read_plink("study")[10:])
    monkeypatch.chdir("..")
    assert len(data) < stem.with_suffix(".bed").stat().st_size / 2
    assert_allclose(pickle.loads(data), dense[10:])


def test_new_files_must_have_the_fitted_variants_and_alleles(study, tmp_path):
    X, _, y = study
    model = pickle.loads(pickle.dumps(HorseshoeRegression().fit(X, y)))
    write_plink(tmp_path / "flipped", 2 - make_calls(), "G\tA")
    for new, message in [
        (X[:, 1:], "119 columns"),
        (X[:, ::-1], "'rs119', but was 'rs0'"),
        (read_plink(tmp_path / "flipped"), "other allele.*rs0"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(new)


def without_last_line(data):
    return b"".join(data.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda data: data[:-7], "truncated"),
        (".bed", lambda data: b"", "does not start"),
        (".bed", lambda data: b"chr1\t10\t20\n", "does not start"),
        (".bed", lambda data: data[:2] + b"\0" + data[3:], "sample-major"),
        (".bim", without_last_line, "should list 120 variants"),
        (".bim", lambda data: b"CHR SNP CM BP A1 A2\n" + data, "must be a position"),
        (".bim", lambda data: data.replace(b"\t", b","), "Line 1 .* 1 fields"),
        (".fam", without_last_line, "more than the 202 samples"),
        (".fam", lambda data: b"FID IID PAT MAT SEX PHENO\n" + data, "starts with a header"),
        (".fam", lambda data: data.replace(b"s1 ", b"s 1 "), "Line 2 .* 7 fields"),
        (".fam", lambda data: data * 2, "should list 201 to 204 samples"),
        (".fam", lambda data: data.replace(b"s1 ", b"\xe9 "), "Line 2 .* UTF-8"),
        (".fam", lambda data: b"\n", "empty"),
    ],
)
def test_damaged_files(stem, suffix, change, message):
    write_plink(stem, make_calls())
    path = stem.with_suffix(suffix)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        read_plink(stem)


def test_a_file_that_is_absent_or_cut_short_after_opening(study, stem):
    X, _, y = study
    stem.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01")
    with pytest.raises(ValueError, match="truncated"):
        HorseshoeRegression().fit(X, y)
    stem.with_suffix(".fam").unlink()
    with pytest.raises(FileNotFoundError, match=r"no .*study\.fam"):
        read_plink(stem)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_way_that_the_tables_were_saved_changes_nothing(study, stem, encoding):
    for path in (stem.with_suffix(".bim"), stem.with_suffix(".fam")):
        text = path.read_text().replace(" ", "\t\t").replace("\t", "  ", 50) + "\n \n"
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    X, again = study[0], read_plink(stem)
    assert_array_equal(again.sample_ids, X.sample_ids)
    assert pd.DataFrame(again.variants).equals(pd.DataFrame(X.variants))


def test_variants_without_names_of_their_own(stem):
    write_plink(stem, make_calls()[:, :5])
    lines = [f"1 {name} 0 {at} A G" for name, at in zip(".aabb", [1, 2, 3, 4, 4], strict=True)]
    stem.with_suffix(".bim").write_text("\n".join(lines))
    names = ["1:1:A:G", "a:1:2:A:G", "a:1:3:A:G", "b:1:4:A:G:4", "b:1:4:A:G:5"]
    assert read_plink(stem).columns.tolist() == names


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("dtype", "least"), [(np.int8, -128), (np.uint8, 253)])
def test_bytes_are_read_in_place(dtype, least, order):
    rng = np.random.default_rng(0)
    calls = rng.integers(0, 3, (301, 30_001), np.int8)
    X, y = np.array(calls + np.int16(least), dtype, order=order), respond(calls, "gaussian", rng)
    model = HorseshoeRegression(probabilities=False)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes
    assert_allclose(model.coef_, model.fit(X.astype(np.float32), y).coef_, atol=1e-8)
    assert_array_equal(model.get_support(indices=True), [0, 1, 2])
