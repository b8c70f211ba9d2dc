"""The few features that reproduce the average."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import (
    check_sample_weight_equivalence_on_dense_data,
    parametrize_with_checks,
)

import hsreg
import scenarios
from data_forms.test_genotypes import make_calls, write_plink
from hsreg import HorseshoeRegression, Submodel
from outcomes import TUNED, outcome
from support import SIGNALS, make_data

UNTUNED = {family: getattr(hsreg, kind.__name__[:-2]) for family, kind in TUNED.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [Submodel(HorseshoeRegression(effort=0.1)), Submodel(hsreg.HorseshoeClassifier(effort=0.1))]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_with_curves_whole_weights_equal_repeated_rows(family):
    model = Submodel(UNTUNED[family](curves=True, effort=0.1))
    check_sample_weight_equivalence_on_dense_data("Submodel", model)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [HorseshoeRegression, hsreg.HorseshoeClassifier])
@pytest.mark.parametrize(
    "check",
    [
        "estimators_nan_inf",
        "complex_data",
        "dtype_object",
        "estimators_empty_data_messages",
        "fit1d",
        "fit2d_predict1d",
        "supervised_y_no_nan",
    ],
)
def test_the_chosen_columns_are_validated(kind, check):
    # The tags exempt a submodel from these checks, since a gap matters only in a chosen column.
    getattr(estimator_checks, f"check_{check}")("Submodel", Submodel(kind(effort=0.1), size=3))


def test_an_empty_submodel_with_curves_predicts():
    X, y = make_data()
    model = Submodel(HorseshoeRegression(curves=True, effort=0.1), size=0).fit(X, y)
    assert np.allclose(model.predict(X), y.mean())


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_best_subset_for_the_averages_predictions(seed):
    X, y, _, _ = scenarios.simulate(scenarios.Scenario(200, 10, 6, "ar", 0.8, 3.0), seed)
    model = Submodel(HorseshoeRegression(noise="normal"), size=3).fit(X, y)
    target = model.estimator_.predict(X)
    fits = {
        subset: np.linalg.lstsq(np.c_[np.ones(200), X[:, subset]], target)
        for subset in combinations(range(10), 3)
    }
    best = min(fits, key=lambda subset: fits[subset][1])
    assert tuple(model.get_support(indices=True)) == best
    assert_allclose([model.intercept_, *model.coef_[list(best)]], fits[best][0], atol=1e-6)
    assert_array_equal(model.transform(X), X[:, best])


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("family", UNTUNED)
def test_every_family_finds_its_size_and_pickles(family, cv):
    X, y, extras = outcome(family, 300, 30)
    model = pickle.loads(
        pickle.dumps(Submodel(UNTUNED[family](effort=0.1), cv=cv).fit(X, y, **extras))
    )
    assert sorted(model.order_[:3]) == SIGNALS
    assert model.size_ == model.get_support().sum() <= 4
    X, y, extras = outcome(family, 3000, 30)  # A dense average flatters its training rows.
    X, y, offset = X[300:], y[300:], {k: v[300:] for k, v in extras.items() if k == "offset"}
    assert model.score(X, y, **offset) > model.estimator_.score(X, y, **offset) - 0.03
    assert "no claim" in str(model.summary())
    if cv:
        assert model.cv_mean_[3] < model.cv_mean_[1] < model.cv_mean_[0]
        assert_array_equal(model.frequency_[SIGNALS], 1)
    ax = hsreg.plot.submodel(model, ax=Figure().subplots())
    assert ax.lines[-1].get_xdata() == [model.size_]


def test_size_counts_terms_and_keeps_the_estimators_structure():
    X, y = make_data(n=300)
    table = pd.DataFrame(X).add_prefix("g").assign(site=np.resize(list("abc"), 300))
    y = y + 5 * (table["site"] == "a")
    estimator = HorseshoeRegression(
        unpenalized=["g9"], signs={"g1": 1}, feature_groups=[0, 1, 2, 2, *range(4, 41)]
    )
    model = Submodel(estimator, size=3).fit(table, y)
    assert list(model.get_feature_names_out()) == ["g0", "g2", "g3", "g9", "site"]
    assert model.size_ == 3


def test_sparse_and_plink_data_give_the_dense_answer(tmp_path):
    X = write_plink(tmp_path / "study", make_calls())
    y = X[:, :3] @ [1, -1, 1] + np.random.default_rng(0).normal(size=len(X))
    model = Submodel(HorseshoeRegression(), size=3, cv=2)
    expected = model.fit(X, y).predict(X)
    for form in (sparse.csr_array(X), hsreg.read_plink(tmp_path / "study")):
        assert_allclose(model.fit(form, y).predict(form), expected, atol=0.05)
        assert sorted(model.order_) == SIGNALS


def test_the_held_out_loss_is_that_of_refitting_by_hand():
    X, y = make_data()
    folds, model = list(KFold(3).split(X)), Submodel(HorseshoeRegression(), size=2)
    losses = [np.mean((model.fit(X[a], y[a]).predict(X[b]) - y[b]) ** 2) for a, b in folds]
    assert_allclose(model.set_params(cv=folds).fit(X, y).cv_mean_[2], np.mean(losses), rtol=0.02)
    assert model.size_ == 2


@pytest.mark.parametrize("is_given", [False, True])
def test_replicates_do_not_make_noise_look_useful(is_given):
    rng, groups = np.random.default_rng(0), np.arange(150) // 3
    X = rng.normal(size=(50, 200))[groups] + 0.05 * rng.normal(size=(150, 200))
    y = rng.normal(size=50)[groups] + 0.05 * rng.normal(size=150)
    model = Submodel(HorseshoeRegression(), cv=5).fit(X, y, groups=groups if is_given else None)
    assert model.cv_mean_.min() > 0.9 * y.var()


@pytest.mark.parametrize(
    ("model", "arguments", "error", "message"),
    [
        (Submodel(hsreg.HorseshoeRegressionCV()), {}, TypeError, "untuned estimator"),
        (Submodel(HorseshoeRegression()), {"strata": np.ones(150)}, TypeError, "takes no strata"),
        (Submodel(HorseshoeRegression(), size=-1), {}, ValueError, "size"),
    ],
)
def test_bad_input_is_named(model, arguments, error, message):
    with pytest.raises(error, match=message):
        model.fit(*make_data(), **arguments)


@pytest.mark.parametrize("family", UNTUNED)
def test_its_estimator_has_the_claims_of_a_fit_on_its_own(family):
    X, y, extras = outcome(family, 200, 12)
    alone = UNTUNED[family](effort=0.1).fit(X, y, **extras)
    model = Submodel(alone, size=1).fit(X, y, **extras)
    assert_array_equal(model.estimator_.select(), alone.select())
    assert_array_equal(model.estimator_.inclusion_probability_, alone.inclusion_probability_)
    assert np.flatnonzero(alone.select()).tolist() == SIGNALS


def test_without_probabilities_the_summary_says_how_to_get_claims():
    model = Submodel(HorseshoeRegression(probabilities=False), size=1).fit(*make_data())
    assert "probabilities=True" in model.summary().notes[0]
