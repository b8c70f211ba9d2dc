"""What an untuned fit's summary prints: the claims first, with their sizes."""

import numpy as np

from hsreg._estimators.untuned.results import Results
from hsreg._fit.untuned.claims import FDR
from hsreg._fit.untuned.curves import Drawn
from hsreg._input.names import listed, name_of
from hsreg._util.summary import aligned
from hsreg._util.typing import Floats, Ints

_MOST_ROWS, _MOST_SETS, _MOST_RUNNERS_UP = 30, 8, 5
_MOST_LEVELS = 4  # a text column with more gets one row
_WORTH_NAMING = 0.2  # a probability
_NOTABLE_TURN = 0.2  # of a curve's range
RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}


def claims_text(results: Results) -> str:
    chances, free = results.chances, results.free
    claimed = np.setdiff1d(np.flatnonzero(results.select(FDR)), free)
    blocks = []
    if len(claimed):
        blocks.append(
            f"Claimed, at a false discovery rate of {FDR}:\n{_table(results, claimed, True)}"
        )
    elif len(free) < len(chances):
        blocks.append(f"No single feature can be claimed at a false discovery rate of {FDR}.")
    if len(others := np.setdiff1d(free, results.exposures)):
        blocks.append(f"Unpenalized, and so always in the model:\n{_table(results, others, False)}")
    sets = [
        found for found in results.credible_sets(0.95) if not np.isin(found.indices, claimed).any()
    ]
    if sets:
        lines = [
            f"  {found.probability:.2f}  {listed(results.names, found.indices)}"
            for found in sets[:_MOST_SETS]
        ]
        lines += [f"... and {len(sets) - _MOST_SETS} more: see credible_sets()."] * (
            len(sets) > _MOST_SETS
        )
        blocks.append("\n".join(["At least one of each of these sets matters:", *lines]))
    shown = np.concatenate([claimed, free, *(found.indices for found in sets)])
    return "\n\n".join(["", *blocks, _closing(results, shown)])[1:]


def _closing(results: Results, shown: Ints) -> str:
    chances, lines = results.chances, []
    others = np.setdiff1d(np.flatnonzero(chances >= _WORTH_NAMING), shown)
    if len(others := others[np.argsort(-chances[others], kind="stable")][:_MOST_RUNNERS_UP]):
        named = ", ".join(f"{name_of(results.names, j)} ({chances[j]:.2f})" for j in others)
        lines.append(f"Next likeliest: {named}.")
    if results.curves:
        lines.append("hsreg.plot.curves draws the curved effects.")
    size = int(results.support.sum())
    place = "get_support()" if results.settings["average"] else "coef_"
    lines.append(f"The best sparse model, in {place}, has {size} of {len(chances):,} features.")
    return "\n".join(lines)


def _table(results: Results, inputs: Ints, with_probability: bool) -> str:
    """The estimate is the posterior median. Among several classes, the most favoured one has it."""
    chances, encoding = results.chances[inputs], results.encoding
    ranked, rows = inputs[np.argsort(-chances.round(2), kind="stable")], []
    values = results.quantiles(np.array([0.025, 0.5, 0.975]), ranked[:_MOST_ROWS])
    ratio = RATIOS.get(results.family) if len(values) == 1 else None
    for j in ranked[:_MOST_ROWS].tolist():
        entries = encoding.encoded_positions(np.array([j]))
        chance = {"probability": f"{results.chances[j]:.2f}"} if with_probability else {}
        if entries[0] in results.curves:
            row = _row(results, name_of(results.names, j), values[:, entries], ratio)
            shape = {"effect": "curved", "95% interval": _shape(results.curves[entries[0]])}
            rows.append(dict.fromkeys(row, "") | {"feature": row["feature"]} | shape | chance)
        elif len(entries) > _MOST_LEVELS:
            label = f"{name_of(results.names, j)} ({len(entries)} levels)"
            rows.append(_row(results, label, values[:, entries], ratio) | chance)
        else:
            rows += [
                _row(results, encoding.name(results.names, e), values[:, [e]], ratio) | chance
                for e in entries
            ]
    lines = aligned(
        {name: [row[name] for row in rows] for name in rows[0]}, left={"feature", "favours"}
    )
    if len(ranked) > _MOST_ROWS:
        lines.append(
            f"... and {len(ranked) - _MOST_ROWS} more: see select() and credible_interval()."
        )
    return "\n".join(lines)


def _shape(curve: Drawn) -> str:
    """In words, over the middle nine tenths of the rows. Among classes there is no one shape."""
    if curve.mean.shape[1] > 1:
        return "by class"
    values = np.interp(
        np.quantile(curve.rug, np.linspace(0.05, 0.95, 19)), curve.at, curve.mean[:, 0]
    )
    words: list[str] = []
    turn = values[0]
    for value in values:
        word = "rises" if value > turn else "falls"
        if words[-1:] == [word] or abs(value - turn) > _NOTABLE_TURN * np.ptp(values):
            words, turn = words + [word] * (words[-1:] != [word]), value
    return ", ".join(words)


def _row(results: Results, label: str, values: Floats, ratio: str | None) -> dict[str, str]:
    """`values` has the shape (class, entry, quantile)."""
    row, favoured = {"feature": label}, int(values[..., 1].max(axis=1).argmax())
    if len(values) > 1 and results.classes is not None:
        row["favours"] = str(results.classes[favoured])
    own = values[favoured]
    return row | (sizes(own[0], ratio) if len(own) == 1 else _spread(own[:, 1], ratio))


def sizes(values: Floats, ratio: str | None) -> dict[str, str]:
    low, median, high = values
    cells = {"effect": number(median), "95% interval": f"{number(low)} to {number(high)}"}
    if ratio is not None:
        low, median, high = ratios(values)
        cells[ratio] = f"{median} ({low} to {high})"
    return cells


def _spread(medians: Floats, ratio: str | None) -> dict[str, str]:
    """A text column has an effect for each level, measured from the average."""
    ends = np.array([medians.min(), medians.max()])
    cells = {"effect": " .. ".join(map(number, ends)), "95% interval": "by level"}
    return cells if ratio is None else cells | {ratio: " .. ".join(ratios(ends))}


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0:.3g}"


def ratios(logs: Floats) -> list[str]:
    """With enough digits to tell them from one, as an effect for a small unit needs."""
    digits = 3 + int(np.clip(-np.log10(np.abs(logs).max() + 1e-300), 0, 5))
    return [f"{np.exp(min(value, 700)):.{digits}g}" for value in logs]
