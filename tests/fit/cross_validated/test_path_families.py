"""The path of every family, with groups and signs, against its optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.metrics import log_loss, mean_poisson_deviance
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import hsreg
from outcomes import TUNED, cox_terms, outcome, whole_path

FAMILIES = list(TUNED)
LABELS = np.repeat(np.arange(30), np.tile([1, 2, 1, 5, 1], 6))


def residual(family, y, eta, weights, extras):
    """Minus the loss's gradient in eta."""
    if family == "cox":
        return cox_terms(y, eta, weights, **extras)[1]
    if family == "multinomial":
        return weights[:, None] * (np.eye(4)[y] - softmax(eta, axis=1))
    mean = {"gaussian": np.array, "binomial": expit, "poisson": np.exp}[family]
    return weights * (y - mean(eta + extras.get("offset", 0)))


def curvature(family, y, weights):
    mean = np.average(np.eye(4)[y] if family == "multinomial" else y, axis=0, weights=weights)
    if family == "cox":
        return mean[1]
    if family == "multinomial":
        return (1 - mean @ mean) / 3
    return {"gaussian": 1, "binomial": mean * (1 - mean), "poisson": mean}[family]


def assert_optimal(pull, coef, weight, signs, exactly):
    """Of one term. Unless `exactly`, an active term's weight may be any below `weight`."""
    assert (signs * coef >= 0).all()
    pull = np.where((coef == 0) & (signs * pull < 0), 0, pull) / weight
    assert np.linalg.norm(pull) <= 1 + 1e-6
    if coef.any():
        size = 1 if exactly else np.linalg.norm(pull)
        assert np.abs(pull - size * coef / np.linalg.norm(coef)).max() <= 1e-6


