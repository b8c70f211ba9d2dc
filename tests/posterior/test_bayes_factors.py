"""`log_bayes_factors` against dense algebra, statsmodels and the enumerated posterior."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit, logsumexp, softmax

import hsreg
import stated_model
from hsreg import HorseshoeRegression
from plink_files import write_plink
from released import DATA


def locus(n=400, p=60, seed=0):
    """Blocks of five close proxies, with signals in two of them."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p // 5)).repeat(5, axis=1) + 0.2 * rng.normal(size=(n, p))
    return X, 0.6 * X[:, 7] - 0.5 * X[:, 31], rng


def equation_6(squares, width=1):
    u, squares = 12 * 9.0 ** np.arange(13) / np.sqrt(width), np.asarray(squares)[..., None]
    return logsumexp(squares * u / (1 + u) / 2 - width * np.log1p(u) / 2, -1, stated_model.TAIL)


def gains(terms, y, given):
    """Return by how much each term's columns lower the residual sum of squares."""

    def rss(*parts):
        design = np.column_stack([np.ones(len(y)), *parts])
        return ((y - design @ np.linalg.lstsq(design, y, rcond=1e-9)[0]) ** 2).sum()

    return rss(given) - np.array([rss(given, term) for term in terms])


def leads_of(model):
    return np.array([found.indices[0] for found in model.credible_sets()])


