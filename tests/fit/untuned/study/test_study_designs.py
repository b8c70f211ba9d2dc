"""Several factors, drifting levels, matched sets, and predictions for groups that were seen."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.special import softmax

import hsreg
from dependent_rows import KINDS, clustered, every_outcome, respond
from hsreg import HorseshoeClassifier, HorseshoeRegression
from ordinary_cases import draw, score
from ordinary_fits import fit_case

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["nested", "crossed", "binary_triples", "matched_pairs", "noisy_series", "count_series"]
)
def test_claims_and_intervals_hold(name):
    cases = [draw(name, seed) for seed in range(16)]
    fits = zip(cases, map(fit_case, cases), strict=True)
    means = pd.DataFrame([score(c, m.select(), m.credible_interval()) for c, m in fits]).mean()
    assert means["false"] < 0.16
    assert means["power"] > 0.8  # two standard errors below 0.9, on sixteen studies
    assert means["coverage"] > 0.83


def crossed(outcome, seed=0):
    """Columns 2 to 9 describe the items, and do nothing."""
    rng, (person, item) = np.random.default_rng(seed), np.divmod(np.arange(900), 30)
    X = np.column_stack([rng.normal(size=(900, 2)), rng.normal(size=(30, 8))[item]])
    own = 0.5 * rng.normal(size=30), 0.9 * rng.normal(size=30)
    y = respond(outcome, X[:, :2] @ [0.5, -0.5] + own[0][person] + own[1][item], rng)
    return X, y, pd.DataFrame({"person": person, "item": [f"i{i:02}" for i in item]}), own


@every_outcome
def test_crossed_factors_in_every_family(outcome):
    X, y, groups, own = crossed(outcome)
    model = KINDS[outcome]().fit(X, y, groups=groups)
    assert_array_equal(np.flatnonzero(model.select(0.05)), [0, 1])
    assert "for the 30 of item" in " ".join(str(model.summary()).split())
    assert model.diagnostics_.group_sd[1] > model.diagnostics_.group_sd[0] > 0.2
    effects = np.array(list(model.group_effects_["item"].values())).reshape(30, 2, -1)[..., -1]
    # The intercepts are given the coefficients, and an item's column may have one by chance.
    intercepts = effects[:, 0] + X[:30, 2:] @ model.coef_.reshape(-1, 10)[-1, 2:]
    errors = intercepts - own[1]
    assert np.mean(np.abs(errors - errors.mean()) < 2.5 * effects[:, 1]) > 0.85
    assert np.corrcoef(intercepts, own[1])[0, 1] > 0.8


def test_every_form_of_several_factors():
    X, y, groups, _ = crossed("continuous")
    model = HorseshoeRegression(probabilities=False)
    expected = model.fit(X, y, groups=groups).predict(X, groups=groups)
    assert_allclose(model.predict(X, groups=groups[["item", "person"]]), expected)
    partly = model.predict(X, groups=groups[["item"]])
    with pytest.warns(UserWarning, match=r"No label in groups\['person'\]"):
        assert_allclose(partly, model.predict(X, groups=groups.assign(person=-1)))
    with pytest.raises(ValueError, match="1 column, but the fit's had 2"):
        model.predict(X, groups=groups["item"])
    with pytest.raises(ValueError, match="has the columns"):
        model.predict(X, groups=groups.rename(columns={"item": "word"}))
    columns = groups.to_dict("list")
    for form in groups.to_numpy(), pl.DataFrame(columns), columns, groups.assign(row=range(900)):
        assert_allclose(model.fit(X, y, groups=form).predict(X, groups=form), expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"groups\['person'\] holds NaN"):
        model.fit(X, y, groups=groups.assign(person=np.nan))


def test_slopes_of_their_own_widen_intervals_among_crossed_factors():
    X, y, groups, _ = crossed("continuous")
    plain = HorseshoeRegression().fit(X, y, groups=groups)
    assert "widened" not in codes(plain)
    slopes = 0.5 * np.random.default_rng(1).normal(size=30)
    model = HorseshoeRegression().fit(X, y + X[:, 0] * slopes[groups["person"]], groups=groups)
    assert "own slopes" in str(model.summary())
    assert_allclose(np.ptp(model.credible_interval()[0]), 3.92 * slopes.std() / 30**0.5, rtol=0.3)


def test_an_outcome_of_the_outer_groups_counts_each_once():
    rng, (patient, slide) = np.random.default_rng(0), np.divmod(np.arange(480), [[6], [2]])[0]
    X = rng.normal(size=(80, 20))
    y = (X[:, 0] + rng.normal(size=80))[patient]
    model = HorseshoeRegression()
    model.fit(X[patient] + 0.3 * rng.normal(size=(480, 20)), y, groups=np.c_[slide, patient])
    assert_array_equal(np.flatnonzero(model.select()), [0])
    assert_allclose(model.diagnostics_.effective_rows, 80)


@every_outcome
@pytest.mark.parametrize("is_submodel", [False, True])
def test_a_seen_group_is_predicted_better_and_a_new_one_as_before(outcome, is_submodel):
    studies = [clustered(outcome, n_groups=30, n=900, sd=1, seed=seed) for seed in range(5)]
    ours = np.array([seen_over_new_error(outcome, is_submodel, *each) for each in studies])
    exact = np.array([exact_seen_over_new_error(outcome, *each) for each in studies])
    assert np.median(ours - exact) < 0.05  # A few large counts can rule the error of one study.
    assert ours.mean() < 0.92


def squared_error(outcome, y, predicted):
    """Return the mean squared error. For survival, it is that of an event by the time 0.5."""
    if outcome == "survival":
        has_died, is_known = y[:, 0] < 0.5, (y[:, 0] >= 0.5) | (y[:, 1] > 0)
        return np.mean((predicted - has_died)[is_known] ** 2)
    return np.mean((predicted - (np.eye(predicted.shape[1])[y] if predicted.ndim == 2 else y)) ** 2)


def exact_seen_over_new_error(outcome, X, y, groups):
    """Integrate each group's intercept over its posterior, given the true parameters."""
    grid = np.linspace(-5, 5, 201)
    eta = (X[:, :2] @ [0.7, -0.7])[:, None] + grid
    if outcome == "survival":
        means, logs = -np.expm1(-0.5 * np.exp(eta)), y[:, 1:] * eta - y[:, :1] * np.exp(eta)
    elif outcome == "counts":
        means, logs = np.exp(eta), y[:, None] * eta - np.exp(eta)
    elif outcome == "continuous":
        means, logs = eta, -((y[:, None] - eta) ** 2) / 2
    else:
        means = softmax(eta[..., None] * ([0, 1] if outcome == "binary" else [-1, 0, 1]), axis=2)
        logs = np.log(means[np.arange(900), :, y])
    evidence = (groups[600:, None] == groups[:600]) @ logs[:600]
    posteriors = softmax(np.array([evidence, 0 * evidence]) - grid**2 / 2, axis=2)
    seen, new = np.einsum("pig,ig...->pi...", posteriors, means[600:])
    return squared_error(outcome, y[600:], seen) / squared_error(outcome, y[600:], new)


