"""`validate`, against scikit-learn, scikit-survival, statsmodels and pROC."""

import pickle
import subprocess

import joblib
import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit, logit
from sklearn import metrics
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, RepeatedKFold, TimeSeriesSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.metrics import concordance_index_censored

import hsreg
from hsreg import HorseshoeClassifier, HorseshoeRegression, validate
from plink_files import write_plink
from support import EVERY_ESTIMATOR, family_of, make_data, quick

matplotlib.use("Agg")
QUICK = {"probabilities": False, "n_jobs": 1}


def table_of(result):
    return result.summary().to_pandas().set_index("measure")


def study(seed=0, n=200, p=12):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return rng, X, X[:, 0] - 0.7 * X[:, 1]


def test_a_continuous_outcome():
    rng, X, eta = study()
    y, weights, folds = 1e3 * (50 + eta + rng.normal(size=200)), rng.uniform(0.5, 2, 200), KFold(4)
    model = HorseshoeRegression(**QUICK)
    result = validate(model, X, y, cv=folds, sample_weight=weights)
    expected = cross_val_predict(model, X, y, cv=folds, params={"sample_weight": weights})
    assert_allclose(result.predictions, expected)
    line = sm.WLS(y, sm.add_constant(expected), weights).fit(cov_type="HC3")
    values = [
        f(y, expected, sample_weight=weights)
        for f in (metrics.r2_score, metrics.mean_squared_error)
    ]
    table = table_of(result)
    assert_allclose(table["value"], [*values, line.params[1]], rtol=1e-5)
    assert_allclose(table.iloc[2, 1:], line.conf_int()[1], atol=0.6 * line.bse[1])
    assert_array_equal(result.frequency[:2], 1)
    assert not hasattr(model, "coef_")


def test_two_classes(need_r):
    rng, X, eta = study(n=400)
    y = np.where(rng.random(400) < expit(1.5 * eta), "yes", "no")
    result = validate(HorseshoeClassifier(**QUICK), X, y, cv=5)
    p, is_yes, table = result.predictions, y == "yes", table_of(result)
    slope = sm.Logit(is_yes, sm.add_constant(logit(p))).fit(disp=0).params[1]
    expected = [metrics.roc_auc_score(is_yes, p), metrics.log_loss(is_yes, p), slope]
    assert_allclose(table["value"], expected, rtol=1e-5)
    need_r("pROC")
    script = "d <- read.table('stdin'); cat(pROC::ci.auc(d[[1]], d[[2]], quiet = TRUE))"
    rows = "\n".join(f"{int(a)} {b}" for a, b in zip(is_yes, p, strict=True))
    printed = subprocess.check_output(["Rscript", "-e", script], input=rows, text=True)
    assert_allclose(
        table.loc["AUC", ["low", "value", "high"]], np.array(printed.split(), float), atol=0.01
    )


def test_several_classes():
    rng, X, eta = study(n=300)
    y = (np.outer(eta, [-1, 0, 1]) + rng.gumbel(size=(300, 3))).argmax(axis=1)
    result = validate(HorseshoeClassifier(**QUICK), X, y, cv=3)
    p, table = result.predictions, table_of(result)
    expected = [metrics.roc_auc_score(y, p, multi_class="ovr"), metrics.log_loss(y, p)]
    assert_allclose(table["value"][:2], expected)
    assert table.iloc[2]["low"] < 1 < table.iloc[2]["high"]


def test_counts_with_an_offset():
    rng, X, eta = study()
    offset = rng.uniform(0, 2, 200)
    y = rng.poisson(np.exp(eta / 2 + offset))
    result = validate(hsreg.HorseshoePoissonRegression(**QUICK), X, y, cv=3, offset=offset)
    p = result.predictions
    line = sm.GLM(
        y, sm.add_constant(np.log(p) - offset), sm.families.Poisson(), offset=offset
    ).fit()
    expected = [metrics.r2_score(y, p), metrics.mean_poisson_deviance(y, p), line.params[1]]
    assert_allclose(table_of(result)["value"], expected, rtol=1e-5)


def test_survival_is_pooled_over_folds_whatever_the_columns_means():
    rng, X, eta = study()
    onset, end = rng.exponential(np.exp(-eta)), rng.exponential(3, 200)
    time, event = np.minimum(onset, end), onset < end
    model = hsreg.HorseshoeCoxRegression(**QUICK)
    result, moved = (validate(model, X + shift, np.c_[time, event], cv=4) for shift in (0, 500))
    risk, table = result.predictions, table_of(result)
    assert_allclose(moved.predictions, risk, atol=1e-5)
    assert_allclose(
        table.loc["concordance", "value"], concordance_index_censored(event, time, risk)[0]
    )
    slope = sm.PHReg(time, risk[:, None], event).fit().params[0]
    assert_allclose(table.loc["calibration slope", "value"], slope, rtol=1e-4)


