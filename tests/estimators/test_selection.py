import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import hsreg
from support import make_data


@pytest.mark.filterwarnings("ignore:No features were selected")
def test_the_estimator_is_its_own_selector_on_signal_and_on_noise():
    X, y = make_data()
    pipeline = make_pipeline(hsreg.HorseshoeRegression(), FunctionTransformer())
    assert np.array_equal(pipeline.fit_transform(X, y), X[:, :3])
    assert pipeline.fit_transform(X[:, 3:], y).shape == (150, 0)