def seen_over_new_error(outcome, is_submodel, X, y, groups):
    """Also check that unseen labels are predicted as no labels are, and the intervals."""
    model = hsreg.Submodel(KINDS[outcome](), size=1) if is_submodel else KINDS[outcome]()
    model = pickle.loads(pickle.dumps(model.fit(X[:600], y[:600], groups=groups[:600])))
    X, y, groups = X[600:], y[600:], groups[600:]
    method = "predict_proba" if outcome in ("binary", "classes") else "predict"
    seen, new = (getattr(model, method)(X, groups=g) for g in (groups.astype(str), None))
    with pytest.warns(UserWarning, match="No label in groups"):
        assert_allclose(getattr(model, method)(X, groups=groups + 100), new)
        assert_allclose(model.predict_interval(X, groups=groups + 100), model.predict_interval(X))
    if outcome == "survival":
        alive = [model.predict_survival_function(X, [0.5], groups=g) for g in (groups, None)]
        seen, new = (1 - each[:, 0] for each in alive)
        with pytest.warns(UserWarning, match="No label in groups"):
            unseen = model.predict_survival_function(X, [0.5], groups=groups + 100)
        assert_allclose(unseen, alive[1])
    if outcome == "continuous":
        low, high = model.predict_interval(X, 0.9, groups=groups).T
        assert 0.86 < np.mean((low < y) & (y < high)) < 0.97
        assert np.mean(high - low) < 0.9 * np.diff(model.predict_interval(X, 0.9)).mean()
    return squared_error(outcome, y, seen) / squared_error(outcome, y, new)


