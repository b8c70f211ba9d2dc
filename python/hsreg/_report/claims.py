"""The body of an untuned fit's summary: the leading rows of its table, as text."""

import numpy as np

from hsreg._input.names import listed
from hsreg._posterior.curves import Curve
from hsreg._posterior.posterior import Posterior
from hsreg._report.numbers import (
    MISSING,
    effect_cells,
    format_estimate,
    format_p_value,
    format_probability,
    format_ratio,
    interval_name,
)
from hsreg._report.table import Table, first_rows, ranked_inputs, row_label
from hsreg._util.summary import Block, Cells
from hsreg._util.typing import InputColumns

_MOST_CLAIMS, _MOST_UNPENALIZED, _MOST_RUNNERS_UP, _MOST_SETS = 30, 12, 5, 8  # These fill a screen.
_MOST_LEVELS = 6  # A text column with more levels gets one row.
_WORTH_NAMING = 0.2  # A feature with this probability may be worth following up.
_NOTABLE_TURN = 0.2  # A curve must turn back by this share of its range to be said to.


def printed_inputs(
    posterior: Posterior, fdr: float
) -> tuple[InputColumns, InputColumns, InputColumns]:
    """Return the claimed columns, the unpenalised ones and the runners-up that are printed."""
    ranked, probability = ranked_inputs(posterior, fdr), posterior.require_inclusion().probability
    is_unpenalized = np.isin(ranked, posterior.unpenalized)
    is_claimed = posterior.claims(fdr)[ranked]
    claimed, others = ranked[is_claimed & ~is_unpenalized], ranked[~is_claimed]
    # Every feature with a probability over one half is printed, since ``coef_`` has it. Without a
    # claim, the likeliest features are printed however unlikely they are.
    count = max(_MOST_RUNNERS_UP, np.count_nonzero(probability[others] > 0.5))
    others = others[: min(count, _MOST_CLAIMS)]
    if len(claimed) or posterior.exposures:
        others = others[probability[others] >= _WORTH_NAMING]
    unpenalized = ranked[is_unpenalized & ~np.isin(ranked, posterior.exposure_columns)]
    return claimed[:_MOST_CLAIMS], unpenalized[:_MOST_UNPENALIZED], others


def claims_blocks(posterior: Posterior, table: Table, fdr: float, level: float) -> list[Block]:
    """`table` has at least the rows of `printed_inputs`."""
    claimed, unpenalized, others = printed_inputs(posterior, fdr)
    all_claimed = np.setdiff1d(np.flatnonzero(posterior.claims(fdr)), posterior.unpenalized)
    rate = f"at a false discovery rate of {fdr:g}"

    def section(
        heading: str, inputs: InputColumns, count: int, has_probability: bool
    ) -> list[Block]:
        if not len(inputs):
            return []
        cells = feature_cells(posterior, table.subset(np.isin(table.inputs, inputs)), level)
        if not has_probability:
            del cells["probability"]
        more = (
            [f"... and {count - len(inputs):,} more: see table()."] if count > len(inputs) else []
        )
        return ["", heading, cells, *more]

    blocks = section(f"Claimed, {rate}:", claimed, len(all_claimed), True)
    if not len(claimed) and len(posterior.unpenalized) < posterior.columns.n_input:
        blocks += ["", f"No single feature can be claimed {rate}."]
    n_unpenalized = len(posterior.unpenalized) - len(posterior.exposures)
    blocks += section("Unpenalized, and so always in the model:", unpenalized, n_unpenalized, False)
    blocks += section("Next likeliest, but not claimed:", others, len(others), True)
    blocks += _sets(posterior, all_claimed, level)
    if len(claimed) or len(unpenalized) or len(others):
        blocks += [
            "",
            _legend(posterior, table.subset(~np.isin(table.inputs, posterior.exposure_columns))),
        ]
    else:
        blocks.append("")
    if posterior.curves:
        blocks.append("hsreg.plot.curves draws the curved effects.")
    size, n_input = int(posterior.support.sum()), posterior.columns.n_input
    place = "get_support()" if posterior.estimate.is_average else "coef_"
    sparse = f"The best sparse model, in {place}, has {size} of {n_input:,} features."
    return [*blocks, f"{sparse} See table() for all."]


def _sets(posterior: Posterior, claimed: InputColumns, level: float) -> list[Block]:
    sets = [s for s in posterior.credible_sets(level) if not np.isin(s.indices, claimed).any()]
    if not sets:
        return []
    shown, names = sets[:_MOST_SETS], posterior.columns.names
    cells = {
        "probability": [f"{found.probability:.2f}" for found in shown],
        "features": [listed(names, found.indices) for found in shown],
    }
    blocks: list[Block] = ["", "At least one of each of these sets matters:", cells]
    if len(sets) > _MOST_SETS:
        blocks.append(f"... and {len(sets) - _MOST_SETS} more: see credible_sets().")
    return blocks