def dense_factors(model, X, y, free=()):
    leads = leads_of(model)
    rows = [gains(X.T, y, X[:, [*free, *np.delete(leads, k)]]) for k in range(len(leads))]
    return equation_6(np.array(rows) / model.sigma_**2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("n", [100, 2000])
def test_rows_are_equation_6_given_the_other_signals(n, form):
    X, eta, rng = locus(n)
    X[:, 8], X[:, 50], X[:, 0] = -2 * X[:, 7], 3, rng.normal(size=n) + X[:, 31]
    y = 2 * eta + X[:, 0] + rng.normal(size=n)
    model = HorseshoeRegression(unpenalized=[0], background=False).fit(form(X), y)
    factors = model.log_bayes_factors()
    assert factors.shape == (2, 60)
    assert_allclose(factors, dense_factors(model, X, y, [0]), rtol=1e-4, atol=1e-3)
    assert_array_equal(factors[:, 7], factors[:, 8])
    assert_array_equal(pickle.loads(pickle.dumps(model)).log_bayes_factors(), factors)


def test_a_row_gives_the_enumerated_posterior_of_its_signal():
    X, eta, rng = locus(seed=1)
    X, y = X[:, [5, 6, 7, 8, 9, 31]], 0.6 * eta + rng.normal(size=400)
    model = HorseshoeRegression(background=False, max_features=2).fit(X, y)
    exact = stated_model.posterior(X, stated_model.normal(y), most=2)[0]
    row = model.log_bayes_factors()[np.flatnonzero(leads_of(model) < 5)[0]]
    assert exact[:5].max() < 0.9
    assert_allclose(softmax(row)[:5], exact[:5], atol=0.02)


def test_plink_files_and_summary_statistics_give_what_the_rows_do(tmp_path):
    X, eta, rng = locus()
    X, y = write_plink(tmp_path / "locus", np.digitize(X, [-0.5, 0.7])), eta + rng.normal(size=400)
    r = np.corrcoef(X.T, y)
    z = r[-1, :-1] * np.sqrt(398 / (1 - r[-1, :-1] ** 2))
    packed = HorseshoeRegression(background=False).fit(hsreg.read_plink(tmp_path / "locus"), y)
    summary = HorseshoeRegression(background=False).fit_summary(z, r[:-1, :-1], 400)
    assert len(leads_of(packed)) == len(leads_of(summary)) == 2
    assert_allclose(packed.log_bayes_factors(), dense_factors(packed, X, y), rtol=1e-4, atol=1e-3)
    expected = dense_factors(summary, X, y / y.std())
    assert_allclose(summary.log_bayes_factors(), expected, rtol=0.01, atol=0.01)


def test_a_text_column_and_a_group_are_each_one_term():
    X, eta, rng = locus(p=40)
    site = rng.integers(3, size=400)
    frame = pd.DataFrame(X).add_prefix("x").assign(site=np.array(list("abc"))[site])
    y = eta + (site == 1) + rng.normal(size=400)
    groups = {"x30": "g", "x31": "g"}
    model = HorseshoeRegression(feature_groups=groups, background=False).fit(frame, y)
    terms = [*X.T[:, :, None], np.eye(3)[site]]
    terms[30] = terms[31] = X[:, 30:32]
    leads, widths = leads_of(model), [term.shape[1] for term in terms]
    assert len(leads) == 3
    for k, row in enumerate(model.log_bayes_factors()):
        squares = gains(terms, y, np.hstack([terms[j] for j in np.delete(leads, k)]))
        expected = list(map(equation_6, squares / model.sigma_**2, widths))
        assert_allclose(row, expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize(
    "family", ["binomial", "poisson", pytest.param("cox", marks=pytest.mark.long)]
)
def test_other_likelihoods_are_close_to_their_likelihood_ratios(family):
    sm = pytest.importorskip("statsmodels.api")
    X, eta, rng = locus(600, 35)
    if family == "cox":
        y = np.column_stack([rng.exponential(np.exp(-eta / 2)), rng.random(600) < 0.8])
        model = hsreg.HorseshoeCoxRegression(background=False).fit(X, y)
    elif family == "poisson":
        y = rng.poisson(np.exp(eta / 2))
        model = hsreg.HorseshoePoissonRegression(dispersion=1, background=False).fit(X, y)
    else:
        y = rng.binomial(1, expit(eta))
        model = hsreg.HorseshoeClassifier(background=False).fit(X, y)

    def deviance(columns):
        if family == "cox":
            return -2 * sm.PHReg(y[:, 0], X[:, columns], y[:, 1]).fit().llf
        link = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
        return sm.GLM(y, sm.add_constant(X[:, columns]), link).fit().deviance

    leads, columns = leads_of(model), [5, 6, 7, 8, 9, 20]
    k = np.flatnonzero(leads < 10)[0]
    other = list(np.delete(leads, k))
    expected = equation_6(deviance(other) - np.array([deviance([*other, j]) for j in columns]))
    found = model.log_bayes_factors()[k, columns]
    assert_allclose(found, expected, rtol=0.12, atol=0.2)
    assert_allclose(softmax(found), softmax(expected), atol=0.05)


@pytest.mark.parametrize(
    "kind", ["classes", "groups", "weights", "tails", "curve", "signs", "gaps"]
)
def test_each_row_peaks_in_its_own_set(kind):
    X, eta, rng = locus(p=700 if kind in ("classes", "tails") else 60)
    y, model, arguments = eta + rng.normal(size=400), HorseshoeRegression(), {}
    if kind == "classes":
        y = (np.outer(eta, [-1, 0, 1]) + rng.gumbel(size=(400, 3))).argmax(axis=1)
        model = hsreg.HorseshoeClassifier(background=False)
    elif kind == "groups":
        y, arguments = y + rng.normal(size=40).repeat(10), {"groups": np.arange(400) // 10}
    elif kind == "weights":
        arguments = {"sample_weight": rng.uniform(size=400) * (np.arange(400) > 9)}
    elif kind == "tails":
        y = eta + rng.standard_t(2, 400)
    elif kind == "curve":
        y, model = y + X[:, 55] ** 2, HorseshoeRegression(curves=[55])
    elif kind == "signs":
        X[:, 8] = -X[:, 7]
        model = HorseshoeRegression(signs={7: 1, 8: 1})
    else:
        X[rng.random(X.shape) < 0.02] = np.nan
        model = HorseshoeRegression(missing="impute")
    sets, factors = model.fit(X, y, **arguments).credible_sets(), model.log_bayes_factors()
    assert len(sets) == len(factors) == 2 + (kind == "curve")
    for found, row in zip(sets, factors, strict=True):
        assert softmax(row)[found.indices].sum() > 0.85
        assert row.max() > 5


def test_dozens_of_sets_keep_what_matters_in_little_room():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 1500))
    y = X[:, :30].sum(axis=1) + rng.normal(size=400)
    model = HorseshoeRegression(background=False).fit(X, y)
    leads, factors = leads_of(model), model.log_bayes_factors()
    assert_array_equal(factors.argmax(axis=1), leads)
    assert len(leads) == 30
    basis = np.linalg.qr(np.column_stack([np.ones(400), X[:, leads[1:]]]))[0]
    rest = X - basis @ (basis.T @ X)
    expected = equation_6((y @ rest) ** 2 / (rest**2).sum(axis=0).clip(1e-9) / model.sigma_**2)
    # The quarter of the columns that the signal changes most are exact.
    assert np.isclose(factors[0], expected, rtol=1e-4, atol=1e-3).mean() > 1 / 4
    assert_allclose(factors[0], expected, atol=1)
    assert len(pickle.dumps(model._posterior.inclusion.signals)) < 0.1 * len(pickle.dumps(model))


def test_bundled_signals_still_show_their_proxies():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 8000))
    X[:, 10:20] = X[:, :10] + 0.7 * X[:, 10:20]
    y = X[:, :10].sum(axis=1) + rng.normal(size=300)
    model = HorseshoeRegression(background=False).fit(X, y)
    leads, factors = leads_of(model), model.log_bayes_factors()
    assert sorted(leads) == list(range(10))
    for k, row in enumerate(factors):
        others = np.setdiff1d(model.get_support(indices=True), leads[k])  # Some have no set.
        squares = gains(X.T[:20], y, X[:, others]) / model.sigma_**2
        assert_allclose(row[:20], equation_6(squares), rtol=1e-4, atol=1e-3)
    # The other columns have their factors given this signal too, or else given only the others.
    expected = []
    for given in (others, model.get_support(indices=True)):
        basis = np.linalg.qr(np.column_stack([np.ones(300), X[:, given]]))[0]
        rest = X - basis @ (basis.T @ X)
        squares = (y @ rest) ** 2 / (rest**2).sum(axis=0).clip(1e-9)
        expected.append(equation_6(squares / model.sigma_**2))
    assert np.isclose(factors[-1], expected, rtol=0.2, atol=0.5).any(axis=0).all()


