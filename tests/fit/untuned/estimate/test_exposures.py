"""An exposure's effect, against the truth and the textbook's regressions."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import expit

import hsreg
from hsreg import HorseshoeRegression
from hsreg._data.rows import Rows
from hsreg._fit.untuned.checks.overlap import (
    _error_of_explained_share,
    notes_on_residual_confounding,
)
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.problem import Model, Problem
from ordinary_cases import draw
from ordinary_fits import fit_case
from support import UNTUNED, family_of, literal


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


def study(family="gaussian", n=400, p=30, seed=0):
    """Columns 1 and 2 drive the exposure and hardly move y; column 3 moves y alone."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, 0] += X[:, 1] + X[:, 2]
    eta = X[:, :4] @ [0.3, 0.05, 0.05, 0.7]
    if family == "cox":
        onset, end = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        return X, np.column_stack([np.minimum(onset, end), onset < end])
    if family == "gamma":
        return X, rng.gamma(4, np.exp(eta))
    draws = {"binomial": rng.binomial(1, expit(eta)), "poisson": rng.poisson(np.exp(eta))}
    return X, draws.get(family, eta + rng.normal(size=n))


def textbook(family, X, y):
    if family == "cox":
        return sm.PHReg(y[:, 0], X, y[:, 1]).fit()
    X = sm.add_constant(X, prepend=False)
    if family == "gamma":
        return sm.GLM(y, X, sm.families.Gamma(sm.families.links.Log())).fit()
    return {"gaussian": sm.OLS, "binomial": sm.Logit, "poisson": sm.Poisson}[family](y, X).fit()


def printed(model, label):
    return next(line for line in str(model.summary()).splitlines() if line.startswith(label))


@pytest.mark.parametrize("kind", UNTUNED)
def test_it_is_the_regression_on_the_true_confounders(kind):
    family = family_of(kind)
    X, y = study(family, p=6)  # among more, some column predicts the exposure by chance
    model = kind(exposures=[0], **literal(kind)).fit(X, y)
    expected = textbook(family, X[:, :4], y)
    error = expected.bse[0]
    assert_allclose(model.coef_.ravel()[0], expected.params[0], atol=0.1 * error)
    assert_allclose(model.credible_interval()[0], expected.conf_int()[0], atol=0.15 * error)
    assert_array_equal(model.get_support(indices=True), range(4))
    crude = textbook(family, X[:, :1], y).params[0]
    shown = float(printed(model, "x0").split()[-1])
    assert_allclose(shown, crude if family == "gaussian" else np.exp(crude), rtol=0.01)
    assert str(model.summary()).splitlines()[2].startswith("exposure")
    assert "x1, x2" in printed(model, "Adjusted for")


CONFOUNDED = ["exposure_weak", "exposure_wide", "exposure_dense"]


def z_score(model, truth):
    """Return the estimate's error over the standard error that its 95% interval implies."""
    low, high = model.credible_interval()[0]
    return ((low + high) / 2 - truth) / (high - low) * 3.92


def test_errors_are_as_small_as_the_intervals_say():
    # Intervals that covered 70% of the time would pass this in about one run of a hundred.
    z = [z_score(fit_case(draw(name, seed)), 0.5) for name in CONFOUNDED for seed in range(12)]
    assert np.sum(np.square(z)) < stats.chi2.isf(0.001, len(z))


@pytest.mark.long
@pytest.mark.parametrize("name", CONFOUNDED)
def test_intervals_cover(name):
    z = [z_score(fit_case(draw(name, seed)), 0.5) for seed in range(40)]
    assert np.sum(np.abs(z) < 1.96) >= 35


@pytest.mark.parametrize("name", ["exposure_weak", "exposure_wide"])
def test_a_confounded_unpenalized_column_gets_the_advice(name):
    cases = [draw(name, seed) for seed in range(6)]
    fits = [HorseshoeRegression(unpenalized=[0]).fit(case.X, case.y) for case in cases]
    advised = [model for model in fits if "may_be_confounded" in codes(model)]
    assert len(advised) >= 4
    assert "exposures" in str(advised[0].summary())


