"""The forest plot of an untuned fit, which draws the rows that its summary prints."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsreg._posterior.posterior import Posterior
from hsreg._report.claims import feature_cells, printed_inputs
from hsreg._report.numbers import interval_name
from hsreg._report.table import Table, feature_table, ranked_inputs
from hsreg._util.arguments import import_optional
from hsreg._util.typing import Floats, InputColumns
from hsreg.plot._axes import Axes, legend, literal, shortened

_LONGEST_LABEL = 60
_INCHES_PER_ROW, _INCHES_PER_CHARACTER = 0.21, 0.068  # These suit matplotlib's small font.
_POINTS_TO_ESTIMATES = 72  # The column of probabilities is this wide.
_LARGEST_LOG_RATIO = 230.0  # The axis ends by 1e100, well before matplotlib's margins overflow.
_MOST_TICKS = 7
_TOO_RARE = "too few draws to estimate"


@dataclass(frozen=True)
class _Section:
    heading: str
    inputs: InputColumns
    marker: str
    is_claimed: bool = True
    has_probability: bool = True


@dataclass(frozen=True)
class _Row:
    """One line of the figure. Its numbers are on the scale of the linear predictor."""

    label: str
    probability: str
    estimate: str
    effects: Floats  # One effect, or those of all of a text column's levels. NaN is not drawn.
    output: int = 0  # Which class it is for, counted from the second.
    interval: Floats | None = None


def forest(
    posterior: Posterior, level: float, fdr: float, per_sd: bool, max_features: int, ax: Axes
) -> Axes:
    sections, n_hidden = _sections(posterior, fdr, max_features)
    table = feature_table(
        posterior, level, fdr, per_sd, np.concatenate([each.inputs for each in sections])
    )
    features = {
        j: _rows(posterior, table.subset(table.inputs == j), level)
        for j in np.unique(table.inputs).tolist()
    }
    rows = [row for own in features.values() for row in own]
    ax = _new_axes(rows, len(sections)) if ax is None else ax
    has_ratios, colours = posterior.family.ratio_name is not None, _colours(posterior)
    ax.axvline(1 if has_ratios else 0, color="0.3", linewidth=0.8)
    height, labels = 0, {}
    for section in sections:
        _write(ax, section.heading, 0, height, -7, ha="right", weight="bold")
        height += 1
        for number, j in enumerate(section.inputs.tolist()):
            if number % 2 == 0:
                ax.axhspan(height - 0.5, height + len(features[j]) - 0.5, fc="0.95", zorder=0)
            for row in features[j]:
                _draw(ax, row, height, section, colours, has_ratios)
                if row.label:
                    labels[height] = row.label
                height += 1
    ax.set_yticks(list(labels), list(labels.values()), fontsize="small")
    ax.tick_params(axis="y", length=0, pad=7)
    ax.set_ylim(height - 0.4, -0.6)
    ax.spines[["left", "right", "top"]].set_visible(False)
    name = posterior.family.ratio_name or "effect"
    _write(ax, "probability", 1, 0, 8, weight="bold")
    _write(ax, f"{name} ({interval_name(level)})", 1, 0, _POINTS_TO_ESTIMATES + 8, weight="bold")
    if has_ratios:
        spans = [row.effects if row.interval is None else row.interval for row in rows]
        _ratio_axis(ax, np.concatenate(spans))
    else:
        ax.locator_params(axis="x", nbins=_MOST_TICKS - 2)
    ax.set_xlabel(_axis_label(posterior, per_sd), fontsize="small")
    ax.tick_params(axis="x", labelsize="small")
    _explain(ax, posterior, colours, n_hidden, fdr)
    return ax


def _sections(posterior: Posterior, fdr: float, max_features: int) -> tuple[list[_Section], int]:
    """Return the summary's sections, cut to `max_features`, and how many features that hides."""
    ranked, (_, unpenalized, others) = ranked_inputs(posterior, fdr), printed_inputs(posterior, fdr)
    claimed = ranked[posterior.claims(fdr)[ranked] & ~np.isin(ranked, posterior.unpenalized)]
    whole = [
        _Section("Exposures", posterior.exposure_columns, "D", has_probability=False),
        _Section("Claimed", claimed, "o"),
        _Section("Unpenalized", unpenalized, "s", has_probability=False),
        _Section("Not claimed", others, "o", is_claimed=False),
    ]
    sections, room = [], max_features
    for section in whole:
        if len(inputs := section.inputs[:room]):
            sections.append(replace(section, inputs=inputs))
            room -= len(inputs)
    return sections, len(posterior.unpenalized) + len(claimed) + len(others) - max_features + room


