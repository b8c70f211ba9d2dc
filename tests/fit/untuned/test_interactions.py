"""A formula's terms are selected whole, with their margins, whatever their coding."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import formula_cases
import hsreg
from classic_cases import ADMISSIONS
from hsreg._input.formula import learn_formula
from support import UNTUNED, family_of, literal


def study(family="gaussian", seed=0, n=400, slope=0.6):
    """The slope of x differs between the levels of g, and neither has an effect on average."""
    rng = np.random.default_rng(seed)
    level, (x, z, w) = rng.integers(3, size=n), rng.normal(size=(3, n))
    X = pd.DataFrame({"g": np.array(list("abc"))[level], "x": x + 2, "z": z - 1, "w": w})
    eta = slope * (level - 1) * x + 0.5 * z
    onset, end = rng.exponential(np.exp(-eta)), rng.exponential(4, n)
    outcomes = {
        "gaussian": rng.normal(eta),
        "binomial": 1 * (rng.logistic(1.5 * eta) > 0),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": np.column_stack([np.minimum(onset, end), onset < end]),
        "gamma": np.exp(eta) * rng.gamma(1, 1, n),
    }
    return X, outcomes[family]


def classical(family, X, y):
    """Fit g * x + z with statsmodels. The result is in the order of g=b, g=c, x, z, b:x and c:x."""
    levels = np.column_stack([X.g == "b", X.g == "c"])
    design = np.c_[levels, X.x, X.z, levels * X[["x"]].to_numpy()]
    if family == "cox":
        return sm.PHReg(y[:, 0], design, y[:, 1], ties="efron").fit()
    design = np.c_[design, np.ones(len(y))]
    if family == "gaussian":
        return sm.OLS(y, design).fit()
    if family == "gamma":
        return sm.GLM(y, design, sm.families.Gamma(sm.families.links.Log())).fit()
    return sm.GLM(y, design, getattr(sm.families, family.capitalize())()).fit()


def in_order(model):
    rows = model.table().to_pandas().set_index(["feature", "level"])
    return rows.loc[[("g", "b"), ("g", "c"), ("x", ""), ("z", ""), ("g:x", "b"), ("g:x", "c")]]


def claims(model):
    return set(model.feature_names_in_[model.select()])


@pytest.mark.parametrize("kind", UNTUNED)
def test_with_every_term_unpenalised_it_is_the_classical_fit(kind):
    X, y = study(family_of(kind))
    # The margins of an unpenalised interaction are unpenalised too.
    model = kind(formula="g * x + z", unpenalized=["g:x", "z"], **literal(kind)).fit(X, y)
    expected = classical(family_of(kind), X, y)
    coef = model.coef_.ravel()
    assert_allclose([*(coef[1:3] - coef[0]), *coef[3:]], expected.params[:6], atol=1e-5)
    table = in_order(model)
    assert (table.role == "unpenalized").all()
    errors = (table[["low", "high"]] - expected.conf_int()[:6]) / expected.bse[:6, None]
    assert np.abs(errors).max(axis=None) < 0.35


@pytest.mark.parametrize("kind", UNTUNED)
def test_a_selected_interaction_keeps_its_main_effects_and_their_classical_intervals(kind):
    X, y = study(family_of(kind), n=800)
    X["x"] -= 2  # The interaction then adds nothing to the uncertainty of g.
    model = kind(formula="g * x + z * w", **literal(kind)).fit(X, y)
    expected, table = classical(family_of(kind), X, y), in_order(model)
    assert claims(model) >= {"g", "x", "z", "g:x"}
    assert_allclose(table.probability, 1, atol=0.01)
    assert_allclose(table.high - table.low, 3.92 * expected.bse[:6], rtol=0.15)
    assert (np.abs(table.effect - expected.params[:6]) < 0.75 * expected.bse[:6]).all()
    coef, (low, high) = model.coef_.ravel()[:4], model.credible_interval()[:4].T
    assert ((low < coef) & (coef < high) & (coef != 0)).all()
    assert model.get_support()[[0, 1, 2, 4]].all()
    assert {"g", "x", "g:x"} <= {name for each in model.credible_sets() for name in each.features}


def test_the_full_regression_and_the_predictions_are_in_the_formulas_coding():
    X, y = study(n=800)
    model = hsreg.HorseshoeRegression(formula="g * x + z").fit(X, y)
    expected = classical("gaussian", X, y)
    assert_allclose(in_order(model).effect_full, expected.params[:6])
    assert_allclose(model.predict(X), model.transform(X) @ model.coef_ + model.intercept_)
    ours, theirs = model.predict_interval(X, of="mean"), expected.get_prediction().conf_int()
    assert np.median(np.ptp(ours, axis=1) / np.ptp(theirs, axis=1)) == pytest.approx(1, abs=0.08)
    assert np.abs((ours - theirs).mean(axis=1) / np.ptp(theirs, axis=1)).max() < 0.2
    assert_array_equal(np.isnan(in_order(model).p_alone), [False] * 4 + [True] * 2)
    adjusted = in_order(clone(model).set_params(unpenalized=["g", "x", "z"]).fit(X, y))
    p_value = expected.f_test(np.eye(7)[4:6]).pvalue
    assert adjusted.p_alone["g:x", "b"] == pytest.approx(p_value, rel=1e-4, abs=0)
    per_sd = model.table(per_sd=True).to_pandas().set_index(["feature", "level"]).effect
    assert per_sd["g:x", "c"] == pytest.approx(in_order(model).effect["g:x", "c"] * X.x.std(ddof=0))


@pytest.mark.parametrize("kind", UNTUNED)
def test_no_probability_depends_on_a_reference_level_or_on_a_zero(kind):
    X, y = study(family_of(kind), slope=0.2)
    other = X.assign(g=pd.Categorical(X.g, list("cab")), x=1000 - 3 * X.x, w=X.w + 50)
    first, second, third = (
        kind(formula=formula, effort=2).fit(rows, y)
        for formula, rows in (
            ("g * x * w + z", X),
            ("g * x * w + z", other),
            ("C(g, contr.sum) * x * w + z", X),
        )
    )
    assert 0.02 < first.inclusion_probability_[4] < 0.995
    for model in (second, third):
        assert_allclose(model.inclusion_probability_, first.inclusion_probability_, atol=0.06)
    holders = {0: [4, 5, 7], 1: [4, 6, 7], 2: [5, 6, 7], 4: [7], 5: [7], 6: [7]}
    for margin, terms in holders.items():
        assert first.inclusion_probability_[margin] >= first.inclusion_probability_[terms].max()


@pytest.mark.parametrize("formula", ["(dept + sex + admit)^2", "dept * sex * admit"])
def test_berkeleys_admissions_under_each_reference_level(formula):
    cells = pd.DataFrame(product("ABCDEF", "MF", ["yes", "no"]), columns=["dept", "sex", "admit"])
    found = []
    for shift in range(6):
        rows = cells.apply(lambda v, k=shift: pd.Categorical(v, np.roll(v.unique(), k)))
        model = hsreg.HorseshoePoissonRegression(formula=formula).fit(rows, ADMISSIONS)
        found.append(model.inclusion_probability_)
        assert claims(model) >= {"dept", "sex", "admit", "dept:sex", "dept:admit"}
    assert np.ptp(found, axis=0).max() < 0.1
    codes = [note.code for note in model.diagnostics_.notes]
    assert ("dispersion_unchecked" in codes) == ("*" in formula)


def test_berkeleys_admissions_as_successes_out_of_trials():
    cells = pd.DataFrame(product("ABCDEF", "MF"), columns=["dept", "sex"])
    admitted, trials = ADMISSIONS[::2], ADMISSIONS[::2] + ADMISSIONS[1::2]
    model = hsreg.HorseshoeClassifier(formula="sex * dept").fit(cells, admitted, trials=trials)
    assert claims(model) == {"sex", "dept", "sex:dept"}
    model.set_params(unpenalized=["sex:dept"]).fit(cells, admitted, trials=trials)
    assert_allclose(model.predict_proba(cells)[:, 1], admitted / trials, atol=1e-6)


def test_a_margins_probability_is_that_of_its_own_part_or_any_interaction():
    X, y = study(slope=0.2)
    model = hsreg.HorseshoeRegression(formula="g * x + x * w + z", effort=10)
    chains = model._run(model._read(X, y)).samples.chains
    inputs = model._encoding.expand(np.arange(6))[chains.members]
    draws = [set(each) for each in np.split(inputs, chains.starts[1:-1])]
    expected = [np.mean([bool(terms & draw) for draw in draws]) for terms in ({0, 4}, {1, 4, 5})]
    assert 0.1 < min(expected) < 0.95
    assert_allclose(model.inclusion_probability_[:2], expected, atol=0.03)
    block = model.table(by={"slope": ["x"], "holders": ["x", "g:x", "x:w"]}).to_pandas()
    assert_allclose(block.probability, expected[1], atol=0.03)
    assert_allclose(*block.prior_probability)


def test_a_term_without_its_margins_spans_what_it_does_in_r():
    X, y = study(slope=1)
    levels = 1.0 * (X[["g"]].to_numpy() == list("abc"))
    slopes = levels * X[["x"]].to_numpy()
    designs = {"g:x": np.c_[slopes, np.ones(len(y))], "g / x": np.c_[levels, slopes]}
    for formula, design in designs.items():
        model = hsreg.HorseshoeRegression(formula=formula, noise="normal")
        fitted = sm.OLS(y := y + slopes[:, 0], design).fit().fittedvalues
        assert_allclose(model.fit(X, y).predict(X), fitted, atol=0.15)
        assert "x" not in model.feature_names_in_


def test_the_column_of_an_empty_cell_is_left_at_zero_with_a_note():
    X, y = study()
    X["h"] = np.where((X.x > 2) & (X.g != "c"), "high", "low")
    y += 3 * ((X.g == "b") & (X.h == "high"))
    model = hsreg.HorseshoeRegression(formula="g * h + z").fit(X, y)
    assert "gc:hlow" in next(
        n.text for n in model.diagnostics_.notes if n.code == "aliased_columns"
    )
    effects = model.table().to_pandas().set_index(["feature", "level"]).effect["g:h"]
    assert_array_equal(np.isnan(effects), [False, True])
    cells = pd.Series(y - 0.5 * X.z).groupby([X.g, X.h]).transform("mean")
    assert_allclose(model.predict(X.assign(z=0)), cells, atol=0.15)


def test_the_other_parameters_name_terms_and_respect_margins():
    X, y = study()

    def fit(**parameters):
        return hsreg.HorseshoeRegression(formula="g * x + z * w", **parameters).fit(X, y)

    with pytest.warns(UserWarning, match="contradicts"):
        assert_array_equal(fit(prior_weights={"x": 0}).inclusion_probability_[[1, 4]], 0)
    assert "given weights" not in fit().methods()
    assert claims(fit(feature_groups={"x": 1, "w": 1})) >= {"g:x", "x", "w"}
    assert fit(curves=True)._estimate.spline_fit.splines.columns.tolist() == [3, 4, 5]
    assert fit(signs={"z:w": 1}).credible_interval()[-1].min() >= 0
    with pytest.raises(ValueError, match="'x', which has no single slope"):
        fit(signs={"x": 1})
    with pytest.raises(ValueError, match="curves names z:w"):
        fit(curves=["z:w"])
    with pytest.raises(ValueError, match="below the 4 candidates"):
        fit(expected_features=5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shift", [0, 2000])
def test_an_exposures_interactions_are_exposures_with_the_classical_intervals(shift):
    X, y = study()
    X["x"] += shift
    model = hsreg.HorseshoeRegression(formula="g * x + z * w", exposures=["g"]).fit(X, y)
    table, expected = in_order(model), classical("gaussian", X, y)
    assert list(table.role) == ["exposure"] * 2 + ["unpenalized", "adjusted for"] + ["exposure"] * 2
    errors = (table[["low", "high"]] - expected.conf_int()[:6]) / expected.bse[:6, None]
    assert np.abs(errors).max(axis=None) < 0.4
    assert_allclose(model.predict(X), expected.fittedvalues, atol=0.1)


def test_a_zero_that_is_far_from_the_data_gets_a_note():
    X, y = study()
    X["x"] += 50
    for formula, expected in (("g * x + z * w", ["far_zero"]), ("g * center(x) + z * w", [])):
        notes = hsreg.HorseshoeRegression(formula=formula, effort=0.1).fit(X, y).diagnostics_.notes
        assert [note.code for note in notes] == expected


def test_many_columns_of_few_variables_do_not_make_rows_pass_for_replicates():
    model = hsreg.HorseshoeRegression(formula="poly(x, 3) * g", probabilities=False)
    notes = [model.fit(*study(seed=seed)).diagnostics_.notes for seed in range(10)]
    assert sum(note.code == "replicated_rows" for each in notes for note in each) <= 1


def test_a_submodel_holds_the_margins_and_needs_only_its_own_variables():
    X, y = study(n=800)
    estimator = hsreg.HorseshoeRegression(formula="g * x + z * w")
    model = hsreg.Submodel(estimator, size=2, cv=2).fit(X, y)
    assert set(model.feature_names_in_[model.order_]) == {"g", "x", "g:x", "z"}
    assert_array_equal(model.frequency_, [1, 1, 1, 0, 1, 0])
    low, high = model.predict_interval(X.drop(columns="w")).T
    assert np.mean((low < y) & (y < high)) == pytest.approx(0.95, abs=0.02)
    moved = X.assign(x=X.x + 100, g=pd.Categorical(X.g, list("bca")))
    again = hsreg.Submodel(estimator, size=2).fit(moved, y)
    assert_allclose(again.predict_interval(moved), model.predict_interval(X), atol=0.05)


def test_a_scan_fits_the_formula_to_each_response():
    X, y = study()
    estimator = hsreg.HorseshoeRegression(formula="g * x + z")
    responses = {"y": y, "noise": np.random.default_rng(1).normal(size=len(y))}
    result = hsreg.scan(estimator, X, responses)
    assert_array_equal(result.select(), [True, False])
    assert "g:x" in result.table()["feature"]
    with pytest.raises(ValueError, match="takes no windows"):
        hsreg.scan(estimator, X, responses, windows=[None, ["x"]])


def test_validation_compares_with_the_unpenalised_terms_alone():
    X, y = study()
    estimator = hsreg.HorseshoeRegression(formula="g * x + z", unpenalized=["g:x"], effort=0.1)
    result = hsreg.validate(estimator, X.assign(visit=pd.Timestamp(0)), y, cv=3)
    values = dict(zip(result.summary()["measure"], result.summary()["value"], strict=True))
    table = learn_formula("g * x", X, True, False)[1]
    design = np.c_[pd.get_dummies(X.g, dtype=float), X.x, table.terms[2].values]
    held_out = np.empty(len(y))
    for fold in range(3):
        test = result.folds == fold
        held_out[test] = design[test] @ np.linalg.lstsq(design[~test], y[~test])[0]
    expected = 1 - np.mean((y - held_out) ** 2) / y.var()
    assert values["R squared of the unpenalized alone"] == pytest.approx(expected, abs=0.01)


@pytest.mark.long
def test_the_products_of_thirty_columns_are_found_at_little_cost_to_the_main_effects():
    for name, least_power in (("products", 0.6), ("products_none", None)):
        cases = [formula_cases.draw(name, seed) for seed in range(20)]
        ours, plain = (
            pd.DataFrame([formula_cases.score(c, formula_cases.fit(c, f)) for c in cases]).mean()
            for f in (".^2", None)
        )
        assert ours["false share"] <= 0.1
        assert least_power is None or ours["power"] >= least_power
        assert ours["power for main effects"] >= plain["power for main effects"] - 0.05


@pytest.mark.long
def test_the_intervals_of_main_effects_cover_in_the_formulas_coding():
    truth, covered = np.array([-0.6, -1.2, -0.3, 0.5, 0.3, 0.6]), []
    for seed in range(100):
        model = hsreg.HorseshoeRegression(formula="g * x + z * w").fit(*study(seed=seed, slope=0.3))
        table = in_order(model)
        covered.append((table.low < truth) & (truth < table.high))
    assert np.mean(covered, axis=0).min() >= 0.88