def test_matched_sets_stay_whole_and_are_scored_within():
    rng, X, eta = study()
    first = rng.random(100) < expit(eta[::2] - eta[1::2])
    y, sets = np.c_[first, ~first].ravel(), np.arange(200) // 2
    result = validate(HorseshoeClassifier(**QUICK), X, y, cv=4, strata=sets)
    assert_array_equal(result.folds[::2], result.folds[1::2])
    wins = np.sign(result.predictions[y] - result.predictions[~y])
    assert_allclose(table_of(result).loc["concordance", "value"], (1 + wins.mean()) / 2)


def test_the_gain_over_the_unpenalized_columns_is_paired():
    rng, X, eta = study(n=400)
    frame = pd.DataFrame(X).add_prefix("g").assign(site=rng.choice(list("uvw"), 400))
    y, folds = 2 * X[:, 5] + eta / 2 + (frame["site"] == "u") + rng.normal(size=400), KFold(5)
    table = table_of(
        validate(HorseshoeRegression(unpenalized=["g5", "site"], **QUICK), frame, y, cv=folds)
    )
    design = pd.get_dummies(frame[["g5", "site"]], dtype=float)
    alone = np.concatenate(
        [sm.OLS(y[a], design.iloc[a]).fit().predict(design.iloc[b]) for a, b in folds.split(X)]
    )
    theirs, gain = table.loc["R squared of the unpenalized alone"], table.loc["gain in R squared"]
    assert_allclose(theirs["value"], metrics.r2_score(y, alone), atol=1e-3)
    assert_allclose(gain["value"], table.loc["R squared", "value"] - theirs["value"])
    assert 0 < gain["low"] < gain["high"] < gain["low"] + (theirs["high"] - theirs["low"])


@pytest.mark.long
def test_on_pure_noise_the_aucs_interval_holds_one_half():
    holds = []
    for seed in range(40):
        rng, copies = np.random.default_rng(seed), 1 + seed % 2
        X, y = rng.normal(size=(60, 100)).repeat(copies, axis=0), (np.arange(60) % 2).repeat(copies)
        model = make_pipeline(SelectKBest(k=5), HorseshoeClassifier(unpenalized=range(5), **QUICK))
        low, high = table_of(validate(model, X, y, cv=5)).loc["AUC", ["low", "high"]]
        holds.append(low <= 0.5 <= high)
    assert np.mean(holds) >= 0.88


