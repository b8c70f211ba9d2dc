"""Credible intervals over supports, and the summary that prints them."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import hsreg
from hsreg import HorseshoeRegression
from hsreg._posterior.draws import spike_and_slab_quantiles
from outcomes import TUNED, outcome
from released import DATA
from support import SIGNALS, make_data

UNTUNED = {family: getattr(hsreg, kind.__name__[:-2]) for family, kind in TUNED.items()}


def classical(family, X, y):
    if family == "cox":
        return sm.PHReg(y[:, 0], X, y[:, 1], ties="efron").fit().conf_int()
    kinds = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}
    X = sm.add_constant(X)
    model = sm.GLM(y, X, kinds[family]) if family in kinds else sm.OLS(y, X)
    return model.fit().conf_int()[1:]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_a_treatment_beside_clear_covariates_has_the_classical_interval(family):
    X, y = make_data(family, n=1000, p=30)
    X[:, 3] = 5 + 10 * (X[:, 3] + X[:, 0] > 0)
    found = UNTUNED[family](unpenalized=[3]).fit(X, y).credible_interval()
    expected = classical(family, X[:, :4], y)
    gaps = np.abs(found[:4] - expected) / np.diff(expected)
    assert gaps[3].max() < 0.08
    assert gaps.max() < 0.2
    assert (found[4:].prod(axis=1) <= 0).all()


def test_intervals_among_correlated_rows_are_those_of_a_mixed_model():
    rng, groups = np.random.default_rng(0), np.arange(400) // 8
    X = rng.normal(size=(400, 2))
    X[:, 1] = rng.normal(size=50)[groups]
    y = X.sum(axis=1) + rng.normal(size=50)[groups] + rng.normal(size=400)
    found = HorseshoeRegression(unpenalized=[1]).fit(X, y, groups=groups).credible_interval()
    expected = sm.MixedLM(y, sm.add_constant(X), groups).fit().conf_int()[1:3]
    assert (np.abs(found - expected) < 0.1 * np.diff(expected)).all()


def test_a_feature_with_a_stand_in_may_be_zero_or_have_the_whole_effect():
    X, y = make_data()
    X[:, 5], X[:, 6] = X[:, 0] + 0.01 * X[:, 5], -2 * X[:, 1]
    bounds = HorseshoeRegression().fit(X, y).credible_interval(0.8)
    assert_allclose(bounds[[0, 5, 1, 6]], [[0, 2], [0, 2], [-2, 0], [0, 1]], atol=0.45)


@pytest.mark.parametrize("family", UNTUNED)
def test_intervals_nest_and_survive_a_pickle(family):
    X, y, extras = outcome(family, 300, 20)
    model = UNTUNED[family]().fit(X, y, **extras)
    wide, narrow = model.credible_interval(0.99), model.credible_interval(0.5)
    assert wide.shape == ((4, 20, 2) if family == "multinomial" else (20, 2))
    assert (wide[..., 0] <= narrow[..., 0]).all()
    assert (narrow[..., 1] <= wide[..., 1]).all()
    inside = (wide[..., 0] < model.coef_) & (model.coef_ < wide[..., 1])
    assert inside[..., SIGNALS].all()
    opened = pickle.loads(pickle.dumps(model))
    assert_array_equal(opened.credible_interval(0.99), wide)
    assert str(opened.summary()) == str(model.summary())


def test_intervals_keep_their_signs_and_follow_the_units():
    X, y = make_data()
    y = y + 0.25 * X[:, 3]
    model = HorseshoeRegression(signs={3: 1})
    bounds = model.fit(X, y).credible_interval()
    assert bounds[3, 0] >= 0 < bounds[3, 1]
    scaled = model.fit(4 * X, y / 2).credible_interval()
    assert_allclose(8 * scaled, bounds, atol=0.05)


def test_without_draws_it_says_to_fit_again():
    old = pickle.loads((DATA / "tables2.pickle").read_bytes())[1][0]
    for model in (old, HorseshoeRegression(probabilities=False).fit(*make_data())):
        with pytest.raises(ValueError, match="Fit again"):
            model.credible_interval()
    with pytest.raises(ValueError, match="level"):
        HorseshoeRegression().fit(*make_data()).credible_interval(95)


@pytest.mark.parametrize(
    ("family", "ratio"),
    [("binomial", "odds ratio"), ("poisson", "rate ratio"), ("cox", "hazard ratio")],
)
def test_the_summary_leads_with_claims_and_their_ratios(family, ratio):
    X, y = make_data(family, 400)
    model = UNTUNED[family]().fit(pd.DataFrame(X).add_prefix("g"), y)
    lines = [line for line in str(model.summary()).splitlines() if line]
    low, high = np.exp(model.credible_interval()[0])
    assert lines[1].startswith("Claimed")
    assert ratio in lines[2]
    row = next(line for line in lines[3:6] if line.startswith("g0"))
    printed = re.search(r"\((\S+) to (\S+)\)", row).groups()
    assert_allclose(np.array(printed, float), [low, high], rtol=0.05)


def test_an_empty_answer_has_a_next_step():
    rng = np.random.default_rng(0)
    cause, noise = rng.normal(size=(60, 1)), rng.normal(size=60)
    X = cause + 0.3 * rng.normal(size=(60, 150))
    for y, code in ((cause[:, 0] + noise / 2, "nothing_claimed"), (noise, "no_clear_signal")):
        model = HorseshoeRegression().fit(X, y)
        assert code in [note.code for note in model.diagnostics_.notes]
        assert "Submodel" in str(model.summary())


def test_exact_copies_are_not_taken_for_too_little_evidence():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6))
    model = HorseshoeRegression().fit(np.c_[X, X[:, 0]], X[:, 0] + rng.normal(size=200))
    (text,) = (note.text for note in model.diagnostics_.notes if note.code == "nothing_claimed")
    assert "stand in for each other" in text


@pytest.mark.parametrize(("value", "expected"), [(2.0, [0, 0, 2]), (-2.0, [-2, 0, 0])])
def test_a_single_draw_reaches_only_its_own_tail(value, expected):
    assert_array_equal(
        spike_and_slab_quantiles(np.array([value]), 0.01, np.array([0.005, 0.5, 0.995])), expected
    )