def test_a_randomised_treatment_pays_little_and_gets_no_note():
    widths = []
    for seed in range(8):
        case = draw("exposure_randomised", seed)
        plain = HorseshoeRegression(unpenalized=[0]).fit(case.X, case.y)
        widths.append([np.ptp(m.credible_interval()[0]) for m in (fit_case(case), plain)])
        assert "may_be_confounded" not in codes(plain)
    assert np.divide(*np.mean(widths, axis=0)) < 1.1


@pytest.mark.parametrize("average", [False, True])
def test_claims_stay_and_predictions_come_from_the_coefficients(average):
    X, y = study(p=200)
    model, plain = (
        HorseshoeRegression(average=average, **{name: [0]}).fit(X, y)
        for name in ("exposures", "unpenalized")
    )
    assert_array_equal(model.inclusion_probability_, plain.inclusion_probability_)
    assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_)
    assert_allclose(model.predict(X).mean(), y.mean())
    new = study(n=5000, p=200, seed=1)
    assert model.score(*new) > plain.score(*new) - 0.02
    stored = pickle.loads(pickle.dumps(model))
    assert_array_equal(stored.credible_interval(), model.credible_interval())


def test_text_exposures_are_compared_with_their_first_level():
    X, y = study()
    table = pd.DataFrame(X[:, 1:]).add_prefix("z")
    table["arm"] = pd.cut(X[:, 0], [-9, -1, 1, 9], labels=["none", "low", "high"])
    table["sex"] = np.where(X[:, 3] + np.random.default_rng(1).normal(size=400) > 0, "m", "f")
    model = HorseshoeRegression(exposures=["arm", "sex"], noise="normal").fit(table, y)
    design = pd.get_dummies(table[["z0", "z1", "z2", "arm", "sex"]], drop_first=True, dtype=float)
    # The middle level is likeliest at middling values of the confounders, so it bends in them.
    for name in re.findall(r"z\d+", printed(model, "Adjusted for").partition("curves in")[2]):
        ranks = table[name].rank(pct=True)
        design = design.assign(**{f"{name}^{k}": ranks**k for k in range(1, 5)})
        design[f"{name} squared"] = table[name] ** 2
    expected = sm.OLS(y, sm.add_constant(design)).fit()
    for label, name in [("arm=high vs none", "arm_high"), ("sex=m vs f", "sex_m")]:
        cells = printed(model, label).removeprefix(label).split()
        wanted = [expected.params[name], *expected.conf_int().loc[name]]
        assert_allclose([float(cells[i]) for i in (0, 1, 3)], wanted, atol=expected.bse[name] / 4)
    low, high = model.credible_interval()[-4:].T
    assert_allclose((low + high) / 2, model.coef_[-4:])


def test_several_classes():
    rng, (X, _) = np.random.default_rng(1), study(n=600)
    y = (
        np.outer(X[:, :4] @ [0.5, 0.05, 0.05, 0.7], [0, 1, -1]) + rng.gumbel(size=(600, 3))
    ).argmax(1)
    model = hsreg.HorseshoeClassifier(exposures=[0]).fit(X, y)
    expected = sm.MNLogit(y, sm.add_constant(X[:, :4])).fit()
    assert_allclose(model.coef_[1:, 0] - model.coef_[0, 0], expected.params[1], atol=0.01)
    cells = printed(model, "x0").split()
    assert_allclose([float(cells[5]), float(cells[7])], expected.conf_int()[0, 1], atol=0.01)


def test_an_exposure_of_whole_groups_has_only_their_evidence():
    rng, group = np.random.default_rng(0), np.arange(240) // 20
    X = np.column_stack([group % 2, rng.normal(size=(240, 10))])
    y = X[:, 0] + rng.normal(size=12)[group] + rng.normal(size=240)
    model = HorseshoeRegression(exposures=[0]).fit(X, y, groups=group)
    means = sm.OLS(y.reshape(12, 20).mean(axis=1), sm.add_constant(np.arange(12) % 2)).fit()
    assert_allclose(model.credible_interval()[0], means.conf_int()[1], atol=0.25 * means.bse[1])
    assert "exposure_unresolved" not in codes(model)


