import numpy as np
import pandas as pd
import pytest

from hsreg import HorseshoeCoxRegression
from support import in_r


def note_of(model):
    codes = {note.code: note.text for note in model.diagnostics_.notes}
    return codes.get("hazards_not_proportional", "")


def test_the_karnofsky_score_of_the_veterans_is_named(need_r):
    need_r("survival")
    names = ["time", "status", "trt", "karno", "diagtime", "age", "prior", "celltype"]
    values = in_r("data.matrix(survival::veteran[names])", names=np.array(names))
    data = pd.DataFrame(values, columns=names)
    X = data[names[2:]].assign(celltype=pd.Categorical(data.celltype.map("type {:g}".format)))
    text = note_of(HorseshoeCoxRegression().fit(X, data[names[:2]]))
    assert "karno (p = " in text
    assert "age (" not in text


@pytest.mark.parametrize("probabilities", [True, False])
def test_an_exposure_whose_hazards_cross_is_named(probabilities):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"arm": np.resize(["a", "b"], 300), "x": rng.normal(size=300)})
    shape = np.where(X.arm == "a", 0.7, 1.6)
    y = np.c_[rng.exponential(np.exp(-X.x)) ** (1 / shape), np.ones(300)]
    model = HorseshoeCoxRegression(exposures=["arm"], probabilities=probabilities).fit(X, y)
    assert "proportional in arm (p = " in note_of(model)


def test_proportional_hazards_seldom_get_the_note():
    n_noted = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X, groups = rng.normal(size=(150, 5)), np.arange(150) % 10 if seed % 2 else None
        eta = X[:, :3] @ [1, -1, 0.5] + (0 if groups is None else rng.normal(size=10)[groups])
        y = np.c_[np.ceil(20 * rng.exponential(np.exp(-eta))), rng.random(150) < 0.8]
        model = HorseshoeCoxRegression(probabilities=False).fit(X, y, groups=groups)
        assert model.coef_[:2].all()
        n_noted += bool(note_of(model))
    assert n_noted <= 2
