"""The one result of an untuned fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._input.names import name_of
from hsreg._model.families.base import Family
from hsreg._posterior.bayes_factors import MOST_COLUMNS, SignalFactors
from hsreg._posterior.claims import claimed
from hsreg._posterior.columns import Columns
from hsreg._posterior.credible_sets import DEFAULT_LEVEL, CredibleSet, SampledSupports
from hsreg._posterior.curves import Curve
from hsreg._posterior.draws import CoefficientDraws
from hsreg._posterior.estimate import Estimate, Mode
from hsreg._posterior.exposures import ExposureEffect
from hsreg._posterior.predictive import Predictive
from hsreg._posterior.procedure import Procedure
from hsreg._posterior.second_opinion import SecondOpinion
from hsreg._posterior.support_prior import SupportPrior
from hsreg._posterior.training import Training
from hsreg._util.immutable import Immutable
from hsreg._util.typing import EncodedColumns, Floats, InputColumns, Mask


@dataclass(frozen=True)
class Inclusion(Immutable):
    """The posterior over which features are in. Arrays have an entry for each input column."""

    probability: Floats  # That the column acts, as a line or through a curve.
    supports: SampledSupports
    error: Floats | None = None  # The probability's Monte Carlo standard error.
    curve_probability: Floats | None = None  # That the column's effect is curved.
    n_sweeps: int | None = None
    background_share: float = 0.0  # Of the variance.
    background_probability: float | None = None
    # The columns that are associated with y one at a time, in a fit stored without their p-values.
    n_associated: int | None = None
    priors: tuple[SupportPrior, ...] = ()  # That on the linear terms, and then any on the curves.
    signals: SignalFactors | None = None  # None without a credible set, or if X is too wide.


@dataclass(frozen=True)
class Optimisation(Immutable):
    """How the best mode was found and solved."""

    solver: str
    max_iter: int
    converged: bool
    objective: Floats  # At the start and after each iteration, up to a constant.
    tau: float
    log_odds_to_null: float | None = None  # Of the best mode against the empty support.
    binding_cap: int | None = None  # The cap on the support's size, if the best mode reached it.


@dataclass(frozen=True)
class Noise(Immutable):
    """The likelihood that was chosen, with the parameters that it has, in the units of y."""

    likelihood: str | None = None
    scale: float | None = None  # The sd of normal noise, or the scale of a t.
    tail_df: float = np.inf
    skew: float | None = None
    overdispersion: float | None = None
    pearson_dispersion: float | None = None
    outliers: Mask | None = None  # Which rows were discounted or left out.


@dataclass(frozen=True)
class Dependence(Immutable):
    """How the rows depend on each other. `Diagnostics` describes each field."""

    row_correlation: float | None = None
    group_sd: float | Floats | None = None
    serial_correlation: float | None = None
    effective_rows: float | None = None


@dataclass(frozen=True)
class Posterior(Immutable):
    """All that an untuned fit found, in the units and the columns of the user's data.

    Every correction was applied as it was made. Claims, intervals, curves, notes and text are
    functions of it alone. A part is None if the fit did not compute it, or if the release that
    stored the fit did not.
    """

    family: Family
    classes: NDArray[Any] | None
    columns: Columns
    training: Training
    estimate: Estimate  # The point estimate that predicts.
    modes: tuple[Mode, ...]  # The best sparse models of y, best first.
    optimisation: Optimisation
    noise: Noise
    dependence: Dependence
    inclusion: Inclusion | None = None
    draws: CoefficientDraws | None = None
    predictive: Predictive | None = None
    exposures: tuple[ExposureEffect, ...] = ()
    curves: tuple[Curve, ...] = ()  # The claimed ones.
    second_opinion: SecondOpinion | None = None
    procedure: Procedure | None = None
    column_sds: Floats | None = None  # For each encoded column that has an effect to report.

    @property
    def support(self) -> Mask:
        """Which input columns are in the best sparse model."""
        return self.columns.encoding.largest(self.estimate.selected)

    @property
    def unpenalized(self) -> InputColumns:
        """The unpenalised columns that were fitted, exposures among them."""
        return self.columns.encoding.input_positions(self.training.unpenalized)

    @property
    def exposure_columns(self) -> InputColumns:
        firsts = np.array([effect.columns[0] for effect in self.exposures], np.intp)
        return self.columns.encoding.input_positions(firsts)

    @property
    def adjusted_for(self) -> InputColumns:
        """The columns that the exposures were adjusted for one by one."""
        covariates = self.exposures[0].covariates if self.exposures else np.empty(0, np.intp)
        return self.columns.encoding.input_positions(covariates)

    def require_inclusion(self) -> Inclusion:
        if self.inclusion is None:
            raise ValueError("This needs the probabilities. Fit again with probabilities=True.")
        return self.inclusion

    def claims(self, fdr: float) -> Mask:
        """Return which input columns are claimed at this false discovery rate, or unpenalised."""
        encoding = self.columns.encoding
        probability = encoding.expand(self.require_inclusion().probability)
        unpenalized = encoding.encoded_positions(self.unpenalized)
        return encoding.largest(claimed(probability, self.columns.terms, unpenalized, fdr))

    def credible_sets(self, level: float) -> list[CredibleSet]:
        inclusion = self.require_inclusion()

        def as_set(encoded: EncodedColumns, probability: float, purity: float) -> CredibleSet:
            members = self.columns.encoding.input_positions(encoded)
            members = members[np.argsort(-inclusion.probability[members], kind="stable")]
            names = [name_of(self.columns.names, j) for j in members]
            return CredibleSet(members, names, probability, purity)

        return [as_set(*each) for each in inclusion.supports.credible_sets(level)]

    def log_bayes_factors(self) -> Floats:
        """Return shape (credible set, input column)."""
        signals, p = self.require_inclusion().signals, self.columns.n_input
        if p > MOST_COLUMNS:
            raise ValueError(
                f"log_bayes_factors() is for one locus, of up to {MOST_COLUMNS:,} columns, and X "
                f"has {p:,}. Fit again to the columns around each credible set."
            )
        if signals is not None:
            return signals.log_bayes_factors()
        if self.credible_sets(DEFAULT_LEVEL):
            raise ValueError("The release that stored this fit kept no Bayes factors. Fit again.")
        return np.empty((0, p))
