import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, toeplitz
from scipy.stats import multivariate_normal, norm

import summary_cases
from hsreg import HorseshoeRegression
from hsreg._data.summary_statistics import SummaryStatistics
from hsreg._fit.untuned.study.mismatch import Mismatch, ScoreModel, Signals
from hsreg._fit.untuned.study.summary_rows import _Precision, summary_rows
from linkage import genotypes, haplotype_pool, study, z_scores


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
def test_signals_that_mask_each_other_do_not_pass_for_a_panels_error():
    R = toeplitz((-0.8) ** np.arange(6))
    z = R @ [0, 0, 20, 14, 0, 0]
    assert_array_equal(
        HorseshoeRegression().fit_summary(z, R, 5000).get_support().nonzero()[0], [2, 3]
    )


def tally(fits):
    """False sets and causal variants found, over pairs of a model and its causal variants."""
    sets = [([s.indices for s in model.credible_sets()], causal) for model, causal in fits]
    false = sum(not np.isin(s, causal).any() for found, causal in sets for s in found)
    return false, sum(np.isin(causal, np.concatenate([[], *found])).sum() for found, causal in sets)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n_reference", "digits"), [(500, 12), (150, 2)])
def test_a_panel_adds_no_false_sets(n_reference, digits):
    """The smaller panel's matrix is singular, and indefinite once rounded."""
    fits = []
    for seed in range(9):
        X, y, causal, R = study(seed, 10_000, 0.1, n_reference, p=120)
        arguments = z_scores(X, y), R.round(digits), 10_000
        fits.append(
            (HorseshoeRegression().fit_summary(*arguments, n_reference=n_reference), causal)
        )
    false, found = tally(fits)
    assert false == 0
    assert found >= 15  # of 18


@pytest.mark.filterwarnings("error")
def test_a_panel_with_far_fewer_people_than_variants():
    """Noise that is understated where the panel's R is singular would buy many false sets."""
    fits = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.hstack(
            [genotypes(rng, haplotype_pool(rng, 400), 400), rng.binomial(2, 0.01, (400, 200))]
        )
        X = X[:, (X[:300].std(axis=0) > 0) & (X[300:].std(axis=0) > 0)]
        X, R, noise = X[:300], np.corrcoef(X[300:].T), rng.standard_normal(300)
        z = z_scores(X, 0.5 * X[:, 200] / X[:, 200].std() + noise)
        fits.append((HorseshoeRegression().fit_summary(z, R, 300, n_reference=100), [200]))
        null = SummaryStatistics(z_scores(X, noise), R, np.full(len(R), 300.0), 100)
        assert np.mean(summary_rows(null).data.rows[:-1, -1] ** 2) == pytest.approx(1, abs=0.5)
    assert tally(fits) == (0, 4)


@pytest.mark.filterwarnings("error")
def test_variants_that_only_the_panel_cannot_tell_apart_get_no_set():
    """As rare ones with a single carrier. In the study they are unrelated."""
    fits = []
    for seed in range(0, 9, 3):  # Every third study has one causal variant.
        X, y, causal, R = study(seed, 2000, 0.02, n_reference=100)
        rare = np.random.default_rng(seed).random((2000, 12)) < 0.01
        z, R = z_scores(np.hstack([X, rare]), y), block_diag(R, *[np.ones((2, 2))] * 6)
        fits.append((HorseshoeRegression().fit_summary(z, R, 2000, n_reference=100), causal))
    assert tally(fits) == (0, 3)


def test_copies_in_the_study_share_a_set_when_their_other_links_are_contradicted():
    z = np.append([7, 7, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3], np.random.default_rng(0).normal(size=40))
    R = block_diag(np.ones((8, 8)), toeplitz((-0.5) ** np.arange(40)))
    model = HorseshoeRegression().fit_summary(z, R, 500, n_reference=100)
    assert [sorted(found.indices) for found in model.credible_sets()] == [[0, 1]]


