"""How sure a fit is of each column."""

from typing import Any

import numpy as np

from hsreg._input.names import name_of
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._util.typing import Floats, Ints
from hsreg.plot._axes import Axes, axes_for, legend, require, shortened
from hsreg.plot._positions import place_columns

_COLOURS = [f"C{number}" for number in range(10) if number != 7]  # C7 is grey
_MARKERS = "osD^v"
_MOST_IN_LEGEND = 14
_MOST_NAMED = 8
_LONGEST_NAME = 22
_LOWEST_TOP = 0.05  # A shorter axis would magnify Monte Carlo error into peaks.


def inclusion(model: Any, ax: Axes = None) -> Axes:
    """Each column's inclusion probability, with a colour for each 95% credible set.

    A PLINK file's variants are drawn by position, which on one chromosome is in base pairs. A set
    is named by its likeliest member, and the likeliest other columns above one half are named too.
    If no probability is above one half, the vertical axis ends near the highest.
    """
    require(model, "credible_sets", "an untuned estimator, such as HorseshoeRegression")
    sets, probability = model.credible_sets(), model.inclusion_probability_
    posterior = model._posterior
    ax, is_other = axes_for(ax), np.ones(len(probability), bool)
    places, unpenalized = place_columns(ax, posterior), posterior.unpenalized
    is_other[unpenalized] = False
    peak = probability[is_other].max(initial=0)
    top = 1.0 if peak > 0.5 or not is_other.any() else max(peak, _LOWEST_TOP)
    for number, found in enumerate(sets):
        is_other[found.indices] = False
        more = f" and {len(found.indices) - 1} more" * (len(found.indices) > 1)
        label = shortened(found.features[0], _LONGEST_NAME) + more
        turn, colour = divmod(number, len(_COLOURS))
        style = {"color": _COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)]}
        style |= {"gid": label} if number < _MOST_IN_LEGEND else {}
        ax.plot(places[found.indices], probability[found.indices], ls="", ms=6, zorder=3, **style)
    if top < 1:
        places[unpenalized] = np.nan  # Their probability of one is off the axis.
        ax.set_title(f"The highest probability is {peak:.2g}", fontsize="medium")
    if len(unpenalized := unpenalized[~np.isnan(places[unpenalized])]):
        ax.plot(places[unpenalized], probability[unpenalized], "kx", ms=5, gid="unpenalized")
    others = np.flatnonzero(is_other)
    ax.plot(places[others], probability[others], ".", c="0.55", ms=4, rasterized=len(others) > 2000)
    tall = np.flatnonzero((probability > 0.02 * top) & ~np.isnan(places))
    ax.vlines(places[tall], 0, probability[tall], color="0.88", lw=0.7, zorder=1)
    adjusted = posterior.adjusted_for[~posterior.claims(DEFAULT_FDR)[posterior.adjusted_for]]
    likely = np.setdiff1d(others[probability[others] > 0.5], adjusted)
    leads = np.array([found.indices[0] for found in sets if len(found.indices) > 1], np.intp)
    _name_likeliest(ax, model, np.append(likely, leads), places, top)
    if sets or len(unpenalized):
        cut = f"{_MOST_IN_LEGEND} of {len(sets)} " * (len(sets) > _MOST_IN_LEGEND)
        title = f"{cut}credible sets" if sets else None
        legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), title=title)
    ax.set(ylabel="inclusion probability", ylim=(-0.03 * top, 1.08 * top))
    return ax


def _name_likeliest(ax: Axes, model: Any, columns: Ints, places: Floats, top: float) -> None:
    """A name is left out where it would run into an earlier one."""
    probability, left, right = model.inclusion_probability_, np.nanmin(places), np.nanmax(places)
    named: list[int] = []
    for j in columns[np.argsort(-probability[columns], kind="stable")].tolist():
        is_near = (
            abs(places[j] - places[k]) < 0.3 * (right - left)
            and probability[k] - probability[j] < 0.04 * top
            for k in named
        )
        if len(named) < _MOST_NAMED and not any(is_near):
            named.append(j)
            side = 1 if 2 * places[j] < left + right else -1
            ax.annotate(
                shortened(name_of(model._names, j), _LONGEST_NAME),
                (places[j], probability[j]),
                (4 * side, 3),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                fontsize="x-small",
            )
