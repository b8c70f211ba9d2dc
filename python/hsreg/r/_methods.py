"""The methods that `compare` knows by name."""

from collections.abc import Mapping
from typing import Any

from hsreg.r._estimators import Glmnet, Ncvreg, Sparsenet
from hsreg.r._outcomes import Outcome


def chosen_methods(methods: Any, outcome: Outcome, seed: int, missing: str) -> Mapping[str, Any]:
    """The unfitted estimators, by name, that the argument `methods` of `compare` asks for."""
    shared: dict[str, Any] = {"random_state": seed, "missing": missing}
    known = {
        "horseshoe": outcome.untuned(n_jobs=1, **shared),
        "horseshoe CV": outcome.cross_validated(n_jobs=1, **shared),
        "horseshoe average": outcome.untuned(n_jobs=1, average=True, **shared),
    }
    peers = {
        "glmnet": Glmnet(family=outcome.name, **shared),
        "ncvreg MCP": Ncvreg("MCP", family=outcome.name, **shared),
        "ncvreg SCAD": Ncvreg("SCAD", family=outcome.name, **shared),
        "sparsenet": Sparsenet(**shared),
    }
    known |= {name: peer for name, peer in peers.items() if peer._package in outcome.r_packages}
    if methods is None or (isinstance(methods, Mapping) and methods):
        return methods or known
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names or not all(isinstance(name, str) and name in known for name in names):
        raise ValueError(f"methods must be a dict of estimators, or names among {list(known)}.")
    return {name: known[name] for name in names}