@pytest.mark.parametrize("structure", ["plain", "groups", "signs", "both"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_point_is_optimal(family, structure):
    X, y, extras = outcome(family, 70, 60)
    X[:, 4:9] = np.eye(5)[np.arange(70) % 5]  # collinear with the intercept
    X[:, 12] = X[:, 11]
    rng = np.random.default_rng(0)
    weights, labels = rng.uniform(0.5, 2, 70), np.arange(60)
    labels = LABELS if structure in ("groups", "both") else labels
    signs = rng.integers(-1, 2, 60) * (structure in ("signs", "both") and family != "multinomial")
    factors = rng.uniform(0.7, 1.5, 60)[labels]
    model = TUNED[family](
        cv=2,
        n_levels=6,
        min_level_ratio=0.08,
        feature_groups=labels,
        signs=signs,
        penalty_factor=factors,
    ).fit(X, y, weights, **extras)
    assert model.converged_
    n, sd = weights.sum(), np.sqrt(np.diag(np.cov(X.T, aweights=weights, ddof=0)))
    path, bend = whole_path(model), curvature(family, y, weights)
    assert not path[0, 0].any()
    assert path[1, 0].any()
    for level, step in np.ndindex(path.shape[:2]):
        eta = X @ path[level, step].T + model.intercept_path_[level, step]
        rest = residual(family, y, eta, weights, extras)
        assert_allclose(rest.sum(axis=0), 0, atol=1e-6)
        pull = rest.T @ X / sd / n
        for term in (labels == label for label in np.unique(labels)):
            slope = model.levels_[level] * factors[term][0] * np.sqrt(term.sum())
            coef, before = ((path[level, s] * sd)[..., term] for s in (step, step - 1))
            eps = model.smoothing_[step] * slope / bend
            if family != "gaussian":
                eps = max(eps, (1 + term.sum() * (3 if coef.ndim > 1 else 1)) / (n * slope))
            weight = slope / (1 + np.linalg.norm(before) / eps) if step < 4 else slope
            assert_optimal(pull[..., term], coef, weight, signs[term], exactly=step < 4)


@pytest.mark.parametrize("family", FAMILIES)
def test_singleton_groups_and_sparse_storage_change_nothing(family):
    X, y, extras = outcome(family, 160, 20)
    X[:, 3:] *= np.abs(X[:, 3:]) > 1.7
    kind, options = TUNED[family], {"cv": 3, "n_levels": 10, "unpenalized": [1]}
    plain = kind(**options).fit(X, y, **extras)
    single = kind(feature_groups=np.arange(20), **options).fit(X, y, **extras)
    assert_array_equal(single.coef_path_, plain.coef_path_)
    stored = kind(**options).fit(sparse.csc_array(X), y, **extras)
    assert_allclose(whole_path(stored), whole_path(plain), atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_deepened_path_is_the_path_fitted_at_once(family, monkeypatch):
    X, y, extras = outcome(family, 200, 8)
    asked, fit_path = [], hsreg._fit.cross_validated.scoring.fit_path

    def recorded(problem, start, request, *rest, **more):
        asked.extend(request.levels)
        return fit_path(problem, start, request, *rest, **more)

    at_once = TUNED[family](cv=3, min_level_ratio=0.001).fit(X, y, **extras)
    monkeypatch.setattr("hsreg._fit.cross_validated.scoring.fit_path", recorded)
    monkeypatch.setattr(
        "hsreg._fit.cross_validated.cross_validation.count_above_noise", lambda *_: 0
    )
    monkeypatch.setattr(
        "hsreg._fit.cross_validated.scoring.ScoredPath.clearly_beats", lambda *_: True
    )
    deepened = TUNED[family](cv=3).fit(X, y, **extras)
    depth = len(deepened.levels_)
    assert depth >= 12
    assert len(asked) == 4 * depth
    assert_allclose(whole_path(deepened), whole_path(at_once)[:depth], atol=1e-6)
    assert_allclose(deepened.cv_errors_, at_once.cv_errors_[:, :depth], rtol=1e-3)


@pytest.mark.parametrize("family", ["poisson", "multinomial", "cox"])
def test_a_folds_error_is_that_of_a_fit_to_its_training_rows(family):
    X, y, extras = outcome(family, 120, 10)
    train, test = next(KFold(3).split(X))
    model = TUNED[family](cv=KFold(3), n_levels=4, min_level_ratio=0.1).fit(X, y, **extras)
    own = {name: values[train] for name, values in extras.items()}
    part = TUNED[family](cv=2, n_levels=2).fit(X[train], y[train], **own)
    part.set_params(min_level_ratio=model.levels_[2] / part.levels_[0])
    part.fit(X[train], y[train], **own)
    eta = X @ whole_path(part)[1, 0].T + part.intercept_path_[1, 0]
    if family == "cox":
        whole = cox_terms(y, eta, np.ones(120), **extras)[0]
        expected = 2 * (whole - cox_terms(y[train], eta[train], np.ones(80), **own)[0]) / 40
    elif family == "poisson":
        expected = mean_poisson_deviance(y[test], np.exp(eta + extras["offset"])[test])
    else:
        expected = log_loss(y[test], softmax(eta[test], axis=1))
    assert_allclose(model.cv_errors_[0, 2, 0], expected, rtol=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_levels_that_share_a_pass_over_a_large_x_miss_nothing(family):
    X, y, _ = outcome(family, 100, 42_500)
    model = TUNED[family](cv=2, n_levels=20, min_level_ratio=0.1, max_features=25).fit(X, y)
    lasso = whole_path(model)[:, 0]
    assert 5 < len(lasso) < 20
    assert np.count_nonzero(lasso[-1]) <= 25
    for level, coef, intercept in zip(model.levels_, lasso, model.intercept_path_, strict=True):
        rest = residual(family, y, X @ coef + intercept[0], np.ones(100), {})
        assert_allclose(np.abs(rest @ X / X.std(axis=0)).max() / 100, level, rtol=1e-6)


def test_a_large_path_stops_early_only_where_that_changes_nothing(monkeypatch):
    X, y, _ = outcome("gaussian", 520, 400)
    stopped = TUNED["gaussian"](cv=5).fit(X, y)
    monkeypatch.setattr("hsreg._fit.cross_validated.cross_validation._MANY", np.inf)
    whole = TUNED["gaussian"](cv=5).fit(X, y)
    assert len(stopped.levels_) < len(whole.levels_)
    assert_allclose(stopped.coef_, whole.coef_)


def test_the_order_of_class_labels_changes_nothing():
    X, y, _ = outcome("multinomial", 120, 30)
    order, model = np.array([2, 0, 3, 1]), hsreg.HorseshoeClassifierCV(cv=KFold(3), rule="1se")
    plain = model.fit(X, y).predict_proba(X)
    assert_allclose(model.fit(X, order[y]).predict_proba(X)[:, order], plain, atol=1e-6)
    assert model.get_support()[:3].all()
    assert "4 classes" in model.summary().title


def test_separable_classes_give_a_finite_fit():
    X, _, _ = outcome("multinomial", 90, 5)
    y = np.arange(90) % 3
    X[:, :2] += 50 * np.eye(3)[y, :2]
    model = hsreg.HorseshoeClassifierCV(cv=3).fit(X, y)
    assert model.converged_
    assert model.score(X, y) == 1


def test_survival_curves_are_those_of_the_chosen_point():
    X, y, extras = outcome("cox", 150, 20)
    model = hsreg.HorseshoeCoxRegressionCV(cv=3).fit(X, y, **extras)
    curves = model.predict_survival_function(X, [0, 1, 3], strata=np.zeros(150, int))
    assert (np.diff(curves) <= 0).all()
    ratio = np.log(curves[:, 2]) / np.exp(model.predict(X))
    assert_allclose(ratio, ratio[0])
    assert "hazard ratio" in model.summary().to_pandas()


def test_folds_that_cannot_be_fitted_say_why():
    X, y, _ = outcome("cox", 60, 5)
    early = np.arange(60) < 10
    for kind, response, lack in [
        (TUNED["cox"], np.column_stack([y[:, 0] + 2, early]), "no event"),
        (TUNED["poisson"], 3 * early, "no count above zero"),
        (TUNED["multinomial"], np.where(early, 2, np.arange(60) % 2), "no row of some class"),
    ]:
        with pytest.raises(ValueError, match=f"Fold 0 has {lack}"):
            kind(cv=KFold(3)).fit(X, response)


def test_a_sign_on_a_free_column_is_refused():
    X, y, _ = outcome("gaussian", 60, 3)
    with pytest.raises(ValueError, match="penalty_factor is zero"):
        hsreg.HorseshoeRegressionCV(signs=[1, 0, 0], penalty_factor=[0, 1, 1]).fit(X, y)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([hsreg.HorseshoePoissonRegressionCV(cv=3, n_levels=10)])
def test_scikit_learn_checks_for_counts(estimator, check):
    check(estimator)
