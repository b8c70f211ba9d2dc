"""The main job on an installed hsreg, with none of the extras.

The data are the paper's regression: 70 rows, 20 effects of size 3 among 350 columns, and noise with
an sd of 1.
"""

import pickle
from importlib.resources import files

import numpy as np

import hsreg

for name in ("py.typed", "_core.pyi", "r/tasks.R"):
    assert (files("hsreg") / name).is_file(), name

data = hsreg.datasets.load_paper_regression()
is_true = data.coef != 0
model = hsreg.HorseshoeRegression().fit(data.X, data.y)
summary = model.summary()

# The sure features are exactly the true ones. The default rate allows a tenth of the claims to be
# false, and in these data one null column is more likely in than out.
assert np.array_equal(model.inclusion_probability_ > 0.9, is_true), summary
assert np.array_equal(model.select(fdr=0.01), is_true), summary
claimed = model.select(fdr=0.1)
assert claimed[is_true].all() and np.mean(~is_true[claimed]) <= 0.1, summary
assert model.get_support()[claimed].all(), summary
assert {f"x{j}" for j in np.flatnonzero(claimed)} <= set(str(summary).split()), summary

# An effect's standard error is about 0.14, so 0.5 is over three of them.
assert np.abs(model.coef_ - data.coef).max() < 0.5, summary
low, high = model.credible_interval().T
assert np.array_equal((low > 0) | (high < 0), is_true), summary
assert np.mean(((low <= data.coef) & (data.coef <= high))[is_true]) >= 0.8, summary

# Estimating 20 effects from 70 rows raises the error on new rows from 1 to about 1.2.
new = hsreg.datasets.make_sparse_regression(n_samples=1000, random_state=0)
predictions, bounds = model.predict(new.X), model.predict_interval(new.X)
error = np.sqrt(np.mean((predictions - new.y) ** 2))
assert error < 1.4, error
coverage = np.mean((bounds[:, 0] <= new.y) & (new.y <= bounds[:, 1]))
assert 0.85 < coverage < 0.99, coverage

opened = pickle.loads(pickle.dumps(model))
assert np.array_equal(opened.predict(new.X), predictions)
assert np.array_equal(opened.predict_interval(new.X), bounds)
assert str(opened.summary()) == str(summary)
