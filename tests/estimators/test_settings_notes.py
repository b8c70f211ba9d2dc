"""Settings that would otherwise do something else than was meant, in silence."""

import numpy as np
import pandas as pd
import pytest

from hsreg import HorseshoeClassifier, HorseshoeRegression
from outcomes import outcome
from support import make_data

X, Y = make_data()
FRAME = pd.DataFrame(X).add_prefix("rs")


def codes(model):
    return [note.code for note in model.diagnostics_.notes]


@pytest.mark.parametrize(
    ("weight", "n_named", "words"),
    [(1e-8, 37, "3 .* rs37, .* more"), (1e-8, 10, "30 "), (0.02, 37, "3 "), (500, 37, "3 .* less")],
)
def test_holes_in_a_table_of_prior_weights_get_a_warning(weight, n_named, words):
    model = HorseshoeRegression(
        prior_weights=pd.Series(weight, FRAME.columns[:n_named]), effort=0.1
    )
    with pytest.warns(UserWarning, match=f"prior_weights leaves out {words}"):
        assert "unweighted_columns" in codes(model.fit(FRAME, Y))


def test_so_do_those_beside_summary_statistics():
    correlations = FRAME.corr()
    z = FRAME.corrwith(pd.Series(Y)) * np.sqrt(len(Y))
    model = HorseshoeRegression(prior_weights=dict.fromkeys(FRAME.columns[3:], 1e-8), effort=0.1)
    with pytest.warns(UserWarning, match="leaves out 3 .*: rs0, rs1, rs2"):
        model.fit_summary(z, correlations, n_samples=len(Y))


@pytest.mark.parametrize(
    "settings",
    [
        *({"prior_weights": {"rs5": factor}} for factor in (10, 1000, 0.01, 0)),
        {"prior_weights": dict.fromkeys(FRAME.columns[3:], 2)},
        {"prior_weights": dict.fromkeys(FRAME.columns[1:], 1e-8), "unpenalized": ["rs0"]},
    ],
)
def test_a_few_factors_and_unpenalized_columns_get_none(settings):
    model = HorseshoeRegression(probabilities=False, **settings).fit(FRAME, Y)
    assert "unweighted_columns" not in codes(model)


@pytest.mark.parametrize(
    ("family", "settings", "is_em"),
    [
        ("binomial", {}, False),
        ("binomial", {"feature_groups": range(8), "signs": 0}, False),
        ("binomial", {"feature_groups": np.arange(8) // 2}, True),
        ("binomial", {"signs": {0: 1}}, True),
        ("multinomial", {}, True),
    ],
)
def test_a_note_says_when_em_stood_in_for_lla(family, settings, is_em):
    em, lla = (
        HorseshoeClassifier(solver=solver, probabilities=False, **settings).fit(
            *outcome(family, 150, 8)[:2]
        )
        for solver in ("em", "lla")
    )
    assert np.array_equal(em.objective_trace_, lla.objective_trace_) == is_em
    assert ("em_for_lla" in codes(lla)) == is_em
    assert "em_for_lla" not in codes(em)
