"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from hsreg import prior
from hsreg._fit.posterior import central_interval, stored
from hsreg._input.vectors import as_positions
from hsreg._means.exact import normal_means
from hsreg._util.arguments import check_count, import_optional
from hsreg._util.typing import Floats, Ints

__all__ = [
    "coefficients",
    "comparison",
    "cv_curve",
    "densities",
    "modes",
    "path",
    "penalties",
    "shrinkage",
    "trace",
]

Axes = Any


def _axes(ax: Axes | None, n_rows: int = 0) -> Axes:
    """New axes are tall enough for `n_rows` labels."""
    if ax is not None:
        return ax
    pyplot = import_optional("matplotlib.pyplot", "hsreg.plot")
    height = max(2.2, 1.3 + 0.22 * n_rows) if n_rows else 4
    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]


def _literal(text: Any) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def _label_rows(ax: Axes, labels: Sequence[str]) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def _legend(ax: Axes, **options: Any) -> None:
    """Lines are labelled by their gid, as matplotlib drops labels with a leading underscore."""
    lines = [line for line in ax.get_lines() if line.get_gid()]
    legend = ax.legend(lines, [" "] * len(lines), fontsize="small", frameon=False, **options)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(line.get_gid())


def _require(model: Any, attribute: str, kind: str) -> None:
    check_is_fitted(model)
    if not hasattr(model, attribute):
        raise TypeError(f"This figure needs {kind}, not a {type(model).__name__}.")


def _names(model: Any, features: Iterable[int]) -> list[str]:
    return [_literal(model._name(j)) for j in features]


def _largest(sizes: Floats, count: int) -> Ints:
    return np.argsort(-sizes, kind="stable")[: check_count(count, "max_features")]


def coefficients(
    model: Any, *, level: float = 0.95, max_features: int = 30, ax: Axes = None
) -> Axes:
    """The largest selected coefficients; for a Bayesian fit, with credible intervals.

    A Bayesian fit also shows, in grey, up to five unselected features whose sign is most certain.
    """
    support, coef = model.get_support(indices=True), model.coef_.ravel()
    shown = support[_largest(np.abs(coef[support]), max_features)]
    title = f"{len(shown)} largest of " * (len(shown) < len(support)) + f"{len(support)} selected"
    n_selected, is_bayesian = len(shown), hasattr(model, "draws_")
    if is_bayesian:
        others = np.setdiff1d(np.arange(len(coef)), support)
        shown = np.append(shown, others[_largest(-model.lfsr_[others], 5)])[:max_features]
    ax, rows = _axes(ax, len(shown) + 1), np.arange(len(shown))
    colours = ["C0" if row < n_selected else "0.6" for row in rows]
    ax.axvline(0, color="0.3", linewidth=0.8)
    if is_bayesian and "coef" in model.draws_:
        ax.hlines(
            rows, *central_interval(model.draws_["coef"][..., shown], level).T, colors=colours
        )
        title += f", with {100 * level:g}% intervals"
    ax.scatter(coef[shown], rows, c=colours, s=22, zorder=3)
    _label_rows(ax, _names(model, shown))
    ax.set(xlabel="coefficient", title=f"{title} ({len(coef):,} features)")
    return ax


def _level_axis(ax: Axes, model: Any) -> None:
    ax.axvline(model.level_, color="0.3", linestyle=":", linewidth=1)
    ax.set(xscale="log", xlabel="penalty level")
    ax.xaxis.set_inverted(True)
    ax.xaxis.set_major_formatter("{x:g}")
    if model.levels_[0] < 30 * model.levels_[-1]:
        ax.set_xticks(
            [float(f"{x:.2g}") for x in np.geomspace(model.levels_[0], model.levels_[-1], 6)]
        )
        ax.minorticks_off()


def _step_name(eps: float) -> str:
    return "lasso" if np.isinf(eps) else f"eps = {eps:g}"


def path(model: Any, *, step: int | None = None, max_features: int = 10, ax: Axes = None) -> Axes:
    """A cross-validated fit's coefficients against the level, at the chosen LLA step or `step`.

    The largest at the chosen level, which is dotted, are named.
    """
    _require(model, "smoothing_", "a cross-validated horseshoe estimator")
    level, chosen = model.best_index_
    step = chosen if step is None else check_count(step, "step", 0)
    if step >= len(model.smoothing_):
        raise ValueError(f"step must be below {len(model.smoothing_)}; 0 is the lasso.")
    coef, ax = model.coef_path_[:, step], _axes(ax)
    ax.plot(model.levels_, coef[:, coef.any(axis=0)], color="0.8", linewidth=0.7)
    for c in _largest(np.abs(coef[level]), max_features):
        if coef[level, c]:
            ax.plot(model.levels_, coef[:, c], gid=_names(model, [model.path_features_[c]])[0])
    _level_axis(ax, model)
    _legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(ylabel="coefficient", title=f"Path at {_step_name(model.smoothing_[step])}")
    return ax


def cv_curve(model: Any, *, ax: Axes = None) -> Axes:
    """Held-out error against the level, a line for each LLA step, with the chosen point marked."""
    _require(model, "smoothing_", "a cross-validated horseshoe estimator")
    ax, (level, chosen) = _axes(ax), model.best_index_
    for step, eps in enumerate(model.smoothing_):
        ax.plot(model.levels_, model.cv_mean_[:, step], color=f"C{step}", gid=_step_name(eps))
    mean, se = model.cv_mean_[:, chosen], model.cv_se_[:, chosen]
    ax.fill_between(
        model.levels_, mean - se, mean + se, color=f"C{chosen}", alpha=0.15, linewidth=0
    )
    ax.plot(model.level_, mean[level], "ko", gid="chosen, with one standard error")
    _level_axis(ax, model)
    _legend(ax)
    ax.set_ylabel(
        "held-out " + ("log loss" if hasattr(model, "classes_") else "mean squared error")
    )
    return ax