def test_survey_weights_get_the_weighted_estimate_and_its_robust_error():
    X, y = study(n=2000, p=10)
    weights = np.random.default_rng(1).lognormal(0, 0.8, 2000)
    model = HorseshoeRegression(exposures=[0]).fit(X, y, weights)
    expected = sm.WLS(y, sm.add_constant(X[:, :4]), weights).fit(cov_type="HC1")
    assert_allclose(model.coef_[0], expected.params[1], atol=0.2 * expected.bse[1])
    assert_allclose(np.ptp(model.credible_interval()[0]), 3.92 * expected.bse[1], rtol=0.15)


def test_a_spread_that_follows_the_exposure_widens_the_interval():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.arange(1000) < 150, rng.normal(size=(1000, 5))])
    y = X[:, 1] + (1 + 2 * X[:, 0]) * rng.normal(size=1000)
    model = HorseshoeRegression(exposures=[0], noise="normal").fit(X, y)
    expected = sm.OLS(y, sm.add_constant(X[:, :2])).fit(cov_type="HC3")
    assert_allclose(np.ptp(model.credible_interval()[0]), 3.92 * expected.bse[1], rtol=0.1)


@pytest.mark.parametrize("n", [400, 2400])
def test_forms_units_and_gaps(n):
    X, y = study(n=n)
    expected = HorseshoeRegression(exposures=[0]).fit(X, y).credible_interval()[0]
    close = {"atol": np.ptp(expected) / 10}
    model = HorseshoeRegression(exposures=[0]).fit(sparse.csc_array(X), y)
    assert_allclose(model.credible_interval()[0], expected, **close)
    assert_allclose(
        model.fit(1e-40 * (X + 1e4), 1e60 * y).credible_interval()[0] / 1e100, expected, **close
    )
    X[::40, 1] = np.nan
    model.set_params(missing="impute").fit(X, y)
    assert_allclose(model.credible_interval()[0], expected, atol=np.ptp(expected) / 4)


def test_without_probabilities_the_summary_still_leads_with_it():
    model = HorseshoeRegression(exposures=[0], probabilities=False).fit(*study())
    assert " to " in printed(model, "x0")


def test_a_submodel_keeps_it():
    model = hsreg.Submodel(HorseshoeRegression(exposures=[5]), size=1).fit(*study())
    assert model.get_support()[5]
    assert "adjusted effects" in str(model.summary())


@pytest.mark.parametrize("by_threshold", [False, True])
def test_an_exposure_that_the_others_nearly_determine_warns(by_threshold):
    X, y = study()
    X[:, 0] = X[:, 1] > 0 if by_threshold else X[:, 1] + 0.2 * X[:, 9] ** 2 / 2
    with pytest.warns(UserWarning, match="nearly determine the exposure x0"):
        HorseshoeRegression(exposures=[0]).fit(X, y)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_too_many_confounders_most_intervals_cover_or_warn():
    are_sound = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(100, 500))
        causes = X[:, 1:21].sum(axis=1)
        X[:, 0] += causes
        y = 0.5 * X[:, 0] + 0.2 * causes + rng.normal(size=100)
        model = HorseshoeRegression(exposures=[0], n_jobs=1).fit(X, y)
        are_sound.append(abs(z_score(model, 0.5)) < 1.96 or "exposure_unresolved" in codes(model))
        assert len({"exposure_unresolved", "exposure_unchecked"} & set(codes(model))) == 1
    assert np.mean(are_sound) >= 2 / 3


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize("n_copies", [1, 10])
def test_the_error_of_an_explained_share_is_its_spread_over_random_variables(n_copies, form):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1000 // n_copies)).repeat(n_copies, axis=1)
    X = stats.zscore(X + 0.1 * rng.normal(size=X.shape))
    pairs, noise = np.triu_indices(150, 1), rng.normal(size=(400, 150))
    similarities = (X @ X.T / 1000)[pairs]
    shares = [np.polyfit(similarities, np.outer(v, v)[pairs], 1)[0] for v in stats.zscore(noise, 1)]
    rows = Rows(form(7 + 3 * X), noise[0], np.ones(150), np.zeros(150))
    found = _error_of_explained_share(Problem(rows, Model(GAUSSIAN)), np.arange(1000))
    assert found == pytest.approx(np.std(shares), rel=0.15)


