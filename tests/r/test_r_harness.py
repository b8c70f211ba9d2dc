import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score

import hsreg
from fresh import printed_by
from hsreg.r import (
    Glmnet,
    Ncvreg,
    RError,
    RUnavailableError,
    RWarning,
    Sparsenet,
    _session,
    compare,
)
from support import make_data

PEERS = [Glmnet(), Ncvreg("SCAD"), Sparsenet()]
PEERS += [kind(family=family) for kind in (Glmnet, Ncvreg) for family in ("binomial", "poisson")]


@pytest.mark.filterwarnings("ignore::hsreg.r.RWarning")
@pytest.mark.parametrize("peer", PEERS, ids=repr)
def test_peers_fit_predict_and_pickle(need_r, peer):
    need_r(peer._package)
    X, y = make_data(peer.family, p=12)
    y = np.where(y, "yes", "no") if is_classifier(peer) else y
    model = pickle.loads(pickle.dumps(clone(peer).fit(X, y)))
    assert_array_equal(np.sign(model.coef_.ravel()[:3]), [1, -1, 1])
    assert model.score(X, y) > 0.6
    assert hasattr(model, "predict_proba") == (peer.family == "binomial")
    chosen = np.argmin(np.abs(model.lambdas_ - model.lambda_))
    assert_allclose(model.cv_mean_[chosen], model.cv_mean_.min())
    assert_allclose(model.coef_path_[chosen], model.coef_.ravel()[model.path_features_], atol=1e-9)
    assert (
        clone(peer).set_params(rule="1se").fit(X, y).get_support().sum()
        <= model.get_support().sum()
    )


class TestGlmnet:
    @pytest.fixture(autouse=True)
    def require_glmnet(self, need_r):
        need_r("glmnet")

    @pytest.mark.parametrize("form", [np.array, sparse.csr_array])
    def test_weights_and_sparse_x_reach_r(self, form):
        X, y = make_data()
        X, weights = X * (np.abs(X) > 0.5), np.arange(150) % 3 + 0.5
        model = Glmnet(r_args={"standardize": False, "thresh": 1e-16}).fit(form(X), y, weights)
        expected = Lasso(model.lambda_, tol=1e-12).fit(X, y, weights)
        assert_allclose(model.predict(form(X)), expected.predict(X), atol=1e-5)

    def test_the_offset_reaches_r(self):
        X, y = make_data("poisson")
        plain, shifted = (
            Glmnet(family="poisson").fit(X, y, offset=np.full(150, o)) for o in (0, 2)
        )
        assert_allclose(shifted.predict(X, np.full(150, 2)), plain.predict(X), rtol=1e-3)

    def test_text_is_never_evaluated_as_r_code(self):
        X, y = make_data(p=3)
        names = ['"); assign("hit", 1, globalenv()); ("', "`a b`", "é\n$"]
        assert (
            list(Glmnet().fit(pd.DataFrame(X, columns=names), y).get_feature_names_out()) == names
        )
        with pytest.raises(RError, match="should be one of"):
            Glmnet(r_args={"type.measure": names[0]}).fit(X, y)
        assert not _session.interface().baseenv["exists"]("hit")[0]

    def test_arguments_are_checked(self):
        for options, message in [
            ({"r_args": {"nlamda": 5}}, "Did you mean 'nlambda'"),
            ({"r_args": {"nfolds": 5}}, "Use cv"),
            ({"r_args": {"alpha": object()}}, "Only numbers"),
            ({"cv": ShuffleSplit(3, random_state=0)}, "hold out every row once"),
        ]:
            with pytest.raises(ValueError, match=message):
                Glmnet(**options).fit(*make_data())

    def test_r_warnings_and_missing_packages_are_reported(self):
        with pytest.warns(RWarning, match="grouped=FALSE"):
            Glmnet().fit(*make_data(n=20))
        with pytest.raises(RUnavailableError, match=r'install.packages\("absent"\)'):
            _session.describe("absent")

    def test_worker_threads_are_refused(self):
        with ThreadPoolExecutor(1) as pool, pytest.raises(RError, match="main thread"):
            pool.submit(Glmnet().fit, *make_data()).result()

    @pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
    def test_compare_with_groups_and_weights(self, family):
        X, y = make_data(family, p=12)
        table = compare(
            X, y, family=family, cv=3, groups=np.arange(150) % 9, sample_weight=np.ones(150)
        )
        rows = table.to_pandas().set_index("method")
        assert rows.status["glmnet"] == rows.status["horseshoe"] == "ok"
        assert "ncvreg" in rows.status["ncvreg MCP"]
        assert rows.error["horseshoe"] < 1.1 * rows.error["glmnet"]
        assert len(table.estimators["glmnet"].cv_mean_) > 10

    def test_compare_reports_what_cannot_run(self):
        X, y = make_data()
        for data, reason in (((X[:, :1], y), "2 or more columns"), ((X, 0 * y), "constant")):
            table = compare(*data, methods=["horseshoe", "glmnet"])
            assert table["status"][0] == "ok"
            assert reason in table["status"][1]
            assert np.isnan(table["error"][1])


