import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sksurv.datasets import load_gbsg2
from sksurv.nonparametric import kaplan_meier_estimator

import hsreg
from hsreg import plot
from support import fit, make_data

matplotlib.use("Agg")
NAMES = [r"$\notacommand$", "_hidden", "a_b"]
SHOWN = {name.replace("$", r"\$") for name in NAMES}


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()  # fails on text that is taken for mathematics


def named_fit(kind, p=40):
    X, y = make_data(p=p)
    return fit(kind, pd.DataFrame(X, columns=NAMES + [f"g{j}" for j in range(3, p)]), y)


def texts(items):
    return [item.get_text() for item in items]


def test_coefficients_stay_few_among_many_columns(ax):
    model = named_fit(hsreg.HorseshoeRegressionCV, 10_000)
    assert plot.coefficients(model, max_features=3, ax=ax) is ax
    assert set(texts(ax.get_yticklabels())) == SHOWN
    assert_allclose(np.sort(ax.collections[0].get_offsets()[:, 0]), np.sort(model.coef_[:3]))


def test_intervals_are_the_credible_ones(ax):
    model = named_fit(hsreg.BayesianHorseshoeRegression)
    first = plot.coefficients(model, level=0.8, ax=ax).collections[0].get_segments()[0][:, 0]
    assert_allclose(first, model.credible_interval(0.8)[np.abs(model.coef_).argmax()])


def test_path_names_features_as_typed(ax):
    plot.path(named_fit(hsreg.HorseshoeRegressionCV), max_features=3, ax=ax)
    assert set(texts(ax.get_legend().get_texts())) == SHOWN


def test_cv_curve(ax):
    model = named_fit(hsreg.HorseshoeRegressionCV)
    assert_allclose(plot.cv_curve(model, ax=ax).lines[0].get_ydata(), model.cv_mean_[:, 0])


def test_modes(ax):
    model = named_fit(hsreg.HorseshoeRegression)
    marks = plot.modes(model, ax=ax).collections[0].get_offsets()
    assert len(marks) == sum(len(mode.support) for mode in model.modes_)
    with pytest.raises(TypeError, match="cross-validated"):
        plot.path(model)


def test_trace(ax):
    model = named_fit(hsreg.BayesianHorseshoeRegression)
    assert_allclose(
        plot.trace(model, NAMES[0], ax=ax).lines[1].get_ydata(), model.draws_["coef"][1, :, 0]
    )
    with pytest.raises(ValueError, match="parameter names 'nope'"):
        plot.trace(model, "nope")


def test_prior_figures_on_new_axes():
    t, density = plot.densities().lines[1].get_data()
    assert_allclose(density, hsreg.prior.density(t))
    assert_allclose(plot.penalties().lines[1].get_ydata(), hsreg.prior.penalty(t))
    y, mean = plot.shrinkage(tau=0.5).lines[1].get_data()
    assert_allclose(mean, hsreg.normal_means(y, tau=0.5).mean)


def test_prior_figures_show_any_prior():
    priors = ["horseshoe+", hsreg.prior.EpsilonFamily(0.5)]
    ax = plot.densities(0.5, prior=priors)
    assert texts(ax.get_legend().get_texts()) == ["horseshoe+", "EpsilonFamily(epsilon=0.5)"]
    for line, each in zip(ax.lines, priors, strict=True):
        t, density = line.get_data()
        assert_allclose(density, hsreg.prior.density(t, 0.5, prior=each))
    t, penalty = plot.penalties(prior="horseshoe").lines[0].get_data()
    assert_allclose(penalty, -np.log(hsreg.prior.horseshoe_density(t)), atol=1e-8)
    y, mean = plot.shrinkage(tau=0.5, prior=priors[1]).lines[1].get_data()
    assert_allclose(mean, hsreg.normal_means(y, tau=0.5, prior=priors[1]).mean)


def test_comparison(ax):
    methods = {NAMES[0]: hsreg.HorseshoeRegression(), "broken": hsreg.HorseshoeRegression(tol=-1)}
    table = hsreg.r.compare(*make_data(), methods=methods)
    assert_allclose(plot.comparison(table, ax=ax).lines[0].get_xdata()[0], table["error"][0])
    assert "did not run" in texts(ax.get_yticklabels())[1]


def test_inclusion_shows_every_column_and_colours_the_sets(ax):
    X, y = make_data(p=60)
    X[:, 9] = X[:, 0]
    frame = pd.DataFrame(X, columns=NAMES + [f"g{j}" for j in range(3, 60)])
    model = hsreg.HorseshoeRegression(unpenalized="g5").fit(frame, y)
    lines = plot.inclusion(model, ax).lines
    points = np.vstack([line.get_xydata() for line in lines])
    assert_allclose(points[points[:, 0].argsort(), 1], model.inclusion_probability_)
    assert sorted(sorted(line.get_xdata()) for line in lines[:3]) == [[0, 9], [1], [2]]
    assert len({line.get_color() for line in lines}) == len(lines)
    assert "_hidden" in texts(ax.get_legend().get_texts())
    with pytest.raises(ValueError, match="probabilities=True"):
        plot.inclusion(model.set_params(probabilities=False).fit(frame, y))


def test_survival_curves_are_scikit_survivals(ax):
    X, y = load_gbsg2()
    model = hsreg.HorseshoeCoxRegression(probabilities=False).fit(X, y)
    curves = plot.survival(model, X, y, 2, ax).lines[::2]
    risk = model.predict(X)
    is_high = stats.rankdata(risk) - 0.5 >= len(risk) / 2
    for curve, rows in zip(curves, (y[~is_high], y[is_high]), strict=True):
        expected = kaplan_meier_estimator(rows["cens"], rows["time"])
        assert_allclose(curve.get_xydata()[1:].T, expected)
    with pytest.raises(TypeError, match="Cox"):
        plot.survival(named_fit(hsreg.HorseshoeRegression), X, y)


@pytest.mark.parametrize("average", [False, True])
def test_classes_and_levels_without_probabilities(ax, average):
    X, y = make_data(p=4)
    frame = pd.DataFrame(X, columns=list("abcd")).assign(site=["east", "north", "west"] * 50)
    labels = np.digitize(y + 4 * (frame.site == "east"), [1, 4])
    model = hsreg.HorseshoeClassifier(average=average, probabilities=False).fit(frame, labels)
    plot.coefficients(model, ax=ax)
    row = texts(ax.get_yticklabels()).index("site=east")
    assert_allclose([line.get_xdata()[row] for line in ax.lines[1:]], model.coef_[:, 4])
    assert "site" in texts(plot.modes(model, ax=Figure().subplots()).get_yticklabels())
