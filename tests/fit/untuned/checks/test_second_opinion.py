"""The table's classical columns against statsmodels and coxph, and the warning that they raise."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit

from hsreg import (
    HorseshoeClassifier,
    HorseshoeCoxRegression,
    HorseshoePoissonRegression,
    HorseshoeRegression,
)
from hsreg._fit.untuned.checks import marginal_tests
from support import in_r

CODE = "full_regression_disagrees"
GLMS = {
    "binomial": (HorseshoeClassifier, {}, sm.families.Binomial()),
    "poisson": (HorseshoePoissonRegression, {"dispersion": 1}, sm.families.Poisson()),
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def study(family="gaussian", n=200, p=5, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    eta = 0.6 * X[:, 0] - 0.4 * X[:, 1]
    y = {
        "gaussian": 5 + 3 * (eta + rng.normal(size=n)),
        "binomial": 1 * (rng.random(n) < expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
        "classes": np.digitize(eta + rng.logistic(size=n), [-0.7, 0.7]),
        "cox": np.c_[np.ceil(8 * rng.exponential(np.exp(-eta))), rng.random(n) < 0.7],
    }[family]
    return 2 * X + 1, y, rng


def column(model, name):
    """Return a column of the table, in the order of the features' names."""
    table = model.table()
    return table[name][np.argsort(table["feature"], kind="stable")]


def with_ones(X):
    return np.c_[X, np.ones(len(X))]


def assert_is_full(model, reference):
    size = len(model.table()["feature"])
    assert_allclose(column(model, "effect_full"), np.asarray(reference.params)[:size], rtol=1e-5)
    assert_allclose(column(model, "p_full"), np.asarray(reference.pvalues)[:size], rtol=1e-3)


def note(model, code=CODE):
    return next((each.text for each in model.diagnostics_.notes if each.code == code), None)


@pytest.mark.parametrize("n", [200, 2500])
@pytest.mark.parametrize("unpenalized", [[], [0, 3]])
def test_a_continuous_y_gets_the_t_test_and_hc3(n, unpenalized):
    X, y, _ = study(n=n)
    y = y + 8 * np.random.default_rng(1).normal(size=n)
    model = HorseshoeRegression(unpenalized=unpenalized).fit(X, y)
    beside = [[j, *(k for k in unpenalized if k != j)] for j in range(5)]
    expected = [sm.OLS(y, with_ones(X[:, each])).fit().pvalues[0] for each in beside]
    assert_allclose(column(model, "p_alone"), expected, rtol=1e-6)
    assert_is_full(model, sm.OLS(y, with_ones(X)).fit(cov_type="HC3"))
    assert_allclose(column(pickle.loads(pickle.dumps(model)), "p_full"), column(model, "p_full"))


@pytest.mark.parametrize("family", GLMS)
@pytest.mark.parametrize("unpenalized", [[], [0, 3]])
def test_a_glm_gets_the_score_test_and_hc0(family, unpenalized):
    X, y, rng = study(family)
    kind, options, link = GLMS[family]
    offset = {"offset": 0.3 * rng.normal(size=len(y))} if family == "poisson" else {}
    model = kind(unpenalized=unpenalized, **options).fit(X, y, **offset)
    for j, p_value in enumerate(column(model, "p_alone")):
        null = sm.GLM(y, with_ones(X[:, [k for k in unpenalized if k != j]]), link, **offset).fit()
        assert_allclose(p_value, null.score_test(X[:, [j]])[1], rtol=1e-4)
    assert_is_full(model, sm.GLM(y, with_ones(X), link, **offset).fit(cov_type="HC0"))


def test_counts_are_tested_at_the_dispersion_of_the_null_fit():
    X, y, rng = study("poisson")
    for counts in y, rng.poisson(y * rng.gamma(2, 0.5, len(y))):
        model = HorseshoePoissonRegression().fit(X, counts)
        null = sm.GLM(counts, np.ones(len(y)), sm.families.Poisson()).fit()
        squares = [null.score_test(X[:, [j]])[0].item() for j in range(5)]
        expected = stats.chi2.sf(squares / (null.pearson_chi2 / null.df_resid), 1)
        assert_allclose(column(model, "p_alone"), expected, rtol=1e-4)


