"""Each feature's effect given that it is in, with levels and classes against the first."""

from dataclasses import dataclass

import numpy as np

from hsreg._posterior.columns import Contrasts
from hsreg._posterior.draws import spike_and_slab_quantiles
from hsreg._posterior.exposures import ExposureEffect
from hsreg._posterior.posterior import Posterior
from hsreg._util.typing import Floats

# Fewer draws give the sd of an effect no better than to an eighth, which is no interval to quote.
_FEWEST_DRAWS = 32
# An exposure's interval is exact given its covariates, but the chains chose those. It is given the
# precision of the usual number of draws.
_EXPOSURE_DRAWS = 2000


@dataclass(frozen=True)
class Effects:
    """The arrays have the leading shape (class, contrast), and NaN where nothing is known."""

    quantiles: Floats  # The last axis has the levels that were asked for.
    errors: Floats  # The Monte Carlo standard error of an interval's end.


def against_first_class(values: Floats) -> Floats:
    """Return each later class less the first, along the first axis. A single one stays as it is."""
    return values[1:] - values[:1] if len(values) > 1 else values


def exposure_contrasts(effect: ExposureEffect, contrasts: Contrasts) -> ExposureEffect:
    """Return an exposure's effect on those of the `contrasts` that are its own."""
    own = np.isin(contrasts.columns, effect.columns)
    matrix = 1.0 * (effect.columns[:, None] == contrasts.columns[own])
    matrix -= effect.columns[:, None] == contrasts.references[own]
    return effect.mapped(lambda values: against_first_class(values @ matrix))


def exposure_effects(exposure: ExposureEffect, contrasts: Contrasts, levels: Floats) -> Effects:
    """Return quantiles of those of the `contrasts` that are the exposure's own."""
    effect = exposure_contrasts(exposure, contrasts)
    return Effects(effect.quantiles(levels), _end_error(effect.standard_errors, _EXPOSURE_DRAWS))


def conditional_effects(posterior: Posterior, contrasts: Contrasts, levels: Floats) -> Effects:
    """Return quantiles of each contrast. A column with a claimed curve has no single effect."""
    shape = posterior.family.n_outputs, len(contrasts.columns)
    quantiles, errors = np.full((*shape, len(levels)), np.nan), np.full(shape, np.nan)
    if (draws := posterior.draws) is not None:
        # However short the chains, a feature that is likelier than not gets its effect.
        fewest = min(_FEWEST_DRAWS, posterior.require_inclusion().supports.n_samples / 4)
        is_known = np.isin(contrasts.columns, draws.columns[np.diff(draws.starts) >= fewest])
        is_known &= ~np.isin(contrasts.columns, [curve.column for curve in posterior.curves])
        is_margin = np.isin(contrasts.inputs, posterior.columns.encoding.margins)
        for i in np.flatnonzero(is_known):
            values = draws.of(contrasts.columns[i])
            if contrasts.references[i] >= 0:
                values = values - draws.of(contrasts.references[i])
            for k, own in enumerate(against_first_class(values)):
                quantiles[k, i] = spike_and_slab_quantiles(own, 1.0, levels, is_margin[i])
                unit = np.abs(own).max() or 1.0
                sd = unit * (own / unit).std()
                if is_margin[i]:  # A few draws with an interaction may lie far from the rest.
                    sd = min(sd, np.ptp(np.quantile(own, [0.025, 0.975])) / 4)
                errors[k, i] = _end_error(sd, len(own))
    for exposure in posterior.exposures:
        own = np.isin(contrasts.columns, exposure.columns)
        effects = exposure_effects(exposure, contrasts, levels)
        quantiles[:, own], errors[:, own] = effects.quantiles, effects.errors
    return Effects(quantiles, errors)


def _end_error(sd: Floats, n_draws: int) -> Floats:
    """A smoothed 2.5% quantile of normal draws errs about twice as much as their mean does."""
    return 2 * sd / np.sqrt(n_draws)
