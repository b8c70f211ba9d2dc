"""The warning that the full regression contradicts a fit: docs/model/second_opinion.md."""

import numpy as np
from scipy.special import stdtr

from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._posterior.columns import Contrasts
from hsreg._posterior.effects import against_first_class, conditional_effects, exposure_contrasts
from hsreg._posterior.posterior import Posterior
from hsreg._report.numbers import format_p_value, format_probability
from hsreg._report.table import contrast_labels, row_label
from hsreg._util.notices import Note
from hsreg._util.typing import Floats, Ints, Mask

# The sizes of the two tests, each after Bonferroni's correction. The second seldom errs so often,
# since two estimates from the same rows differ by less than the error of the noisier one.
_MISSED_SIZE, _DIFFERENT_SIZE = 0.01, 0.06
# Effects that differ by less than this share of the larger tell the same story.
_NOTABLE_DIFFERENCE = 0.25
_MOST_NAMED = 3


def notes_on_contradiction(posterior: Posterior) -> list[Note]:
    opinion = posterior.second_opinion
    # The full regression has no curves and no drifting level, so it is no check on a fit with them.
    is_misspecified = posterior.curves or posterior.dependence.serial_correlation
    if opinion is None or opinion.effect_full is None or is_misspecified:
        return []
    full, errors, dof = opinion.effect_full, opinion.cautious_error, opinion.cautious_dof
    assert errors is not None and dof is not None and opinion.p_full is not None
    contrasts, findings, advice = posterior.columns.contrasts(), [], []

    def adjusted_p(differences: Floats, is_wanted: Mask) -> Floats:
        t = np.abs(differences) / errors
        return np.asarray(2 * stdtr(dof, np.where(is_wanted, -t, np.nan)) * np.isfinite(t).sum())

    probability = posterior.require_inclusion().probability[contrasts.inputs]
    for k, i in _leading(adjusted_p(full, probability < 0.5), _MISSED_SIZE, contrasts):
        findings.append(
            f"{_label(posterior, contrasts, k, i)} has a probability of "
            f"{format_probability(probability[i])} here, and a p-value of "
            f"{format_p_value(opinion.p_full[k, i])} there"
        )
    if findings:
        advice.append("the prior, the noise model or a background may hide an effect")

    effects = _mean_effects(posterior, contrasts)
    # With groups, the fit's effect is within a group, and the regression's is averaged over them.
    gaps = full - full.clip(*np.sort([effects, opinion.attenuation * effects], axis=0))
    is_notable = np.abs(gaps) > _NOTABLE_DIFFERENCE * np.maximum(np.abs(effects), np.abs(full))
    different = _leading(adjusted_p(gaps, is_notable), _DIFFERENT_SIZE, contrasts)
    for k, i in different:
        median = conditional_effects(posterior, contrasts.subset(np.array([i])), np.array([0.5]))
        findings.append(
            f"{_label(posterior, contrasts, k, i)} has an effect of "
            f"{median.quantiles[k, 0, 0]:.3g} here, and of {full[k, i]:.3g} there"
        )
    if len(different):
        advice.append("the two may weigh the rows differently, or adjust for different columns")
    if not findings:
        return []
    text = (
        f"The regression on all the columns, with robust errors, contradicts this fit: "
        f"{'; '.join(findings)}. Either can be wrong: {', and '.join(advice)}. Read the other "
        'notes, compare effect_full and p_full in table(), and see "A second opinion" in the '
        "manual before you report either."
    )
    return [Note("full_regression_disagrees", text, is_warning=True)]


def _leading(p_values: Floats, size: float, contrasts: Contrasts) -> Ints:
    """Return the class and the contrast of the smallest p-values under `size`, one per feature."""
    if not (is_small := p_values < size).any():
        return np.empty((0, 2), np.intp)
    places = np.argwhere(is_small)
    places = places[np.argsort(p_values[tuple(places.T)], kind="stable")]
    firsts = np.unique(contrasts.inputs[places[:, 1]], return_index=True)[1]
    return places[np.sort(firsts)[:_MOST_NAMED]]


def _mean_effects(posterior: Posterior, contrasts: Contrasts) -> Floats:
    """Return the claimed and unpenalised effects, of shape (class, contrast), and else NaN.

    These are means given inclusion, which cost far less than the table's medians.
    """
    draws, d = posterior.draws, posterior.family.n_outputs
    out = np.full((d, len(contrasts.columns)), np.nan)
    if draws is not None and len(draws.columns):
        means = np.full((len(draws.values), posterior.columns.n_encoded + 1), np.nan)
        sums = np.add.reduceat(draws.values, draws.starts[:-1], axis=1)
        means[:, draws.columns], means[:, -1] = sums / np.diff(draws.starts), 0
        out = against_first_class(means[:, contrasts.columns] - means[:, contrasts.references])
    for exposure in posterior.exposures:
        own = np.isin(contrasts.columns, exposure.columns)
        out[:, own] = exposure_contrasts(exposure, contrasts).estimate
        # The regression pools the groups and has only lines, so it is no check on such an effect.
        if exposure.within or len(exposure.curved) or len(exposure.imputed):
            out[:, own] = np.nan
    return np.where(posterior.claims(DEFAULT_FDR)[contrasts.inputs], out, np.nan)


def _label(posterior: Posterior, contrasts: Contrasts, k: int, i: int) -> str:
    label = row_label(contrast_labels(posterior, contrasts.subset(np.array([i]))), 0)
    if posterior.family.n_outputs > 1 and posterior.classes is not None:
        return f"{label} (class {posterior.classes[k + 1]})"
    return label