@pytest.mark.parametrize("unpenalized", [[], [0]])
def test_several_classes_agree_with_mnlogit(unpenalized):
    X, y, _ = study("classes")
    model = HorseshoeClassifier(unpenalized=unpenalized).fit(X, y)
    full = sm.MNLogit(y, with_ones(X)).fit(disp=False, cov_type="HC0")
    assert_allclose(column(model, "effect_full"), full.params[:5].ravel(), rtol=1e-5)
    assert_allclose(column(model, "p_full"), full.pvalues[:5].ravel(), rtol=1e-3)
    for j, p_value in enumerate(column(model, "p_alone")[::2]):
        others = with_ones(X[:, [k for k in unpenalized if k != j]])
        at = np.r_[sm.MNLogit(y, others).fit(disp=False).params, [[0, 0]]].ravel("F")
        larger = sm.MNLogit(y, np.c_[others, X[:, j]])
        square = larger.score(at) @ np.linalg.solve(-larger.hessian(at), larger.score(at))
        assert_allclose(p_value, stats.chi2.sf(square, 2), rtol=1e-4)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_survival_agrees_with_coxph(need_r, ties):
    need_r("survival")
    X, y, rng = study("cox")
    strata, entry = np.arange(200) % 3, np.floor(y[:, 0] * rng.random(200) ** 3)
    weights, groups = rng.uniform(0.5, 2, 200), np.arange(200) // 4
    data = {"X": X, "t": y[:, 0], "e": y[:, 1], "s": strata, "t0": entry, "w": weights, "g": groups}
    fit = HorseshoeCoxRegression(ties=ties, unpenalized=[0]).fit
    start = f"library(survival); cox <- function(...) coxph(..., ties = '{ties}'); "
    for ours, theirs in (
        ({"sample_weight": weights}, "weights = w, robust = TRUE, id = seq_along(t)"),
        ({"groups": groups}, "cluster = g"),
    ):
        model = fit(X, y, strata=strata, entry=entry, **ours)
        call = f"coxph(Surv(t0, t, e) ~ X + strata(s), ties = '{ties}', {theirs})"
        expected = np.asarray(in_r(f"{start} unname(coef(summary({call})))", **data))
        assert_allclose(column(model, "effect_full"), expected[:, 0], rtol=1e-5)
        assert_allclose(column(model, "p_full"), expected[:, -1], rtol=1e-3)
    code = """y <- Surv(t0, t, e); null <- cox(y ~ X[, 1] + strata(s))
        c(null$score, sapply(2:5, function(j)
          cox(y ~ X[, c(1, j)] + strata(s), init = c(coef(null), 0))$score))"""
    expected = stats.chi2.sf(in_r(start + code, **data), 1)
    assert_allclose(column(fit(X, y, strata=strata, entry=entry), "p_alone"), expected, rtol=1e-4)


def test_matched_sets_agree_with_the_conditional_likelihood():
    X, y, _ = study("binomial", n=300)
    sets = np.arange(300) // 3
    model, peer = HorseshoeClassifier().fit(X, y, strata=sets), ConditionalLogit(y, X, groups=sets)
    fitted = peer.fit(method="newton", disp=False)
    scores = np.array([peer.score_grp(g, fitted.params) for g in range(peer._n_groups)])
    errors = np.linalg.norm(scores @ fitted.cov_params(), axis=0)
    assert_allclose(column(model, "effect_full"), fitted.params, rtol=1e-4)
    assert_allclose(column(model, "p_full"), 2 * stats.norm.sf(abs(fitted.params) / errors), 1e-3)
    squares = peer.score(np.zeros(5)) ** 2 / -np.diag(peer.hessian(np.zeros(5)))
    assert_allclose(column(model, "p_alone"), stats.chi2.sf(squares, 1), rtol=1e-3)


