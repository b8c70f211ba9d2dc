"""A submodel's stability over seeds, and the substitutes of its members."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.metrics import log_loss

from hsreg import (
    HorseshoeClassifier,
    HorseshoeCoxRegression,
    HorseshoePoissonRegression,
    HorseshoeRegression,
    Submodel,
)


def substitutes(model):
    table = model.summary()
    return dict(zip(table["feature"].tolist(), table["substitutes"].tolist(), strict=True))


def test_seeds_agree_on_a_panel_among_many_like_markers():
    counts = []
    for data_seed in range(2):
        rng, y = np.random.default_rng(data_seed), np.arange(50) % 2
        X = rng.normal(size=(50, 300)) + 0.8 * np.outer(y, np.arange(300) < 30)
        panels = [
            Submodel(HorseshoeClassifier(random_state=seed, probabilities=False), size=5).fit(X, y)
            for seed in range(5)
        ]
        counts.append(len({j for panel in panels for j in panel.order_}))
    assert np.mean(counts) <= 8


def test_a_panel_is_not_overconfident_where_the_average_is_sure_of_every_row():
    rng, y = np.random.default_rng(0), np.arange(660) % 3
    X = rng.normal(size=(660, 150)) + 2 * (np.arange(150) // 15 == y[:, None])
    panel = Submodel(HorseshoeClassifier(effort=0.3), size=4).fit(X[:60], y[:60])
    exact = softmax(
        np.column_stack(
            [(2 * X[60:, panel.order_] - 2) @ (panel.order_ // 15 == k) for k in range(3)]
        ),
        axis=1,
    )
    assert log_loss(y[60:], panel.predict_proba(X[60:])) < log_loss(y[60:], exact) + 0.15


def test_substitutes_are_the_swaps_within_a_standard_error():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 8))
    X[:, 2:6] = X[:, [0]] + rng.normal(size=(200, 4)) * [0.05, 0.1, 0.4, 1]
    y = X[:, 0] + X[:, 1] + rng.normal(size=200)
    model = Submodel(HorseshoeRegression(noise="normal"), size=2).fit(X, y)
    target, sigma = model.estimator_.predict(X), model.estimator_.sigma_

    def projection(columns):
        design = np.column_stack([np.ones(200), X[:, columns]])
        return design @ np.linalg.lstsq(design, target)[0] / sigma

    own, found = projection(model.order_), substitutes(model)
    for member, other in (model.order_, model.order_[::-1]):
        errors = {}
        for j in np.setdiff1d(range(8), model.order_):
            swapped = projection([other, j])
            rise = np.sum((target / sigma - swapped) ** 2 - (target / sigma - own) ** 2)
            if rise < (error := 2 * np.linalg.norm(swapped - own)):
                errors[f"x{j}"] = error
        assert found[f"x{member}"] == ", ".join(sorted(errors, key=errors.get))
    assert sorted(map(bool, found.values())) == [False, True]


@pytest.mark.parametrize("outcome", ["two classes", "three classes", "counts", "survival"])
def test_every_family_names_copies_and_near_copies(outcome):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(250, 5)), columns=list("abcde"))
    X["a2"], X["b2"] = X.a + 0.03 * rng.normal(size=250), 2 * X.b
    X["site"] = rng.choice(list("uvw"), 250)
    eta = (X.a + X.b + 2 * (X.site == "u") + 0.3 * X.e).to_numpy()
    kind, y = {
        "two classes": (HorseshoeClassifier, eta > rng.logistic(size=250)),
        "three classes": (HorseshoeClassifier, np.digitize(eta + rng.logistic(size=250), [0, 2])),
        "counts": (HorseshoePoissonRegression, rng.poisson(np.exp(eta / 2))),
        "survival": (HorseshoeCoxRegression, np.c_[rng.exponential(np.exp(-eta)), np.ones(250)]),
    }[outcome]
    model = Submodel(kind(effort=0.2, unpenalized=["e"]), size=3).fit(X, y)
    named = {frozenset([name, other]) for name, other in substitutes(model).items() if other}
    assert named == {frozenset(["a", "a2"]), frozenset(["b", "b2"])}
    del model._substitutes  # As an earlier release stored it.
    assert "substitute" not in str(model.summary())


def test_a_mixed_average_keeps_its_curve_in_a_submodel():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 6))
    X[:, 5] = X[:, 1] + 0.01 * rng.normal(size=300)
    y = X[:, 0] + 2 * X[:, 1] ** 2 - 2 > rng.logistic(size=300)
    model = Submodel(HorseshoeClassifier(curves=True, effort=0.2), size=2).fit(X, y)
    assert "discriminant" in model.estimator_.methods()
    assert model.score(X, y) > 0.75
    named = {frozenset([name, other]) for name, other in substitutes(model).items() if other}
    assert named <= {frozenset(["x1", "x5"])}
