"""File sets as other programs write them, and predictions from a second one."""

import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from hsreg import HorseshoeRegression, HorseshoeRegressionCV, read_plink
from plink_files import make_calls, write_plink
from support import BAYESIAN, fit, respond

CALLS = make_calls()


def file_of(stem, calls=CALLS, alleles="A\tG", line=None):
    write_plink(stem, calls, alleles)
    if line is not None:
        stem.with_suffix(".bim").write_text("".join(line.format(j=j + 1) for j in range(120)))
    return read_plink(stem)


def fitted(X):
    y = respond(np.asarray(X), "gaussian", np.random.default_rng(1))
    return pickle.loads(pickle.dumps(HorseshoeRegression(probabilities=False).fit(X, y)))


@pytest.mark.parametrize("alleles", ["a g", "T C", "1 3", "4 2", "A 0"])
def test_the_same_alleles_in_another_spelling_predict_the_same(tmp_path, alleles):
    X = file_of(tmp_path / "first")
    model = fitted(X)
    assert_allclose(model.predict(file_of(tmp_path / "second", CALLS, alleles)), model.predict(X))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        *[("A G", pair, "counts the other allele") for pair in ("C T", "g a", "3 1", "0 A")],
        ("A T", "T A", "counts the other allele"),
        ("A G", "C G", "other alleles .*: C/G at the first, for A/G"),
        ("A G", "A C", "other alleles"),
        ("AT A", "ATT A", "other alleles"),
    ],
)
def test_alleles_that_differ_are_refused(tmp_path, first, second, message):
    model = fitted(file_of(tmp_path / "first", CALLS, first))
    with pytest.raises(ValueError, match=message):
        model.predict(file_of(tmp_path / "second", CALLS, second))


def test_a_fit_that_stored_one_allele_still_refuses_a_swap(tmp_path):
    X = file_of(tmp_path / "first")
    state = fitted(X).__getstate__()
    del state["records"]["_encoding"]["other_alleles"]
    (model := HorseshoeRegression()).__setstate__(state)
    assert_allclose(model.predict(file_of(tmp_path / "same", CALLS, "t c")), model.predict(X))
    with pytest.raises(ValueError, match="counts the other allele"):
        model.predict(file_of(tmp_path / "second", CALLS, "C T"))


def test_variants_without_names_are_matched_whichever_allele_comes_first(tmp_path):
    X = file_of(tmp_path / "first", line="1 . 0 {j} A G\n")
    model, new = fitted(X), file_of(tmp_path / "second", 2 - CALLS, line="1 . 0 {j} G A\n")
    assert (X.columns[0], new.columns[0]) == ("1:1:A:G", "1:1:G:A")
    assert_allclose(model.predict(new[:, ::-1][:, model.feature_names_in_]), model.predict(X))
    assert_allclose(model.transform(new), model.transform(X))


@pytest.mark.parametrize("line", ["1 rs{j} {j} A G\n", "1 rs{j} 0 {j} A G 0.3 typed\n"])
def test_tables_with_fewer_or_more_fields(tmp_path, line):
    file_of(tmp_path / "study", line=line)
    fam = tmp_path / "study.fam"
    fam.write_text(fam.read_text().replace("\n", " 1.5 NA\n"))
    X = read_plink(fam)
    assert [values[4] for values in X.variants.values()] == ["rs5", "1", "A", "G", 5]
    assert X.sample_ids[4] == "s4"


def test_a_last_sample_that_looks_like_padding_is_read(tmp_path):
    calls = np.vstack([np.nan_to_num(CALLS), np.full(120, 2)])
    with pytest.warns(UserWarning, match="a line too many"):
        assert_array_equal(file_of(tmp_path / "study", calls), calls)


@pytest.mark.parametrize(
    ("name", "option"), [("study.pgen", "--pfile"), ("study", "--pfile"), ("a.vcf.gz", "--vcf")]
)
def test_other_formats_get_the_command_that_converts_them(tmp_path, name, option):
    (tmp_path / "study.pgen").touch()
    with pytest.raises(FileNotFoundError, match=f"plink2 {option} .* --make-bed"):
        read_plink(tmp_path / name)


@pytest.mark.parametrize(
    ("first", "second"), [("AT A", "AT T"), ("A AT", "T AT"), ("AC A", "GT T"), ("A AT", "T 0")]
)
def test_an_indel_has_no_other_strand(tmp_path, first, second):
    model = fitted(file_of(tmp_path / "first", CALLS, first))
    with pytest.raises(ValueError, match="other alleles"):
        model.predict(file_of(tmp_path / "second", CALLS, second))


