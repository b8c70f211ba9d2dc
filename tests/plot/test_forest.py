"""The forest plot draws the table's numbers, for the rows that the summary prints."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import hsreg
from hsreg import plot
from support import make_data


def drawn(model, **options):
    ax = plot.coefficients(model, ax=Figure().subplots(), **options)
    ax.figure.draw_without_rendering()  # This fails on text that is taken for mathematics.
    return ax


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def row_of(ax, label, below=0):
    """Return the marks, the intervals and the text on a label's line, or so many lines below."""
    height = ax.get_yticks()[labels(ax).index(label)] + below
    marks = [line for line in ax.lines[1:] if height in line.get_ydata()]
    segments = [each.get_segments()[0] for each in ax.collections]
    intervals = [segment[:, 0] for segment in segments if segment[0, 1] == height]
    return marks, intervals, [text.get_text() for text in ax.texts if text.xy[1] == height]


@pytest.mark.parametrize("per_sd", [False, True])
@pytest.mark.parametrize(
    ("kind", "family", "columns"),
    [
        (hsreg.HorseshoeRegression, "gaussian", ["effect", "low", "high"]),
        (hsreg.HorseshoeClassifier, "binomial", ["ratio", "ratio_low", "ratio_high"]),
        (hsreg.HorseshoePoissonRegression, "poisson", ["ratio", "ratio_low", "ratio_high"]),
        (hsreg.HorseshoeCoxRegression, "cox", ["ratio", "ratio_low", "ratio_high"]),
    ],
)
def test_rows_are_the_summarys_and_numbers_the_tables(kind, family, columns, per_sd):
    X, y = make_data(family, p=8)
    model = kind(unpenalized=[7]).fit(X * np.geomspace(0.1, 100, 8), y)
    ax, table = drawn(model, level=0.8, per_sd=per_sd), model.table(0.8, per_sd=per_sd).to_pandas()
    lines = [line.split() for line in str(model.summary(level=0.8)).splitlines() if line]
    printed = [words[0] for words in lines if words[0] in set(table.feature)]
    assert len(printed) >= 3
    assert [label.split()[0] for label in labels(ax)] == printed
    for label, (_, row) in zip(labels(ax), table.iterrows(), strict=False):
        (mark,), (interval,), texts = row_of(ax, label)
        assert_allclose([*mark.get_xdata(), *interval], row[columns].astype(float))
        assert (mark.get_markerfacecolor() != "white") == row.claimed
        assert row.role == "unpenalized" or float(texts[0]) == pytest.approx(
            row.probability, abs=0.05
        )
    has_ratios = columns[0] == "ratio"
    assert (ax.get_xscale(), ax.lines[0].get_xdata()[0]) == (
        ["linear", "log"][has_ratios],
        has_ratios,
    )


@pytest.mark.parametrize("unit", [1e-4, 0.05, 0.5, 3, 1e4])
def test_a_ratio_axis_has_a_few_true_ticks_and_one_among_them(unit):
    X, y = make_data("binomial", p=4)
    ax = drawn(hsreg.HorseshoeClassifier().fit(unit * X, y))
    written = [float(label.get_text().replace(",", "")) for label in ax.get_xticklabels()]
    assert_allclose(written, ax.get_xticks())
    assert 1 in written
    assert 3 <= len(written) <= 8


def test_levels_and_classes_are_against_the_first():
    X, y = make_data(p=4)
    frame = pd.DataFrame(X, columns=list("abcd")).assign(site=["east", r"$\no$", "west"] * 50)
    classes = np.array(["_low", "mid", "top"])[np.digitize(y + 4 * (frame.site == "east"), [1, 4])]
    model = hsreg.HorseshoeClassifier().fit(frame, classes)
    ax, table = drawn(model), model.table().to_pandas()
    marks = [row_of(ax, r"site=west vs \$\no\$", below)[0][0] for below in range(2)]
    assert_allclose([mark.get_xdata()[0] for mark in marks], table.ratio[table.level == "west"])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mid", "top"]
    assert [m.get_color() for m in marks] == [k.get_color() for k in ax.get_legend().get_lines()]
    assert "against class _low" in ax.get_xlabel()


def test_a_curve_has_no_slope_and_many_levels_one_row_unless_they_are_an_exposures():
    rng = np.random.default_rng(0)
    x, codes = rng.normal(size=300), rng.integers(9, size=(2, 300))
    frame = pd.DataFrame(
        {"x": x, "town": pd.Categorical(codes[0]), "arm": pd.Categorical(codes[1])}
    )
    y = x**2 + codes[0] + rng.normal(size=300)
    ax = drawn(hsreg.HorseshoeRegression(curves=True, exposures=["arm"]).fit(frame, y))
    assert row_of(ax, "x (curved)") == ([], [], ["1.00", "curved: falls, rises"])
    (ticks,), _, _ = row_of(ax, "town (8 levels vs 0)")
    assert_allclose(ticks.get_xdata(), np.arange(1, 9), atol=0.8)
    assert all(len(row_of(ax, f"arm={k} vs 0")[1]) == 1 for k in range(1, 9))


def test_a_feature_that_the_chains_hardly_held_has_no_dot():
    rng = np.random.default_rng(0)
    model = hsreg.HorseshoeRegression().fit(rng.normal(size=(60, 2000)), rng.normal(size=60))
    ax, table = drawn(model), model.table().to_pandas()[:5]
    assert table.effect.isna().any()
    for row in table.itertuples():
        marks, intervals, _ = row_of(ax, row.feature)
        assert len(marks) == len(intervals) == np.isfinite(row.effect)


def test_options_are_checked_and_a_cut_is_told():
    X, y = make_data(p=8)
    model = hsreg.HorseshoeRegression().fit(X, y)
    ax = plot.coefficients(model, max_features=2)
    assert len(labels(ax)) == 2
    assert "not shown" in ax.get_title()
    with pytest.raises(ValueError, match="fdr"):
        plot.coefficients(model, fdr=2)
    submodel = hsreg.Submodel(model, size=2).fit(X, y)
    assert drawn(submodel).get_xlabel() == "coefficient"
    with pytest.raises(ValueError, match="per_sd needs"):
        plot.coefficients(submodel, per_sd=True)
