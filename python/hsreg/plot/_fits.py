"""Coefficients, paths, modes and chains."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from hsreg._fit.bayesian.posterior import central_interval, stored
from hsreg._input.names import name_of
from hsreg._input.vectors import as_positions
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._posterior.posterior import Posterior
from hsreg._util.arguments import check_count, check_flag, check_fraction
from hsreg._util.typing import EncodedColumns, Floats, Ints
from hsreg.plot._axes import Axes, axes_for, label_rows, legend, literal, require
from hsreg.plot._forest import forest


def _names(model: Any, features: Iterable[int]) -> list[str]:
    return [literal(model._name(j)) for j in features]


def _largest(sizes: Floats, count: int) -> Ints:
    return np.argsort(-sizes, kind="stable")[: check_count(count, "max_features")]


def coefficients(
    model: Any,
    *,
    level: float = 0.95,
    max_features: int = 30,
    fdr: float = DEFAULT_FDR,
    per_sd: bool = False,
    ax: Axes = None,
) -> Axes:
    """A forest plot of the rows that an untuned fit's ``summary(fdr, level)`` prints.

    Each has its effect given that the feature is in, its interval and its probability. Claims are
    filled, and the next likeliest features are hollow. Odds, rate and hazard ratios are on a
    logarithmic axis. A text column of many levels has one row, with a tick for each level. Pass
    ``per_sd=True`` if the columns' units differ, or those in small units will look like no effect.

    Any other fit, and one without probabilities, shows its largest selected coefficients, with
    credible intervals if it has them. A Bayesian fit adds, in grey, up to five unselected features
    whose sign is most certain. With more than two classes, each has its colour.
    """
    check_is_fitted(model)
    level, fdr = check_fraction(level, "level"), check_fraction(fdr, "fdr")
    per_sd, max_features = check_flag(per_sd, "per_sd"), check_count(max_features, "max_features")
    posterior = getattr(model, "_posterior", None)
    # Only a fit with probabilities, by a release that has the table, keeps the columns' sds.
    if posterior is not None and posterior.column_sds is not None:
        return forest(posterior, level, fdr, per_sd, max_features, ax)
    if per_sd:
        raise ValueError(
            "per_sd needs an untuned estimator, such as HorseshoeRegression, that this release "
            "fitted with probabilities=True. Fit one, or standardise X and leave per_sd out."
        )
    return _largest_coefficients(model, level, fdr, max_features, ax)


def _only_adjusted_for(posterior: Posterior, fdr: float) -> EncodedColumns:
    """Return the exposures' covariates that are not claimed, or else not in y's own best model."""
    encoding = posterior.columns.encoding
    if posterior.inclusion is None:
        found = encoding.input_positions(posterior.modes[0].support)
    else:
        found = np.flatnonzero(posterior.claims(fdr))
    return encoding.encoded_positions(np.setdiff1d(posterior.adjusted_for, found))


def _largest_coefficients(
    model: Any, level: float, fdr: float, max_features: int, ax: Axes
) -> Axes:
    is_submodel = hasattr(model, "order_")
    model = model._predictor if is_submodel else model
    support, coef = np.flatnonzero(model._selected_coef()), np.atleast_2d(model.coef_)
    posterior = getattr(model, "_posterior", None)
    if posterior is not None and not is_submodel:
        support = np.setdiff1d(support, _only_adjusted_for(posterior, fdr))
    shown = support[_largest(np.abs(coef[:, support]).max(axis=0), max_features)]
    title = f"{len(shown)} largest of " * (len(shown) < len(support)) + f"{len(support)} selected"
    n_selected, is_bayesian = len(shown), hasattr(model, "draws_")
    if is_bayesian:
        others = np.setdiff1d(np.arange(coef.shape[1]), support)
        shown = np.append(shown, others[_largest(-model.lfsr_[others], 5)])[:max_features]
    ax, rows = axes_for(ax, len(shown) + 1), np.arange(len(shown))
    colours = ["C0" if row < n_selected else "0.6" for row in rows]
    ax.axvline(0, color="0.3", linewidth=0.8)
    if is_bayesian and "coef" in model.draws_:
        ax.hlines(
            rows, *central_interval(model.draws_["coef"][..., shown], level).T, colors=colours
        )
        title += f", with {100 * level:g}% intervals"
    elif posterior is not None and posterior.draws is not None:
        bounds = model.credible_interval(level).reshape(len(coef), -1, 2)[:, shown]
        for k, own in enumerate(bounds):
            ax.hlines(rows, *own.T, colors=f"C{k}", alpha=1 if len(coef) == 1 else 0.4)
        title += f", with {100 * level:g}% intervals"
    if len(coef) == 1:
        ax.scatter(coef[0, shown], rows, c=colours, s=22, zorder=3)
    else:
        for label, values in zip(model.classes_, coef[:, shown], strict=True):
            ax.plot(values, rows, "o", markersize=4.5, alpha=0.8, gid=literal(label))
        legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), title="class")
    label_rows(ax, _names(model, shown))
    xlabel = "posterior mean" if model._estimate.is_average and not is_submodel else "coefficient"
    ax.set(xlabel=xlabel, title=f"{title} ({coef.shape[1]:,} coefficients)")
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

    The largest at the chosen level, which is dotted, are named. With more than two classes, a line
    is the norm of a feature's coefficients.
    """
    require(model, "smoothing_", "a cross-validated horseshoe estimator")
    level, chosen = model.best_index_
    step = chosen if step is None else check_count(step, "step", 0)
    if step >= len(model.smoothing_):
        raise ValueError(f"step must be below {len(model.smoothing_)}; 0 is the lasso.")
    coef, ax = model.coef_path_[:, step], axes_for(ax)
    ylabel = "coefficient" if coef.ndim == 2 else "norm over the classes"
    coef = coef if coef.ndim == 2 else np.linalg.norm(coef, axis=1)
    ax.plot(model.levels_, coef[:, coef.any(axis=0)], color="0.8", linewidth=0.7)
    for c in _largest(np.abs(coef[level]), max_features):
        if coef[level, c]:
            ax.plot(model.levels_, coef[:, c], gid=_names(model, [model.path_features_[c]])[0])
    _level_axis(ax, model)
    legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(ylabel=ylabel, title=f"Path at {_step_name(model.smoothing_[step])}")
    return ax


