"""The parameter `formula`: its columns against R's, new rows, names, pickles and errors."""

import pickle
import pickletools
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import hsreg
from fresh import in_new_process
from hsreg._input.formula import learn_formula
from support import in_r


def study(n=200, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "a": rng.normal(size=n),
            "b": rng.uniform(1, 3, n),
            "k": rng.choice([4, 8, 16], n),
            "g": rng.choice(["u", "v", "w"], n),
            "h": rng.choice(["no", "yes"], n),
            "l": rng.random(n) < 0.5,
        }
    )
    return X, X.a + 2 * X.b * (X.g == "v") + rng.normal(size=n)


def quick(formula, **parameters):
    return hsreg.HorseshoeRegression(formula=formula, **{"effort": 0.1} | parameters)


# Each formula is the same in R, unless R's spelling follows it.
FORMULAS = [
    "g * a + log(b)",
    "g * h * a",
    "b:g + g + b",
    "(a + g + h)^2 - g:h",
    "g:h",
    "g:a",
    "g / a",
    "g / h",
    "g:a + g:h",
    "a * l + l:g",
    "a * b - a",
    "0 + g * h",
    "0 + l * a",
    "a + g:b - 1",
    "(a + b) * (g + h)",
    "I((a + b)^2):g + factor(k) * h",
    "poly(a, 2) * g + scale(b):h",
    ("bs(a, df=5) * h", "splines::bs(a, df=5) * h"),
    ("C(g, contr.sum) * a", "C(factor(g), sum) * a"),
    ("C(g, contr.helmert) * C(k, contr.poly)", "C(factor(g), helmert) * ordered(k)"),
    ("C(g, contr.treatment('v')) * a", "relevel(factor(g), 'v') * a"),
    ".^2",
]


@pytest.mark.parametrize("formulas", FORMULAS, ids=str)
def test_the_terms_have_the_columns_of_model_matrix_in_the_fit_and_in_new_rows(formulas, need_r):
    need_r("stats")
    ours, theirs = (formulas, formulas) if isinstance(formulas, str) else formulas
    X, new = study()[0], study(9, seed=1)[0].assign(g="w")
    new["a"] *= 3  # Some of these lie beyond a spline's knots.
    expected = in_r(
        f"""rows <- read.csv(text = text); is_fit <- seq_len(nrow(rows)) <= {len(X)}
        frame <- model.frame(~ {theirs}, rows[is_fit, ]); terms <- terms(frame)
        fitted <- model.matrix(terms, frame); levels <- .getXlevels(terms, frame)
        new <- model.frame(terms, rows, xlev = levels)
        design <- model.matrix(terms, new, contrasts.arg = attr(fitted, "contrasts"))
        list(values = as.vector(design), term = as.double(attr(design, "assign")),
             names = colnames(design), labels = attr(terms, "term.labels"))""",
        text=pd.concat([X, new])
        .to_csv(index=False)
        .replace("True", "TRUE")
        .replace("False", "FALSE"),
    )
    design = np.reshape(expected["values"], (len(X) + len(new), -1), order="F")
    formula, fitted = learn_formula(ours, X, True, False)
    assert formula.has_intercept == (0 in expected["term"])
    assert fitted.shape[1] == len(expected["labels"])
    if ours == theirs and "^2)" not in ours:
        assert list(fitted.column_names) == list(expected["labels"])
    for table, rows in ((fitted, design[: len(X)]), (formula.table(new), design[len(X) :])):
        for j in range(table.shape[1]):
            is_own, own = np.equal(expected["term"], j + 1), table.columns(np.array([j]))
            if own.text:  # hsreg codes a main effect's levels itself, so only the rows' sets count.
                codes = np.unique(rows[:, is_own].round(9), axis=0, return_inverse=True)[1].ravel()
                pairs = set(zip(codes, own.text[0].codes, strict=True))
                assert len(pairs) == len(set(codes)) == len(own.text[0].levels)
                continue
            values = own.terms[0].values if own.terms else own.numbers
            assert_allclose(values, rows[:, is_own], atol=1e-9)
            if own.terms and ours == theirs and "^2)" not in ours:
                names = [
                    n.replace("True", "TRUE").replace("False", "FALSE") for n in own.terms[0].names
                ]
                assert names == list(np.array(expected["names"])[is_own])


