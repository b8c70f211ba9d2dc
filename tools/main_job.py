"""The main job on an installed hsreg, with none of the extras."""

from importlib.resources import files

import numpy as np

import hsreg

data = hsreg.datasets.load_paper_regression()
model = hsreg.HorseshoeRegression().fit(data.X, data.y)
assert np.array_equal(model.get_support(), data.coef != 0), model.summary()
for name in ("py.typed", "_core.pyi", "r/tasks.R"):
    assert (files("hsreg") / name).is_file(), name
