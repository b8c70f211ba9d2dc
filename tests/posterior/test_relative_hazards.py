"""Intervals for a hazard against a reference row."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

from hsreg import HorseshoeCoxRegression, HorseshoeRegression, Submodel


def study(n=600):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    X["site"] = rng.choice(list("uvw"), n, p=[0.5, 0.3, 0.2])
    eta = X.a - X.b + X.site.map({"u": 0, "v": 1, "w": 2.5})
    return X, np.c_[rng.exponential(np.exp(-eta)), rng.random(n) < 0.8]


def assert_is_the_textbooks(bounds, X, y, reference):
    """`reference` makes a row from the design, whose levels are measured from the first."""
    design = pd.get_dummies(X, drop_first=True, dtype=float).to_numpy()
    fit = sm.PHReg(y[:, 0], design, y[:, 1]).fit()
    contrasts = (design - reference(design))[1:20]
    sds = np.sqrt(((contrasts @ fit.cov_params()) * contrasts).sum(axis=1))
    logs = np.log(bounds[1:20])
    assert (np.abs(logs.mean(axis=1) - contrasts @ fit.params) < 0.7 * sds).all()
    assert_allclose(np.ptp(logs, axis=1), 2 * 1.96 * sds, rtol=0.25)


@pytest.mark.parametrize("options", [{}, {"unpenalized": ["site"]}, {"exposures": ["site"]}])
def test_a_text_column_is_measured_from_its_average_level(options):
    X, y = study()
    bounds = HorseshoeCoxRegression(**options).fit(X, y).predict_interval(X)
    assert_is_the_textbooks(bounds, X, y, lambda design: design.mean(axis=0) * [0, 0, 1, 1])


@pytest.mark.parametrize("background", ["auto", False])
@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: Submodel(model, size=3)])
def test_a_reference_gives_the_interval_of_a_contrast(wrap, background):
    X, y = study()
    X["a"] += 2000
    model = pickle.loads(
        pickle.dumps(wrap(HorseshoeCoxRegression(background=background)).fit(X, y))
    )
    with pytest.warns(UserWarning, match='far from the data in a\\. .* reference="mean"'):
        model.predict_interval(X)
    with warnings.catch_warnings(action="error"):
        of_mean, of_row = (model.predict_interval(X, reference=r) for r in ("mean", X[:1]))
        assert_allclose(model.predict_interval(X, reference=X.iloc[0]), of_row)
        polars_row = pl.DataFrame(X[:1].to_dict("list"))
        assert_allclose(model.predict_interval(X, reference=polars_row), of_row)
    assert_is_the_textbooks(of_mean, X, y, lambda design: design.mean(axis=0))
    assert_is_the_textbooks(of_row, X, y, lambda design: design[0])


@pytest.mark.parametrize("wrap", [lambda model: model, Submodel])
def test_a_reference_follows_a_curve(wrap):
    rng = np.random.default_rng(0)
    X, weights = rng.uniform(-2, 2, (600, 2)), rng.uniform(0.5, 2, 600)
    y = np.c_[rng.exponential(np.exp(-X[:, 0] - X[:, 0] ** 2)), np.ones(600)]
    model = wrap(HorseshoeCoxRegression(curves=True, average=True)).fit(X, y, weights)
    logs = np.log(model.predict_interval([[0, 0], [1.5, 0]], 0.99, reference=[-1.5, 0]))
    assert ((logs[:, 0] < [-0.75, 3]) & (logs[:, 1] > [-0.75, 3])).all()
    assert np.ptp(logs, axis=1).max() < 1.5
    centres = np.log(model.predict_interval(X, reference="mean")).mean(axis=1)
    assert weights @ centres == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("background", ["auto", False])
def test_a_submodel_is_not_moved_by_the_mean_of_a_column_that_it_lacks(background):
    X, y = study()
    X = sparse.csr_array(X[["a", "b"]].to_numpy() + 3)
    model = Submodel(HorseshoeCoxRegression(background=background), size=1).fit(X, y)
    # Mixing with a ridge changes the one slope of the predictions, and not that of the intervals.
    ratios = np.log(model.predict_interval(X)).mean(axis=1) / model.predict(X)
    assert_allclose(ratios, ratios[0] if background else 1)
    assert ratios[0] == pytest.approx(1, abs=0.05)
    assert_allclose(np.log(model.predict_interval(X[:1], reference=X[0])).mean(), 0, atol=1e-9)


def test_a_bad_reference_is_refused():
    X, y = study(100)
    model = HorseshoeCoxRegression(effort=0.1).fit(X, y)
    refusals = [(X[:2], "has 2 rows"), ("median", "'mean'"), (0, "one row of X")]
    for reference, message in [*refusals, (X[:1].assign(a=np.nan), "NaN")]:
        with pytest.raises(ValueError, match=message):
            model.predict_interval(X, reference=reference)
    with pytest.raises(TypeError, match="takes no reference"):
        Submodel(HorseshoeRegression(effort=0.1)).fit(X, X.a).predict_interval(X, reference="mean")
