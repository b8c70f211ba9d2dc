from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics

from hsreg._data.cross_products import reduce_rows
from hsreg._model.families.binomial import BINOMIAL
from hsreg._model.families.gaussian import GAUSSIAN
from hsreg._model.families.poisson import POISSON
from hsreg._model.problem import Model, Problem
from support import make_data


@pytest.mark.parametrize(
    ("family", "metric"),
    [
        (GAUSSIAN, metrics.mean_squared_error),
        (BINOMIAL, metrics.log_loss),
        (POISSON, metrics.mean_poisson_deviance),
    ],
)
def test_held_out_losses_are_scikit_learns(family, metric):
    X, y = make_data(family.name)
    eta, weights = X[:, :2], np.abs(X[:, 5])
    expected = [metric(y, family.mean(column), sample_weight=weights) for column in eta.T]
    assert_allclose(family.loss(y, eta, weights) / weights.sum(), expected)


def test_cross_products_are_for_the_gaussian_family():
    X, y = make_data("binomial")
    products, model = reduce_rows(X, y, np.ones(len(y)), None), Model(GAUSSIAN)
    assert Problem(products, model).n_samples == len(y)
    with pytest.raises(ValueError, match="no fit from cross-products"):
        Problem(products, replace(model, family=BINOMIAL))
