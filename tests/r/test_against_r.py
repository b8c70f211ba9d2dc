"""Compares hsreg's solvers with R's, both by running R and from its recorded outputs."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hsreg
import recordings


@pytest.fixture(params=["recorded", "live"])
def output_of(request, need_r):
    def load(name):
        if request.param == "recorded":
            return recordings.recorded(name)
        need_r(recordings.RECIPES[name][1][0])
        return recordings.computed(name)

    return load


@pytest.mark.parametrize("shape", [(40, 90), (90, 25)])
def test_weighted_lars_matches_glmnet(output_of, shape):
    glmnet = output_of("glmnet_lasso")["{}x{}".format(*shape)]
    path = hsreg.solvers.lars_path(*recordings.lasso_problem(*shape))
    assert len(glmnet["lambdas"]) == 5
    ours = [path.coef_at(shape[0] * lam) for lam in glmnet["lambdas"]]
    assert_allclose(ours, glmnet["coef"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_unpenalized_fits_match_glm(output_of, family):
    X, y, weights, offset = recordings.glm_problem(family)
    if family == "binomial":
        model = hsreg.HorseshoeClassifier(unpenalized=range(4)).fit(X, y, weights)
    else:
        model = hsreg.HorseshoePoissonRegression(unpenalized=range(4)).fit(X, y, weights, offset)
    assert_allclose(
        np.append(model.intercept_, model.coef_), output_of("glm")[family], rtol=0, atol=1e-6
    )


def test_we_beat_every_recorded_peer_on_table_2():
    data = hsreg.datasets.load_paper_regression()
    peers = recordings.recorded("paper_tables")["regression"].values()
    ours = np.sum((hsreg.HorseshoeRegression().fit(data.X, data.y).coef_ - data.coef) ** 2)
    assert 10 * ours < min(np.sum((coef - data.coef) ** 2) for coef in peers)


@pytest.mark.parametrize("penalty", ["MCP", "SCAD"])
def test_ncvreg_reproduces_its_reference_output(need_r, penalty):
    need_r("ncvreg")
    reference = json.loads((Path(recordings.__file__).parent / "ncvreg_table2.json").read_text())
    data, expected = hsreg.datasets.load_paper_regression(), reference[penalty]
    model = hsreg.r.Ncvreg(penalty, cv=reference["fold"], r_args={"eps": 1e-8, "max.iter": 1e7})
    model.fit(data.X, data.y)
    assert_allclose(model.lambdas_, expected["lambda"])
    assert_allclose(model.cv_mean_, expected["cve"], rtol=1e-6)
    assert_allclose(
        [model.lambda_, model.intercept_], [expected["lambda_min"], expected["intercept"]]
    )
    assert_allclose(model.coef_, expected["coef"], atol=1e-7)
    if penalty == "SCAD":
        assert round(np.sum((model.coef_ - data.coef) ** 2), 1) == 143.2
