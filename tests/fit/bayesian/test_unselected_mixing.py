import arviz
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from hsreg import BayesianHorseshoeRegression


@pytest.mark.parametrize("store_draws", [True, False])
def test_chains_that_disagree_on_unselected_features_have_not_converged(store_draws):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 30))
    X[:, 2:4] = X[:, :2] @ [[1, 1], [1, -1]] + 0.01 * X[:, 2:4]
    y = X[:, :2] @ [3, 1.5] + rng.normal(size=100)
    model = BayesianHorseshoeRegression(random_state=0, store_draws=store_draws)
    with pytest.warns(ConvergenceWarning, match="disagree on x[0-3]") as caught:
        model.fit(X, y)
    assert len(caught) == 1
    assert not model.converged_
    assert not model.get_support().any()
    assert str(caught[0].message) in model.summary().notes
    if store_draws:
        worst = float(arviz.rhat(model.to_arviz())["coef"].max())
        assert f"R-hat up to {worst:.2f}" in str(caught[0].message)
