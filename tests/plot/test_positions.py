"""A PLINK fit's probabilities are drawn along the genome."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import hsreg
from plink_files import make_calls, write_plink

POSITIONS = 5_000_000 + 100 * np.arange(60) ** 2


def locus(folder, chromosomes, positions=POSITIONS, n_copies=1, covariates=None, **parameters):
    """Return a fit in which variant 20 acts and has so many copies, and its figure's points."""
    calls, rng = make_calls(p=60), np.random.default_rng(1)
    calls[:, 20 : 20 + n_copies] = calls[:, [20]]
    y = 2 * write_plink(folder / "g", calls)[:, 20] + rng.normal(size=len(calls))
    rows = enumerate(zip(np.resize(chromosomes, 60), positions, strict=True))
    (folder / "g.bim").write_text("".join(f"{c} rs{j} 0 {at} A G\n" for j, (c, at) in rows))
    X = hsreg.read_plink(folder / "g")
    if covariates:
        X = X.with_covariates(pd.DataFrame({name: rng.normal(size=len(y)) for name in covariates}))
    model = hsreg.HorseshoeRegression(**parameters).fit(X, y)
    ax = hsreg.plot.inclusion(model, Figure().subplots())
    ax.figure.draw_without_rendering()
    points = np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    return model, ax, points[points[:, 0].argsort()]


def test_a_low_peak_fills_the_axis_and_its_set_is_named_by_its_lead(tmp_path):
    model, ax, points = locus(tmp_path, ["7"], n_copies=20, covariates=["age"], unpenalized=["age"])
    assert_array_equal(points.T, [POSITIONS, model.inclusion_probability_[:60]])
    assert points[:, 1].max() < ax.get_ylim()[1] < 1.5 * points[:, 1].max() < 0.2
    assert ax.get_xlabel() == "position on chromosome 7 (Mb)"
    assert_allclose([1e6 * float(t.get_text()) for t in ax.get_xticklabels()], ax.get_xticks())
    lead = f"rs{model.inclusion_probability_[:60].argmax()}"
    assert ax.get_legend().get_texts()[0].get_text().startswith(f"{lead} and ")
    assert [text.get_text() for text in ax.texts] == [lead]


def test_chromosomes_lie_end_to_end_and_then_the_covariates(tmp_path):
    model, ax, points = locus(tmp_path, ["X", "10", "2"], covariates=["age"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "10", "X"]
    assert_array_equal(points[:, 1], model.inclusion_probability_[np.r_[2:60:3, 1:60:3, :60:3, 60]])
    assert_allclose(np.diff(points[:20, 0]), np.diff(POSITIONS[2::3]))


def test_variants_without_positions_are_drawn_by_number(tmp_path):
    _, ax, points = locus(tmp_path, ["0"], positions=0 * POSITIONS)
    assert ax.get_xlabel() == "column"
    assert_array_equal(points[:, 0], np.arange(60))
