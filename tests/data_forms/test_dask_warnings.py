"""A fit on tall Dask data keeps its stated likelihood, and warns where that is in doubt."""

import dask.array as da
import numpy as np
import pytest

from hsreg import HorseshoeRegression
from support import make_data, respond

N = 6000
X, Y = make_data(n=N, p=30)
RNG = np.random.default_rng(1)
DRAWN, PAIRS = RNG.integers(0, N, N), np.arange(N) // 2
FEW = RNG.integers(0, 2, (N, 4)).astype(float)
TROUBLE = {
    "survey weights": (X, Y, RNG.lognormal(size=N), "counts a weight"),
    "bagging weights": (X, Y, np.bincount(DRAWN, minlength=N), "copies"),
    "a resample": (X[DRAWN], Y[DRAWN], None, "copies"),
    "one table twice": (np.vstack([X, X]), np.append(Y, Y), None, "copies"),
    "two visits": (X[PAIRS] + 0.1 * X[::-1], Y[PAIRS] + X[:, 9], None, "near copies"),
    "a typing error": (X, np.where(np.arange(N) == 4321, 300, Y), None, r"far from .*\(1 of"),
    "two values": (X, (Y > 0) * 1.0, None, "HorseshoeClassifier"),
}
SOUND = {
    "clean": (X, Y, None),
    "sorted by y": (X[np.argsort(Y)], np.sort(Y), None),
    "rows left out": (X, np.where(Y > 5, 1e6, Y), (Y <= 5) * 1.0),
    "a frequency table": (FEW, respond(FEW, "gaussian", RNG).round(), RNG.integers(1, 9, N)),
    "a replicated experiment": (X[PAIRS], respond(X[PAIRS], "gaussian", RNG), None),
}


def fit_in_blocks(X, y, weights, **parameters):
    model = HorseshoeRegression(probabilities=False, **parameters)
    return model.fit(da.from_array(X, (1000, -1)), y, weights)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", TROUBLE)
def test_trouble_is_named_unless_the_likelihood_was_stated(case):
    *data, message = TROUBLE[case]
    with pytest.warns(UserWarning, match=message):
        warned = fit_in_blocks(*data)
    stated = fit_in_blocks(*data, replicates="independent", noise="normal")
    np.testing.assert_array_equal(warned.coef_, stated.coef_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", SOUND)
def test_sound_data_get_no_warning(case):
    assert fit_in_blocks(*SOUND[case]).get_support()[:3].all()