def test_no_set_gives_no_row_and_a_genome_or_an_old_fit_gives_an_error():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 20_001)), rng.normal(size=30)
    assert HorseshoeRegression().fit(X[:, :9], y).log_bayes_factors().shape == (0, 9)
    with pytest.raises(ValueError, match="up to 20,000 columns, and X has 20,001"):
        HorseshoeRegression(background=False).fit(X, y).log_bayes_factors()
    with pytest.raises(ValueError, match="probabilities=True"):
        HorseshoeRegression(probabilities=False).fit(X[:, :9], y).log_bayes_factors()
    entries = pickle.loads((DATA / "release-0.4.0.pickle").read_bytes())["fitted"]
    old = next(e["model"] for e in entries if hasattr(e["model"], "inclusion_probability_"))
    with pytest.raises(ValueError, match="Fit again"):
        old.log_bayes_factors()


def test_a_set_leads_with_its_likeliest_feature_beside_exact_copies():
    n_overtaken = 0
    for seed in range(10):
        X, eta, rng = locus(seed=seed)
        X[:, :4] = X[:, [7]]
        model = HorseshoeRegression(background=False).fit(X, eta + rng.normal(size=400))
        probability = model.inclusion_probability_
        for found in model.credible_sets():
            assert (np.diff(probability[found.indices]) <= 0).all()
            assert found.features == [f"x{j}" for j in found.indices]
            # The five copies are the likeliest term together, and yet none of them leads.
            lead = found.indices[0]
            n_overtaken += (
                7 in found.indices and probability[7] < probability[lead] < 5 * probability[7]
            )
    assert n_overtaken
