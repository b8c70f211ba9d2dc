"""An untuned fit that a release saved gives every answer that it gave then."""

import lzma
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from release.studies import plain, questions
from released import DATA

RELEASES = {"0.4.0": 64}  # and how many studies each stored
STUDIES = {
    release: pickle.loads(lzma.decompress((DATA / f"studies-{release}.pickle.xz").read_bytes()))
    for release in RELEASES
}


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
        assert_same_answer(plain(asked[question]()), answer, question)
