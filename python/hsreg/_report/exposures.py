"""What an untuned fit's summary prints about its exposures."""

import numpy as np

from hsreg._input.names import listed
from hsreg._posterior.effects import conditional_effects, exposure_contrasts
from hsreg._posterior.intervals import tail_levels
from hsreg._posterior.posterior import Posterior
from hsreg._report.numbers import effect_cells, format_estimate, format_ratio
from hsreg._report.table import contrast_labels, row_label
from hsreg._util.summary import Block


def exposure_blocks(posterior: Posterior, level: float) -> list[Block]:
    """Return a row for each level against the first, and for each class against the first."""
    if not posterior.exposures:
        return []
    ratio_name, classes, rows = posterior.family.ratio_name, posterior.classes, []
    every = posterior.columns.contrasts()
    for exposure in posterior.exposures:
        contrasts = every.subset(np.flatnonzero(np.isin(every.columns, exposure.columns)))
        effects = conditional_effects(posterior, contrasts, np.append(0.5, tail_levels(level)))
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
    cells = {name: [row[name] for row in rows] for name in rows[0]}
    return ["", cells, adjustment_sentence(posterior)]


def adjustment_sentence(posterior: Posterior) -> str:
    """Return what the exposures were adjusted for."""
    parts = []
    if len(posterior.exposures) > 1:
        parts.append("each other")
    if len(posterior.adjusted_for):
        parts.append(listed(posterior.columns.names, posterior.adjusted_for))
    if posterior.exposures[0].has_propensity_score:
        parts.append("the others' weak links to the exposure")
    nothing = "No other column clearly predicts the exposure or y."
    opening = f"Adjusted for {'; '.join(parts)}." if parts else nothing
    return f"{opening} Confounders that are not in X remain."
