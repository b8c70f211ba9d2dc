"""Describing the public interface. Run on a release, this records what later ones must keep."""

import dataclasses
import inspect
import json
import lzma
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hsreg
from release import studies
from support import BAYESIAN, family_of, make_data, quick

DATA = Path(__file__).parent / "data"
MODULES = ["", "datasets", "plot", "prior", "published", "r", "solvers"]
KINDS = [getattr(hsreg, name) for name in hsreg.__all__ if "Horseshoe" in name]
PEERS = [hsreg.r.Glmnet, hsreg.r.Ncvreg, hsreg.r.Sparsenet]


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    """Methods and properties that hsreg defines. Those of scikit-learn vary with its version."""
    members = {}
    for name in dir(cls):
        item = inspect.getattr_static(cls, name)
        function = item.fget if isinstance(item, property) else getattr(cls, name, None)
        if name[0] != "_" and str(getattr(function, "__module__", "")).startswith("hsreg"):
            members[name] = None if isinstance(item, property) else signature(function)
    return members


def interface():
    """Every public name, with its signature and members."""
    found = {}
    for path in MODULES:
        module = getattr(hsreg, path) if path else hsreg
        for name in module.__all__:
            item, entry = getattr(module, name), {}
            is_class = inspect.isclass(item)
            if inspect.isfunction(item) or (is_class and not issubclass(item, BaseException)):
                entry["signature"] = signature(item)
            if is_class:
                entry["members"] = _members(item)
            if dataclasses.is_dataclass(item):
                entry["fields"] = [field.name for field in dataclasses.fields(item)]
            found[f"{path}.{name}".lstrip(".")] = entry
    return found


def named_data(family):
    """A frame with a twin column, and a column that repeats an unpenalized one."""
    X, y = make_data(family, p=6)
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(twin=X[:, 0], again=2 * X[:, 5])
    return frame, np.where(y, "yes", "no") if family == "binomial" else y


def fit_on_frame(kind, **parameters):
    parameters |= {"thin": 10} if kind in BAYESIAN else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return quick(kind, unpenalized=["f", "again"], **parameters).fit(
            *named_data(family_of(kind))
        )


def fitted_attributes(model):
    return sorted(name for name in vars(model) if name.endswith("_") and name[0] != "_")


def _fitted_estimators():
    models = [fit_on_frame(kind) for kind in KINDS]
    models.append(fit_on_frame(hsreg.HorseshoeRegression, max_features=1))
    models.append(fit_on_frame(hsreg.HorseshoeRegressionCV, min_level_ratio=0.5))
    models.append(fit_on_frame(hsreg.BayesianHorseshoeClassifier, store_draws=False))
    models.append(fit_on_frame(hsreg.HorseshoeRegression).set_output(transform="pandas"))
    entries = [(model, family_of(type(model))) for model in models]
    peers = [(kind(cv=3), "gaussian") for kind in PEERS]
    peers += [(kind(family=f, cv=3), f) for kind in PEERS[:2] for f in ("binomial", "poisson")]
    peers = [(model, family) for model, family in peers if hsreg.r.is_available(model._package)]
    entries += [(model.fit(*named_data(family)), family) for model, family in peers]
    return [
        {
            "model": model,
            "family": family,
            "predictions": model.predict(named_data(family)[0]),
            "support": model.get_support(),
            "claims": model.select(0.01) if hasattr(model, "select") else None,
            "summary": model.summary() if hasattr(model, "summary") else None,
        }
        for model, family in entries
    ]


def _results():
    X, y = make_data(p=6)
    z = [0.3, -1, 6]
    results = [
        hsreg.solvers.em(X, y, 0.1),
        hsreg.solvers.lars_path(X, y),
        hsreg.published.regression_em(X, y),
        hsreg.HorseshoeRegression().fit(X, y).modes_[1],
        hsreg.HorseshoeRegression().fit(X, y).credible_sets()[0],
        hsreg.normal_means(z),
        hsreg.sample_normal_means(z, thin=20, random_state=0),
    ]
    return [(result, dataclasses.asdict(result)) for result in results]


if __name__ == "__main__":
    fitted = _fitted_estimators()
    attributes = {}
    for model in (entry["model"] for entry in fitted):
        attributes.setdefault(type(model).__name__, fitted_attributes(model))
    unfitted = [kind() for kind in KINDS + PEERS]
    objects = {
        "fitted": fitted,
        "unfitted": [(model, model.get_params()) for model in unfitted],
        "results": _results(),
        "others": [hsreg.r.RError("message"), hsreg.normal_means, hsreg.HorseshoeRegression],
    }
    with (DATA / f"release-{hsreg.__version__}.pickle").open("xb") as file:
        pickle.dump(objects, file)
    with lzma.open(DATA / f"studies-{hsreg.__version__}.pickle.xz", "xb") as file:
        pickle.dump(studies.record(), file)
    entries = {**interface(), "fitted attributes": attributes}
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    with (DATA / f"release-{hsreg.__version__}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
