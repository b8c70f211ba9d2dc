"""The priors by name, and reading a `prior` argument."""

from hsreg._model.shrinkage.base import Prior
from hsreg._model.shrinkage.dirichlet_laplace import DirichletLaplace
from hsreg._model.shrinkage.epsilon import EpsilonFamily
from hsreg._model.shrinkage.generalized_beta import GeneralizedBeta
from hsreg._model.shrinkage.horseshoes import Horseshoe, HorseshoeLike, HorseshoePlus

PriorLike = str | Prior

NAMED: dict[str, Prior] = {
    "horseshoe-like": HorseshoeLike(),
    "horseshoe": Horseshoe(),
    "horseshoe+": HorseshoePlus(),
    "dirichlet-laplace": DirichletLaplace(0.5),
}
FAMILIES = {kind.__name__: kind for kind in (GeneralizedBeta, DirichletLaplace, EpsilonFamily)}


def as_prior(prior: PriorLike) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, str) and prior in NAMED:
        return NAMED[prior]
    raise ValueError(
        f"prior must be one of {', '.join(map(repr, NAMED))}, or an object such as "
        f"hsreg.prior.GeneralizedBeta(a=0.5, b=1); got {prior!r}."
    )