def test_a_panels_error_does_not_count_against_the_signal_itself():
    R = toeplitz((-0.5) ** np.arange(100))
    noise = np.linalg.cholesky(R) @ np.random.default_rng(0).normal(size=100)
    z = (5.5 - noise[50]) * R[50] + noise
    model = HorseshoeRegression().fit_summary(z, R, 5000, n_reference=30)
    assert tally([(model, [50])]) == (0, 1)


def test_loosening_updates_the_inverse():
    rng = np.random.default_rng(0)
    covariance = np.cov(rng.normal(size=(5, 9)))
    precision = _Precision(np.linalg.cholesky(covariance))
    for variant, share in ((1, 0.5), (3, 0.0)):
        others = np.arange(5) != variant
        covariance[variant, others] *= share
        covariance[others, variant] *= share
        inverse = np.linalg.inv(covariance)
        precision.scale_covariances(variant, share, 1 / inverse[variant, variant])
        assert_allclose([precision.times(unit) for unit in np.eye(5)], inverse, atol=1e-10)
        assert_allclose(precision.diagonal, np.diag(inverse))


@pytest.fixture(scope="module")
def published():
    """The benchmark's cases, on 100 variants of 200 simulated people who stand for 50,000."""
    rng = np.random.default_rng(0)
    types = genotypes(rng, haplotype_pool(rng, 100), 200)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summary_cases, "P", 100)
        return {
            name: [summary_cases.draw(name, seed, types) for seed in range(5)]
            for name in ("logistic", "two_cohorts")
        }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["logistic", "two_cohorts"])
def test_published_z_scores_give_the_causal_variants_alone(published, name):
    fits = [(HorseshoeRegression().fit_summary(*case[:3]), case[3]) for case in published[name]]
    false, found = tally(fits)
    assert false <= 1  # a 95% set may miss
    assert found >= 9


def test_uneven_sizes_that_are_not_given_warn_and_name_the_remedy(published):
    fits = []
    for z, R, sizes, causal in published["two_cohorts"]:
        with pytest.warns(UserWarning, match="each variant's sample size as n_samples"):
            fits.append((HorseshoeRegression().fit_summary(z, R, sizes.max()), causal))
    false, found = tally(fits)
    assert false <= 1
    assert found >= 8


def test_the_errors_evidence_is_the_normal_density_of_the_stated_model():
    rng = np.random.default_rng(0)
    R, sizes = np.corrcoef(rng.normal(size=(6, 9))), np.array([900, 400, 900, 600, 400, 900.0])
    t, signals = rng.normal(0, 4, 6), Signals(np.array([1, 3]), np.array([7.0, -3.0]))
    model = ScoreModel(SummaryStatistics(t, R, sizes, None), signals)
    d, overlap = (
        np.sqrt(sizes / 900),
        np.minimum.outer(sizes, sizes) / np.sqrt(np.outer(sizes, sizes)),
    )
    b = np.array([0, 7, 0, -3, 0, 0])
    m, explained, gaps = d * (R @ b), b @ R @ b, []
    for s, c, e, g, u, k in [
        (0.01, 0, 0, 0, 0, 0),
        (0.1, 0.01, 0.003, 0.1, 0.01, 0.3),
        (1e-4, 0, 0.01, 0, 0.02, 0),
        (1e-4, 0, 0, 0, 0, 0.1),
    ]:
        shrunk, floor, short = (1 - k) * R + k * R**3, max(s, 2 * u), m**3 / max(m**2)
        C = (1 - floor) * shrunk * overlap + floor * np.eye(6)
        v = 2 * explained * (u + 1 / 900) * (u > 0)
        covariance = (1 - explained / 900 + v) * C + c * np.diag(m**2)
        covariance += e * np.outer(m, m) * R * R * overlap + g * np.outer(short, short)
        root = model.cholesky(Mismatch(s, c, e, g, u, k), spare_signals=True)
        assert_allclose(root @ root.T, covariance - v * C @ np.diag(b**2) @ C / (b @ b))
        design = (d[:, None] * ((1 - 2 * u) * shrunk + 2 * u * np.eye(6)))[:, [1, 3]]
        covariance += max(30, *t**2) * design @ design.T
        # The shortfall's posterior chance of having its own sign.
        pull = np.linalg.solve(covariance, np.sqrt(g) * short)
        chance = norm.cdf(0, pull @ t, np.sqrt(1 - np.sqrt(g) * pull @ short))
        density = multivariate_normal(cov=covariance).logpdf(t) + np.log(2 * chance)
        gaps.append(density - model.log_evidence(Mismatch(s, c, e, g, u, k)))
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("unsigned", [np.square, np.abs])
def test_squared_correlations_are_refused(unsigned):
    X, y, _, _ = study(1, 5000, 0.1, p=100)
    X[:, ::3] = 2 - X[:, ::3]
    with pytest.raises(ValueError, match="squared"):
        HorseshoeRegression().fit_summary(z_scores(X, y), unsigned(np.corrcoef(X.T)), 5000)