@pytest.mark.parametrize("kind", UNTUNED)
def test_only_wide_data_are_noted_as_too_short_to_check(kind):
    for p in (30, 1000):
        X, y = study(family_of(kind), n=100, p=p)
        X[:, 0] = np.arange(100) % 2
        model = kind(exposures=[0], effort=0.2).fit(X, y, groups=np.arange(100) // 2)
        assert ("exposure_unchecked" in codes(model)) == (p == 1000)


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_the_warning_of_causes_that_the_adjustment_lacks(is_adjusted):
    X, y = study(n=4000)
    rows, model = Rows(X, y, np.ones(4000), np.zeros(4000)), Model(GAUSSIAN)
    others = X[:, 1 : 2 + is_adjusted]  # Each of two causes has the variance of the noise.
    notes = notes_on_residual_confounding(model, rows, np.array([0]), X[:, :1], others, np.ones(1))
    assert [note.code for note in notes] == ([] if is_adjusted else ["exposure_unresolved"])


def test_the_effect_is_on_the_mean_where_a_t_would_follow_the_quiet_rows():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.arange(2000) % 2, rng.normal(size=(2000, 3))])
    is_volatile = rng.random(2000) < 0.2
    y = is_volatile * 5 * X[:, 0] + (1 + 7 * is_volatile) * rng.normal(size=2000)
    model = HorseshoeRegression(exposures=[0], noise="student").fit(X, y)
    expected = sm.OLS(y, sm.add_constant(X[:, 0])).fit(cov_type="HC3")
    assert_allclose(model.credible_interval()[0], expected.conf_int()[1], atol=expected.bse[1] / 3)
    assert "by least squares" in str(model.summary())
    assert "for the effect on the mean" in model.methods()


@pytest.mark.parametrize("groups", [None, np.arange(400) // 10])
def test_errors_of_entry_are_left_out(groups):
    X, y = study()
    clean = HorseshoeRegression(exposures=[0]).fit(X, y, groups=groups).credible_interval()[0]
    y[[3, 50, 200]] += [80, -300, 1e5]
    model = HorseshoeRegression(exposures=[0]).fit(X, y, groups=groups)
    assert_allclose(model.credible_interval()[0], clean, atol=np.ptp(clean) / 8)
    assert "far beyond all others" in model.methods()


@pytest.mark.parametrize("probabilities", [True, False])
def test_a_clear_exposure_is_not_called_chance(probabilities):
    X = np.random.default_rng(0).normal(size=(300, 6))
    X, y = X[:, :5], X[:, 0] + X[:, 5]
    model = HorseshoeRegression(exposures=[0], probabilities=probabilities).fit(X, y)
    assert not {"no_clear_signal", "nothing_selected"} & set(codes(model))
    assert "No feature stands" not in str(HorseshoeRegression(unpenalized=[0]).fit(X, y).summary())


@pytest.mark.parametrize("free", [None, [1, 2]])
def test_refusals(free):
    X, y = study()
    model = HorseshoeRegression(exposures=[0], unpenalized=free)
    with pytest.raises(ValueError, match="needs the rows themselves"):
        model.fit_gram(X.T @ X, X.T @ y, y @ y, 400)
    X[:, 0] = X[:, 1] - X[:, 2]
    with pytest.raises(ValueError, match=r"combination of other columns.*x1, x2"):
        model.fit(X, y)
    X[:, 0] = 3
    with pytest.raises(ValueError, match="x0 is constant"):
        model.fit(X, y)
    with pytest.raises(ValueError, match="exposures names 'dose'"):
        model.set_params(exposures="dose").fit(X, y)
