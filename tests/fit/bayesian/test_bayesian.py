from functools import partial

import arviz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from hsreg import BayesianHorseshoeClassifier, BayesianHorseshoeRegression
from support import BAYESIAN, SIGNALS, family_of, fit, make_data


@pytest.fixture(scope="module")
def fitted():
    X, y = make_data(n=2100, p=150)
    frame = pd.DataFrame(X).add_prefix("g")
    model = BayesianHorseshoeRegression(random_state=0, progress=False).fit(frame[:100], y[:100])
    return model, frame[100:], y[100:]


def test_intervals_and_selection(fitted):
    model, X, y = fitted
    low, high = model.credible_interval().T
    assert model.converged_
    assert model.draws_["coef"].shape == (4, 1000, 150)
    assert_array_equal(model.get_support(), low * high > 0)
    assert_array_equal(model.get_support(indices=True), SIGNALS)
    assert_allclose(model.coef_, model.draws_["coef"].mean(axis=(0, 1)), atol=1e-12)
    low, high = model.predict_interval(X, 0.8).T
    assert 0.72 < np.mean((low < y) & (y < high)) < 0.88


def test_summary_agrees_with_arviz(fitted):
    table, data = fitted[0].summary().to_pandas().set_index("name"), fitted[0].to_arviz()
    assert list(table.index) == ["g0", "g1", "g2", "intercept", "tau", "sigma"]
    in_tails = partial(arviz.ess, method="tail", prob=(0.05, 0.95))
    for column, measure in (("ess", arviz.ess), ("ess_tail", in_tails), ("rhat", arviz.rhat)):
        theirs = measure(data)
        assert_allclose(
            table.loc[["g1", "tau"], column], [theirs["coef"].sel(feature="g1"), theirs["tau"]]
        )


@pytest.mark.parametrize("kind", BAYESIAN)
def test_a_seed_gives_the_same_draws_whatever_n_jobs(kind):
    X, y = make_data(family_of(kind))
    serial, parallel = (fit(kind, X, y, n_jobs=n).draws_ for n in (1, 2))
    for name in serial:
        assert_array_equal(serial[name], parallel[name])
    assert not np.array_equal(*serial["tau"])
    assert not np.array_equal(fit(kind, X, y, random_state=1).draws_["tau"], serial["tau"])


@pytest.mark.parametrize("kind", BAYESIAN)
def test_thinning_and_running_summaries(kind, monkeypatch):
    X, y = make_data(family_of(kind))
    whole = fit(kind, X, y)
    assert_array_equal(fit(kind, X, y, thin=5).draws_["coef"], whole.draws_["coef"][:, 4::5])
    monkeypatch.setattr("hsreg._fit.bayesian.chains._BATCH_VALUES", 700)
    running = fit(kind, X, y, store_draws=False)
    assert_allclose(running.coef_, whole.coef_, atol=1e-12)
    assert_allclose(running.coef_sd_, whole.draws_["coef"].std(axis=(0, 1), ddof=1))
    assert_array_equal(running.lfsr_, whole.lfsr_)
    assert "x0" in str(running.summary())
    assert running.score(X, y) > 0.8
    with pytest.raises(ValueError, match="store_draws=True"):
        running.credible_interval()


def test_too_many_draws_are_refused_before_sampling():
    with pytest.raises(MemoryError, match=r"1.28e\+03 GB.*thin=640.*store_draws=False"):
        BayesianHorseshoeRegression(n_draws=10**9).fit(*make_data())


def test_bad_mixing_warns_once_with_a_remedy():
    with pytest.warns(ConvergenceWarning, match="Raise n_draws") as caught:
        model = BayesianHorseshoeRegression(n_draws=20, n_warmup=0, random_state=0).fit(
            *make_data()
        )
    assert len(caught) == 1
    assert not model.converged_
    assert "not mixed" in str(model.summary())


def test_a_tau_that_fits_the_noise_still_mixes():
    X, y = make_data(n=20, p=60)
    model = fit(BayesianHorseshoeRegression, X, y, tau=30, n_draws=1000)
    table = model.summary()
    assert model.sigma_ < 0.1
    assert table["ess"][table["name"] == "sigma"] > 20


def test_fixed_scales_stay_fixed():
    model = fit(
        BayesianHorseshoeRegression, *make_data(), tau=0.02, noise_scale=3, standardize=False
    )
    assert_allclose(model.draws_["tau"], 0.02)
    assert_allclose(model.draws_["sigma"], 3)
    assert "tau" not in model.summary()["name"]


def test_summary_tells_a_feature_from_the_parameter_of_its_name():
    X, y = make_data()
    model = fit(
        BayesianHorseshoeRegression,
        pd.DataFrame(X).add_prefix("g").rename(columns={"g0": "tau"}),
        y,
    )
    means = model.summary().to_pandas().set_index("name")["mean"]
    assert_allclose(means[["tau", "tau (parameter)"]], [model.coef_[0], model.tau_])


def test_progress_bar(capsys):
    fit(BayesianHorseshoeRegression, *make_data(), progress=True)
    assert "/420" in capsys.readouterr().err
    fit(BayesianHorseshoeRegression, *make_data())
    assert not capsys.readouterr().err


def test_probability_intervals():
    X, y = make_data("binomial")
    model = fit(BayesianHorseshoeClassifier, X, y)
    draws = 1 / (1 + np.exp(-model.draws_["coef"] @ X.T - model.draws_["intercept"][..., None]))
    assert_allclose(model.predict_proba(X)[:, 1], draws.mean(axis=(0, 1)))
    assert_allclose(
        model.predict_interval(X, 0.5).T, np.quantile(draws, [0.25, 0.75], (0, 1)), atol=1e-4
    )


@pytest.mark.parametrize(
    "bad",
    [
        {"tau": 1, "tau_scale": 1},
        {"tau_scale": 1, "expected_features": 3},
        {"noise_scale": 1, "noise_prior": (3, 1)},
        {"expected_features": 40},
        {"prior": "lasso"},
        {"noise_prior": 3},
        {"thin": 2000},
        {"n_chains": 0},
        {"random_state": "seed"},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        BayesianHorseshoeRegression(**bad).fit(*make_data())
