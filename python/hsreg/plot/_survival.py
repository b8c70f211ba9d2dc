"""How well a risk score separates the times to an event."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hsreg._input.labels import check_row_order
from hsreg._input.survival import as_survival
from hsreg._util.arguments import check_count
from hsreg._util.typing import Floats, MatrixLike
from hsreg.plot._axes import Axes, axes_for, legend, require


def survival(model: Any, X: MatrixLike, y: ArrayLike, n_groups: int = 3, ax: Axes = None) -> Axes:
    """Kaplan-Meier curves of the rows, in groups of about equal size by a Cox model's risk score.

    Ticks mark censored rows. Rows of equal risk stay together, which may leave fewer groups. Pass
    held-out rows: on those of the fit, the curves lie too far apart.
    """
    require(model, "predict_survival_function", "a Cox model, such as HorseshoeCoxRegression")
    risk, count = model.predict(X), check_count(n_groups, "n_groups")
    check_row_order(X, y=y)
    response, ax = as_survival(y, len(risk)), axes_for(ax)
    draw_risk_groups(ax, risk, response["time"], response["event"], count)
    return ax


def draw_risk_groups(ax: Axes, risk: Floats, time: Floats, event: Floats, count: int) -> None:
    """Draw a Kaplan-Meier curve for each of `count` groups of about equal size, by their risk."""
    # By mid-rank, so that a large block of ties does not swallow the rows on either side.
    ranks = stats.rankdata(risk) - 0.5
    present, groups = np.unique(ranks * count // len(risk), return_inverse=True)
    for group, name in enumerate(_group_names(len(present))):
        own_times, is_censored = time[groups == group], event[groups == group] == 0
        curve = stats.ecdf(stats.CensoredData.right_censored(own_times, is_censored)).sf
        times, share = curve.quantiles, curve.probabilities
        label = f"{name}: {len(own_times)} rows, {np.count_nonzero(~is_censored)} events"
        ax.step(np.append(0, times), np.append(1, share), where="post", c=f"C{group}", gid=label)
        censored = np.isin(times, own_times[is_censored])
        ax.plot(times[censored], share[censored], "|", color=f"C{group}", markersize=5)
    legend(ax)
    ax.set(xlabel="time", ylabel="share without an event", xlim=(0, None), ylim=(0, 1.03))


def _group_names(count: int) -> list[str]:
    if count == 1:
        return ["all"]
    between = ["middle risk"] if count == 3 else [f"group {k}" for k in range(2, count)]
    return ["lowest risk", *between, "highest risk"]
