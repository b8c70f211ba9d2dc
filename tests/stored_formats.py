"""Run this to store a sample of the present pickle format, which later releases must open."""

import pickle
from pathlib import Path

import hsreg
from hsreg._estimators.stored import FORMAT
from support import BAYESIAN, ESTIMATORS, family_of, fit, make_data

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
