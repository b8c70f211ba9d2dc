"""Inclusion probabilities, what may be claimed from them, the background, and the average."""

import pickle
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, OrthogonalMatchingPursuitCV

import hard_cases
import hsreg
import scenarios
from hsreg import HorseshoeRegression
from hsreg._posterior.credible_sets import SampledSupports
from support import SIGNALS, UNTUNED, family_of, make_data


def test_nearly_separated_classes_leave_no_doubt():
    for seed in range(5):
        case = hard_cases.draw("binary_replicates", seed)
        model = hsreg.HorseshoeClassifier().fit(case.X[::2], case.y[::2])
        assert model.inclusion_probability_[:5].mean() > 0.95


@pytest.mark.long
def test_the_grid_on_seeds_that_the_benchmarks_do_not_use():
    """Claims are honest, and the best sparse model beats a cross-validated greedy search."""
    chances, truths, false_shares, gains, extras = [], [], [], [], []
    for name, seed in product(scenarios.SCENARIOS, range(100, 105)):
        X, y, beta, sigma = scenarios.draw(name, seed)
        model = HorseshoeRegression(effort=0.5).fit(X, y)
        chosen = model.select(0.1)
        false_shares.append(np.sum(chosen & (beta == 0)) / max(1, chosen.sum()))
        chances.append(model.inclusion_probability_)
        truths.append(beta != 0)
        ours, theirs = (
            scenarios.score(scenarios.SCENARIOS[name], fitted.coef_, beta, sigma)
            for fitted in (model, OrthogonalMatchingPursuitCV(max_iter=30).fit(X, y))
        )
        gains.append(ours["f1"] - theirs["f1"]), extras.append(ours["fp"])
    assert np.nanmean(gains) > 2 * stats.sem(gains, nan_policy="omit")
    assert np.mean(extras) <= 0.8 + 2 * stats.sem(extras)
    chance, truth = np.concatenate(chances), np.concatenate(truths)
    assert np.mean(false_shares) <= 0.1
    assert truth[chance > 0.9].mean() >= 0.95
    assert np.sum(truth & (chance > 0.9)) > 250
    middling = (chance > 0.2) & (chance < 0.8)
    assert abs(truth[middling].mean() - chance[middling].mean()) < 0.15


@pytest.mark.parametrize("kind", UNTUNED)
def test_the_same_call_gives_the_same_numbers(kind):
    X, y = make_data(family_of(kind), p=700)
    one, two, other = (
        kind(**o).fit(X, y) for o in ({"n_jobs": 1}, {"n_jobs": 2}, {"random_state": 1})
    )
    assert_array_equal(one.inclusion_probability_, two.inclusion_probability_)
    assert not np.array_equal(one.inclusion_probability_, other.inclusion_probability_)
    error = np.hypot(one.diagnostics_.probability_error, other.diagnostics_.probability_error)
    gaps = np.abs(one.inclusion_probability_ - other.inclusion_probability_)
    assert (gaps < np.maximum(0.1, 3 * error)).all()
    assert one.inclusion_probability_.min() > 0
    for options in ({"probabilities": False}, {"average": True}):
        assert_array_equal(kind(effort=0.1, **options).fit(X, y).get_support(), one.get_support())
    assert_array_equal(
        kind(average=True).fit(X, y).inclusion_probability_, one.inclusion_probability_
    )


def test_every_form_of_data_gives_the_same_probabilities():
    X, y, _, _ = scenarios.simulate(scenarios.Scenario(150, 80, 4, "ar", 0.8, 0.7), 0)
    X, y = X - X.mean(axis=0), y - y.mean()
    options = {"average": True, "background": True}
    dense = HorseshoeRegression(**options).fit(X, y)
    for model in (
        HorseshoeRegression(**options).fit(sparse.csr_array(X), y),
        HorseshoeRegression(**options).fit_gram(X.T @ X, X.T @ y, y @ y, 150),
    ):
        assert_allclose(model.inclusion_probability_, dense.inclusion_probability_, atol=0.05)
        assert_allclose(model.coef_, dense.coef_, atol=0.05)
        assert_allclose(model.background_share_, dense.background_share_, atol=0.01)