def _rows(posterior: Posterior, table: Table, level: float) -> list[_Row]:
    """Return the lines of one feature's `table`, with the summary's own words and digits."""
    if table.columns["role"][0] == "exposure" and len(levels := np.unique(table.encoded)) > 1:
        # An exposure's levels are all shown, however many there are.
        parts = (_rows(posterior, table.subset(table.encoded == each), level) for each in levels)
        return [row for part in parts for row in part]
    cells, values = feature_cells(posterior, table, level), table.columns
    labels = [shortened(label, _LONGEST_LABEL) for label in cells["feature"]]
    if not values["claimed"][0] and values["role"][0] == "adjusted for":
        labels = [f"{label} (adjusted for)" for label in labels]
    elif not values["claimed"][0] and not np.isnan(values["set"][0]):
        labels = [f"{label} (credible set {values['set'][0]:.0f})" for label in labels]
    probability, intervals = cells["probability"][0], cells[interval_name(level)]
    if table.encoded[0] in [curve.column for curve in posterior.curves]:
        shape = f"curved: {intervals[0]}"
        return [_Row(f"{labels[0]} (curved)", probability, shape, values["effect"][:0])]
    if np.isnan(values["effect"]).all():
        labels = list(dict.fromkeys(labels))
        return [_Row(label, probability, _TOO_RARE, values["effect"][:0]) for label in labels]
    ratio_name, n_outputs = posterior.family.ratio_name, posterior.family.n_outputs
    estimates = cells[ratio_name or "effect"]
    if len(labels) < len(table.inputs):
        return [_Row(labels[0], probability, f"levels: {estimates[0]}", values["effect"])]
    if ratio_name is None:
        estimates = [f"{a} ({b})" for a, b in zip(estimates, intervals, strict=True)]
    ends = np.column_stack([values["low"], values["high"]])
    return [
        _Row(
            "" if i % n_outputs else labels[i],
            "" if i else probability,
            estimates[i],
            values["effect"][i : i + 1],
            i % n_outputs,
            ends[i],
        )
        for i in range(len(labels))
    ]


def _new_axes(rows: list[_Row], n_headings: int) -> Axes:
    """Return axes whose figure has room for the text on either side."""
    pyplot = import_optional("matplotlib.pyplot", "hsreg.plot")
    left = max(len("Not claimed"), *(len(row.label) for row in rows))
    right = max(len("hazard ratio (95% interval)"), *(len(row.estimate) for row in rows))
    size = (
        4.8 + _INCHES_PER_CHARACTER * (left + right),
        1.3 + _INCHES_PER_ROW * (len(rows) + n_headings),
    )
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _colours(posterior: Posterior) -> list[Any]:
    """Return a colour for each class after the first. matplotlib's cycle has only ten."""
    if (count := posterior.family.n_outputs) <= 10:
        return [f"C{k}" for k in range(count)]
    colormap = import_optional("matplotlib", "hsreg.plot").colormaps["turbo"]
    return list(map(tuple, colormap(np.linspace(0, 1, count))))