def test_a_row_is_predicted_alone_as_it_is_among_the_others_in_any_frame():
    X, y = study()
    model = quick("center(b) * g + poly(a, 2) + bs(b, df=4):h + C(k) * l", average=True).fit(X, y)
    expected, arrow = model.predict(X), pl.DataFrame(X.to_dict("list"))
    assert_allclose([model.predict(X.iloc[[i], ::-1])[0] for i in range(3)], expected[:3])
    assert_allclose(model.predict(arrow), expected)
    assert_allclose(clone(model).fit(arrow, y).predict(X), expected)
    assert_allclose(model.predict(X.assign(date=pd.Timestamp(0), k=X.k * 1.0)), expected)


def test_an_array_has_the_columns_x0_x1_and_so_on():
    X, y = study()
    numbers = X[["a", "b"]].to_numpy()
    model = quick(".^2").fit(numbers, y)
    assert list(model.feature_names_in_) == ["x0", "x1", "x0:x1"]
    assert_array_equal(model.predict(numbers), quick("a * b").fit(X, y).predict(X))
    with pytest.raises(ValueError, match="X has 3 columns, but the fit had 2"):
        model.predict(np.ones((2, 3)))


def test_an_unseen_level_gets_the_average_of_the_levels_and_a_wider_interval():
    X, y = study()
    model, shares = quick("g * b + a").fit(X, y), X.g.value_counts(normalize=True)
    expected = sum(share * model.predict(X[:4].assign(g=level)) for level, share in shares.items())
    with pytest.warns(UserWarning, match="did not see.*g=new"):
        assert_allclose(model.predict(X[:4].assign(g="new")), expected)
        widths = np.ptp(model.predict_interval(X[:4].assign(g="new")), axis=1)
    assert (widths > 1.5 * np.ptp(model.predict_interval(X[:4]), axis=1)).all()
    with pytest.warns(UserWarning, match="did not see.*g=new"):
        quick("b + g:b").fit(X, y).predict(X[:4].assign(g="new"))


def test_gaps_are_refused_or_filled_wherever_the_numbers_are_centred():
    X, y = study(600)
    y += X.a * (X.b - 2)
    gaps = X.mask(np.random.default_rng(1).random(X.shape) < 0.08)
    with pytest.raises(ValueError, match="impute"):
        quick("a * b").fit(gaps, y)
    found = []
    for shift in (0, 100):
        rows = gaps.assign(a=gaps.a + shift, b=gaps.b - shift)
        model = quick("a * b + g * b + l:poly(b, 2)", missing="impute", noise="normal").fit(rows, y)
        found.append(model.predict(rows))
        assert {"a:b", "b:g"} <= set(model.feature_names_in_[model.select()])
        low, high = model.predict_interval(rows).T
        has_gap = rows[["a", "b", "g"]].isna().any(axis=1)
        assert 0.88 < np.mean(((low < y) & (y < high))[has_gap]) < 1
        assert np.isfinite(model.predict(rows[:1].assign(a=None, b=np.nan, g=None, l=None))).all()
    assert_allclose(*found, atol=0.05)


NAMES = ["a b", "x+y", "log(b)", "print('evaluated')", "1", "class", "C", "np", "a:b", "b.c", "é"]


@pytest.mark.parametrize("name", NAMES)
def test_the_name_of_a_column_is_never_code(name, capsys):
    X, y = study()
    X = X[["a", "b", "g"]]
    options = {"probabilities": False}
    expected = quick(". + C(g):np.abs(a) + log(b) + a:g", **options).fit(X, y)
    renamed = X.rename(columns={"a": name})
    model = quick(f". + C(g):np.abs(`{name}`) + log(b) + `{name}`:g", **options).fit(renamed, y)
    assert_array_equal(model.predict(renamed), expected.predict(X))
    assert len(set(model.feature_names_in_)) == 6
    assert not capsys.readouterr().out