def test_select_takes_the_largest_set_within_the_rate():
    X, y, _, _ = scenarios.draw("graded", 0)
    model = HorseshoeRegression(unpenalized=[7]).fit(X, y)
    errors = np.sort(1 - np.delete(model.inclusion_probability_, 7))
    for fdr in (0.01, 0.1, 0.3):
        count = model.select(fdr).sum() - 1
        assert model.select(fdr)[7]
        assert errors[:count].mean() <= fdr
        assert errors[:count].max() < 0.5
        assert errors[: count + 1].mean() > fdr or errors[count] >= 0.5
    with pytest.raises(ValueError, match="fdr"):
        model.select(5)
    with pytest.raises(ValueError, match="probabilities=True"):
        model.set_params(probabilities=False).fit(X, y).select()
    assert not hasattr(model, "inclusion_probability_")


@pytest.mark.parametrize("kind", UNTUNED)
def test_credible_sets_gather_stand_ins_and_part_two_signals(kind):
    X, y = make_data(family_of(kind), n=400, p=3000)
    X[:, 900], X[:, 2500] = -2 * X[:, 0], X[:, 1] + 0.01 * X[:, 2500]
    model = pickle.loads(pickle.dumps(kind().fit(X, y)))
    sets = sorted(model.credible_sets(), key=lambda found: found.indices.min())
    assert [sorted(found.indices) for found in sets] == [[0, 900], [1, 2500], [2]]
    assert sets[0].features == ["x0", "x900"]
    assert min(found.probability for found in sets) >= 0.95
    assert_allclose(sets[1].purity, np.corrcoef(X[:, 1], X[:, 2500])[0, 1], atol=1e-5)
    assert_allclose(model.inclusion_probability_[[0, 900, 1, 2500]], 0.5, atol=0.25)
    assert_array_equal(np.flatnonzero(model.select(0.1)), [2])


def test_a_block_that_holds_several_terms_gets_a_set():
    """No member is needed, and each mostly occurs beside others."""
    included = np.array([np.roll([1, 1, 1, 1, 1, 1, 0, 0], shift) for shift in range(8)], bool)
    pairs = np.array(np.triu_indices(8, 1))
    supports = SampledSupports(
        np.arange(8), np.arange(9), np.packbits(included, axis=1), 8, pairs, np.full(28, 0.9)
    )
    members, probability, _ = next(supports.credible_sets(0.95))
    assert included[members].any(axis=0).all()
    assert probability == 1


def test_correlated_signals_get_a_set_each():
    X, _ = make_data(n=500)
    X[:, 1] = 0.8 * X[:, 0] + 0.6 * X[:, 1]
    model = HorseshoeRegression().fit(X, X[:, 0] + X[:, 1] + X[:, 39])
    assert sorted(found.indices.tolist() for found in model.credible_sets()) == [[0], [1], [39]]


@pytest.mark.long
@pytest.mark.parametrize("name", ["hidden_batches", "binary_batches"])
def test_the_background_takes_a_hidden_batch(name):
    cases = [hard_cases.draw(name, seed, signals=False) for seed in range(10)]
    kind = HorseshoeRegression if name == "hidden_batches" else hsreg.HorseshoeClassifier
    models = [kind().fit(case.X, case.y) for case in cases]
    assert np.mean([model.select(0.1).sum() for model in models]) <= 1
    assert np.median([model.background_share_ for model in models]) > 0.1
    assert "only stand in for it" in " ".join(models[0].summary().notes)
    assert kind(background=False).fit(cases[0].X, cases[0].y).background_share_ == 0


def test_the_average_beats_the_lasso_on_many_tiny_effects():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 400))
    y = X @ rng.normal(0, 0.08, 400) + X[:, 0] + rng.normal(size=1200)
    fits = [
        m.fit(X[:200], y[:200])
        for m in (HorseshoeRegression(average=True), LassoCV(), HorseshoeRegression())
    ]
    ours, lasso, mode = (np.mean((m.predict(X[200:]) - y[200:]) ** 2) for m in fits)
    assert ours < min(lasso, mode)
    assert fits[0].coef_.all()
    assert_allclose(fits[0].predict(X), X @ fits[0].coef_ + fits[0].intercept_)


