"""The body of an untuned fit's summary: the claims first, with their sizes."""

import numpy as np

from hsreg._input.names import listed, name_of
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._posterior.curves import Curve
from hsreg._posterior.intervals import coefficient_quantiles
from hsreg._posterior.posterior import Posterior
from hsreg._report.numbers import effect_cells, format_effect, format_ratios
from hsreg._util.summary import aligned
from hsreg._util.typing import Floats, InputColumns

_MOST_ROWS, _MOST_SETS, _MOST_RUNNERS_UP = 30, 8, 5  # So many fit on one screen.
_MOST_LEVELS = 4  # A text column with more levels gets one row.
_WORTH_NAMING = 0.2  # A feature with this probability may be worth following up.
_NOTABLE_TURN = 0.2  # A curve must turn back by this share of its range to be said to.


def claims_text(posterior: Posterior) -> str:
    unpenalized, blocks = posterior.unpenalized, []
    claimed = np.setdiff1d(np.flatnonzero(posterior.claims(DEFAULT_FDR)), unpenalized)
    rate = f"at a false discovery rate of {DEFAULT_FDR}"
    if len(claimed):
        blocks.append(f"Claimed, {rate}:\n{_table(posterior, claimed, True)}")
    elif len(unpenalized) < posterior.columns.n_input:
        blocks.append(f"No single feature can be claimed {rate}.")
    if len(others := np.setdiff1d(unpenalized, posterior.exposure_columns)):
        table = _table(posterior, others, False)
        blocks.append(f"Unpenalized, and so always in the model:\n{table}")
    sets = [s for s in posterior.credible_sets(0.95) if not np.isin(s.indices, claimed).any()]
    if sets:
        names = posterior.columns.names
        lines = [f"  {s.probability:.2f}  {listed(names, s.indices)}" for s in sets[:_MOST_SETS]]
        if len(sets) > _MOST_SETS:
            lines.append(f"... and {len(sets) - _MOST_SETS} more: see credible_sets().")
        blocks.append("\n".join(["At least one of each of these sets matters:", *lines]))
    shown = np.concatenate([claimed, unpenalized, *(s.indices for s in sets)])
    return "\n" + "\n\n".join([*blocks, _closing(posterior, shown)])


def _closing(posterior: Posterior, shown: InputColumns) -> str:
    probability, lines = posterior.require_inclusion().probability, []
    others = np.setdiff1d(np.flatnonzero(probability >= _WORTH_NAMING), shown)
    if len(others := others[np.argsort(-probability[others], kind="stable")][:_MOST_RUNNERS_UP]):
        names = posterior.columns.names
        named = ", ".join(f"{name_of(names, j)} ({probability[j]:.2f})" for j in others)
        lines.append(f"Next likeliest: {named}.")
    if posterior.curves:
        lines.append("hsreg.plot.curves draws the curved effects.")
    size = int(posterior.support.sum())
    place = "get_support()" if posterior.estimate.is_average else "coef_"
    lines.append(f"The best sparse model, in {place}, has {size} of {len(probability):,} features.")
    return "\n".join(lines)


def _table(posterior: Posterior, inputs: InputColumns, with_probability: bool) -> str:
    """Return the posterior medians and intervals of these columns, likeliest first."""
    probability, columns = posterior.require_inclusion().probability, posterior.columns
    ranked, rows = inputs[np.argsort(-probability[inputs].round(2), kind="stable")], []
    values = coefficient_quantiles(posterior, np.array([0.025, 0.5, 0.975]), ranked[:_MOST_ROWS])
    curves = {curve.column: curve for curve in posterior.curves}
    for j in ranked[:_MOST_ROWS].tolist():
        name, levels = name_of(columns.names, j), columns.encoding.encoded_positions(np.array([j]))
        last = {"probability": f"{probability[j]:.2f}"} if with_probability else {}
        if levels[0] in curves:
            blank = dict.fromkeys(_row(posterior, name, values[:, levels]), "")
            shape = {"effect": "curved", "95% interval": curve_shape(curves[levels[0]])}
            rows.append(blank | {"feature": name} | shape | last)
        elif len(levels) > _MOST_LEVELS:
            rows.append(_row(posterior, f"{name} ({len(levels)} levels)", values[:, levels]) | last)
        else:
            rows += [
                _row(posterior, columns.encoded_name(e), values[:, [e]]) | last for e in levels
            ]
    cells = {name: [row[name] for row in rows] for name in rows[0]}
    lines = aligned(cells, left={"feature", "favours"})
    if len(ranked) > _MOST_ROWS:
        lines.append(
            f"... and {len(ranked) - _MOST_ROWS} more: see select() and credible_interval()."
        )
    return "\n".join(lines)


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


def _row(posterior: Posterior, label: str, values: Floats) -> dict[str, str]:
    """Return a row for quantiles of shape (class, level, 3). It shows the most favoured class."""
    row, favoured = {"feature": label}, int(values[..., 1].max(axis=1).argmax())
    ratio_name = posterior.family.ratio_name
    if len(values) > 1 and posterior.classes is not None:
        row["favours"], ratio_name = str(posterior.classes[favoured]), None
    if values.shape[1] == 1:
        return row | effect_cells(values[favoured, 0], ratio_name)
    medians = values[favoured, :, 1]
    ends = np.array([medians.min(), medians.max()])
    row |= {"effect": " .. ".join(map(format_effect, ends)), "95% interval": "by level"}
    return row if ratio_name is None else row | {ratio_name: " .. ".join(format_ratios(ends))}