def test_groups_and_copies_share_a_fold():
    rng, X, eta = study()
    y, school = eta + rng.normal(size=200), np.arange(200) // 20
    X[150], y[150] = X[0], y[0]
    groups = pd.DataFrame({"class": np.arange(200) // 5, "school": school})
    result = validate(HorseshoeRegression(**QUICK), X, y, cv=3, groups=groups)
    assert pd.Series(result.folds).groupby(school).nunique().max() == 1
    assert result.folds[150] == result.folds[0]
    assert "in 9 independent sets" in str(result)
    folds = validate(
        HorseshoeRegression(**QUICK), X[:100], y[:100], cv=4, order=np.arange(100)
    ).folds
    assert np.count_nonzero(np.diff(folds)) == 3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("kind", EVERY_ESTIMATOR)
def test_every_estimator_and_its_plot(kind):
    X, y = make_data(family_of(kind), p=6)
    result = pickle.loads(
        pickle.dumps(validate(quick(kind), X, y, cv=2, groups=np.arange(150) // 2))
    )
    assert table_of(result).iloc[0]["low"] > 0.3
    assert "<table>" in result._repr_html_()
    assert all(ax.get_lines() for ax in hsreg.plot.validation(result))
    matplotlib.pyplot.close("all")


def test_pipelines_and_submodels_name_what_was_chosen():
    rng, X, eta = study()
    frame, y = pd.DataFrame(X).add_prefix("g"), rng.random(200) < expit(2 * eta)
    selector = HorseshoeClassifier(**QUICK)
    for model in (
        make_pipeline(StandardScaler(), SelectKBest(k=4), selector),
        make_pipeline(selector, LogisticRegression()),
        hsreg.Submodel(selector, size=2),
    ):
        result = validate(model, frame, y, cv=KFold(3))
        expected = cross_val_predict(model, frame, y, cv=KFold(3), method="predict_proba")
        assert_allclose(result.predictions, expected[:, 1])
        assert list(result.features[result.frequency == 1]) == ["g0", "g1"]


def test_forms_of_x_and_threads_give_the_same_predictions(tmp_path):
    rng = np.random.default_rng(0)
    X = write_plink(tmp_path / "study", rng.binomial(2, 0.3, (120, 30)))
    y, model = X[:, 3] + rng.normal(size=120), HorseshoeRegression(unpenalized=[1], **QUICK)
    expected = validate(model, X, y, cv=3).predictions
    for form in (
        sparse.csr_array(X),
        sparse.coo_matrix(X),
        sparse.dok_array(X),
        pl.DataFrame(X),
        X.tolist(),
        hsreg.read_plink(tmp_path / "study"),
    ):
        assert_allclose(
            validate(model.set_params(n_jobs=2), form, y, cv=3).predictions, expected, atol=1e-6
        )


def test_folds_run_in_other_processes():
    X, y = make_data()
    model = HorseshoeRegression(probabilities=False, n_jobs=2)
    with joblib.parallel_config("loky"):
        result = validate(model, X, y, cv=2)
    assert_allclose(result.predictions, validate(model, X, y, cv=2).predictions)


@pytest.mark.parametrize("steps", [(), ("passthrough",), (StandardScaler(),)])
def test_features_have_the_labels_that_a_fit_shows(steps):
    rng, X, eta = study(p=3)
    frame, y = pd.DataFrame(X, columns=[420, 410, 400]), eta + rng.normal(size=200)
    model = make_pipeline(*steps, HorseshoeRegression(**QUICK))
    result = validate(model, frame, y, cv=2)
    assert list(result.features) == ["420", "410", "400"]
    assert_array_equal(result.frequency[:2], 1)


def test_columns_of_one_name_are_counted_apart():
    rng, X, eta = study(p=3)
    frame, y = pd.DataFrame(X, columns=["TP53", "TP53", "MYC"]), eta + rng.normal(size=200)
    result = validate(HorseshoeRegression(**QUICK), frame, y, cv=2)
    assert list(result.features) == ["TP53:1", "TP53:2", "MYC"]
    assert_array_equal(result.frequency[:2], 1)


def test_rows_that_are_never_held_out_have_no_prediction():
    X, y = make_data()
    result = validate(HorseshoeRegression(**QUICK), X, y, cv=TimeSeriesSplit(2))
    assert_array_equal(np.isnan(result.predictions), np.arange(150) < 50)
    assert_allclose(
        table_of(result).iloc[0]["value"], metrics.r2_score(y[50:], result.predictions[50:])
    )


def test_separated_classes_get_no_interval_of_zero_width():
    X = study()[1][:40]
    X[:, 0] += 10 * (y := np.arange(40) % 2)
    result = validate(HorseshoeClassifier(**QUICK), X, y, cv=4)
    assert table_of(result).loc["AUC", "value"] == 1
    assert table_of(result).loc["AUC", "low"] < 0.95
    assert np.isnan(table_of(result).loc["calibration slope", "value"])


def test_refusals():
    X, y = make_data()
    with pytest.raises(TypeError, match="one of hsreg's own"):
        validate(LogisticRegression(), X, y)
    with pytest.raises(TypeError, match="takes no offset"):
        validate(HorseshoeRegression(), X, y, offset=y)
    with pytest.raises(ValueError, match="more than once"):
        validate(HorseshoeRegression(), X, y, cv=RepeatedKFold(n_splits=2, n_repeats=2))
    with pytest.raises(ValueError, match="groups"):
        validate(HorseshoeRegression(), X, y, groups=np.arange(7))


def test_a_note_says_when_only_some_folds_select_anything():
    n_noted = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(60, 50))
        model = hsreg.HorseshoeRegression(probabilities=False)
        y = 0.5 * X[:, 0] + rng.normal(size=60)
        result = hsreg.validate(model, X, y, cv=5)
        selects = {
            model.fit(X[rows], y[rows]).get_support().any()
            for rows in result.folds != np.arange(5)[:, None]
        }
        is_noted = "barely detectable" in " ".join(result.summary().notes)
        assert is_noted == (len(selects) == 2)
        n_noted += is_noted
    assert n_noted
