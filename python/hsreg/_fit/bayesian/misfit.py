"""Warnings for a fit that keeps its stated likelihood where the untuned estimators would not."""

from hsreg._data.rows import Rows
from hsreg._fit.search import SearchSettings
from hsreg._fit.untuned.assemble.dependence import effective_rows
from hsreg._fit.untuned.search.choice import choose_noise
from hsreg._fit.untuned.search.continuous import ContinuousNoise
from hsreg._fit.untuned.search.outliers import has_two_values
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._fit.untuned.study.subjects import StudyDesign, describe_study
from hsreg._input.names import listed_rows
from hsreg._model.problem import Model

# Counting this many times too many rows narrows an interval by 7%. Less is not worth a warning.
_NOTABLE_EXCESS = 1.15


def doubts_about_regression(rows: Rows, model: Model, n_jobs: int | None) -> list[str]:
    if has_two_values(rows) and len(rows.y) > 3:
        return [
            "y has only two values, which no linear noise describes. Use "
            "BayesianHorseshoeClassifier."
        ]
    return _doubts(rows, model, ContinuousNoise(tails="auto"), "HorseshoeRegression", n_jobs)


def doubts_about_classifier(rows: Rows, model: Model, n_jobs: int | None) -> list[str]:
    return _doubts(rows, model, NoiseRule(), "HorseshoeClassifier", n_jobs)


def _doubts(
    rows: Rows, model: Model, rule: NoiseRule, remedy: str, n_jobs: int | None
) -> list[str]:
    """Run the search of the untuned estimator named `remedy`, and report what it allows for."""
    try:
        subjects = describe_study(rows, model, StudyDesign())
        noise, found = choose_noise(rows, model, subjects, rule, SearchSettings(n_jobs=n_jobs))
    except ValueError:  # There are too few subjects for the untuned fit.
        return []
    stated, effective, doubts = rows.weights.sum(), effective_rows(found, noise), []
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
    if len(influential := noise.study.subjects.influential_rows):
        doubts.append(
            "An effect rests on each of these rows alone, and the sampler cannot tell it from an "
            f"outlier there: {listed_rows(influential)}. Check them, or use {remedy}, which leaves "
            "them out."
        )
    return doubts
