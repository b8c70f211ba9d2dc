"""An untuned fit that a release saved gives every answer that it gave then."""

import lzma
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from release.studies import plain, questions
from released import DATA

RELEASES = {"0.4.0": 64}  # and how many studies each stored
STUDIES = {
    release: pickle.loads(lzma.decompress((DATA / f"studies-{release}.pickle.xz").read_bytes()))
    for release in RELEASES
}


def is_corrected(release, name, question):
    """Whether a release's answer was wrong in a way that opening its fit puts right.

    In 0.4.0, a Cox model's intervals for predictions were not relative to the row at which
    `predict` gives zero, if the fit had a text column or was a submodel.
    """
    return release == "0.4.0" and name.startswith("survival") and "predict_interval" in question


def assert_is_recentred(new, old, predicted):
    """The rows' centres have all moved alike, and the intervals now hold the predictions."""
    new, old = np.log(new), np.log(old)
    assert np.ptp(new.mean(axis=1) - old.mean(axis=1)) < 1e-9
    assert ((new[:, 0] < predicted) & (predicted < new[:, 1])).all()


def assert_same_answer(new, old, where):
    """Numbers agree to rounding, and all else exactly. A record or a table may gain a field."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), where
        assert old or not new, where
        for key in old:
            assert_same_answer(new[key], old[key], f"{where}[{key!r}]")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for place, item in enumerate(old):
            assert_same_answer(new[place], item, f"{where}[{place}]")
    else:
        assert np.shape(new) == np.shape(old), where
        if np.asarray(old).dtype.kind == "f":
            assert_allclose(new, old, rtol=1e-6, atol=1e-9, err_msg=where)
        else:
            assert_array_equal(new, old, err_msg=where)


def test_every_study_is_there():
    assert {release: len(studies) for release, studies in STUDIES.items()} == RELEASES


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize(("release", "name"), [(v, name) for v in STUDIES for name in STUDIES[v]])
def test_a_stored_fit_gives_its_answers(release, name, saved_again):
    study = STUDIES[release][name]
    model = pickle.loads(study["pickle"])
    if saved_again:
        model = pickle.loads(pickle.dumps(model))
    asked = questions(model, study["rows"])
    assert {"coef_", "predict", "summary"} <= study["answers"].keys() <= asked.keys()
    for question, answer in study["answers"].items():
        if question.endswith(
            "summary"
        ):  # A table of exposures was once printed as part of the title.
            answer = answer | {"title": answer["title"].partition("\n\n")[0]}
        if is_corrected(release, name, question):
            predicted = asked[question.replace("_interval(mean)", "")]()
            assert_is_recentred(asked[question](), answer, predicted)
            continue
        assert_same_answer(plain(asked[question]()), answer, question)


def test_a_stored_cox_fit_takes_a_reference_row_but_has_no_mean():
    study = STUDIES["0.4.0"]["survival, curves"]
    model, X = pickle.loads(study["pickle"]), pd.DataFrame(study["rows"]["X"])
    logs = np.log(model.predict_interval(X, reference=X[:1]))[1:]
    differences = model.predict(X[1:]) - model.predict(X[:1])
    assert ((logs[:, 0] < differences) & (differences < logs[:, 1])).all()
    with pytest.raises(ValueError, match="fit again"):
        model.predict_interval(X, reference="mean")
