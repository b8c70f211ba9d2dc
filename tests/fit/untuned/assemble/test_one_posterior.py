"""Each number that a fit reports has one value, whichever way it is read."""

import dataclasses

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import hsreg
from hsreg import HorseshoeClassifier, HorseshoeRegression, Submodel
from support import make_data

matplotlib.use("Agg")


def near_copies(seed):
    """Return 60 groups of four rows that are nearly equal in X, and the groups' effects."""
    rng, groups = np.random.default_rng(seed), np.arange(240) // 4
    X = rng.normal(size=(60, 30))[groups] + 0.05 * rng.normal(size=(240, 30))
    return rng, X, groups, rng.normal(size=60)


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise_sd", [0, 0.1])
@pytest.mark.parametrize("as_submodel", [False, True])
def test_groups_that_count_as_one_row_still_get_their_intercepts(seed, noise_sd, as_submodel):
    rng, X, groups, effects = near_copies(seed)
    mean = (3 * X[::4, 0] + 2 * effects)[groups]
    y = mean + noise_sd * rng.normal(size=240)
    model = Submodel(HorseshoeRegression(), size=1) if as_submodel else HorseshoeRegression()
    inner = getattr(model.fit(X, y, groups=groups), "estimator_", model)
    assert "replicated_rows" in codes(inner)
    assert_allclose(inner.diagnostics_.group_sd, 2 * effects.std(), rtol=0.25)
    found = [model.group_effects_[g].intercept for g in range(60)]
    assert np.corrcoef(found, effects)[0, 1] > 0.9
    assert np.std(model.predict(X, groups=groups) - mean) < 0.2
    seen, new = (np.diff(model.predict_interval(X, groups=g)).mean() for g in (groups, None))
    assert_allclose(new, 3.92 * 2 * effects.std(), rtol=0.25)
    assert seen < new / 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson", "cox"])
def test_a_seen_subject_whose_replicates_share_y_is_predicted_better_than_a_new_one(family):
    rng, X, groups, effects = near_copies(0)
    eta = X[::4, 0] + effects
    kind, y = {
        "binomial": (HorseshoeClassifier, eta > 0),
        "multinomial": (HorseshoeClassifier, np.digitize(eta, [-0.5, 0.5])),
        "poisson": (hsreg.HorseshoePoissonRegression, rng.poisson(np.exp(1 + eta))),
        "cox": (hsreg.HorseshoeCoxRegression, np.column_stack([np.exp(-eta), np.ones(60)])),
    }[family]
    model, y = kind().fit(X, y[groups], groups=groups), y[groups]
    target = -np.log(y[:, 0]) if family == "cox" else y
    seen, new = (np.corrcoef(model.predict(X, groups=g), target)[0, 1] for g in (groups, None))
    assert seen > 0.9 > new


def test_a_fit_to_summaries_predicts_with_its_own_noise():
    rng = np.random.default_rng(0)
    X, panel = rng.normal(size=(2, 2000, 20))
    y = 0.8 * X[:, 0] + 0.6 * rng.normal(size=2000)
    r = np.corrcoef(X.T, y)[-1, :-1]
    z = r * np.sqrt(1998 / (1 - r**2))
    model = HorseshoeRegression().fit_summary(z, np.corrcoef(panel.T), 2000, n_reference=2000)
    assert_allclose(model.sigma_, 0.6, atol=0.05)
    assert_allclose(np.diff(model.predict_interval(X)).mean() / 3.92, model.sigma_, rtol=0.03)


@pytest.mark.parametrize("probabilities", [False, True])
def test_parameters_that_are_set_after_a_fit_change_nothing_that_it_reports(probabilities):
    X, y = make_data()
    model = HorseshoeRegression(probabilities=probabilities, max_iter=1)
    with pytest.warns(UserWarning, match="max_iter=1"):
        before = str(model.fit(X, y).summary()), hsreg.plot.coefficients(model).get_xlabel()
    model.set_params(average=True, solver="lla", max_iter=9, fit_intercept=False)
    assert (str(model.summary()), hsreg.plot.coefficients(model).get_xlabel()) == before


def test_the_posterior_cannot_be_changed_through_the_public_attributes():
    model = HorseshoeRegression().fit(*make_data())
    before, claims = str(model.summary()), model.select()
    for values in (model.inclusion_probability_, model.modes_[0].coef, model.get_support()):
        values[:] = 0
    assert str(model.summary()) == before
    assert_array_equal(model.select(), claims)
    with pytest.raises(ValueError, match="read-only"):
        model._posterior.inclusion.probability[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        model._posterior.draws = None


def test_a_submodels_folds_take_class_weights_once():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 8))
    y = rng.binomial(1, expit(X[:, 0] - 1.5))
    by_class, by_row = (
        Submodel(HorseshoeClassifier(replicates="independent", class_weight=factors), size=1, cv=3)
        for factors in ({0: 1, 1: 5}, None)
    )
    assert_allclose(by_class.fit(X, y).cv_mean_, by_row.fit(X, y, 1 + 4 * y).cv_mean_)


def confounded(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, 200))
    X[:, 0] += X[:, 1:5].sum(axis=1)
    return X, 0.5 * X[:, 0] + 0.1 * X[:, 1:5].sum(axis=1) + X[:, 9] + rng.normal(size=400)


def test_a_submodels_folds_do_not_adjust_the_exposures(monkeypatch):
    driver, calls = hsreg._fit.untuned.driver, []
    adjust = driver.adjust_exposures
    monkeypatch.setattr(driver, "adjust_exposures", lambda fit: calls.append(1) or adjust(fit))
    Submodel(HorseshoeRegression(exposures=[0]), size=1, cv=3, n_jobs=1).fit(*confounded(0))
    assert len(calls) == 1


@pytest.mark.parametrize("seed", range(3))
def test_confounders_that_are_only_adjusted_for_are_no_findings(seed):
    X, y = confounded(seed)
    model, plain = (HorseshoeRegression(**{k: [0]}).fit(X, y) for k in ("exposures", "unpenalized"))
    assert_array_equal(model.modes_[0].support, plain.modes_[0].support)
    only_adjusted = np.flatnonzero(model.get_support() & ~plain.get_support())
    assert len(np.intersect1d(only_adjusted, range(1, 5))) >= 3
    table = model.table()
    adjusted = set(table["feature"][(table["role"] == "adjusted for") & ~table["claimed"]])
    assert adjusted >= {f"x{j}" for j in only_adjusted}


@pytest.mark.parametrize("probabilities", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_confounders_that_are_only_adjusted_for_are_in_no_plot(seed, probabilities):
    model = HorseshoeRegression(exposures=[0], probabilities=probabilities).fit(*confounded(seed))
    assert model.get_support()[1:5].sum() >= 3
    figures = [hsreg.plot.coefficients, hsreg.plot.modes] + [hsreg.plot.inclusion] * probabilities
    for draw in figures:
        ax = draw(model, ax=Figure().subplots())
        named = {text.get_text().split(" ")[0] for text in ax.findobj(Text)}
        assert "x9" in named
        assert not named & {"x1", "x2", "x3", "x4"}
