"""The average of classes or survival, mixed with a ridge."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit, logit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import log_loss

from hsreg import HorseshoeClassifier, HorseshoeCoxRegression, Submodel
from hsreg._fit.untuned.driver import fit_outcome
from hsreg._fit.untuned.estimate.leave_out import by_row, held_out_shift, subjects_to_leave_out
from hsreg._fit.untuned.estimate.ridge import _PENALTIES, RidgeRegression
from hsreg._util.stopwatch import Stopwatch


def markers(seed, n=60, p=200, n_classes=2, shift=1.2):
    """Each class raises fifteen columns of its own, of which a few would separate it."""
    rng = np.random.default_rng(seed)
    y = np.arange(n) % n_classes
    return rng.normal(size=(n, p)) + shift * (np.arange(p) // 15 == y[:, None]), y


def fitted(model, *data, **arguments):
    model.set_params(average=True, probabilities=False, effort=0.3)
    return fit_outcome(model._read(*data, **arguments), Stopwatch())


def predictor(fit, core_fit, X):
    coef, intercept = fit.search.problem.full_coef(core_fit)
    return X @ coef.T + intercept


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


@pytest.mark.parametrize(("p", "size"), [(5, 1), (5, 12), (80, 1), (80, 3)])
def test_the_ridge_leaves_subjects_out_as_refits_do(p, size):
    rng = np.random.default_rng(0)
    X, groups, weights = rng.normal(size=(36, p)), np.arange(36) // size, rng.uniform(1, 2, 36)
    fit = fitted(HorseshoeClassifier(unpenalized=[0]), X, groups % 2, groups=groups)
    problem, targets = fit.search.problem.independent, X[:, 1:3] + rng.normal(size=(36, 2))
    ridge = RidgeRegression(problem, np.arange(1, p), weights)
    found = ridge.fit(targets, subjects_to_leave_out(fit.noise.study))
    Z = np.hstack(
        [problem.unpenalized_design, ((X - problem.shift) * problem.inverse_scale)[:, 1:]]
    )

    def solved(penalty, w):
        prior = penalty * np.diag(np.arange(p + 1) >= 2)
        return np.linalg.solve((Z.T * w) @ Z + prior, (Z.T * w) @ targets)

    penalties = _PENALTIES * ridge._values.mean()
    held_out = [
        np.vstack([Z[groups == g] @ solved(each, weights * (groups != g)) for g in set(groups)])
        for each in penalties
    ]
    best = np.argmin([weights @ ((each - targets) ** 2).sum(axis=1) for each in held_out])
    assert_allclose(found.held_out, held_out[best], atol=1e-4)
    coef = np.vstack([found.unpenalized, found.coef])
    assert_allclose(coef, solved(penalties[best], weights), atol=1e-7)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_on_tall_data_the_ridge_is_fishers_discriminant(n_classes):
    rng = np.random.default_rng(0)
    y = rng.integers(0, 5, 1500).clip(0, n_classes - 1)
    X = 3 + rng.normal(size=(1500, 4)) + 1.5 * np.eye(4)[y]
    fit = fitted(HorseshoeClassifier(), X, y)
    found = fit.task.model.family.mean(predictor(fit, fit.mixing.ridge, X))
    expected = LinearDiscriminantAnalysis().fit(X, y).predict_proba(X)
    assert_allclose(found, expected[:, 1] if n_classes == 2 else expected, atol=0.015)


@pytest.mark.parametrize("is_survival", [False, True])
def test_the_draws_leave_rows_out_as_refits_do(is_survival):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    eta = X @ [1.5, -1, 0, 0]
    kind, y = HorseshoeClassifier, rng.random(60) < expit(eta)
    if is_survival:
        kind, y = (
            HorseshoeCoxRegression,
            np.column_stack([rng.exponential(np.exp(-eta)), X[:, 3] < 1]),
        )
    model = kind(average=True, background=False, effort=3)
    fit = fit_outcome(model._read(X, y), Stopwatch())
    problem, chains = fit.search.problem, fit.samples.chains
    shift = held_out_shift(problem, chains, subjects_to_leave_out(fit.noise.study))[:, 0]
    rows = np.argsort(-np.abs(shift))[:6]
    refitted = []
    for i in rows:
        other = fit_outcome(model._read(X, y, np.arange(60) != i), Stopwatch())
        change = predictor(other, other.estimate, X) - predictor(fit, fit.estimate, X)
        if is_survival:  # Only the change beside the risk sets that hold the row matters.
            times, risks = y[:, 0], np.exp(predictor(fit, fit.estimate, X))
            at_risk = risks * (times >= times[(y[:, 1] > 0) & (times <= times[i]), None])
            shares = at_risk / at_risk.sum(axis=1, keepdims=True)
            change -= np.average(shares @ change, weights=shares[:, i])
        refitted.append(change[i])
    assert np.linalg.norm(shift[rows] - refitted) < 0.5 * np.linalg.norm(refitted)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_many_markers_of_each_class_are_all_used(n_classes):
    ratios, (X, y) = [], markers(99, 600, n_classes=n_classes)
    for seed in range(3):
        fit = fitted(HorseshoeClassifier(), *markers(seed, n_classes=n_classes))
        mixed, plain = (
            log_loss(y, fit.task.model.family.mean(predictor(fit, each, X)))
            for each in (fit.estimate, fit.mixing.posterior_mean)
        )
        ratios.append(mixed / plain)
    assert np.mean(ratios) < 0.7


@pytest.mark.parametrize("copies", [1, 3])
def test_a_sparse_truth_loses_nothing_even_with_near_copies_of_rows(copies):
    losses = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(2200, 250))
        y = rng.random(2200) < expit(X[:, :3] @ [2, -2, 2])
        train = X[:200].repeat(copies, axis=0) + 0.02 * rng.normal(size=(200 * copies, 250))
        fit = fitted(HorseshoeClassifier(), train, y[:200].repeat(copies))
        assert 0 < fit.mixing.weight < 0.3
        both = fit.estimate, fit.mixing.posterior_mean
        losses.append([log_loss(y[200:], expit(predictor(fit, each, X[200:]))) for each in both])
    assert np.divide(*np.mean(losses, axis=0)) < 1.02


def test_it_changes_only_the_predictions_and_says_so():
    X, y = markers(0)
    model, plain = HorseshoeClassifier(average=True).fit(X, y), HorseshoeClassifier().fit(X, y)
    assert_array_equal(model.inclusion_probability_, plain.inclusion_probability_)
    assert_allclose(model.credible_interval(), plain.credible_interval())
    new = 0.2 * X[:10] + 0.8 * X.mean(axis=0)
    bounds, of_plain = (logit(each.predict_interval(new)) for each in (model, plain))
    assert_allclose(bounds, of_plain, atol=1e-6)
    assert (
        np.abs(model.decision_function(new) - bounds.mean(axis=1)) < np.ptp(bounds, 1) / 2
    ).all()
    assert "linear discriminant" in model.methods()
    assert "linear discriminant" not in plain.methods()


@pytest.mark.parametrize("kind", [HorseshoeClassifier, HorseshoeCoxRegression])
def test_a_tall_study_predicts_within_the_intervals_of_maximum_likelihood(kind):
    """The ridge is biased by many standard errors here, and only a sample of rows is left out."""
    for seed in range(2):
        rng = np.random.default_rng(seed)
        X = np.c_[rng.normal(size=(20000, 2)), rng.random(20000) < 0.2]
        eta = X @ [1, -1, 2.5]
        if kind is HorseshoeClassifier:
            y, design, link = rng.random(20000) < expit(eta), sm.add_constant(X), logit
            textbook = sm.Logit(y, design).fit(disp=False)
        else:
            y, design, link = np.c_[rng.exponential(np.exp(-eta)), np.ones(20000)], X, np.log
            textbook = sm.PHReg(y[:, 0], design).fit(start_params=[1, -1, 2.5])
        means = design[:50] @ textbook.params
        sds = np.sqrt(np.sum(design[:50] @ textbook.cov_params() * design[:50], axis=1))
        panel = Submodel(kind(), size=3).fit(X, y)
        for model in (panel.estimator_, panel):
            centres = link(model.predict_interval(X[:50])).mean(axis=1)
            assert (np.abs(centres - means) < 0.5 * sds).all()
            predicted = getattr(model, "decision_function", model.predict)(X[:50])
            assert (np.abs(predicted - means) < 1.96 * sds).all()


def test_sparse_input_signs_and_class_weights_are_served():
    X, y = markers(0, 90, 40, shift=0.5)
    X[X < 0] = 0
    dense, compressed = (
        fitted(HorseshoeClassifier(), each, y) for each in (X, sparse.csr_array(X))
    )
    assert_allclose(*(predictor(f, f.mixing.ridge, X) for f in (dense, compressed)), atol=1e-8)
    signed = fitted(HorseshoeClassifier(signs={0: 1, 1: 1}), X, y)
    assert signed.mixing.weight > 0
    assert signed.search.problem.full_coef(signed.estimate)[0][:2].min() >= 0
    weighted = fitted(HorseshoeClassifier(class_weight={0: 1, 1: 4}), X, y)
    raised = by_row(weighted.search.problem, weighted.mixing.ridge, np.arange(90)).mean()
    assert raised == pytest.approx(
        predictor(dense, dense.mixing.ridge, X).mean() + np.log(4), abs=0.6
    )


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({"fit_intercept": False}, {}),
        ({"background": False}, {}),
        ({"signs": 1}, {}),
        ({}, {"strata": np.arange(120) // 4}),
        ({}, {"groups": np.arange(120) % 6}),
    ],
)
def test_where_it_cannot_serve_a_note_says_so(options, arguments):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 5))
    y = rng.random(120) < expit(X[:, 0] + np.arange(120) % 6 - 2.5)
    model = HorseshoeClassifier(average=True, effort=0.2, **options).fit(X, y, **arguments)
    assert "not_mixed" in codes(model)
    assert "mixed" not in model.methods()
    assert "not_mixed" not in codes(model.set_params(average=False).fit(X, y, **arguments))
