"""The chains' results, with the sandwich check applied."""

from dataclasses import dataclass

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search
from hsreg._fit.untuned.sample.chains import ChainSettings, run_chains
from hsreg._fit.untuned.sample.probabilities import ChainTally, Probabilities
from hsreg._fit.untuned.sample.sandwich import VarianceInflation, check_variances
from hsreg._fit.untuned.sample.supports import sampled_supports
from hsreg._fit.untuned.search.noise_model import NoiseModel
from hsreg._model.term_basis import TermBasis
from hsreg._posterior.credible_sets import SampledSupports
from hsreg._util.parallel import stage
from hsreg._util.typing import ExpandedColumns


@dataclass(frozen=True)
class Samples:
    chains: _core.Inclusion
    inflation: VarianceInflation | None
    probabilities: Probabilities
    supports: SampledSupports
    claims: ExpandedColumns  # The penalised features behind the claims at the default rate.


def sample_posterior(
    search: Search, noise: NoiseModel, settings: ChainSettings, basis: TermBasis | None
) -> Samples:
    problem = search.problem
    with stage("Finding probabilities"):
        chains = run_chains(search, settings, for_claims=True)
    tally = ChainTally(problem, chains, basis)
    inflation = check_variances(search, noise, tally.with_holders(tally.probability))
    probabilities, retained = tally.probabilities(inflation), None
    if inflation is not None:
        retained = probabilities.of_columns / tally.probabilities(None).of_columns.clip(1e-300)
    supports = sampled_supports(problem, chains, tally, retained)
    claims = probabilities.claimed_features(problem)
    return Samples(chains, inflation, probabilities, supports, claims)


def required_and_barred(
    search: Search, noise: NoiseModel, samples: Samples | None
) -> tuple[ExpandedColumns, ExpandedColumns]:
    """Return the features that the best sparse model must hold, and those that it must not.

    It holds every feature with a probability over one half, and no other that loses half its
    probability to the sandwich check. Nor does it hold a group that the chains reject.
    """
    none = np.empty(0, np.intp)
    if samples is None:
        # Without probabilities, only skew is likely enough to mislead to be worth the check.
        likely, inflation = none, check_variances(search, noise, None) if noise.is_skewed else None
    else:
        likely, inflation = samples.probabilities.likely_features(search.problem), samples.inflation
    barred = none if samples is None else _rejected_groups(search, samples.probabilities)
    if inflation is not None:
        barred = np.union1d(barred, np.flatnonzero(inflation.retained < 0.5))
    return likely, np.setdiff1d(barred, likely)


def _rejected_groups(search: Search, probabilities: Probabilities) -> ExpandedColumns:
    """Return the modes' terms of several columns that carry no signal, if the best mode has one.

    The search has no background, and a wide term can imitate one. A term that stands in for others
    has its share of a likely signal, which is at least a half divided among all the terms.
    """
    problem, p = search.problem, search.problem.n_encoded
    found = problem.features_of(np.concatenate([mode.fit.columns for mode in search.modes]))
    found, terms = np.unique(found[found < p]), problem.terms
    is_wide = np.bincount(terms)[terms[found]] > 1
    rejected = found[is_wide & (probabilities.of_columns[found] * problem.core.n_terms < 0.5)]
    return rejected if np.isin(rejected, search.features).any() else rejected[:0]