def test_the_average_follows_the_mean_of_skewed_noise_but_no_gross_error():
    X, y = make_data(n=1000)
    y += np.random.default_rng(1).exponential(3, 1000)
    mean, y[0] = y.mean(), 1e5
    model = HorseshoeRegression(average=True).fit(X, y)
    assert np.isfinite(model.noise_df_)
    assert_allclose(model.predict(X).mean(), mean, atol=0.2)


def test_survival_shows_a_background_only_where_it_has_one():
    found = {0: [], 1: []}
    for seed, strength in np.ndindex(6, 2):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(200, 400))
        eta = X[:, 0] + strength * X @ rng.normal(size=400) / 20
        y = np.column_stack([rng.exponential(np.exp(-eta)), np.ones(200)])
        found[strength].append(hsreg.HorseshoeCoxRegression().fit(X, y).background_share_)
    assert np.median(found[0]) < 0.01 and np.median(found[1]) > 0.1


def test_past_the_exact_size_the_background_says_so():
    rng = np.random.default_rng(0)
    X = sparse.random_array((5100, 5100), density=0.002, rng=rng, format="csc")
    X = sparse.hstack([rng.normal(size=(5100, 3)), X], format="csc")
    y = X @ rng.normal(0, 0.5, 5103) + X[:, :3].sum(axis=1) * 3 + rng.normal(size=5100)
    model = HorseshoeRegression(background=True, noise="normal").fit(X, y)
    assert "approximate" in " ".join(model.summary().notes)
    assert model.select()[SIGNALS].all()
    assert model.background_share_ > 0


@pytest.mark.parametrize("copies", [1, 4])
def test_chains_that_disagree_warn(copies):
    """Short chains in a crowded posterior, where copies of a column share its error."""
    X, y = scenarios.draw("wide_crowded", 2)[:2]
    with pytest.warns(ConvergenceWarning, match="disagree.*effort"):
        model = HorseshoeRegression(effort=0.05).fit(np.tile(X, copies), y)
    assert copies * model.diagnostics_.probability_error.max() > 0.15
    assert "disagree" in str(model.summary())


def test_summary_lists_likely_features_that_the_mode_lacks():
    model = HorseshoeRegression().fit(*make_data())
    assert_allclose(
        model.summary()["probability"], model.inclusion_probability_[SIGNALS], atol=1e-3
    )
    posterior, probability = model._posterior, model.inclusion_probability_
    probability[20] = 0.7
    model._keep(replace(posterior, inclusion=replace(posterior.inclusion, probability=probability)))
    assert "x20" in str(model.summary())


@pytest.mark.parametrize("n_classes", [2, 3])
def test_one_mislabelled_row_does_not_ruin_the_average(n_classes):
    rng = np.random.default_rng(0)
    y = np.arange(2090) % n_classes
    X = rng.normal(size=(2090, 600))
    X[:, :n_classes] += 4 * np.eye(n_classes)[y]
    X[0, :n_classes] = 8 * np.eye(n_classes)[1]
    model = hsreg.HorseshoeClassifier(average=True).fit(X[:90], y[:90])
    assert model.score(X[90:], y[90:]) > 0.95
    assert not model.select(0.1)[n_classes:].any()


def test_the_average_shares_among_unrelated_supports_that_fit_alike():
    """x0 - x1 and x2 - x3 are one signal, but no column is of use without its partner."""
    rng = np.random.default_rng(0)
    X, signal = rng.normal(size=(120, 30)), rng.normal(size=120)
    X[:, [1, 3]] *= 4
    X[:, [0, 2]] = X[:, [1, 3]] + signal[:, None] + 0.02 * X[:, [0, 2]]
    y = signal + rng.normal(size=120) / 2
    coef = HorseshoeRegression(average=True).fit(X, y).coef_
    assert_allclose(coef[0] + coef[2], np.polyfit(signal, y, 1)[0], atol=0.03)
    assert min(coef[0], coef[2]) > 0.2


@pytest.mark.parametrize("seed", range(3))
def test_probabilities_are_finite_when_the_features_fit_exactly(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(40, 150)).repeat(3, axis=0), rng.normal(size=40).repeat(3)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = HorseshoeRegression(replicates="independent", background=True).fit(X, y)
    assert np.isfinite([*model.inclusion_probability_, model.background_share_]).all()
    assert np.abs(model.predict_interval(X) - y[:, None]).max() < 0.5