def modes(model: Any, *, max_features: int = 30, ax: Axes = None) -> Axes:
    """Which features each competing mode holds, those in dispute first."""
    _require(model, "modes_", "an estimator that searches modes, such as HorseshoeRegression")
    features = np.unique(np.concatenate([mode.support for mode in model.modes_]))
    held = np.array([np.isin(features, mode.support) for mode in model.modes_])
    shown = _largest(np.where(held.all(axis=0), 0, 1 + held[0]), max_features)
    ax = _axes(ax, len(shown) + 1)
    columns, rows = np.nonzero(held[:, shown])
    ax.scatter(columns, rows, c=["C1" if c else "C0" for c in columns], marker="s", s=45)
    _label_rows(ax, _names(model, features[shown]))
    ax.set_xticks(range(len(held)), [f"{np.exp(mode.log_evidence):.2g}" for mode in model.modes_])
    ax.set_axisbelow(True)
    ax.grid(axis="y", color="0.92")
    hidden = f" ({len(features) - len(shown)} more features)" * (len(shown) < len(features))
    ax.set(xlim=(-0.5, len(held) - 0.5), xlabel="posterior odds against the best mode")
    ax.set_title(f"Competing modes{hidden}")
    return ax


def trace(result: Any, parameter: str | int = "tau", *, ax: Axes = None) -> Axes:
    """Each chain's draws of one parameter of a Bayesian fit or of `sample_normal_means`.

    `parameter` is "tau", "sigma", "intercept", or a feature's name or position.
    """
    is_estimator = not hasattr(result, "draws")
    if is_estimator:
        _require(result, "draws_", "a Bayesian estimator")
    draws, label = result.draws_ if is_estimator else result.draws, _literal(parameter)
    if parameter in draws and draws[parameter].ndim == 2:
        values = draws[parameter]
    else:
        vector = stored(draws, "coef" if is_estimator else "theta")
        names = getattr(result, "feature_names_in_", None)
        (j,) = as_positions([parameter], names, vector.shape[2], "parameter")
        values, label = vector[..., j], _names(result, [j])[0] if is_estimator else f"theta[{j}]"
    ax = _axes(ax)
    for number, chain in enumerate(values):
        ax.plot(chain, linewidth=0.5, alpha=0.8, gid=f"chain {number}")
    _legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=min(len(values), 6))
    ax.set(xlabel="draw", ylabel=label, yscale="log" if parameter == "tau" else "linear")
    return ax


def shrinkage(
    y: ArrayLike | None = None,
    estimates: Mapping[str, ArrayLike] | None = None,
    *,
    tau: float | None = None,
    ax: Axes = None,
) -> Axes:
    """Estimates of normal means against the observations.

    By default, the posterior mean and mode of `hsreg.normal_means`; without y, on a grid and at
    `tau` or 0.1. `estimates` maps labels to other estimates for the same y.
    """
    if y is None:
        y, tau = np.linspace(-7, 7, 701), 0.1 if tau is None else tau
    if estimates is None:
        result = normal_means(y, tau=tau)
        estimates = {"posterior mean": result.mean, "posterior mode": result.mode}
    ax, observed = _axes(ax), np.asarray(y)
    ax.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
    for label, values in estimates.items():
        ax.plot(observed, values, ".", markersize=3, gid=_literal(label), rasterized=True)
    _legend(ax, markerscale=3)
    ax.set(xlabel="observation", ylabel="estimate")
    return ax


def _prior_curves(tau: float) -> tuple[Floats, dict[str, Floats]]:
    t = np.linspace(-4 * tau, 4 * tau, 1600)
    return t, {
        "horseshoe": prior.horseshoe_density(t, tau),
        "horseshoe-like": prior.density(t, tau),
        "Laplace (lasso)": stats.laplace.pdf(t, scale=tau),
        "normal (ridge)": stats.norm.pdf(t, scale=tau),
    }


def densities(tau: float = 1.0, *, ax: Axes = None) -> Axes:
    """The horseshoe, horseshoe-like, Laplace and normal densities, all of scale tau."""
    ax, (t, curves) = _axes(ax), _prior_curves(tau)
    for label, values in curves.items():
        ax.plot(t, values, gid=label)
    _legend(ax)
    ax.set(xlabel="coefficient", ylabel="density", ylim=(0, 0.8 / tau))
    return ax


def penalties(tau: float = 1.0, *, ax: Axes = None) -> Axes:
    """Minus the logarithms of `densities`."""
    ax, (t, curves) = _axes(ax), _prior_curves(tau)
    for label, values in curves.items():
        ax.plot(t, -np.log(values), gid=label)
    _legend(ax, loc="upper center")
    ax.set(xlabel="coefficient", ylabel="penalty", ylim=np.log(tau) + np.array([-0.8, 6.5]))
    return ax


def comparison(table: Mapping[str, Any], *, ax: Axes = None) -> Axes:
    """The result of `hsreg.r.compare`: each method's held-out error, with its standard error."""
    rows = zip(table["method"], table["features"], table["seconds"], strict=True)
    labels = [
        _literal(name) + ("\n(did not run)" if np.isnan(k) else f"\n{k:.0f} features, {s:.2g} s")
        for name, k, s in rows
    ]
    ax = _axes(ax, 2 * len(labels))
    ax.errorbar(table["error"], range(len(labels)), xerr=table["se"], fmt="o", capsize=3)
    _label_rows(ax, labels)
    ax.set_xlabel(f"{getattr(table, 'title', 'Held-out error')}, with one standard error")
    return ax
