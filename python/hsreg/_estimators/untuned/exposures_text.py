"""What an untuned fit's summary prints about its exposures."""

import textwrap

import numpy as np
from scipy.special import stdtrit

from hsreg._estimators.untuned.claims_text import RATIOS, number, ratios, sizes
from hsreg._estimators.untuned.results import Results
from hsreg._fit.untuned.exposures import Effect
from hsreg._input.names import listed, name_of
from hsreg._util.summary import aligned
from hsreg._util.typing import Floats


def exposures_text(results: Results) -> str:
    rows = [row for effect in results.effects for row in _rows(results, effect)]
    table = aligned(
        {name: [row[name] for row in rows] for name in rows[0]}, {"exposure", "odds of"}
    )
    covariates = results.encoding.input_positions(results.effects[0].covariates)
    what = ["each other"] * (len(results.effects) > 1)
    what += [listed(results.names, covariates)] * bool(len(covariates))
    what += ["the others' weak links to the exposure"] * results.effects[0].has_score
    closing = (
        f"Adjusted for {'; '.join(what)}."
        if what
        else "No other column clearly predicts the exposure or y."
    )
    closing += " Confounders that are not in X remain."
    return "\n".join([*table, textwrap.fill(closing, 96)])


def _rows(results: Results, effect: Effect) -> list[dict[str, str]]:
    """Levels are compared with the first, and so are several classes."""
    encoding, labels = results.encoding, []
    j = int(encoding.input_positions(effect.columns)[0])
    factor, parts = encoding.factors.get(j), [effect.estimate, effect.errors, effect.unadjusted]
    names = [encoding.name(results.names, column) for column in effect.columns.tolist()]
    if factor is None or not (factor.reference or results.centres_levels):
        labels = names
    elif factor.reference:
        labels = [f"{names[0]} vs {factor.reference[0] or '(missing)'}"]
    else:
        first = names[0].removeprefix(f"{name_of(results.names, j)}=")
        labels = [f"{name} vs {first}" for name in names[1:]]
        parts = [part[..., 1:] - part[..., :1] for part in parts]
    classes: list[dict[str, str]] = [{}]
    if len(effect.estimate) > 1 and results.classes is not None:
        classes = [{"odds of": f"{c} to {results.classes[0]}"} for c in results.classes[1:]]
        parts = [part[1:] - part[:1] for part in parts]
    estimate, errors, unadjusted = parts
    margins = stdtrit(effect.dof, 0.975) * np.hypot.reduce(errors, axis=1)
    return [
        {"exposure": label}
        | classes[c]
        | _cells(results, estimate[c, e] + margins[c, e] * np.array([-1, 0, 1]), unadjusted[c, e])
        for e, label in enumerate(labels)
        for c in range(len(classes))
    ]


def _cells(results: Results, values: Floats, unadjusted: float) -> dict[str, str]:
    if (ratio := RATIOS.get(results.family)) is None:
        return sizes(values, None) | {"unadjusted": number(unadjusted)}
    return sizes(values, ratio) | {"unadjusted ratio": ratios(np.array([unadjusted]))[0]}
