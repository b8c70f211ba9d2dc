import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.linear_model import Lasso
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from hsreg import HorseshoeClassifierCV, HorseshoeRegression, HorseshoeRegressionCV
from support import family_of, make_data


def full_path(model):
    coef = np.zeros((*model.intercept_path_.shape, model.n_features_in_))
    coef[..., model.path_features_] = model.coef_path_
    return coef


@pytest.mark.parametrize("kind", [HorseshoeRegressionCV, HorseshoeClassifierCV])
@pytest.mark.parametrize("seed", range(3))
def test_every_point_solves_its_weighted_lasso(kind, seed):
    binary = family_of(kind) == "binomial"
    X, y = make_data(family_of(kind), 60, 500, seed)
    factors = np.random.default_rng(seed).uniform(0.7, 1.5, 500)
    model = kind(cv=3, penalty_factor=factors, min_level_ratio=0.02).fit(X, y)
    Z, path = (X - X.mean(axis=0)) / X.std(axis=0), full_path(model)
    assert model.converged_
    assert not path[0, 0].any()
    assert path[1, 0].any()
    for level, coefs, intercepts in zip(model.levels_, path, model.intercept_path_, strict=True):
        before = np.zeros(500)
        for eps, coef, intercept in zip(model.smoothing_[:-1], coefs, intercepts, strict=False):
            eta, plain = X @ coef + intercept, level * factors
            bend = np.maximum(eps * plain / y.var(), 2 / (60 * plain)) if binary else eps * plain
            weights = plain / (1 + np.abs(before) / bend)
            pull = Z.T @ (y - (expit(eta) if binary else eta)) / 60 / weights
            tolerance = 1e-3 if binary else 1e-7
            assert np.abs(pull).max() <= 1 + tolerance
            assert_allclose(pull[coef != 0], np.sign(coef[coef != 0]), atol=tolerance)
            before = coef * X.std(axis=0)


def test_last_step_is_weighted_at_the_mode():
    X, y = make_data(n=80, p=200)
    model, sd = HorseshoeRegressionCV(cv=3).fit(X, y), X.std(axis=0)
    mode, level = HorseshoeRegression().fit(X, y).coef_ * sd, model.levels_[8]
    units = sd * level / (1 + np.abs(mode) / (model.smoothing_[-1] * level))
    expected = Lasso(1, tol=1e-12, max_iter=10**5).fit(X / units, y).coef_ / units
    assert_allclose(full_path(model)[8, -1], expected, atol=1e-5)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("n", [60, 2100])
def test_fold_errors_use_the_folds_own_scaling_and_the_weights(n, standardize):
    X, y = make_data(n=n)
    rng, splitter = np.random.default_rng(0), KFold(3)
    X[: n // 3] *= rng.uniform(0.3, 3, 40)
    w = rng.uniform(0.5, 2, n)
    model = HorseshoeRegressionCV(cv=splitter, standardize=standardize).fit(X, y, w)
    for errors, (train, test) in zip(model.cv_errors_, splitter.split(X), strict=True):
        sd = np.sqrt(np.diag(np.cov(X[train].T, aweights=w[train], ddof=0))) if standardize else 1
        lasso = Lasso(model.levels_[5], tol=1e-13).fit(X[train] / sd, y[train], w[train])
        expected = np.average((y[test] - lasso.predict(X[test] / sd)) ** 2, weights=w[test])
        assert_allclose(errors[5, 0], expected, rtol=1e-7)
    shares = [w[test].sum() for _, test in splitter.split(X)]
    assert_allclose(model.cv_mean_, np.average(model.cv_errors_, axis=0, weights=shares))


def test_rules():
    X, y = make_data(n=50, p=100, seed=4)
    best, simple = (HorseshoeRegressionCV(rule=rule).fit(X, y) for rule in ("min", "1se"))
    assert_allclose(best.cv_mean_[best.best_index_], best.cv_mean_.min())
    near = best.cv_mean_ <= (best.cv_mean_ + best.cv_se_)[best.best_index_]
    assert near[simple.best_index_]
    assert simple.get_support().sum() == np.count_nonzero(best.coef_path_, axis=2)[near].min()
    assert_array_equal(best.coef_, full_path(best)[best.best_index_])


def test_many_small_effects_are_followed_below_the_noise_level():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 150))
    y = X @ rng.normal(0, 0.1, 150) + rng.normal(size=400) / 2
    model = HorseshoeRegressionCV().fit(X, y)
    assert model.level_ < HorseshoeRegression().fit(X, y).sigma_ / 20
    assert model.get_support().sum() > 100


def test_groups_and_splitters():
    X, y = make_data()
    groups = np.arange(150) % 4
    by_splitter = HorseshoeRegressionCV(cv=GroupKFold(4)).fit(X, y, groups=groups)
    by_number = HorseshoeRegressionCV().fit(X, y, groups=groups)
    assert_allclose(np.sort(by_number.cv_errors_, axis=0), np.sort(by_splitter.cv_errors_, axis=0))
    assert len(HorseshoeRegressionCV(cv=TimeSeriesSplit(3)).fit(X, y).cv_errors_) == 3


def test_zero_and_infinite_penalty_factors():
    X, y = make_data()
    factors = np.ones(40)
    factors[[0, 30]] = np.inf, 0
    path = full_path(HorseshoeRegressionCV(penalty_factor=factors).fit(X, y))
    assert not path[..., 0].any()
    assert path[..., 30].all()


def test_a_column_that_is_constant_in_one_fold():
    X, y = make_data()
    X[:, 5] = np.arange(150) < 4
    model = HorseshoeRegressionCV(cv=KFold(5), unpenalized=[5]).fit(X, y)
    without = HorseshoeRegressionCV(cv=KFold(5), unpenalized=[5], min_level_ratio=0.001).fit(X, y)
    assert np.isfinite(model.cv_errors_).all()
    lasso_X = np.delete(X, 5, axis=1)
    lasso_X /= lasso_X[30:].std(axis=0)
    lasso = Lasso(without.levels_[4], tol=1e-13).fit(lasso_X[30:], y[30:])
    assert_allclose(
        without.cv_errors_[0, 4, 0], np.mean((y[:30] - lasso.predict(lasso_X[:30])) ** 2)
    )


def test_stratified_folds_cope_with_a_rare_class():
    X, _ = make_data()
    y = np.arange(150) < 4
    assert len(HorseshoeClassifierCV().fit(X, y).cv_errors_) == 4
    with pytest.raises(ValueError, match="Fold 0 has one class"):
        HorseshoeClassifierCV(cv=KFold(3)).fit(X, y)


@pytest.mark.parametrize(
    "bad", [{"cv": 1}, {"rule": "2se"}, {"penalty_factor": [1]}, {"n_levels": 1}, {"n_jobs": 0}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        HorseshoeRegressionCV(**bad).fit(*make_data())
