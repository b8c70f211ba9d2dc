"""Run this to store a sample of the present pickle format, which later releases must open."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import hsreg
from hsreg._estimators.stored import FORMAT
from outcomes import TUNED, outcome
from support import BAYESIAN, ESTIMATORS, family_of, fit, make_data


def table_of(family):
    """A frame with a text column and a gap, its response, and the further arguments of fit."""
    X, y, extras = outcome(family, 90, 5)
    table = pd.DataFrame(X, columns=list("abcde")).assign(site=np.resize(list("uvw"), len(X)))
    table.loc[0, "e"] = np.nan
    return table, y, extras


def answers(model, family, columns=slice(None)):
    table, _, extras = table_of(family)
    table = table.loc[:, columns]
    found = {"predictions": model.predict(table, **{k: extras[k] for k in extras if k == "offset"})}
    if family == "cox":
        found["curves"] = model.predict_survival_function(table, [0.5, 2], extras["strata"])
    if hasattr(model, "select"):
        found["claims"] = model.select(0.2)
        found["sets"] = np.concatenate([each.indices for each in model.credible_sets()])
    return found


def fits_to_tables():
    for family, tuned in TUNED.items():
        table, y, extras = table_of(family)
        for model in (tuned(cv=3, n_levels=8), getattr(hsreg, tuned.__name__[:-2])(average=True)):
            model.set_params(missing="impute").fit(table, y, **extras)
            yield model, family, answers(model, family), model.summary()


def submodels_of_tables():
    for family, tuned in TUNED.items():
        table, y, extras = table_of(family)
        estimator = getattr(hsreg, tuned.__name__[:-2])(missing="impute", unpenalized=["site"])
        model = hsreg.Submodel(estimator, size=2).fit(table, y, **extras)
        yield model, family, answers(model, family)


if __name__ == "__main__":
    estimators = []
    for kind in ESTIMATORS:
        X, y = make_data(family_of(kind), p=6)
        model = fit(kind, X, y, **({"thin": 10} if kind in BAYESIAN else {}))
        estimators.append((model, model.predict(X), model.summary()))
    z = [0.3, -1, 6]
    means = hsreg.normal_means(z), hsreg.sample_normal_means(z, thin=20, random_state=0)
    X, y = make_data(p=6)
    comparison = hsreg.r.compare(X, y, cv=2)
    assert set(comparison["status"]) == {"ok"}, comparison
    peers = [(model, model.predict(X)) for model in comparison.estimators.values()]
    with (Path(__file__).parent / f"data/format{FORMAT}.pickle").open("xb") as file:
        pickle.dump((estimators, [(r, r.interval()) for r in means], comparison, peers), file)
    with (Path(__file__).parent / f"data/tables{FORMAT}.pickle").open("xb") as file:
        pickle.dump(list(fits_to_tables()), file)
    with (Path(__file__).parent / f"data/submodels{FORMAT}.pickle").open("xb") as file:
        pickle.dump(list(submodels_of_tables()), file)
