import numpy as np
import pytest
from numpy.testing import assert_allclose

import hsreg
from support import fit, make_data

KINDS = [hsreg.HorseshoeClassifierCV, hsreg.BayesianHorseshoeClassifier]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("factor", [0.05, 20])
def test_a_factor_common_to_both_classes_changes_nothing(kind, factor):
    X, y = make_data("binomial")
    model = fit(kind, X, y, class_weight={0: factor, 1: factor})
    assert model.get_support()[:3].all()
    assert_allclose(model.coef_, fit(kind, X, y).coef_)


@pytest.mark.parametrize("kind", KINDS)
def test_small_factors_keep_their_ratio(kind):
    X, y = make_data("binomial")
    model = fit(kind, X, y, class_weight={0: 1 / 64, 1: 1 / 32})
    assert_allclose(model.coef_, fit(kind, X, y, np.where(y, 1, 0.5)).coef_)


@pytest.mark.parametrize("kind", KINDS)
def test_factors_that_discard_most_of_the_weight_warn(kind):
    X, _ = make_data()
    with pytest.warns(UserWarning, match="class_weight leaves a total weight of only"):
        fit(kind, X, X[:, 0] > 1.3, class_weight={False: 0.02})