def test_a_text_column_is_tested_as_a_whole_and_against_its_first_level():
    X, y, rng = study()
    site = rng.choice(list("abcd"), len(y))
    y, levels = y + (site == "c"), 1.0 * (site[:, None] == list("bcd"))
    expected = sm.OLS(y, with_ones(levels)).fit().f_pvalue
    for unpenalized in None, ["a_site"]:
        frame = pd.DataFrame({"a_site": site, "b": X[:, 0]})
        model = HorseshoeRegression(unpenalized=unpenalized).fit(frame, y)
        assert_allclose(column(model, "p_alone")[:3], expected, rtol=1e-6)
        assert_is_full(model, sm.OLS(y, with_ones(np.c_[levels, X[:, 0]])).fit(cov_type="HC3"))


def test_weights_are_counts_if_whole_and_else_sampling_weights():
    X, y, rng = study()
    weights = rng.uniform(0.2, 3, len(y))
    model = HorseshoeRegression().fit(X, y, sample_weight=weights)
    assert_is_full(model, sm.WLS(y, with_ones(X), weights).fit(cov_type="HC3"))
    counts = rng.integers(0, 4, len(y))
    model = HorseshoeRegression(replicates="independent").fit(X, y, sample_weight=counts)
    X, y = X.repeat(counts, axis=0), y.repeat(counts)
    assert_is_full(model, sm.OLS(y, with_ones(X)).fit(cov_type="HC3"))
    assert_allclose(column(model, "p_alone"), [stats.pearsonr(x, y)[1] for x in X.T], rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_groups_give_cluster_robust_errors(family):
    X, y, _ = study(family)
    groups = np.arange(len(y)) // 8
    is_linear = family == "gaussian"
    model = (HorseshoeRegression if is_linear else HorseshoeClassifier)().fit(X, y, groups=groups)
    peer = sm.OLS(y, with_ones(X)) if is_linear else sm.GLM(y, with_ones(X), GLMS[family][2])
    assert_is_full(model, peer.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True))


def test_p_alone_keeps_its_size_beside_a_signal_between_groups():
    rng, groups, p_values = np.random.default_rng(0), np.arange(300) // 6, []
    for _ in range(5):
        X = rng.normal(size=(50, 101))[groups]
        y = 2 * X[:, 0] + 0.3 * rng.normal(size=50)[groups] + rng.normal(size=300)
        p_values.append(column(HorseshoeRegression().fit(X, y, groups=groups), "p_alone")[1:])
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.08


def test_every_form_of_data_gives_the_same_p_alone():
    X, y, _ = study()
    r = np.array([stats.pearsonr(x, y) for x in X.T])
    centred, deviations = X - X.mean(axis=0), y - y.mean()
    products = centred.T @ centred, centred.T @ deviations, deviations @ deviations
    gram = HorseshoeRegression().fit_gram(*products, len(y))
    for model in gram, HorseshoeRegression().fit(sparse.csc_array(X), y):
        assert_allclose(column(model, "p_alone"), r[:, 1], rtol=1e-6)
    assert np.isnan(column(gram, "p_full")).all()
    z = r[:, 0] * np.sqrt(198 / (1 - r[:, 0] ** 2))
    model = HorseshoeRegression().fit_summary(z, np.corrcoef(X[:100].T), 200, n_reference=100)
    assert_allclose(column(model, "p_alone"), 2 * stats.norm.sf(abs(z)))


def test_beyond_the_budget_the_leading_columns_stay_exact(monkeypatch):
    X, y, _ = study("binomial", p=400)
    exact = column(HorseshoeClassifier(unpenalized=[0]).fit(X, y), "p_alone")
    monkeypatch.setattr(marginal_tests, "_EXACT_ENTRIES", 0)
    model = HorseshoeClassifier(unpenalized=[0]).fit(X, y)
    rough, leading = column(model, "p_alone"), np.argsort(exact)[:20]
    assert_allclose(rough[leading], exact[leading])
    assert 0 < np.abs(np.log(rough / exact)).max() < 0.2
    assert np.isnan(column(model, "effect_full")).all()


def test_collinear_and_constant_columns_have_no_full_effect():
    X, y, _ = study()
    model = HorseshoeRegression().fit(np.c_[X, X[:, 3] - X[:, 4], np.ones(len(y))], y)
    expected = sm.OLS(y, with_ones(X)).fit(cov_type="HC3").pvalues
    assert_allclose(column(model, "p_full"), np.r_[expected[:3], [np.nan] * 4], rtol=1e-5)
    assert np.isnan(column(model, "effect_full")[3:]).all()
    assert np.isnan(column(model, "p_alone")).tolist() == [False] * 6 + [True]


