import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import hsreg
from hsreg import HorseshoeRegression
from support import UNTUNED, family_of, literal, make_data

every_family = pytest.mark.parametrize("kind", UNTUNED)


def scores(family, y, eta):
    if family == "gamma":
        return y / np.exp(eta) - 1
    if family != "cox":
        return y - {"gaussian": np.array, "binomial": expit, "poisson": np.exp}[family](eta)
    (time, event), risk = y.T, np.exp(eta)
    at_risk = time >= time[:, None]
    return event - risk * (event / (at_risk @ risk) @ at_risk)


@every_family
def test_singleton_groups_give_the_ungrouped_answer(kind):
    X, y = make_data(family_of(kind))
    plain, grouped = kind().fit(X, y), kind(feature_groups=[f"g{j}" for j in range(40)]).fit(X, y)
    assert_array_equal(grouped.coef_, plain.coef_)
    assert_array_equal(grouped.inclusion_probability_, plain.inclusion_probability_)


@every_family
def test_scattered_collinear_groups_enter_together_at_a_mode(kind):
    X, y = make_data(family_of(kind), n=250, p=1500)
    X[:, 700] = X[:, 0] - X[:, 1]
    labels = 10 + np.random.default_rng(0).integers(400, size=1500)
    labels[[0, 1, 700, 1499]], labels[2] = 0, 1
    model = kind(feature_groups=labels, **literal(kind)).fit(X, y)
    assert_array_equal(model.get_support(indices=True), [0, 1, 2, 700, 1499])
    assert_array_equal(model.select(0.01), model.get_support())
    assert sorted(sorted(s.indices) for s in model.credible_sets()) == [[0, 1, 700, 1499], [2]]
    assert pd.Series(model.inclusion_probability_).groupby(labels).nunique().max() == 1
    sigma, sd, coef = getattr(model, "sigma_", 1), X.std(axis=0), model.coef_.ravel()
    sigma = np.sqrt(model.dispersion_) if family_of(kind) == "gamma" else sigma
    pull = (X.T @ scores(family_of(kind), y, X @ coef + model.intercept_) / sd / sigma**2)[
        labels == 0
    ]
    own = (coef * sd)[labels == 0]
    slope = hsreg.prior.penalty_derivative(np.linalg.norm(own), model.tau_ * sigma)
    assert_allclose(pull, slope * own / np.linalg.norm(own), atol=1e-5)


def test_a_group_pools_effects_too_faint_alone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1000))
    y = 0.2 * X[:, :10].sum(axis=1) + rng.normal(size=200)
    assert HorseshoeRegression().fit(X, y).get_support().sum() < 5
    grouped = HorseshoeRegression(feature_groups=np.arange(1000) // 10).fit(X, y)
    assert_array_equal(grouped.get_support(indices=True), range(10))


@every_family
@pytest.mark.parametrize(
    "options", [{}, {"average": True}, {"solver": "lla"}, {"feature_groups": np.arange(40) // 2}]
)
def test_signs_hold(kind, options):
    X, y = make_data(family_of(kind), n=300)
    model = kind(signs=1, **options).fit(X, y)
    assert model.coef_.min() == 0
    assert model.converged_
    assert model.coef_.ravel()[1] == 0
    assert model.get_support()[[0, 2]].all()


def test_a_forbidden_sign_is_not_merely_clipped():
    X, _ = make_data(n=300)
    X[:, 1] = 0.9 * X[:, 0] + 0.4 * X[:, 1]
    y = 3 * X[:, 0] - 2 * X[:, 1] + X[:, 39] / 2
    frame = pd.DataFrame(X[:, :39]).add_prefix("g")
    model = HorseshoeRegression(signs={"g1": 1}).fit(frame, y)
    assert_allclose(model.coef_[:2], [np.polyfit(X[:, 0], y, 1)[0], 0], atol=0.02)
    assert model.inclusion_probability_[1] < 0.05
    assert HorseshoeRegression(signs={"g1": -1}).fit(frame, y).coef_[1] < -1.5


def test_of_opposite_copies_the_allowed_one_is_taken():
    X, y = make_data()
    model = HorseshoeRegression(signs=1).fit(np.hstack([X, -X]), y)
    assert_array_equal(model.get_support(indices=True), [0, 2, 41])


@pytest.mark.parametrize(
    "bad",
    [
        {"signs": 2},
        {"signs": [1, 1]},
        {"signs": {"age": 1}},
        {"signs": "positive"},
        {"signs": [1] * 40, "unpenalized": [0]},
        {"feature_groups": [[0, 1], [2]]},
        {"feature_groups": "a"},
    ],
)
def test_bad_structure_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        HorseshoeRegression(**bad).fit(*make_data())


@pytest.mark.filterwarnings("ignore:The chains behind")
def test_a_wide_group_that_imitates_the_background_stays_out_of_the_sparse_model():
    n_rejected = 0
    for seed in range(32):
        rng = np.random.default_rng(seed)
        factors = rng.normal(size=(40, 3))
        X = rng.normal(size=(40, 240)) + factors @ rng.normal(size=(3, 240))
        y = 2 * factors.sum(axis=1) + rng.normal(size=40) > 0
        model = hsreg.HorseshoeClassifier(feature_groups=np.arange(240) // 40).fit(X, y)
        assert (model.inclusion_probability_[model.get_support()] > 0.5 / 6).all()
        notes = {note.code: note.text for note in model.diagnostics_.notes}
        is_advised = "table(by=)" in notes.get("unlikely_groups", "")
        assert is_advised == (model.inclusion_probability_.min() < 0.5)
        is_empty = not model.get_support().any()
        n_rejected += is_empty and model.set_params(probabilities=False).fit(X, y).coef_.any()
    # The search takes such a group in a fifth of all studies, so 99% of sets of 32 would pass.
    assert n_rejected >= 2