def _legend(posterior: Posterior, table: Table) -> str:
    """Return the sentences that say what the printed numbers are."""
    scale = posterior.family.predictor_name
    if posterior.family.n_outputs > 1 and posterior.classes is not None:
        scale = f"the log odds against class {posterior.classes[0]}"
    elif posterior.family.ratio_name is not None:
        scale = f"the {scale}"
    step = "copy of the counted allele" if "counted_allele" in table.columns else "unit"
    text = (
        f"An effect is the change in {scale} for one {step}, given that the feature is in the "
        "model; the probability says how likely that is."
    )
    if np.isin(table.inputs, posterior.columns.encoding.margins).any():
        text += (
            " A main effect is in whenever its interaction is, and is then the effect where the "
            "other variable is zero or at its reference level."
        )
    if _has_values(table, "p_alone"):
        covariates = (
            "with only the unpenalized columns" if len(posterior.unpenalized) else "by itself"
        )
        text += f' "p alone" tests the feature {covariates}'
        text += ', and "p full" beside all the others.' if _has_values(table, "p_full") else "."
    return text


def _has_values(table: Table, name: str) -> bool:
    return name in table.columns and not np.isnan(table.columns[name]).all()


def feature_cells(posterior: Posterior, table: Table, level: float) -> Cells:
    """Return a table as printed. A curve, or a text column of many levels, gets one row."""
    curves, rows = {curve.column: curve for curve in posterior.curves}, []
    for own in np.split(np.arange(len(table.inputs)), first_rows(table)[1:]):
        first, n_levels = int(own[0]), len(own) // posterior.family.n_outputs
        row = _row(posterior, table, first, level)
        if table.encoded[first] in curves:
            shape = {
                "effect": "curved",
                interval_name(level): curve_shape(curves[table.encoded[first]]),
            }
            rows.append(_whole_feature(posterior, row) | shape)
        elif n_levels > _MOST_LEVELS:
            rows.append(
                _whole_feature(posterior, row) | _range(posterior, table.subset(own), level)
            )
        else:
            rows += [row, *(_row(posterior, table, int(i), level) for i in own[1:])]
    cells = {name: [row[name] for row in rows] for name in rows[0]}
    return {
        name: texts
        for name, texts in cells.items()
        if not name.startswith("p ") or set(texts) != {MISSING}
    }


def _row(posterior: Posterior, table: Table, i: int, level: float) -> dict[str, str]:
    values, row = table.columns, {"feature": row_label(table.columns, i)}
    if "class" in values:
        row["class"] = str(values["class"][i])
    quantiles = np.array([values[name][i] for name in ("effect", "low", "high")])
    row |= effect_cells(quantiles, table.effect_errors[i], level, posterior.family.ratio_name)
    error = values["probability_error"][i] if "probability_error" in values else 0.0
    row["probability"] = format_probability(values["probability"][i], error)
    tests = {"p alone": "p_alone", "p full": "p_full"}
    return row | {
        label: format_p_value(values[name][i]) for label, name in tests.items() if name in values
    }


def _whole_feature(posterior: Posterior, row: dict[str, str]) -> dict[str, str]:
    """Return a row without the cells that belong to a single level or class."""
    single = {"class": "", "p full": MISSING, str(posterior.family.ratio_name): ""}
    return row | {name: text for name, text in single.items() if name in row}


def _range(posterior: Posterior, table: Table, level: float) -> dict[str, str]:
    """Return the cells that stand for all the levels of one text column."""
    values, error = table.columns, float(np.nanmax(table.effect_errors, initial=0))
    ends = np.fmin.reduce(values["effect"]), np.fmax.reduce(values["effect"])
    label = f"{values['feature'][0]} ({len(set(values['level']))} levels"
    reference = values["reference"][0] if "reference" in values else ""
    label += f" vs {reference})" if reference else ")"
    cells = {
        "feature": label,
        "effect": " .. ".join(format_estimate(end, error) for end in ends),
        interval_name(level): "see table()",
    }
    if (ratio_name := posterior.family.ratio_name) is not None:
        cells[ratio_name] = " .. ".join(format_ratio(end, error) for end in ends)
    return cells


def curve_shape(curve: Curve) -> str:
    """Return words such as "rises, falls" for the middle nine tenths of the rows."""
    if curve.mean.shape[1] > 1:
        return "by class"
    values = np.interp(
        np.quantile(curve.rug, np.linspace(0.05, 0.95, 19)), curve.at, curve.mean[:, 0]
    )
    words: list[str] = []
    extreme = values[0]
    for value in values:
        word = "rises" if value > extreme else "falls"
        if words[-1:] == [word]:
            extreme = value
        elif abs(value - extreme) > _NOTABLE_TURN * np.ptp(values):
            words.append(word)
            extreme = value
    return ", ".join(words)