def _draw(
    ax: Axes, row: _Row, height: int, section: _Section, colours: list[Any], has_ratios: bool
) -> None:
    def placed(effects: Floats) -> Floats:
        """A ratio too large for the axis falls beyond its end."""
        return (
            np.exp(effects.clip(-2 * _LARGEST_LOG_RATIO, 2 * _LARGEST_LOG_RATIO))
            if has_ratios
            else effects
        )

    if not section.is_claimed and len(colours) == 1:
        colours = ["0.45"]
    if row.interval is not None:
        colour, width = colours[row.output], 1.8 if section.is_claimed else 0.9
        ax.hlines(height, *placed(row.interval), color=colour, linewidth=width)
        face = colour if section.is_claimed else "white"
        ax.plot(placed(row.effects), [height], section.marker, c=colour, mfc=face, ms=5, zorder=3)
    elif len(row.effects):
        for colour, own in zip(colours, row.effects.reshape(-1, len(colours)).T, strict=True):
            ax.plot(placed(own), np.full(len(own), height), "|", color=colour, markersize=7)
    shade = "black" if section.is_claimed else "0.35"
    if section.has_probability and row.probability:
        _write(ax, row.probability, 1, height, 8, color=shade)
    _write(ax, row.estimate, 1, height, _POINTS_TO_ESTIMATES + 8, color=shade)


def _write(ax: Axes, text: str, side: int, height: int, points: int, **style: Any) -> None:
    """Write text so many points from the left (0) or the right (1) side of the axes."""
    place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    ax.annotate(text, (side, height), (points, 0), va="center", size="small", **place, **style)


def _ratio_axis(ax: Axes, logs: Floats) -> None:
    """Make the axis logarithmic, with a few round ratios as its ticks, and one among them."""
    ticker = import_optional("matplotlib.ticker", "hsreg.plot")
    ends = np.array([np.nanmin(logs, initial=0), np.nanmax(logs, initial=0)])
    ends = ends + 0.05 * (np.ptp(ends) or 10) * np.array([-1, 1])
    low, high = np.exp(ends.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))
    if high < 5 * low:  # So short a logarithmic axis is nearly linear.
        ticks = 1 + ticker.MaxNLocator(_MOST_TICKS, steps=[1, 2, 2.5, 5, 10]).tick_values(
            low - 1, high - 1
        )
    else:
        powers = np.arange(np.floor(np.log10(low)), np.log10(high))
        stride = np.ceil(np.log10(high / low) / (_MOST_TICKS - 2))
        for multiples in ([1, 2, 5], [1, 3], [1]):
            ticks = np.outer(10 ** powers[powers % stride == 0], multiples).ravel()
            if stride == 1 and np.count_nonzero((ticks >= low) & (ticks <= high)) <= _MOST_TICKS:
                break
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{x:,.10g}" if 1e-3 <= x < 1e5 else f"{x:.0e}" for x in ticks])
    ax.minorticks_off()
    ax.set_xlim(low, high)


def _axis_label(posterior: Posterior, per_sd: bool) -> str:
    family, classes = posterior.family, posterior.classes
    name = family.ratio_name or f"change in {family.predictor_name}"
    if classes is not None:
        name += (
            f" against class {classes[0]}" if family.n_outputs > 1 else f" for class {classes[1]}"
        )
    step = "unit"
    if (alleles := posterior.columns.encoding.alleles) is not None:
        step = "counted allele" + " or unit of a covariate" * ("" in alleles)
    return literal(
        f"{name}, per {'sd' if per_sd else step},\ngiven that the feature is in the model"
    )


def _explain(ax: Axes, posterior: Posterior, colours: list[Any], n_hidden: int, fdr: float) -> None:
    """Add the title, and a legend if there are several classes."""
    n_claimed = np.count_nonzero(posterior.claims(fdr)) - len(posterior.unpenalized)
    title = f"{n_claimed or 'None'} of {posterior.columns.n_input:,} features claimed"
    title += f"\nat a false discovery rate of {fdr:g}"
    ax.set_title(
        title + f"\n({n_hidden:,} more in the table are not shown)" * (n_hidden > 0),
        fontsize="medium",
    )
    if len(colours) > 1 and posterior.classes is not None:
        for label, colour in zip(posterior.classes[1:], colours, strict=True):
            ax.plot([], [], "o-", color=colour, markersize=5, gid=literal(label))
        legend(
            ax,
            loc="upper left",
            bbox_to_anchor=(1.02, 0),
            ncols=min(len(colours), 4),
            title="class",
        )