@pytest.mark.parametrize("family", GLMS)
def test_a_separating_column_has_no_estimate_and_spares_the_others(family):
    X, y, _ = study(family)
    kind, options, link = GLMS[family]
    marks = np.isin(np.arange(len(y)), np.flatnonzero(y == 0)[:7])
    model = kind(**options).fit(np.c_[X, marks], y)
    rest = sm.GLM(y[~marks], with_ones(X[~marks]), link).fit(cov_type="HC0")
    assert_allclose(column(model, "effect_full"), np.r_[rest.params[:5], np.nan], rtol=1e-5)
    assert_allclose(column(model, "p_full"), np.r_[rest.pvalues[:5], np.nan], rtol=1e-3)


def test_a_perfect_fit_or_a_single_row_gives_no_p_value():
    X, y, _ = study()
    assert np.isnan(column(HorseshoeClassifier().fit(X, X[:, 0] > X[:, 1]), "effect_full")).all()
    assert np.isnan(column(HorseshoeRegression().fit(X, X[:, 0] - X[:, 1]), "p_full")).all()
    p_values = column(HorseshoeRegression().fit(np.c_[X, np.arange(200) == 0], y), "p_full")
    assert np.isnan(p_values).tolist() == [False] * 5 + [True]


def test_an_effect_that_the_options_hide_is_named_with_both_figures():
    X, y, _ = study("poisson")
    with pytest.warns(UserWarning, match="contradicts this fit"):
        model = HorseshoePoissonRegression(dispersion=500).fit(X, y)
    probability, p_value = model.inclusion_probability_[0], column(model, "p_full")[0]
    assert (
        f"x0 has a probability of {probability:.2f} here, and a p-value of {p_value:.0e}"
        in note(model)
    )
    assert note(pickle.loads(pickle.dumps(model))) == note(model)


def test_an_effect_of_another_size_is_named_with_both_figures():
    """A treatment helps a fifth of the rows, which a t takes for outliers."""
    for seed in range(3):
        X, _, rng = study(n=600, seed=seed)
        X[:, 0] = np.arange(600) % 2
        y = X[:, 0] * (1 + 10 * (rng.random(600) < 0.2)) + rng.normal(size=600)
        model = HorseshoeRegression(noise="student", unpenalized=[0]).fit(X, y)
        ours, full = column(model, "effect")[0], column(model, "effect_full")[0]
        assert f"x0 has an effect of {ours:.3g} here, and of {full:.3g} there" in note(model)


def test_ordinary_fits_seldom_warn():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(30):
            HorseshoeRegression().fit(*study(p=12, seed=seed)[:2])
    assert sum("contradicts" in str(each.message) for each in caught) <= 1


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_units_and_rows_of_no_weight_change_nothing(scale):
    X, y, _ = study()
    weights, plain = 1.0 * (np.arange(200) >= 10), HorseshoeRegression().fit(X[10:], y[10:])
    X[:10], y[:10] = 1e9, -1e9
    model = HorseshoeRegression().fit(scale * X, y / scale, sample_weight=weights)
    for name, unit in ("p_alone", 1), ("p_full", 1), ("effect_full", scale**2):
        assert_allclose(column(model, name) * unit, column(plain, name), rtol=1e-6)


def test_without_an_intercept_and_with_curves_the_tests_are_of_lines():
    X, y, _ = study()
    model = HorseshoeRegression(fit_intercept=False).fit(X, y)
    assert_is_full(model, sm.OLS(y, X).fit(cov_type="HC3"))
    assert_allclose(column(model, "p_alone"), [sm.OLS(y, x).fit().pvalues[0] for x in X.T], 1e-6)
    y = y + X[:, 2] ** 2
    model = HorseshoeRegression(curves=True).fit(X, y)
    assert_is_full(model, sm.OLS(y, with_ones(X)).fit(cov_type="HC3"))
    assert_allclose(column(model, "p_alone"), [stats.pearsonr(x, y)[1] for x in X.T], rtol=1e-6)
