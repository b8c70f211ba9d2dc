"""Warnings for a fit that keeps its stated likelihood where the untuned estimators would not."""

from hsreg._data.rows import Rows
from hsreg._fit.search import SearchSettings
from hsreg._fit.untuned.noise import NoiseOptions, choose_noise
from hsreg._fit.untuned.outliers import has_two_values
from hsreg._fit.untuned.report import dependence_figures
from hsreg._model.families import Trait
from hsreg._model.problem import Model

_NOTABLE_EXCESS = 1.15


def doubts_about(rows: Rows, model: Model, n_jobs: int | None) -> list[str]:
    is_linear, doubts = model.family.has(Trait.NOISE_SCALE), []
    if is_linear and has_two_values(rows) and len(rows.y) > 3:
        return [
            "y has only two values, which no linear noise describes. Use "
            "BayesianHorseshoeClassifier."
        ]
    remedy = "HorseshoeRegression" if is_linear else "HorseshoeClassifier"
    try:
        options = NoiseOptions("auto" if is_linear else "normal")
        noise, found = choose_noise(rows, model, options, SearchSettings(n_jobs=n_jobs))
    except ValueError:  # too few subjects for the untuned fit
        return []
    stated, effective = rows.weights.sum(), dependence_figures(noise, found)["effective_rows"]
    if stated > _NOTABLE_EXCESS * effective:
        doubts.append(
            f"The sampler counts {stated:.0f} independent rows, but with their weights and "
            f"replicates they count as about {effective:.0f}, so it can be sure of false features. "
            f"Keep one unweighted row for each subject, or use {remedy}, which allows for this."
        )
    if found.has_heavy_tails:
        doubts.append(
            "The noise has heavy tails or outliers, but the sampler takes it as normal, so it can "
            f"miss features or be sure of false ones. Transform y, or use {remedy}, which allows "
            "for this and names the outliers."
        )
    return doubts