def test_groups_need_a_fit_that_had_them():
    X, y, groups = clustered("continuous")
    model = HorseshoeRegression().fit(X, y)
    assert model.group_effects_ == {}
    with pytest.raises(ValueError, match="no intercepts for groups"):
        model.predict(X, groups=groups)


@pytest.mark.parametrize("outcome", ["continuous", "binary", "classes", "counts"])
def test_a_drifting_level_is_no_feature(outcome):
    rng = np.random.default_rng(0)
    X = lfilter([0.24], [1, -0.97], rng.normal(size=(1200, 21)), axis=0)[200:]
    X[:, 0] = rng.normal(size=1000)
    y = respond(outcome, 0.6 * X[:, 0] + X[:, 20], rng)
    model = KINDS[outcome]().fit(X[:, :20], y, order=np.arange(1000))
    assert_array_equal(np.flatnonzero(model.select(0.05)), [0])
    assert_allclose(model.coef_.reshape(-1, 20)[-1, 0], 0.6, atol=0.15)
    assert "lag-one autocorrelation of 0.9" in " ".join(str(model.summary()).split())


@pytest.mark.parametrize("outcome", ["counts", "survival"])
def test_the_warning_of_a_series_advises_nothing_that_was_passed(outcome):
    rng = np.random.default_rng(0)
    X = lfilter([1], [1, -0.9], rng.normal(size=(300, 41)), axis=0) / 2.3
    y = respond(outcome, 1.5 * X[:, 40], rng)
    with pytest.warns(UserWarning, match="time series") as caught:
        KINDS[outcome](probabilities=False).fit(X[:, :40], y, groups=np.arange(300) // 100)
    assert "Pass groups" not in str(caught[0].message)


def test_matched_groups_warn_and_strata_serve_everything():
    case = draw("matched_pairs", 0)
    X, y, pair = case.X, case.y, case.clusters
    with pytest.warns(UserWarning, match="matched study.*strata"):
        HorseshoeClassifier(probabilities=False).fit(X, y, groups=pair)
    X[:, 19] = X[::2, 19].repeat(2)
    model = HorseshoeClassifier(exposures=[0]).fit(X, y, strata=pair)
    assert_array_equal(np.flatnonzero(model.select(0.03)), [0, 5, 10, 15])
    assert model.diagnostics_.likelihood == "conditional logistic"
    assert "odds ratio" in str(model.summary())
    low, high = model.credible_interval()[0]
    assert 0.1 < low < 0.6 < high
    idle = HorseshoeClassifier(exposures=[0])
    idle.fit(np.r_[X, X[:3]], [*y, 0, 0, 0], strata=[*pair, -1, -1, -1])
    assert_allclose(idle.coef_, model.coef_, atol=0.02)
    small = hsreg.Submodel(HorseshoeClassifier(), cv=3).fit(X, y, strata=pair)
    assert set(small.order_) <= {0, 5, 10, 15}
    assert_allclose(small.predict_proba(X).mean(axis=0), 0.5)
    with pytest.raises(ValueError, match="odds ratios"):
        model.predict_interval(X)
    with pytest.raises(ValueError, match="constant within strata"):
        HorseshoeClassifier(unpenalized=[19]).fit(X, y, strata=pair)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.arange(2000) % 3}, "two classes"),
        ({"groups": np.arange(2000) // 10}, "Leave groups"),
        ({"sample_weight": 1 + np.arange(2000) % 2}, "varies within stratum 0"),
        ({"strata": np.arange(2000) % 2}, "both a case and a control"),
        ({"strata": np.arange(2000) // 1000}, "1000 rows.*as groups"),
    ],
)
def test_strata_that_are_refused(change, message):
    rows = np.arange(2000)
    with pytest.raises(ValueError, match=message):
        HorseshoeClassifier().fit(
            **{"X": rows[:, None], "y": rows % 2, "strata": rows // 2} | change
        )
