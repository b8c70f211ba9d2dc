"""What a release made public keeps working, and what it saved keeps opening."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import hsreg
import released
from released import DATA, named_data

# The number of fitted estimators that each release stored.
RELEASES = {"0.1.0": 18, "0.2.0": 21, "0.3.0": 17, "0.4.0": 17}
BEFORE_PREDICT_INTERVAL = ["0.1.0", "0.2.0", "0.3.0"]
RECORDS = {v: json.loads((DATA / f"release-{v}.json").read_text()) for v in RELEASES}
ATTRIBUTES = [record.pop("fitted attributes") for record in RECORDS.values()]
# Defaults that were changed on purpose; the released value keeps its meaning.
NEW_DEFAULTS = {("HorseshoePoissonRegression", "dispersion"): "'auto'"}


@pytest.fixture(scope="module", params=RELEASES)
def stored(request):
    objects = pickle.loads((DATA / f"release-{request.param}.pickle").read_bytes())
    assert len(objects["fitted"]) == RELEASES[request.param]
    return objects


def lost_attributes(model):
    names = [name for record in ATTRIBUTES for name in record.get(type(model).__name__, [])]
    assert names
    return [name for name in names if not hasattr(model, name)]


@pytest.fixture(scope="module")
def present():
    return released.interface()


def assert_accepts_the_same_calls(name, old, new):
    by_name = {parameter[0]: parameter for parameter in new}
    for place, (parameter, kind, default) in enumerate(old):
        _, new_kind, new_default = by_name.pop(parameter)
        assert new_kind == kind
        # One that had to be given may gain a default.
        assert default is None or new_default in (
            default,
            NEW_DEFAULTS.get((name, parameter), default),
        )
        assert kind == "KEYWORD_ONLY" or new[place][0] == parameter
    assert all(default is not None for _, _, default in by_name.values())


@pytest.mark.parametrize(("release", "name"), [(v, name) for v in RELEASES for name in RECORDS[v]])
def test_names_and_signatures_are_kept(release, name, present):
    old, new = RECORDS[release][name], present[name]
    assert_accepts_the_same_calls(name, old.get("signature", []), new.get("signature", []))
    assert set(old.get("fields", [])) <= set(new.get("fields", []))
    for member, signature in old.get("members", {}).items():
        assert_accepts_the_same_calls(name, signature or [], new["members"][member] or [])


@pytest.mark.parametrize(
    "kind", [kind for kind in released.KINDS if any(kind.__name__ in each for each in ATTRIBUTES)]
)
def test_fitted_attributes_are_kept(kind):
    model = released.fit_on_frame(kind)
    assert lost_attributes(model) == []


@pytest.mark.parametrize("kind", released.PEERS)
def test_fitted_attributes_of_the_r_estimators_are_kept(kind, need_r):
    need_r(kind.__name__.lower())
    model = kind(cv=3).fit(*named_data("gaussian"))
    assert lost_attributes(model) == []


@pytest.mark.parametrize("saved_again", [False, True])
def test_fitted_estimators_open(stored, saved_again):
    for entry in stored["fitted"]:
        model = pickle.loads(pickle.dumps(entry["model"])) if saved_again else entry["model"]
        X, _ = named_data(entry["family"])
        compare = assert_array_equal if entry["family"] == "binomial" else assert_allclose
        compare(model.predict(X), entry["predictions"])
        assert_array_equal(model.get_support(), entry["support"])
        assert_array_equal(model.get_feature_names_out(), X.columns[entry["support"]])
        if entry.get("claims") is not None:
            assert_array_equal(model.select(0.01), entry["claims"])
        assert clone(model).get_params() == model.get_params()
        if (old := entry["summary"]) is not None:
            new = model.summary()
            assert (new.title, new.notes) == (old.title, old.notes)
            assert_frame_equal(new.to_pandas()[list(old)], old.to_pandas())


def own(stored):
    return [e["model"] for e in stored["fitted"] if "Horseshoe" in type(e["model"]).__name__]


@pytest.mark.parametrize("stored", BEFORE_PREDICT_INTERVAL, indirect=True)
def test_stored_fits_say_what_intervals_for_predictions_need(stored):
    untuned = [model for model in own(stored) if hasattr(model, "modes_")]
    assert untuned
    for model in untuned:
        with pytest.raises(ValueError, match="Fit again"):
            model.predict_interval(named_data("gaussian")[0])


def test_an_opened_estimator_keeps_its_output_setting(stored):
    selected = own(stored)[-1].transform(named_data("gaussian")[0])
    assert list(selected.columns) == ["a", "b", "c", "f"]


def test_unfitted_estimators_open_and_fit(stored):
    by_kind = {type(model): model for model, _ in stored["unfitted"]}
    assert len(by_kind) == len({type(model) for model in own(stored)}) + len(released.PEERS)
    for model, parameters in stored["unfitted"]:
        assert parameters.items() <= clone(model).get_params().items()
    model = by_kind[hsreg.HorseshoeRegression].fit(*named_data("gaussian"))
    assert list(model.get_feature_names_out()) == ["a", "b", "c"]


def test_results_open(stored):
    names = ["Solution", "LarsPath", "PublishedFit", "Mode", "NormalMeans", "NormalMeansDraws"]
    results = {type(result).__name__: result for result, _ in stored["results"]}
    assert set(names) <= set(results)
    for result, fields in stored["results"]:
        assert_equal({name: getattr(result, name) for name in fields}, fields)
    path, means = results["LarsPath"], results["NormalMeans"]
    assert_allclose(path.coef_at(path.lambdas[2]), path.coefs[2])
    assert np.flatnonzero(means.select(0.05)).tolist() == [2]


def test_errors_functions_and_classes_open(stored):
    error, function, kind = stored["others"]
    assert isinstance(error, hsreg.r.RError)
    assert (function, kind) == (hsreg.normal_means, hsreg.HorseshoeRegression)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("prior", "last_taus"),
    [
        ("horseshoe-like", [4.2582641, 0.0641736583, 0.196971272]),
        ("horseshoe", [4.49515445, 0.00661779062, 0.0682916805]),
    ],
)
def test_a_seed_gives_the_released_draws(prior, last_taus):
    """The figures are from 0.3.0. A chain's last draw depends on every step before it."""
    normals = np.random.default_rng(0).normal(size=(30, 41))
    X, y = normals[:, 1:], normals[:, 0] + 3 * normals[:, 1]
    options = {"prior": prior, "n_chains": 1, "n_warmup": 50, "n_draws": 50, "random_state": 0}
    chains = (
        hsreg.sample_normal_means(y, **options).draws,
        hsreg.BayesianHorseshoeRegression(**options).fit(X, y).draws_,
        hsreg.BayesianHorseshoeClassifier(**options).fit(X, y > 0).draws_,
    )
    assert_allclose([draws["tau"][0, -1] for draws in chains], last_taus, rtol=1e-6)
