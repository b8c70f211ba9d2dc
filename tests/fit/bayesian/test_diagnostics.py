import arviz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from hsreg._fit.bayesian.convergence import ess_and_rhat, tail_ess
from hsreg._fit.bayesian.posterior import mixing_trouble, posterior_table


@pytest.mark.parametrize("shape", [(4, 400), (2, 101), (3, 20)])
@pytest.mark.parametrize("persistence", [-0.6, 0, 0.9, 0.999])
def test_agrees_with_arviz(shape, persistence):
    noise = np.random.default_rng(0).standard_t(2, (*shape, 4))
    draws = lfilter([1], [1, -persistence], noise, axis=1)
    draws[0, :, 1] += 3
    draws[0, :, 2] *= 5
    draws[..., 3] = draws[..., 3].round()
    ess, rhat = ess_and_rhat(draws)
    assert_allclose(ess, [arviz.ess(draws[..., j]) for j in range(4)], rtol=1e-8)
    assert_allclose(rhat, [arviz.rhat(draws[..., j]) for j in range(4)], rtol=1e-8)
    in_tails = [arviz.ess(draws[..., j], method="tail", prob=(0.05, 0.95)) for j in range(4)]
    assert_allclose(tail_ess(draws), in_tails, rtol=1e-8)


def test_a_chain_that_sticks_in_a_tail_gets_a_note():
    draws = np.random.default_rng(0).normal(size=(2, 500))
    draws[:, 100:113] += 9
    draws[:, 350:363] += 9
    table = posterior_table({"tau": draws}, "coef", np.arange(0), [], (np.empty(0), np.empty(0)))
    assert table["ess"][0] > 100 > table["ess_tail"][0]
    assert "intervals of tau rest on few draws" in mixing_trouble(table, 500)[0]


def test_constant_and_tiny_chains_give_nan():
    assert np.isnan(ess_and_rhat(np.ones((2, 50, 1)))).all()
    assert np.isnan(ess_and_rhat(np.arange(6.0).reshape(2, 3, 1))).all()
