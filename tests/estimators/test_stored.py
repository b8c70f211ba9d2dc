import copy
import inspect
import pickle
import pickletools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import hsreg
from hsreg._estimators.stored import BEFORE_THEY_EXISTED
from released import DATA, fit_on_frame
from stored_formats import answers
from support import ESTIMATORS, make_data


class Later(hsreg.HorseshoeRegression):
    """Stands for a later release, with two more parameters."""

    def __init__(self, *, tails="auto", verbose=False, **released):
        super().__init__(**released)
        self.tails, self.verbose = tails, verbose

    __init__.__signature__ = inspect.Signature(
        [
            *list(inspect.signature(__init__).parameters.values())[:-1],
            *inspect.signature(hsreg.HorseshoeRegression).parameters.values(),
        ]
    )


@pytest.mark.parametrize("protocol", [0, 2, pickle.HIGHEST_PROTOCOL])
def test_pickles_name_no_private_module(protocol):
    old = pickle.loads((DATA / "release-0.1.0.pickle").read_bytes())
    del old["others"]
    objects = [old, pickle.loads((DATA / "format1.pickle").read_bytes())]
    objects += [fit_on_frame(kind) for kind in ESTIMATORS]
    saved = pickle.dumps(objects, protocol)
    words = {word for _, word, _ in pickletools.genops(saved) if isinstance(word, str)}
    assert "hsreg.r:Comparison" in words
    assert [word for word in words if word.startswith(("hsreg._", "hsreg.r._"))] == []
    opened = pickle.loads(saved)
    assert str(opened[1][2]) == str(objects[1][2])
    assert [str(m.summary()) for m in opened[2:]] == [str(m.summary()) for m in objects[2:]]


@pytest.mark.parametrize("path", sorted(DATA.glob("tables*.pickle")), ids=lambda path: path.stem)
def test_stored_fits_to_tables_still_answer(path):
    stored = pickle.loads(path.read_bytes())
    assert len(stored) == 10
    for model, family, expected, summary in stored:
        found = answers(model, family)
        if "claims" in expected:  # they once held features that were more likely out than in
            expected["claims"] = expected["claims"] & (model.inclusion_probability_ > 0.5)
        for name, values in expected.items():
            assert_allclose(found[name], values, rtol=1e-9)
        assert str(model.summary()) == str(summary)


@pytest.mark.parametrize("path", sorted(DATA.glob("submodels*.pickle")), ids=lambda path: path.stem)
def test_stored_submodels_answer_the_same_from_their_own_columns(path):
    stored = pickle.loads(path.read_bytes())
    assert len(stored) == 5
    for model, family, expected in stored:
        assert "2 terms from 6 features" in str(model.summary())
        for columns in (slice(None), model.get_feature_names_out()):
            for name, values in answers(model, family, columns).items():
                assert_allclose(values, expected[name], rtol=1e-9)


@pytest.mark.parametrize("is_fitted", [False, True])
def test_a_later_release_fills_in_what_a_pickle_lacks(is_fitted, monkeypatch):
    monkeypatch.setitem(BEFORE_THEY_EXISTED, "tails", "light")
    old = hsreg.HorseshoeRegression(max_features=2)
    state = (old.fit(*make_data()) if is_fitted else old).__getstate__()
    if is_fitted:
        del state["records"]["_posterior"]["training"]["has_offset"]
    new = Later.__new__(Later)
    new.__setstate__(state)
    assert clone(new).get_params() == old.get_params() | {"tails": "light", "verbose": False}
    if is_fitted:
        assert new.summary().notes == old.summary().notes != []


@pytest.mark.parametrize("part", ["parameters", "_posterior"])
def test_a_setting_that_this_release_would_ignore_is_refused(part):
    state = hsreg.HorseshoeRegression().fit(*make_data()).__getstate__()
    (state | state["records"])[part]["from_the_future"] = True
    with pytest.raises(ValueError, match="Upgrade hsreg"):
        hsreg.HorseshoeRegression().__setstate__(state)


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
@pytest.mark.parametrize("kind", [hsreg.HorseshoeRegression, Later])
def test_copies_keep_their_class_and_what_users_attach(kind, twin):
    X, y = make_data()
    model = kind().fit(X, y)
    model.label = np.arange(3)
    other = twin(model)
    assert type(other) is kind
    assert_array_equal(other.label, model.label)
    assert_array_equal(other.predict(X), model.predict(X))


@pytest.mark.parametrize("kind", [*ESTIMATORS, hsreg.Mode, hsreg.Summary, hsreg.r.Glmnet])
def test_the_source_of_public_classes_can_be_shown(kind):
    assert f"class {kind.__name__}(" in inspect.getsource(kind)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("hsreg._fit.survival", "SurvivalCurve"),
        ("hsreg._fit.untuned.group_effects", "GroupEffect"),
        ("hsreg._fit.untuned.claims", "CredibleSet"),
        ("hsreg._fit.untuned.report", "Diagnostics"),
        ("hsreg._fit.search", "Mode"),
    ],
)
def test_classes_that_pickles_name_by_a_private_module_are_still_found(module, name):
    assert pickle.loads(f"c{module}\n{name}\n.".encode()).__name__ == name