def test_a_dot_takes_names_that_no_formula_could_write():
    X, y = study()
    X = X[["a", "b", "g"]].set_axis(["`", "_column_0_", "'"], axis=1)
    assert quick(".^2").fit(X, y).select()[[0, 1, 2, 5]].all()


def test_a_pickle_holds_nothing_of_formulaic_and_the_fit_ignores_later_parameters():
    X, y = study()
    model = quick("bs(b, df=4) + cr(a, df=3) + C(g, contr.sum) * scale(b) + poly(a, 2)").fit(X, y)
    stored = pickle.dumps(model)
    strings = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert not [text for text in strings if text.startswith(("formulaic", "pandas", "hsreg._"))]
    expected = model.predict_interval(X)
    assert_array_equal(pickle.loads(stored).set_params(formula="a").predict_interval(X), expected)
    assert_array_equal(clone(model).fit(X, y).coef_, model.coef_)


def test_transform_gives_the_columns_of_the_selected_terms():
    X, y = study()
    for selector in (quick("a + g * b + h"), hsreg.Submodel(quick("a + g * b + h"), size=3)):
        pipeline = make_pipeline(selector, LinearRegression()).set_output(transform="pandas")
        assert pipeline.fit(X, y).score(X, y) > 0.75
        names = ["a", "g=u", "g=v", "g=w", "b", "gv:b", "gw:b"]
        assert list(pipeline[:-1].get_feature_names_out()) == names
        assert_allclose(selector.transform(X)["gv:b"], X.b * (X.g == "v"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a", "only its right-hand side"),
        ("a + (1 | g)", "pass g as groups"),
        ("a + offset(b)", "pass its values to fit as offset"),
        ("a + typo", "needs the column 'typo', but X has a, b"),
        ("log(typo)", "typo is neither a column"),
        ("a + `no such`", "needs the column 'no such'"),
        ("a b", "backticks"),
        ("a %in% g", "Write b:a"),
        ("1", "no feature"),
        ("2:a", "constant 2"),
        ("log(a)", r"log\(a\) is not finite in row 1 "),
        ("log(g)", "cannot be computed"),
        ("I(a - np.mean(a))", "depends on the other rows"),
        ("I(a > a.median())", "depends on the other rows"),
        ("np.mean(a)", "a value for each row"),
        ("a:C(k > 0)", "only one level"),
        ("a:C(b)", "like an identifier"),
        ("C(g, contr.treatment('z'))", "contrasts of"),
    ],
)
def test_a_formula_that_cannot_be_fitted_gets_its_cause_and_remedy(formula, message):
    with pytest.raises(ValueError, match=message):
        quick(formula).fit(*study())


def test_other_forms_of_data_are_refused():
    X, y = study()
    with pytest.raises(ValueError, match="formula needs a data frame"):
        quick(".").fit(sparse.csr_array(X[["a", "b"]]), y)
    with pytest.raises(ValueError, match="formula needs a data frame"):
        quick(".").fit_gram(np.eye(2), np.ones(2), 9.0, 50)
    model = quick("a * b").fit(X, y)
    with pytest.raises(ValueError, match="needs the column 'b'"):
        model.predict(X[["a"]])
    with pytest.raises(ValueError, match="held numbers in the fit"):
        model.predict(X.assign(b="text"))


def _without_formulaic():
    was_imported, sys.modules["formulaic"] = "formulaic" in sys.modules, None
    with pytest.raises(ImportError, match=r"hsreg\[formula\]"):
        quick("x0").fit(np.eye(3), np.arange(3.0))
    return was_imported


def test_formulaic_is_an_extra():
    assert not in_new_process(_without_formulaic)
