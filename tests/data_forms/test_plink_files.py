"""File sets as other programs write them, and predictions from a second one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hsreg import HorseshoeRegression, read_plink
from plink_files import make_calls, write_plink
from support import respond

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
    del state["encoding"]["other_alleles"]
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
