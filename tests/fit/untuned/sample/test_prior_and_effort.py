"""Effects of unequal size, what users say of the prior, and the chains' effort."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hsreg
import scenarios
import study_cases
from hsreg import HorseshoeRegression
from support import make_data


@pytest.mark.long
@pytest.mark.parametrize("name", ["one_large_effect", "one_huge_effect"])
def test_a_large_effect_hides_no_small_ones(name):
    cases = [study_cases.draw(name, seed) for seed in range(6)]
    default, freed = (
        np.mean([HorseshoeRegression(**options).fit(c.X, c.y).select()[1:9] for c in cases])
        for options in ({}, {"unpenalized": [0]})
    )
    assert default > max(0.7, freed - 0.05)


def test_an_irrelevant_text_column_costs_no_signal():
    data = hsreg.datasets.load_paper_regression()
    table = pd.DataFrame(data.X).add_prefix("x").assign(site=np.resize(list("abc"), len(data.y)))
    assert list(HorseshoeRegression(probabilities=False).fit(table, data.y).get_support()) == [
        *(data.coef != 0),
        False,
    ]


@pytest.mark.long
@pytest.mark.parametrize("name", ["rare_mutations", "batch_among_few_columns"])
def test_noise_gives_few_claims(name):
    cases = [study_cases.draw(name, seed, signals=False) for seed in range(6)]
    kind = hsreg.HorseshoeCoxRegression if name == "rare_mutations" else HorseshoeRegression
    assert np.mean([kind().fit(case.X, case.y).select().sum() for case in cases]) <= 0.7


def test_prior_weights_part_copies_and_bar_columns():
    X, y = make_data()
    X[:, 5], weights = X[:, 0], np.ones(40)
    weights[[5, 1]] = 3, 0
    chances = HorseshoeRegression(prior_weights=weights).fit(X, y).inclusion_probability_
    assert_allclose(chances[[0, 5]], [0.25, 0.75], atol=0.1)
    assert chances[1] == 0


def test_expecting_more_features_finds_more():
    X, y, _, _ = scenarios.draw("wide_faint", 0)
    few, many = (
        HorseshoeRegression(expected_features=k, background=False).fit(X, y) for k in (0.5, 50)
    )
    assert many.inclusion_probability_.sum() > 2 * few.inclusion_probability_.sum()


def test_effort_buys_precision():
    X, y, _, _ = scenarios.draw("blocks", 0)
    less, more = (HorseshoeRegression(effort=e).fit(X, y).diagnostics_ for e in (1, 10))
    assert more.n_sweeps > 3 * less.n_sweeps
    assert more.probability_error.sum() < 0.7 * less.probability_error.sum()
    assert more.likelihood == "normal"
    with pytest.raises(dataclasses.FrozenInstanceError):
        more.n_sweeps = 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("prior_weights", np.ones(3)),
        ("prior_weights", -np.ones(40)),
        ("prior_weights", np.zeros(40)),
        ("prior_weights", np.full(40, np.nan)),
        ("expected_features", 0),
        ("expected_features", 40),
        ("effort", 0),
        ("effort", np.inf),
    ],
)
def test_bad_settings_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        HorseshoeRegression(**{name: value}).fit(*make_data())


@pytest.mark.parametrize(("p", "k"), [(10, 8), (20, 10), (40, 30)])
def test_noise_is_not_claimed_where_most_columns_matter(p, k):
    shares = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(500, p))
        y = rng.normal(X[:, :k].sum(axis=1) * 5 / np.sqrt(500))
        claimed = HorseshoeRegression(effort=0.3).fit(X, y).select(0.1)
        assert claimed[:k].mean() >= 0.85
        shares.append(claimed[k:].sum() / claimed.sum())
    assert np.mean(shares) <= 0.1
