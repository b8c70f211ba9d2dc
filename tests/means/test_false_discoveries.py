import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import hsreg


@pytest.mark.long
@pytest.mark.parametrize("n_signals", [0, 20, 100, 200])
@pytest.mark.parametrize("sizes", [[3], [-4, 1, 2, 6]])
def test_the_share_of_exact_nulls_is_kept_to_the_level(n_signals, sizes):
    rng, shares, found = np.random.default_rng(0), [], np.zeros(2)
    theta = np.pad(np.resize(sizes, n_signals), (0, 1000 - n_signals))
    for _ in range(25):
        z = rng.normal(theta)
        selected = hsreg.normal_means(z, tau=0.1).select(fdr=0.05)
        shares.append(np.sum(selected & (theta == 0)) / max(1, selected.sum()))
        by_bh = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z))) <= 0.05
        found += [selected[:n_signals].sum(), by_bh[:n_signals].sum()]
    assert np.mean(shares) <= 0.05 + 2.5 * stats.sem(shares)
    assert found[0] >= 0.99 * found[1]


def test_it_is_benjamini_hochberg_at_the_estimated_share_of_nulls():
    z = hsreg.datasets.load_leukemia().z
    sigma, p = np.linspace(1, 9, len(z)), 2 * stats.norm.sf(np.abs(z))
    null_share = (1 + np.sum(p > 0.5)) / (len(p) / 2)
    expected = null_share * stats.false_discovery_control(p) <= 0.05
    assert_array_equal(hsreg.normal_means(z * sigma, sigma).select(fdr=0.05), expected)


@pytest.mark.parametrize("rates", [{"fdr": 0}, {"fdr": 5}, {"fsr": 0.1, "fdr": 0.1}])
def test_bad_rates(rates):
    with pytest.raises(ValueError, match="fdr"):
        hsreg.normal_means([1.0, 5.0]).select(**rates)