@pytest.mark.filterwarnings("error")
def test_positive_correlations_are_not_taken_for_squares():
    rng, R = np.random.default_rng(0), 0.9 ** np.abs(np.subtract.outer(range(50), range(50)))
    z = 12 * R[20] + np.linalg.cholesky(R) @ rng.normal(size=50)
    assert HorseshoeRegression().fit_summary(z, R, 9000).select()[20]
    z[22] *= -1
    with pytest.warns(UserWarning, match="flipped.*x22"):
        assert HorseshoeRegression().fit_summary(z, R, 9000).select()[20]


def test_effect_sizes_in_place_of_z_warn():
    X, y, _, _ = study(1, 5000, 0.1, p=100)
    with pytest.warns(UserWarning, match="If they are effect sizes"):
        HorseshoeRegression().fit_summary(z_scores(X, y) / 70, np.corrcoef(X.T), 5000)


def test_variants_without_names_of_their_own():
    R = pd.DataFrame(np.eye(4), columns=[".", "a", "a", "b"])
    model = HorseshoeRegression().fit_summary([9, 1, 8, -1], R, 900)
    assert model.feature_names_in_.tolist() == [".:1", "a:2", "a:3", "b"]
    assert model.get_feature_names_out().tolist() == [".:1", "a:3"]


def test_every_variant_with_gaps_in_r_is_named():
    R = pd.DataFrame(np.eye(5), columns=[*"abcde"])
    R.iloc[[0, 2, 3]] = R.iloc[:, [0, 2, 3]] = np.nan
    with pytest.raises(ValueError, match="variants a, c, d,"):
        HorseshoeRegression().fit_summary(np.ones(5), R, 900)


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
    with pytest.warns(UserWarning, match="n_reference"):
        assert HorseshoeRegression().fit_summary(z_scores(X, y), R, 20_000).select().sum() <= 1


@pytest.mark.parametrize(
    ("z", "R", "n", "message"),
    [
        ([1, 2, 3], np.eye(2), 100, "must be 3 x 3"),
        ([1, np.nan], np.eye(2), 100, "z holds NaN"),
        ([1, 2], [[1, np.nan], [np.nan, np.nan]], 100, "variant 1"),
        ([1, 2], 2 * np.eye(2), 100, "correlation matrix"),
        ([1, 2], [[1, 0.5], [0, 1]], 100, "symmetric"),
        (np.ones(200), np.eye(200) + 0.5 * np.eye(200, k=-190), 100, "symmetric"),
        ([1, 2, 3], 2 * np.eye(3) - 1, 100, "eigenvalue"),
        ([1, 2], np.eye(2), 2, "n_samples"),
        ([1, 2], np.eye(2), [90, 90, 90], "n_samples has 3 values"),
        ([1, 2], np.eye(2), [90, np.nan], "n_samples holds NaN"),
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
