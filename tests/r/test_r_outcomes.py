"""The R estimators and the comparison on survival times, several classes, counts and frames."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold

from hsreg.r import Glmnet, Ncvreg, compare
from outcomes import TUNED, outcome, whole_path

pytestmark = pytest.mark.filterwarnings("ignore::hsreg.r.RWarning")


@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson", "cox"])
def test_the_lasso_step_is_glmnets(need_r, family):
    need_r("glmnet")
    X, y, extras = outcome(family, 100, 8)
    ties = {}
    if family == "cox":
        # glmnet 4.1's gradient is wrong for a row that enters after the last event.
        ties, extras["entry"] = {"ties": "breslow"}, np.minimum(extras["entry"], 0.55)
    ours = TUNED[family](cv=3, n_levels=5, min_level_ratio=0.1, **ties).fit(X, y, **extras)
    r_args = {"lambda": ours.levels_, "thresh": 1e-14}
    peer = Glmnet(family=family, cv=3, r_args=r_args).fit(X, y, **extras)
    assert_allclose(whole_path(ours)[:, 0], whole_path(peer), atol=1e-4)


@pytest.mark.parametrize("kind", [Glmnet, Ncvreg])
def test_survival_with_a_time_of_zero(need_r, kind):
    need_r(kind._package)
    X, y, _ = outcome("cox", 120, 8)
    y[:, 0] -= y[:, 0].min()
    model = pickle.loads(pickle.dumps(kind(family="cox", cv=3).fit(X, y)))
    assert_array_equal(np.sign(model.coef_[:3]), [1, -1, 1])
    assert_allclose(model.predict(X), X @ model.coef_)
    assert model.score(X, y) > 0.75


def test_inputs_of_another_family_are_refused(need_r):
    need_r("ncvreg")
    X, y, extras = outcome("cox", 60, 4)
    with pytest.raises(ValueError, match="ncvreg takes no entry"):
        Ncvreg(family="cox").fit(X, y, **extras)
    with pytest.raises(ValueError, match='for family="cox"'):
        Ncvreg().fit(X, y[:, 0], **extras)
    with pytest.raises(ValueError, match="family must be"):
        Ncvreg(family="multinomial").fit(X, np.arange(60) % 3)


@pytest.mark.parametrize("family", ["multinomial", "poisson", "cox"])
def test_compare_takes_a_table_with_text_and_missing_values(need_r, family):
    need_r("glmnet")
    X, y, extras = outcome(family, 120, 5)
    frame = pd.DataFrame(X, columns=list("abcde")).assign(site=list("xyz") * 40)
    frame.loc[::9, "a"] = np.nan
    methods = ["horseshoe CV", "horseshoe average", "glmnet"]
    extras = extras if family == "poisson" else {}
    table = compare(frame, y, family=family, cv=2, missing="impute", methods=methods, **extras)
    assert list(table["status"]) == ["ok"] * 3
    assert_allclose(table["error"], table["error"][2], rtol=0.2)
    assert table.estimators["glmnet"].get_support()[:3].all()
    assert family != "cox" or (table["concordance"] > 0.7).all()
    with pytest.raises(ValueError, match='missing="impute"'):
        compare(frame, y, family=family)


def test_compare_scores_classes_as_scikit_learn_does():
    X, y, _ = outcome("multinomial", 120, 5)
    model = TUNED["multinomial"](cv=2, n_levels=6)
    table = compare(
        X, y, family="multinomial", methods={"m": model}, cv=KFold(2), true_coef=np.eye(4, 5)
    )
    splits = [(X[60:], y[60:], X[:60], y[:60]), (X[:60], y[:60], X[60:], y[60:])]
    scores = [
        (log_loss(truth, model.fit(*train).predict_proba(new)), 1 - model.score(new, truth))
        for *train, new, truth in splits
    ]
    assert_allclose([table["error"][0], table["misclassified"][0]], np.mean(scores, axis=0))
    assert table["correct_nonzeros"][0] >= 3