def test_ncvreg_refuses_what_it_would_ignore(need_r):
    need_r("ncvreg")
    X, y = make_data()
    with pytest.raises(ValueError, match="Did you mean 'gamma'"):
        Ncvreg(r_args={"gama": 4}).fit(X, y)
    with pytest.raises(ValueError, match="takes no sample_weight"):
        Ncvreg().fit(X, y, np.ones(150))


def test_compare_against_scikit_learn():
    X, y = make_data(p=10)
    methods = {"ours": hsreg.HorseshoeRegression(), "all": LinearRegression()}
    truth = np.pad([2.0, -2, 2], (0, 7))
    table = compare(X, y, methods=methods, cv=KFold(5), true_coef=truth)
    errors = [-cross_val_score(m, X, y, scoring="neg_mean_squared_error") for m in methods.values()]
    assert_allclose(table.fold_errors, errors)
    assert_allclose(table["error"], np.mean(errors, axis=1))
    assert_allclose(table["se"], np.std(errors, axis=1, ddof=1) / np.sqrt(5))
    assert_allclose(table.overlap, [[1, 0.3], [0.3, 1]])
    assert_array_equal([table["correct_zeros"], table["correct_nonzeros"]], [[7, 0], [3, 3]])
    assert_allclose(table["sse"][1], np.sum((LinearRegression().fit(X, y).coef_ - truth) ** 2))


def test_tuning_stays_inside_the_outer_folds():
    X, y = make_data()
    groups, model = np.arange(150) % 6, hsreg.HorseshoeRegressionCV()
    table = compare(X, y, methods=["horseshoe CV"], cv=GroupKFold(3), groups=groups)
    train, test = next(GroupKFold(3).split(X, y, groups))
    predicted = model.fit(X[train], y[train], groups=groups[train]).predict(X[test])
    assert_allclose(table.fold_errors[0, 0], np.mean((y[test] - predicted) ** 2))


@pytest.mark.xdist_group("fresh")
@pytest.mark.parametrize(("missing", "advice"), [("R", "Install R"), ("rpy2", "pip install rpy2")])
def test_missing_dependencies_say_what_to_install(missing, advice):
    code = f"""
import os, sys, hsreg
sys.modules["rpy2"] = None
os.environ.update(PATH="", R_HOME={"" if missing == "R" else "somewhere"!r})
data = hsreg.datasets.load_paper_regression()
print(*hsreg.r.compare(data.X, data.y, methods=["horseshoe", "glmnet"])["status"])
"""
    output = printed_by(code)
    assert output.startswith("ok ")
    assert advice in output


@pytest.mark.xdist_group("fresh")
def test_starting_r_leaves_the_library_path_alone(need_r):
    need_r("glmnet")
    code = """
import os, hsreg
before = os.environ.get("LD_LIBRARY_PATH")
print(hsreg.r.is_available(), os.environ.get("LD_LIBRARY_PATH") == before)
"""
    assert printed_by(code) == "True True\n"
