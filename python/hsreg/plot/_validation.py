"""How well held-out predictions discriminate, and how well they are calibrated."""

from typing import Any

import numpy as np

from hsreg._util.arguments import import_optional
from hsreg._util.typing import Floats
from hsreg._validation.curves import calibration_points, roc_points
from hsreg._validation.result import Validation
from hsreg.plot._axes import Axes, legend, literal
from hsreg.plot._survival import draw_risk_groups


def validation(result: Validation, ax: Any = None) -> Any:
    """The result of `hsreg.validate`, in two panels, whose axes are returned.

    The first has the ROC curve, the observed values against the predicted ones, or for survival
    Kaplan-Meier curves by thirds of the risk. The second has the mean outcome against the mean
    prediction, in bins of about equal size, with two standard errors. `ax` may hold the two axes.
    """
    if not isinstance(result, Validation):
        raise TypeError(f"This figure needs the result of validate, not a {type(result).__name__}.")
    if ax is None:
        pyplot = import_optional("matplotlib.pyplot", "hsreg.plot")
        ax = pyplot.subplots(1, 2, figsize=(8.4, 4), layout="constrained")[1]
    if len(axes := np.ravel(ax)) != 2:
        raise ValueError("This figure has two panels. Pass two axes, or leave ax out.")
    data, table = result._held_out, result.summary()
    labels: list[str | None] = [None]
    if data["observed"].shape[1] > 1 and result.classes is not None:
        labels = [literal(label) for label in result.classes]
    if result.classes is not None:
        _roc(axes[0], data, labels)
    elif "time" in data:
        draw_risk_groups(axes[0], data["eta"][:, 0], data["time"], data["observed"][:, 0], 3)
    else:
        axes[0].plot(
            data["expected"], data["observed"], ".", alpha=0.5, rasterized=len(data["eta"]) > 2000
        )
        _diagonal(axes[0], data["expected"].mean())
        axes[0].set(xlabel="held-out prediction", ylabel="observed")
    _calibration(axes[1], data)
    what = "share" if result.classes is not None else "events per row" if "time" in data else "mean"
    axes[1].set(xlabel=f"predicted {what}", ylabel=f"observed {what}")
    for own, row in zip(axes, (0, 2), strict=True):
        name, value, low, high = (table[column][row] for column in table)
        own.set_title(name if np.isnan(low) else f"{name} {value:.2f} ({low:.2f} to {high:.2f})")
    return axes


def _diagonal(ax: Axes, through: float) -> None:
    ax.axline((through, through), slope=1, color="0.6", linewidth=0.8, linestyle="--", zorder=1)


def _roc(ax: Axes, data: dict[str, Floats], labels: list[str | None]) -> None:
    for k, (curve, label) in enumerate(zip(roc_points(data), labels, strict=True)):
        ax.plot(curve["false_positive"], curve["true_positive"], f"C{k}", gid=label)
    _diagonal(ax, 0.5)
    ax.set(xlabel="false positive rate", ylabel="true positive rate")
    if len(labels) > 1:
        legend(ax, title="against the rest")


def _calibration(ax: Axes, data: dict[str, Floats]) -> None:
    for k, points in enumerate(calibration_points(data)):
        x, y, margins = points["predicted"], points["observed"], 2 * points["error"]
        ax.errorbar(x, y, margins, fmt="o-", color=f"C{k}", markersize=4, linewidth=1)
    _diagonal(ax, data["expected"].mean())
