import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special
from sklearn.metrics import log_loss
from sklearn.multiclass import OneVsRestClassifier

import hsreg
from hsreg import HorseshoeClassifier, HorseshoeClassifierCV, HorseshoePoissonRegression
from recordings import glm_problem
from support import DETERMINISTIC, SIGNALS, family_of, fit, literal, make_data, quick

CLASSIFIERS = [HorseshoeClassifier, HorseshoeClassifierCV, hsreg.BayesianHorseshoeClassifier]


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize(
    "kind", [kind for kind in DETERMINISTIC if family_of(kind) not in ("cox", "gamma")]
)
def test_all_unpenalized_is_the_maximum_likelihood(kind):
    family = family_of(kind)
    X, y, weights, _ = glm_problem("poisson" if family == "gaussian" else family)
    model = fit(kind, X, y, weights, unpenalized=range(4), **literal(kind))
    glm = sm.GLM(
        y, sm.add_constant(X), getattr(sm.families, family.title())(), freq_weights=weights
    )
    assert_allclose(np.append(model.intercept_, model.coef_), glm.fit(tol=1e-13).params, atol=1e-6)


@pytest.mark.parametrize("kind", [HorseshoeClassifier, HorseshoePoissonRegression])
def test_recovers_signals_among_many_columns(kind):
    masks = np.array(
        [
            kind(probabilities=False).fit(*make_data(family_of(kind), 300, 3000, s)).get_support()
            for s in range(10)
        ]
    )
    assert masks[:, SIGNALS].all()
    assert np.delete(masks, SIGNALS, axis=1).sum(axis=1).mean() <= 0.5


def test_laplace_evidence_is_close_to_quadrature():
    X, y = make_data("binomial", 200, 3)
    z = (X[:, 0] - X[:, 0].mean()) / X[:, 0].std()
    a, b = np.linspace(-1.5, 1.5, 151), np.linspace(-1, 3, 201)
    eta = a[:, None, None] + b[:, None] * z
    likelihood = np.exp(special.log_expit(eta * (2 * y - 1)).sum(axis=2) + 100).sum(axis=0)
    sds = np.minimum(np.sqrt(12 / (200 * y.var())) * 3.0 ** np.arange(4), 3)[:, None]
    on_rungs = integrate.trapezoid(likelihood * np.exp(-((b / sds) ** 2) / 2) / sds, b)
    marginal = (on_rungs * 2 / 3 * 3.0 ** -np.arange(4)).max()
    expected = np.log(likelihood[50] * np.sqrt(2 * np.pi) / marginal) + 0.5 + 1 / 199
    assert_allclose(
        HorseshoeClassifier().fit(z[:, None], y).modes_[1].log_evidence, expected, atol=0.05
    )


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_separable_classes_give_finite_sensible_probabilities(kind):
    X = np.random.default_rng(0).normal(size=(1060, 300))
    y = np.where(X[:, 4] > 0, "ill", "well")
    model = fit(kind, X[:60], y[:60])
    assert model.get_support()[4]
    assert np.abs(model.coef_).max() < 100
    assert_array_equal(model.classes_, ["ill", "well"])
    assert log_loss(y[60:], model.predict_proba(X[60:])) < 0.25
    assert_allclose(special.expit(model.decision_function(X)), model.predict_proba(X)[:, 1])
    with pytest.raises(ValueError, match="x4, in `unpenalized`, separates"):
        fit(kind, X[:60], y[:60], unpenalized=[4])


def test_class_weights_are_sample_weights():
    X, y = make_data("binomial")
    weighted = HorseshoeClassifier().fit(X, y, 1 + 2 * y)
    assert_allclose(HorseshoeClassifier(class_weight={1: 3}).fit(X, y).coef_, weighted.coef_)
    balanced = HorseshoeClassifier(class_weight="balanced", max_features=0).fit(X, y)
    assert_allclose(balanced.predict_proba(X), 0.5)
    with pytest.raises(ValueError, match="class_weight"):
        HorseshoeClassifier(class_weight={"ill": 2}).fit(X, y)


@pytest.mark.parametrize("kind", CLASSIFIERS)
@pytest.mark.filterwarnings("ignore:The chains")
def test_three_classes_go_through_one_vs_rest(kind):
    X, _ = make_data()
    y = X[:, :3].argmax(axis=1)
    if kind is hsreg.BayesianHorseshoeClassifier:
        with pytest.raises(ValueError, match="OneVsRestClassifier"):
            fit(kind, X, y)
    assert OneVsRestClassifier(quick(kind)).fit(X, y).score(X, y) > 0.85


@pytest.mark.parametrize("labels", [[0, 1, np.nan], ["a", "b", None], [0, 1, None]])
def test_missing_labels_are_refused(labels):
    with pytest.raises(ValueError, match="row 2"):
        HorseshoeClassifier().fit(make_data()[0], labels * 50)


def test_exposure_offset():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 50))
    exposure = 1e6 * np.exp(X[:, 7])
    y = rng.poisson(exposure * 1e-3 * np.exp(0.3 * X[:, 0]))
    model = HorseshoePoissonRegression().fit(X, y, offset=np.log(exposure))
    assert_array_equal(model.get_support(indices=True), [0])
    assert_allclose([model.intercept_, model.coef_[0]], [np.log(1e-3), 0.3], atol=0.01)
    assert_allclose(model.predict(X, np.log(exposure)), exposure * model.predict(X, 0))
    assert 0.7 < model.dispersion_ < 1.3


def test_bad_counts():
    X, y = make_data("poisson")
    with pytest.raises(ValueError, match=r"negative .* at row"):
        HorseshoePoissonRegression().fit(X, y - 1)
    with pytest.raises(ValueError, match="Every count in y is zero"):
        HorseshoePoissonRegression().fit(X, 0 * y)


@pytest.mark.parametrize("p", [40, 1000])
def test_overdispersion_warns(p):
    X, y = make_data("poisson", p=p)
    rng = np.random.default_rng(0)
    y = rng.poisson((y + 5) * rng.gamma(1, 1, 150))
    with pytest.warns(UserWarning, match="breeds false positives"):
        model = quick(HorseshoePoissonRegression, dispersion=1).fit(X, y)
    remedied = quick(HorseshoePoissonRegression, dispersion=model.dispersion_).fit(X, y)
    assert remedied.get_support()[3:].sum() <= 2 < model.get_support()[3:].sum()
    assert "Poisson model allows" in " ".join(model.summary().notes)