@pytest.mark.parametrize("n_samples", [1, 3])
@pytest.mark.parametrize("kind", [HorseshoeRegression, HorseshoeRegressionCV, BAYESIAN[0]])
def test_a_missing_call_in_a_new_file_gets_the_training_mean(tmp_path, kind, n_samples):
    X = file_of(tmp_path / "first")
    y = respond(np.asarray(X), "gaussian", np.random.default_rng(1))
    model, calls = pickle.loads(pickle.dumps(fit(kind, X, y))), CALLS[:n_samples].copy()
    calls[0, :2] = np.nan
    filled = np.where(np.isnan(calls), np.nanmean(CALLS, axis=0), calls)
    new = file_of(tmp_path / "second", calls)
    assert_allclose(model.predict(new), filled @ model.coef_ + model.intercept_)
    assert_allclose(model.transform(new), filled[:, model.get_support()])


def test_a_fit_on_an_array_fills_a_missing_call_or_warns(tmp_path):
    dense, calls = np.asarray(file_of(tmp_path / "first")), np.nan_to_num(CALLS[:1])
    y = respond(dense, "gaussian", np.random.default_rng(1))
    calls[0, 0] = np.nan
    new, model = file_of(tmp_path / "second", calls), HorseshoeRegression(probabilities=False)
    with pytest.warns(UserWarning, match="No sample has a call at rs0, and the fit kept no means"):
        model.fit(dense, y).predict(new)
    model.set_params(missing="impute").fit(dense, y)
    calls[0, 0] = dense[:, 0].mean()
    assert_allclose(model.predict(new), model.predict(calls))


def test_a_position_below_zero_leaves_its_variant_out(tmp_path):
    dense, bim = write_plink(tmp_path / "study", CALLS), tmp_path / "study.bim"
    bim.write_text(bim.read_text().replace("rs1\t0\t2\t", "rs2\t0\t-2\t"))
    X = read_plink(bim)
    assert X.columns[:3].tolist() == ["rs0", "rs2", "rs3"]
    assert_allclose(X, np.delete(dense, 1, axis=1))
    y = respond(dense, "gaussian", np.random.default_rng(1))
    model = HorseshoeRegression(probabilities=False)
    assert_allclose(model.fit(X, y).coef_, model.fit(np.delete(dense, 1, axis=1), y).coef_)
    with pytest.raises(ValueError, match="Every position"):
        file_of(tmp_path / "none", line="1 rs{j} 0 -{j} A G\n")


@pytest.mark.parametrize("is_read_again", [False, True])
def test_a_cached_pipeline_sees_a_rewritten_bed(tmp_path, is_read_again):
    X, bed = file_of(tmp_path / "study"), tmp_path / "study.bed"
    y = respond(np.asarray(X), "gaussian", np.random.default_rng(1))
    pipeline = make_pipeline(
        HorseshoeRegression(probabilities=False), LinearRegression(), memory=str(tmp_path / "cache")
    )
    assert pipeline.fit(X, y)[0].get_support(indices=True).tolist() == [0, 1, 2]
    dense, before = write_plink(tmp_path / "other", CALLS[:, ::-1]), bed.stat()
    bed.write_bytes((tmp_path / "other.bed").read_bytes())
    if os.name == "posix":  # as cp -p and rsync do
        os.utime(bed, ns=(before.st_atime_ns, before.st_mtime_ns))
    X = read_plink(bed) if is_read_again else X
    assert pipeline.fit(X, y)[0].get_support(indices=True).tolist() == [117, 118, 119]
    assert_allclose(X, dense)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1\trs{j}\t0\t136 419 {j}\tA\tG\n", "419 where an allele belongs"),
        ("1\trs {j}\t0\t10{j}\tA\tG\n", "101 where an allele belongs"),
        ("1\trs{j}\t0\t10{j}\tA\t\n", "101 where an allele belongs"),
        ("1\trs{j}\t0\tNaN\tA\tG\n", "must be a position"),
    ],
)
def test_a_bim_whose_fields_have_moved_is_refused(tmp_path, line, message):
    with pytest.raises(ValueError, match=message):
        file_of(tmp_path / "study", line=line)


def test_numbers_as_a_spreadsheet_writes_them(tmp_path):
    X = file_of(tmp_path / "floats", line="10.0 rs{j} 0 {j}.0 A G\n")
    assert set(X.variants["chromosome"]) == {"10"}
    assert_array_equal(X.variants["position"], np.arange(1, 121))
    with pytest.raises(ValueError, match=r"position 1\.500, which may have a thousands separator"):
        file_of(tmp_path / "dotted", line="1 rs{j} 0 {j}.500 A G\n")
