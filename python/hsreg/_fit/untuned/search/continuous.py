"""The noise of a continuous outcome: docs/model/noise.md, "Heavy tails and skew"."""

from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._fit.search import Search, SearchSettings, search_supports
from hsreg._fit.untuned.search import outliers, skew
from hsreg._fit.untuned.search.continuous_notes import notes_on_noise
from hsreg._fit.untuned.search.noise_model import NoiseModel, search_under, weighted_study
from hsreg._fit.untuned.search.rule import NoiseRule
from hsreg._input.matrices import dense_columns
from hsreg._model.noise_distribution import NoiseDistribution, tabulated
from hsreg._model.problem import Model
from hsreg._posterior.estimate import Estimate
from hsreg._posterior.posterior import Noise
from hsreg._util.arguments import check_choice, check_positive
from hsreg._util.notices import Note
from hsreg._util.typing import Floats

# Tails or a skew must win by this log Bayes factor, so that clean data give the normal fit.
_SIMPLER_LOG_ODDS = 2
STARTING_DF = 6  # The lightest tails that a t may have.


@dataclass(frozen=True)
class ContinuousNoise(NoiseRule):
    tails: str = "normal"  # Or "student", or "auto" to let the marginal likelihood choose.

    @property
    def allows_for_outliers(self) -> bool:
        return super().allows_for_outliers and self.tails != "normal"

    def search(
        self, noise: NoiseModel, model: Model, settings: SearchSettings
    ) -> tuple[NoiseModel, Search]:
        is_forced = self.tails == "student"
        may_choose = self.tails == "auto" and not outliers.has_two_values(noise.study.given)
        normal = search_under(noise, model, settings)
        if self.known_scale is not None or not (is_forced or may_choose):
            return noise, normal
        rows = noise.study.rows
        if normal.problem.y_is_constant:
            return noise, normal
        if not is_forced and not outliers.may_have_outliers(normal, rows):
            return noise, normal

        # Tails show in a quick search around the normal fit. A full one follows only for a t.
        start = normal
        if normal.problem.is_condensed:
            start = search_under(noise, replace(model, condense=False), settings, quick=True)
        student = _under_student(start, noise, quick=True)
        if not is_forced and not _wins(student.best, start.best):
            return noise, normal
        residuals, weights = outliers.residuals_of(student, rows), rows.weights
        ratio = skew.likeliest_skew_ratio(residuals, weights, student.best.family.tail_df)
        noise = replace(noise, is_skewed=ratio != 1 or skew.is_skewed(residuals, weights))
        if is_forced or not noise.is_skewed:
            return noise, _under_student(student, noise)
        if (skewed := _skewed_student(student, start, noise, residuals, ratio)) is not None:
            return noise, skewed
        if not len(gross := skew.gross_errors(residuals, weights)):
            return noise, normal
        study = weighted_study(noise.study.subjects, noise.study.given, gross)
        return super().search(replace(noise, data=study), model, settings)

    def describe(
        self, search: Search, noise: NoiseModel, estimate: Estimate
    ) -> tuple[Noise, list[Note]]:
        is_outlier, notes = np.zeros(0, bool), []
        if noise.has_rows:
            is_outlier = outliers.outlying_rows(search, noise.study.given)
            subjects = noise.study.subjects
            influential = subjects.with_copies(subjects.influential_rows)
            is_outlier[subjects.with_copies(noise.study.gross_errors)] = True
            is_outlier[influential] = False  # They have a note of their own.
            notes = notes_on_noise(search, noise, is_outlier)
            is_outlier[influential] = True
        scale = np.hypot(self.known_scale or search.noise_scale, search.level_variance**0.5)
        described = super().describe(search, noise, estimate)[0]
        return replace(described, scale=float(scale), outliers=is_outlier), notes

    def of_new_rows(
        self, search: Search, noise: NoiseModel, described: Noise, variance: float
    ) -> NoiseDistribution:
        out = super().of_new_rows(search, noise, described, variance)
        if self.known_scale is None and not search.has_heavy_tails:
            # Normal noise of an estimated variance predicts as a t, of 3 df at the least.
            df = max(search.problem.dof, 3)
            out = NoiseDistribution(float(out.scale * np.sqrt(1 - 2 / df)), float(df))
        if noise.is_skewed:
            out = replace(out, quantiles=_residual_quantiles(search, noise, variance))
        return out


def continuous_noise(noise: str, noise_scale: float | None, has_rows: bool) -> ContinuousNoise:
    """Check the estimator's parameters of these names, and return the rule that they describe."""
    tails = check_choice(noise, "noise", ("auto", "normal", "student"))
    known = None if noise_scale is None else check_positive(noise_scale, "noise_scale")
    if tails == "student" and known is not None:
        raise ValueError("noise_scale is the sd of normal noise. Leave it out, or noise='student'.")
    if tails == "student" and not has_rows:
        raise ValueError("noise='student' needs the rows in memory. Use fit, or noise='normal'.")
    return ContinuousNoise(known, tails)


def _wins(mode: _core.Mode, simpler: _core.Mode) -> bool:
    return mode.log_evidence > simpler.log_evidence + _SIMPLER_LOG_ODDS


def _under_student(
    start: Search, noise: NoiseModel, skew_ratio: float = 1, quick: bool = False
) -> Search:
    problem, rows = start.problem.independent, start.problem.rows
    floor = outliers.smallest_scale(rows)
    student = _core.student(rows.y, rows.weights, STARTING_DF, 1, floor, skew_ratio)
    robust = problem.with_likelihood(student).with_dependence(noise.dependence)
    return search_supports(robust, start.settings, starts=[start.best.fit], quick=quick)


def _skewed_student(
    student: Search, normal: Search, noise: NoiseModel, residuals: Floats, skew_ratio: float
) -> Search | None:
    """Return a t's search for skewed noise, if its variance is even and the normal fit errs."""
    unpenalized = dense_columns(noise.study.rows.X, student.problem.unpenalized.features)
    if not skew.is_homoscedastic(student, residuals, unpenalized):
        return None
    # A symmetric t understates a long tail, so two high rows would seem to share a cause.
    if skew_ratio != 1:
        two_piece = _under_student(student, noise, skew_ratio, quick=True)
        student = two_piece if _wins(two_piece.best, student.best) else student
    problem = student.problem
    on_normal_support = _core.refit_mode(problem.core, problem.null, student.prior, normal.best.fit)
    if not _wins(student.best, on_normal_support):
        return None
    return _under_student(student, noise, student.best.family.skew)


def _residual_quantiles(search: Search, noise: NoiseModel, variance: float) -> Floats:
    """Return the centred residuals' quantiles at `NORMAL_SCORES`, in the core's units."""
    rows = noise.study.rows
    used = np.flatnonzero(rows.weights)
    residuals = outliers.residuals_of(search, rows)[used] / search.problem.y_scale
    order = np.argsort(residuals)
    shares = rows.weights[used][order] / rows.weights.sum()
    residuals = residuals[order] - shares @ residuals[order]
    # A fit's own residuals are smaller than those of new rows.
    if search.has_heavy_tails:
        residuals /= np.sqrt(max(1 - len(search.features) / search.problem.dof, 0.25))
    else:
        residuals *= np.sqrt(variance / (shares @ residuals**2 + 1e-300))
    return tabulated(residuals, np.cumsum(shares) - shares / 2)
