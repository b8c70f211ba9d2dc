import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import hsreg
from exact import DENSITIES, agrees, nodes_and_widths, printed_gibbs
from hsreg import sample_normal_means

POSTERIOR_MEANS = [0.3109195, 2.0313468]  # at y = 1 and 3, tau = 1


def test_known_means_and_the_papers_shape():
    y = np.array([1.0, 3.0])
    assert agrees(
        sample_normal_means(y, tau=1, n_draws=20_000, random_state=0).draws["theta"],
        POSTERIOR_MEANS,
    )
    for shape, is_right in ((1, True), (1.5, False)):
        draws = printed_gibbs(
            np.eye(2), np.tile(y, (400, 1)), 1, shape, 100, np.random.default_rng(0)
        )
        assert agrees(draws, POSTERIOR_MEANS) == is_right


@pytest.mark.parametrize("prior", DENSITIES)
def test_tau_and_means_against_quadrature(prior):
    y, (theta, widths) = np.array([0.2, -1, 0.5, 2, 4.5, 0, -0.7]), nodes_and_widths(count=4000)
    taus = np.geomspace(1e-4, 100, 300)
    joint = (widths * DENSITIES[prior](theta, taus[:, None]))[:, None] * stats.norm.pdf(
        y[:, None] - theta
    )
    weights = taus * stats.halfcauchy.pdf(taus, scale=0.5) * joint.sum(axis=2).prod(axis=1)
    given_tau = np.column_stack(
        [joint @ theta / joint.sum(axis=2), np.log(taus), np.log(taus) ** 2]
    )
    options = {"prior": prior, "tau_scale": 0.5, "noise_scale": 3, "n_draws": 20_000}
    draws = sample_normal_means(3 * y, random_state=0, **options).draws
    observed = np.dstack([draws["theta"] / 3, np.log(draws["tau"]), np.log(draws["tau"]) ** 2])
    assert agrees(observed, np.average(given_tau, axis=0, weights=weights))


@pytest.mark.long
def test_table_1_mixes_and_matches_the_paper():
    data = hsreg.datasets.load_paper_means()
    result = sample_normal_means(data.y, n_draws=5000, thin=5, random_state=0, progress=False)
    assert_allclose(np.sum((result.mean - data.theta) ** 2), 111.8, atol=1.5)
    assert result.summary()["ess"][-1] > 1000
    assert result.to_arviz().posterior["theta"].shape == (4, 1000, 1000)


@pytest.mark.parametrize("prior", DENSITIES)
def test_far_tails(prior):
    result = sample_normal_means([1e6, 0.5], prior=prior, tau=1e-12, random_state=0)
    assert_allclose(result.interval()[0] - 1e6, [-1.96, 1.96], atol=0.15)
    assert 1e-14 < np.median(np.abs(result.draws["theta"][..., 1])) < 1e-11


def test_seeds_conflicts_and_short_runs():
    y = hsreg.datasets.load_paper_means().y[:100]
    serial, parallel = (sample_normal_means(y, random_state=1, n_jobs=n) for n in (1, 2))
    assert_array_equal(serial.draws["theta"], parallel.draws["theta"])
    with pytest.raises(ValueError, match="only one"):
        sample_normal_means(y, tau=1, expected_features=5)
    with pytest.warns(ConvergenceWarning, match="Raise n_draws"):
        sample_normal_means(y, n_draws=10, random_state=0)
