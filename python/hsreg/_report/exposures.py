"""What an untuned fit's summary prints about its exposures."""

import textwrap

import numpy as np

from hsreg._input.names import listed, name_of
from hsreg._posterior.exposures import ExposureEffect
from hsreg._posterior.posterior import Posterior
from hsreg._report.numbers import effect_cells, format_effect, format_ratios
from hsreg._util.summary import aligned
from hsreg._util.typing import Floats


def exposures_text(posterior: Posterior) -> str:
    rows = [row for effect in posterior.exposures for row in _rows(posterior, effect)]
    table = aligned(
        {name: [row[name] for row in rows] for name in rows[0]}, {"exposure", "odds of"}
    )
    return "\n".join([*table, textwrap.fill(adjustment_sentence(posterior), 96)])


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


def _rows(posterior: Posterior, effect: ExposureEffect) -> list[dict[str, str]]:
    """Return a row for each level against the first, and for each class against the first."""
    columns = posterior.columns
    j = int(columns.encoding.input_positions(effect.columns)[0])
    factor = columns.encoding.factors.get(j)
    labels = [columns.encoded_name(column) for column in effect.columns.tolist()]
    if factor is not None and factor.reference:
        labels = [f"{labels[0]} vs {factor.reference[0] or '(missing)'}"]
    elif factor is not None and columns.centres_levels:
        first = labels[0].removeprefix(f"{name_of(columns.names, j)}=")
        labels = [f"{label} vs {first}" for label in labels[1:]]
        effect = effect.mapped(lambda values: values[..., 1:] - values[..., :1])
    classes: list[dict[str, str]] = [{}]
    if len(effect.estimate) > 1 and posterior.classes is not None:
        classes = [{"odds of": f"{c} to {posterior.classes[0]}"} for c in posterior.classes[1:]]
        effect = effect.mapped(lambda values: values[1:] - values[:1])
    quantiles = effect.quantiles(np.array([0.025, 0.5, 0.975]))
    return [
        {"exposure": label}
        | classes[c]
        | _cells(posterior.family.ratio_name, quantiles[c, e], effect.unadjusted[c, e])
        for e, label in enumerate(labels)
        for c in range(len(classes))
    ]


def _cells(ratio_name: str | None, quantiles: Floats, unadjusted: float) -> dict[str, str]:
    cells = effect_cells(quantiles, ratio_name)
    if ratio_name is None:
        return cells | {"unadjusted": format_effect(unadjusted)}
    return cells | {"unadjusted ratio": format_ratios(np.array([unadjusted]))[0]}