def cv_curve(model: Any, *, ax: Axes = None) -> Axes:
    """Held-out error against the level, a line for each LLA step, with the chosen point marked."""
    require(model, "smoothing_", "a cross-validated horseshoe estimator")
    ax, (level, chosen) = axes_for(ax), model.best_index_
    for step, eps in enumerate(model.smoothing_):
        ax.plot(model.levels_, model.cv_mean_[:, step], color=f"C{step}", gid=_step_name(eps))
    mean, se = model.cv_mean_[:, chosen], model.cv_se_[:, chosen]
    ax.fill_between(
        model.levels_, mean - se, mean + se, color=f"C{chosen}", alpha=0.15, linewidth=0
    )
    ax.plot(model.level_, mean[level], "ko", gid="chosen, with one standard error")
    _level_axis(ax, model)
    legend(ax)
    ax.set_ylabel(f"held-out {model._family.loss_name}")
    return ax


def modes(model: Any, *, max_features: int = 30, ax: Axes = None) -> Axes:
    """Which features each competing mode holds, those in dispute first."""
    require(model, "modes_", "an estimator that searches modes, such as HorseshoeRegression")
    supports = [model._encoding.input_positions(mode.support) for mode in model.modes_]
    features = np.unique(np.concatenate(supports))
    held = np.array([np.isin(features, support) for support in supports])
    shown = _largest(np.where(held.all(axis=0), 0, 1 + held[0]), max_features)
    ax = axes_for(ax, len(shown) + 1)
    columns, rows = np.nonzero(held[:, shown])
    ax.scatter(columns, rows, c=["C1" if c else "C0" for c in columns], marker="s", s=45)
    label_rows(ax, [literal(name_of(model._names, j)) for j in features[shown]])
    ax.set_xticks(range(len(held)), [f"{np.exp(mode.log_evidence):.2g}" for mode in model.modes_])
    ax.set_axisbelow(True)
    ax.grid(axis="y", color="0.92")
    hidden = f" ({len(features) - len(shown)} more features)" * (len(shown) < len(features))
    ax.set(xlim=(-0.5, len(held) - 0.5), xlabel="posterior odds against the best mode")
    ax.set_title(f"Competing modes{hidden}")
    return ax


def trace(result: Any, parameter: str | int = "tau", *, ax: Axes = None) -> Axes:
    """Each chain's draws of one parameter of a Bayesian fit or of `sample_normal_means`.

    `parameter` is "tau", "sigma", "intercept", a feature's name ("column=level" for text), or a
    position in ``coef_``.
    """
    is_estimator = not hasattr(result, "draws")
    if is_estimator:
        require(result, "draws_", "a Bayesian estimator")
    draws, label = result.draws_ if is_estimator else result.draws, literal(parameter)
    if parameter in draws and draws[parameter].ndim == 2:
        values = draws[parameter]
    else:
        vector = stored(draws, "coef" if is_estimator else "theta")
        names = result._encoding.names(result._names) if is_estimator else None
        (j,) = as_positions([parameter], names, vector.shape[2], "parameter")
        values, label = vector[..., j], _names(result, [j])[0] if is_estimator else f"theta[{j}]"
    ax = axes_for(ax)
    for number, chain in enumerate(values):
        ax.plot(chain, linewidth=0.5, alpha=0.8, gid=f"chain {number}")
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=min(len(values), 6))
    ax.set(xlabel="draw", ylabel=label, yscale="log" if parameter == "tau" else "linear")
    return ax


def comparison(table: Mapping[str, Any], *, ax: Axes = None) -> Axes:
    """The result of `hsreg.r.compare`: each method's held-out error, with its standard error."""
    rows = zip(table["method"], table["features"], table["seconds"], strict=True)
    labels = [
        literal(name) + ("\n(did not run)" if np.isnan(k) else f"\n{k:.0f} features, {s:.2g} s")
        for name, k, s in rows
    ]
    ax = axes_for(ax, 2 * len(labels))
    ax.errorbar(table["error"], range(len(labels)), xerr=table["se"], fmt="o", capsize=3)
    label_rows(ax, labels)
    ax.set_xlabel(f"{getattr(table, 'title', 'Held-out error')}, with one standard error")
    return ax
