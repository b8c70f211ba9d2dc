import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from hsreg import datasets, published


def table_entries(fit, truth):
    sse = round(float(np.sum((fit.coef - truth) ** 2)), 3)
    return sse, np.sum(fit.coef[20:] == 0), np.sum(fit.coef[:20] != 0), round(fit.a, 7)


def test_table_1():
    data = datasets.load_paper_means()
    assert table_entries(published.means_em(data.y), data.theta) == (890.674, 600, 19, 0.0377535)


def test_table_2():
    data = datasets.load_paper_regression()
    fit = published.regression_em(data.X, data.y)
    assert table_entries(fit, data.coef) == (91.031, 302, 18, 0.0787295)


def test_zero_rows_do_not_change_the_recursion():
    data = datasets.make_sparse_regression(30, 40, signals=[3, -3], random_state=0)
    wide = published.regression_em(data.X, data.y)
    tall = published.regression_em(np.pad(data.X, ((0, 20), (0, 0))), np.pad(data.y, (0, 20)))
    np.testing.assert_allclose(tall.coef, wide.coef, atol=1e-8)


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not published.means_em([3.0, 0.5], max_iter=2).converged


def test_leukemia_counts():
    data = datasets.load_leukemia()
    p = 2 * stats.t.sf(np.abs(data.t), 36)
    np.testing.assert_allclose(2 * stats.norm.sf(np.abs(data.z)), p, rtol=1e-3)
    adjusted = [p * len(p), *(stats.false_discovery_control(p, method=m) for m in ("bh", "by"))]
    assert [np.sum(values <= 0.05) for values in adjusted] == [98, 681, 269]
    assert np.sum(published.means_em(data.z).coef == 0) == 981


def test_simulations_and_diabetes():
    means = datasets.make_sparse_means(random_state=0)
    np.testing.assert_array_equal(means.theta, datasets.load_paper_means().theta)
    assert 0.9 < np.std(means.y - means.theta) < 1.1
    exact = datasets.make_sparse_regression(noise_scale=0, random_state=0)
    np.testing.assert_allclose(exact.y, exact.X @ datasets.load_paper_regression().coef)
    frame = datasets.load_diabetes_quadratic(as_frame=True).X
    assert frame.shape == (442, 64)
    np.testing.assert_array_equal(frame["bmi:bp"], frame["bmi"] * frame["bp"])
