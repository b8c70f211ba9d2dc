import doctest
import importlib
import pickle
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import hsreg
from fresh import printed_by
from support import ESTIMATORS, family_of, make_data, quick

ROOT = Path(__file__).parents[2]
# scikit-learn's own checks make up their y, and know nothing of survival.
WITH_ONE_COLUMN_OF_Y = [kind for kind in ESTIMATORS if family_of(kind) != "cox"]
STORED = sorted((ROOT / "tests/data").glob("format*.pickle"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [*map(quick, WITH_ONE_COLUMN_OF_Y), hsreg.HorseshoeRegression(curves=True, effort=0.1)]
)
def test_scikit_learn_checks(estimator, check, monkeypatch):
    if family_of(type(estimator)) == "gamma" and "transformer" in check.func.__name__:
        # These checks pass a y of zeros and ones, though the estimator's tags ask for a positive y.
        fit = type(estimator).fit
        monkeypatch.setattr(
            type(estimator), "fit", lambda self, X, y: fit(self, X, np.add(1, np.asarray(y)))
        )
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", WITH_ONE_COLUMN_OF_Y)
def test_column_names_are_checked_at_prediction(kind):
    check_dataframe_column_names_consistency(kind.__name__, quick(kind))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_estimators_and_results_still_open(path):
    estimators, means, comparison, peers = pickle.loads(path.read_bytes())
    assert len({type(model) for model, _, _ in estimators} & {*ESTIMATORS}) >= 7
    for model, predictions, summary in estimators:
        X, _ = make_data(family_of(type(model)), p=6)
        assert_allclose(model.predict(X), predictions, rtol=1e-9)
        assert_allclose(model.summary().to_pandas().iloc[:, 1], summary.to_pandas().iloc[:, 1])
    for result, intervals in means:
        assert_allclose(result.interval(), intervals, atol=1e-6)
    assert comparison.overlap.shape == (len(peers), len(peers))
    assert "ncvreg MCP" in str(comparison)
    for model, predictions in peers:
        assert_allclose(model.predict(make_data(p=6)[0]), predictions, rtol=1e-9)


def test_a_pickle_from_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade hsreg"):
        hsreg.HorseshoeRegression().__setstate__({"_pickle_format": np.inf})


@pytest.mark.xdist_group("fresh")
def test_import_needs_no_extras():
    code = "import sys, hsreg; print(*{'matplotlib', 'arviz', 'rpy2', 'dask'} & set(sys.modules))"
    assert printed_by(code).strip() == ""


def test_docstring_examples():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for found in pkgutil.walk_packages(hsreg.__path__, "hsreg."):
        if not found.name.startswith(("hsreg._core", "hsreg._cpu")):
            for example in finder.find(importlib.import_module(found.name)):
                runner.run(example)
    assert runner.tries > 30
    assert runner.failures == 0


def test_the_manual_lists_every_public_name():
    page = (ROOT / "docs/reference/api.md").read_text()
    assert sorted(re.findall(r"^\.\. auto\w+:: hsreg\.(\w+)$", page, re.M)) == sorted(hsreg.__all__)


def test_readme_example_prints_what_it_shows(capsys):
    text = (ROOT / "README.md").read_text()
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", text, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown
