"""What an untuned fit's summary prints about its exposures."""

import numpy as np

from hsreg._input.names import listed
from hsreg._posterior.effects import exposure_contrasts, exposure_effects
from hsreg._posterior.exposures import ExposureEffect
from hsreg._posterior.intervals import tail_levels
from hsreg._posterior.posterior import Posterior
from hsreg._report.numbers import MISSING, effect_cells, format_estimate, format_ratio
from hsreg._report.table import contrast_labels, row_label
from hsreg._util.summary import Block
from hsreg._util.typing import EncodedColumns


def exposure_blocks(posterior: Posterior, level: float) -> list[Block]:
    """Return a row for each level against the first, and for each class against the first."""
    if not posterior.exposures:
        return []
    rows, sentences = [], [adjustment_sentence(posterior)]
    for exposure in posterior.exposures:
        rows += _rows(posterior, exposure, level)
        if exposure.between is not None:
            for row in _rows(posterior, exposure.between, level):
                row["exposure"] += ", between groups"
                rows.append(row | {list(row)[-1]: MISSING})  # Only the effect above is unadjusted.
        if exposure.within:
            sentences.append(_within_sentences(posterior, exposure))
    if (first := posterior.exposures[0]).replaces_heavy_tails:
        text = "An exposure's effect is on y's mean, by least squares, so outliers count in full"
        if first.n_gross_errors:
            text += f", but for {first.n_gross_errors:,} left out as far beyond all others"
        sentences.append(f"{text}.")
    cells = {name: [row[name] for row in rows] for name in rows[0]}
    return ["", cells, *sentences]


def _rows(posterior: Posterior, exposure: ExposureEffect, level: float) -> list[dict[str, str]]:
    ratio_name, classes, rows = posterior.family.ratio_name, posterior.classes, []
    every = posterior.columns.contrasts()
    contrasts = every.subset(np.flatnonzero(np.isin(every.columns, exposure.columns)))
    effects = exposure_effects(exposure, contrasts, np.append(0.5, tail_levels(level)))
    unadjusted = exposure_contrasts(exposure, contrasts).unadjusted
    labels = contrast_labels(posterior, contrasts)
    for i, k in np.ndindex(unadjusted.shape[::-1]):
        row, error = {"exposure": row_label(labels, i)}, float(effects.errors[k, i])
        if posterior.family.n_outputs > 1 and classes is not None:
            row["odds of"] = f"{classes[k + 1]} to {classes[0]}"
        row |= effect_cells(effects.quantiles[k, i], error, level, ratio_name)
        if ratio_name is None:
            row["unadjusted"] = format_estimate(float(unadjusted[k, i]), error)
        else:
            row["unadjusted ratio"] = format_ratio(float(unadjusted[k, i]), error)
        rows.append(row)
    return rows


def input_names(posterior: Posterior, encoded: EncodedColumns) -> str:
    """Return the names of the input columns behind these encoded ones."""
    return listed(posterior.columns.names, posterior.columns.encoding.input_positions(encoded))


def groups_compared(exposure: ExposureEffect) -> str:
    """Return the groups that it was compared within, as in "the 48 levels of state"."""
    return " and ".join(
        f"the {each.n_groups:,} "
        + (f"levels of {each.name}" if isinstance(each.name, str) else "groups")
        + (f" (it varies in {each.n_varying:,})" if each.n_varying < each.n_groups else "")
        for each in exposure.within
    )


def curved_covariates(exposure: ExposureEffect) -> EncodedColumns:
    return np.intersect1d(exposure.curved, exposure.covariates)


def _within_sentences(posterior: Posterior, exposure: ExposureEffect) -> str:
    text = (
        f"{input_names(posterior, exposure.columns)} is compared within "
        f"{groups_compared(exposure)}, so nothing that a group's rows share can confound it."
    )
    if exposure.between is None:
        return f"{text} The groups' means give no effect between them: they are too few or alike."
    return (
        f"{text} The effect between groups lacks that guard. Prefer it only if the changes within "
        "them are errors of measurement, or too brief to act."
    )


def adjustment_sentence(posterior: Posterior) -> str:
    """Return what the exposures were adjusted for."""
    parts = []
    if len(posterior.exposures) > 1:
        parts.append("each other")
    if len(posterior.adjusted_for):
        parts.append(listed(posterior.columns.names, posterior.adjusted_for))
    if len(curved := curved_covariates(posterior.exposures[0])):
        parts.append(f"curves in {input_names(posterior, curved)}")
    if len(imputed := posterior.exposures[0].imputed):
        parts.append(f"the likely levels in the gaps of {input_names(posterior, imputed)}")
    if posterior.exposures[0].has_propensity_score:
        parts.append("the others' weak links to the exposure")
    nothing = "No other column clearly predicts the exposure or y."
    opening = f"Adjusted for {'; '.join(parts)}." if parts else nothing
    return f"{opening} Confounders that are not in X remain."
