import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hsreg import HorseshoeRegression
from linkage import study, z_scores


@pytest.mark.parametrize("n", [120, 2000])
def test_the_studys_own_matrix_gives_the_fit_to_the_rows(n):
    X, y, _, _ = study(2, n, 0.4, p=200)
    on_rows = HorseshoeRegression(noise="normal", replicates="independent").fit(X, y)
    with warnings.catch_warnings(action="error"):
        model = HorseshoeRegression().fit_summary(z_scores(X, y), np.corrcoef(X.T), n)
    assert on_rows.coef_.any()
    assert_allclose(model.coef_, on_rows.coef_ * X.std(axis=0) / y.std(), atol=1e-6)
    assert_allclose(model.inclusion_probability_, on_rows.inclusion_probability_, atol=0.08)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n_reference", "digits"), [(500, 12), (150, 2)])
def test_a_panel_adds_no_false_sets(n_reference, digits):
    """The smaller panel's matrix is singular, and indefinite once rounded."""
    false = found = 0
    for seed in range(9):
        X, y, causal, R = study(seed, 10_000, 0.1, n_reference, p=200)
        model = HorseshoeRegression().fit_summary(
            z_scores(X, y), R.round(digits), 10_000, n_reference=n_reference
        )
        holds = [np.isin(s.indices, causal).any() for s in model.credible_sets()]
        false, found = false + holds.count(False), found + sum(holds)
    assert false <= 2
    assert found >= 13


def test_a_flipped_allele_is_named():
    X, y, (causal,), R = study(0, 10_000, 0.1)
    names = [f"rs{j}" for j in range(300)]
    z = z_scores(X, y)
    neighbour = np.argsort(-np.abs(z))[2]
    z[neighbour] *= -1
    with pytest.warns(UserWarning, match=rf"flipped.*: rs{neighbour}\."):
        model = HorseshoeRegression().fit_summary(
            z, pd.DataFrame(R, columns=names), 10_000, n_reference=500
        )
    assert_array_equal([s.indices[0] for s in model.credible_sets()], [causal])


def test_a_panel_that_is_not_declared_warns():
    X, y, _, R = study(0, 20_000, 0.2, n_reference=80, p=100)
    with pytest.warns(UserWarning, match="n_reference"):
        assert HorseshoeRegression().fit_summary(z_scores(X, y), R, 20_000).select().sum() <= 1
    X, y, _, R = study(0, 20_000, 0.2, p=100)
    model = HorseshoeRegression(probabilities=False).fit_summary(z_scores(X, y), R, 20_000)
    assert "n_reference" in str(model.summary())


@pytest.mark.parametrize(
    ("z", "R", "n", "message"),
    [
        ([1, 2, 3], np.eye(2), 100, "must be 3 x 3"),
        ([1, np.nan], np.eye(2), 100, "z holds NaN"),
        ([1, 2], [[1, np.nan], [np.nan, np.nan]], 100, "variant 1"),
        ([1, 2], 2 * np.eye(2), 100, "correlation matrix"),
        ([1, 2], [[1, 0.5], [0, 1]], 100, "symmetric"),
        ([1, 2, 3], 2 * np.eye(3) - 1, 100, "eigenvalue"),
        ([1, 2], np.eye(2), 2, "n_samples"),
        (
            pd.Series({"b": 1, "a": 2}),
            pd.DataFrame(np.eye(2), columns=["a", "b"]),
            100,
            "another order",
        ),
    ],
)
def test_bad_summaries(z, R, n, message):
    with pytest.raises(ValueError, match=message):
        HorseshoeRegression().fit_summary(z, R, n)
