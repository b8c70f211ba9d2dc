"""The table, against the textbook's regressions and against what is printed and exported."""

import pickle
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse

import hsreg
from hsreg import HorseshoeClassifier, HorseshoeRegression
from hsreg._report.numbers import format_estimate, format_ratio
from ordinary_cases import draw
from ordinary_fits import fit_case
from plink_files import write_plink
from released import DATA
from support import UNTUNED, family_of, make_data


def trial(seed=0, n=400):
    """Return a table in which each dose raises the yield over none, and the yield."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(3, size=n)
    table = pd.DataFrame(rng.normal(size=(n, 4)) * [10, 1, 1, 1], columns=list("abcd"))
    table["dose"] = pd.Categorical.from_codes(codes, ["none", "low", "high"])
    table["sex"] = rng.choice(["f", "m"], n)
    y = 0.1 * table["a"] + np.array([0, 1, 3])[codes] + (table["sex"] == "m") + rng.normal(size=n)
    return table, y


def rows_of(model, **options):
    return model.table(**options).to_pandas().set_index(["feature", "level"])


@pytest.mark.parametrize("role", [None, "unpenalized", "exposures"])
def test_levels_are_against_the_first_as_in_lm(role):
    X, y = trial()
    found = rows_of(HorseshoeRegression(**({role: ["dose"]} if role else {})).fit(X, y))
    expected = smf.ols("y ~ a + dose + sex", X.assign(y=y)).fit()
    assert len(found) == 7
    for row in [("a", ""), ("dose", "low"), ("dose", "high"), ("sex", "m")]:
        name = f"{row[0]}[T.{row[1]}]" if row[1] else row[0]
        wanted = [expected.params[name], *expected.conf_int().loc[name]]
        effects = found.loc[row, ["effect", "low", "high"]].astype(float)
        assert_allclose(effects, wanted, atol=0.5 * expected.bse[name])
    assert found.loc[("dose", "low"), "reference"] == "none"
    assert found.loc[("dose", "low"), "role"] == (role or "").removesuffix("s")


def test_classes_are_against_the_first_as_in_multinomial_regression():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 5))
    codes = (np.outer(X[:, 0], [0, 1, -0.5]) + rng.gumbel(size=(1500, 3))).argmax(axis=1)
    model = HorseshoeClassifier().fit(X, np.array(list("uvw"))[codes])
    found, expected = (
        model.table().to_pandas()[:2],
        sm.MNLogit(codes, sm.add_constant(X[:, 0])).fit(),
    )
    assert list(found["class"]) == ["v", "w"]
    assert_allclose(found["effect"], expected.params[1], atol=0.03)
    assert_allclose(
        found[["ratio_low", "ratio_high"]], np.exp(expected.conf_int()[:, 1]), rtol=0.05
    )
    assert_allclose(model.summary()["effect w"][0], found["effect"][1])


@pytest.mark.parametrize("kind", UNTUNED)
def test_it_has_every_feature_and_agrees_with_the_estimator(kind):
    model = kind().fit(*make_data(family_of(kind)))
    table = model.table(fdr=0.3).to_pandas()
    order = table["feature"].str[1:].astype(int)
    assert sorted(order) == list(range(model.n_features_in_))
    assert_array_equal(table["probability"], model.inclusion_probability_[order])
    assert_array_equal(table["probability_error"], model.diagnostics_.probability_error[order])
    assert_array_equal(table["claimed"], model.select(0.3)[order])
    assert table["probability"].is_monotonic_decreasing
    for number, found in enumerate(model.credible_sets(), 1):
        assert sorted(order[table["set"] == number]) == sorted(found.indices)
    assert table["effect"][table["probability"] < 1e-3].isna().all()
    assert table["effect"][table["probability"] > 0.5].notna().all()
    assert ("ratio" in table) == (kind is not HorseshoeRegression)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).table(fdr=0.3).to_pandas(), table)
    assert model.table().to_polars().shape == table.shape


@pytest.mark.parametrize("name", ["table_9", "table_16", "table_30"])
def test_intervals_given_inclusion_cover_and_seldom_hold_zero(name):
    covers, holds_zero = [], []
    for seed in range(20):
        table = fit_case(case := draw(name, seed)).table()
        truth = case.effects[[int(feature[1:]) for feature in table["feature"]]]
        low, high, truth = (
            v[table["claimed"] & (truth != 0)] for v in (table["low"], table["high"], truth)
        )
        covers.extend((low <= truth) & (truth <= high))
        holds_zero.extend((low <= 0) & (high >= 0))
    assert np.mean(covers) >= 0.9
    assert np.mean(holds_zero) < 0.05


@pytest.mark.parametrize("form", ["dense", "sparse", "tall", "no intercept", "weighted"])
def test_an_effect_per_sd_is_that_of_a_standardised_column(form):
    rng, n = np.random.default_rng(0), 3000 if form == "tall" else 200
    X = 1 + rng.normal(size=(n, 6)) * [5, 0.1, 1, 1, 1, 1]
    y = X[:, :3] @ [0.2, 10, 1] + rng.normal(size=n)
    weights = rng.integers(1, 4, n) if form == "weighted" else np.ones(n)
    options = {"fit_intercept": form != "no intercept", "replicates": "independent"}
    model = HorseshoeRegression(unpenalized=[1], **options)
    model.fit(sparse.csr_array(X) if form == "sparse" else X, y, weights)
    plain, scaled = (rows_of(model, per_sd=flag).loc[["x0", "x1", "x2"]] for flag in (False, True))
    sds = np.sqrt(np.diag(np.cov(X[:, :3].T, aweights=weights, ddof=0)))
    for name in ("effect", "low", "high"):
        assert_allclose(scaled[name], plain[name] * sds, rtol=0.01)


def test_a_level_has_no_sd():
    model = HorseshoeRegression().fit(*trial())
    assert_frame_equal(
        *(rows_of(model, per_sd=flag).loc[["dose", "sex"]] for flag in (False, True))
    )


def test_variants_have_their_position_and_alleles(tmp_path):
    rng = np.random.default_rng(0)
    calls = write_plink(tmp_path / "study", rng.binomial(2, 0.3, (200, 12)))
    X = hsreg.read_plink(tmp_path / "study")
    model = HorseshoeRegression().fit(X, calls[:, 7] + rng.normal(size=200))
    first = pickle.loads(pickle.dumps(model)).table().to_pandas().iloc[0]
    columns = ["feature", "chromosome", "position", "counted_allele", "other_allele"]
    assert list(first[columns]) == ["rs7", "1", 8, "A", "G"]
    assert "copy of the counted allele" in " ".join(str(model.summary()).split())


def test_a_curved_feature_has_no_single_effect():
    X, y = make_data()
    model = HorseshoeRegression(curves=[5]).fit(X, y + 2 * X[:, 5] ** 2 + X[:, 5])
    row = rows_of(model).loc[("x5", "")]
    assert row["curve_probability"] > 0.9
    assert np.isnan(row["effect"])
    assert "falls, rises" in str(model.summary())


def test_what_is_printed_is_what_is_exported():
    X, y = trial()
    model = HorseshoeClassifier().fit(X, y > y.median())
    summary, table = model.summary(fdr=0.2, level=0.9), rows_of(model, fdr=0.2, level=0.9)
    frame = summary.to_pandas().set_index("feature")
    assert "90% interval" in str(summary)
    assert "rate of 0.2" in str(summary)
    for label, row in [("a", ("a", "")), ("dose=high", ("dose", "high")), ("sex=m", ("sex", "m"))]:
        line = next(each for each in str(summary).splitlines() if each.startswith(f"{label} "))
        names = ["effect", "low", "high", "ratio", "ratio_low", "ratio_high"]
        printed = re.findall(r"(?<![\w=])-?\d[\d,]*\.?\d*", line)[: len(names)]
        for name, text in zip(names, printed, strict=True):
            step = 10.0 ** -len(text.partition(".")[2])
            value = table.loc[row, name]
            assert float(text.replace(",", "")) == pytest.approx(value, abs=step / 2, rel=0.05)
            assert frame.loc[label, name] == value
    assert np.isnan(frame.loc["dose=none", "effect"])
    assert str(summary).count("given that") == 1


def test_the_likeliest_rows_are_printed_when_nothing_is_claimed():
    rng = np.random.default_rng(0)
    model = HorseshoeRegression().fit(rng.normal(size=(100, 30)), rng.normal(size=100))
    assert not model.select().any()
    printed = re.findall(r"^x\d+", str(model.summary()), re.M)
    assert printed == list(model.table()["feature"][:5])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(24.6789, 0.15, "24.7"), (24.6789, 0.02, "24.68"), (-0.004, 0.03, "0.00"),
     (123456.0, 300, "123,500"), (1.234e-9, 2e-11, "1.23e-09"), (np.nan, 1, "-"), (0.0, 0.0, "0")],
)  # fmt: skip
def test_digits_stop_at_the_monte_carlo_error(value, error, text):
    assert format_estimate(value, error) == text


def test_a_ratio_near_one_keeps_the_digits_that_tell_it_from_one():
    assert format_ratio(0.00277, 5e-5) == "1.0028"
    assert format_ratio(1.57, 0.03) == "4.8"


def test_html_holds_a_table_in_which_names_stay_text():
    class Reader(HTMLParser):
        def handle_starttag(self, tag, attrs):
            tags.append(tag)

        def handle_data(self, data):
            texts.append(data)

    X, y = trial()
    name = "<script>alert('a & b')</script> $x$"
    model = HorseshoeRegression().fit(X.rename(columns={"a": name}), y)
    for shown in (model.summary(), model.table()):
        tags, texts = [], []
        Reader().feed(shown._repr_html_())
        assert "table" in tags
        assert "script" not in tags
        assert name in texts


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0", "0.4.0"])
def test_a_stored_fit_gives_the_columns_that_it_can(release):
    entries = pickle.loads((DATA / f"release-{release}.pickle").read_bytes())["fitted"]
    models = [e["model"] for e in entries if hasattr(e["model"], "inclusion_probability_")]
    assert models
    for model in models:
        table = model.table()
        assert sorted(table["probability"]) == sorted(
            model.inclusion_probability_.repeat(len(table["feature"]) // 8)
        )
        assert ("effect" in table) == (release != "0.2.0")
        assert "p_alone" not in table
        assert model.methods().startswith("Features were selected")
        with pytest.raises(ValueError, match="Fit again"):
            model.table(per_sd=True)


def test_without_probabilities_it_says_what_to_do():
    with pytest.raises(ValueError, match="probabilities=True"):
        HorseshoeRegression(probabilities=False).fit(*make_data()).table()


@pytest.mark.parametrize("name", ["table_9", "table_16", "rare_outcome"])
def test_coef_holds_every_feature_that_is_likelier_than_not(name):
    for seed in range(10):
        model = fit_case(draw(name, seed))
        assert model.coef_.ravel()[model.inclusion_probability_ > 0.5].all()


def test_a_summary_with_claims_never_says_that_it_has_none():
    n_with_looser_claims = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(100, 10))
        model = HorseshoeRegression().fit(X, 0.3 * X[:, 0] + rng.normal(size=100))
        says_none = re.search("too little evidence|stands out", str(model.summary(fdr=0.45)))
        assert bool(says_none) != model.select(fdr=0.45).any()
        n_with_looser_claims += model.select(fdr=0.45).any() and not model.select().any()
    assert n_with_looser_claims
