"""Deciding which responses are worth a full fit: docs/model/scan.md, "The screen"."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsreg import _core
from hsreg._data.rows import Rows
from hsreg._fit.least_squares import Residualiser
from hsreg._fit.scan.covariates import Covariates
from hsreg._fit.scan.forward import ForwardSelection
from hsreg._fit.scan.pairs import Pairs, correlated_pairs
from hsreg._fit.search import SearchSettings
from hsreg._fit.untuned.search import outliers, skew
from hsreg._fit.untuned.search.continuous import STARTING_DF, ContinuousNoise
from hsreg._fit.untuned.study.subjects import describe_study
from hsreg._fit.untuned.task import Task
from hsreg._input.encoding import Encoding
from hsreg._input.lazy import BLOCK_ENTRIES, block_slices
from hsreg._input.matrices import check_finite, dense_columns
from hsreg._model.problem import Model, Problem
from hsreg._posterior.claims import DEFAULT_FDR
from hsreg._util.typing import EncodedColumns, Floats, InputColumns, Ints, Mask

_BLOCK_ENTRIES = BLOCK_ENTRIES // 8  # About eight arrays of a block's size are held at once.
# With fewer rows beyond the covariates, z-scores are far from normal, and a fit costs little.
_FEWEST_SPARE_ROWS = 12
# A t's score test errs by about a tenth of a squared z-score of 20, and so by this log factor.
_SCORE_TEST_ERROR = 1.0

Window = InputColumns | None  # A response's sorted columns, unpenalised ones included, or all.


@dataclass(frozen=True)
class Verdicts:
    """Each field has an entry for each response."""

    needs_fit: Mask
    log_bayes_factor: Floats  # For any signal against none, or NaN if it is unknown.
    lead: EncodedColumns  # The likeliest column, or minus one.


@dataclass(frozen=True)
class Screen:
    """All that the screen needs of X and of the estimator. It is made once for a scan."""

    rows: Rows  # The encoded columns, under the weights of the marginal likelihood.
    model: Model
    encoding: Encoding
    settings: SearchSettings
    tails: str  # As the estimator's `noise`.
    pairs: Pairs
    # Whether whole-number weights were taken for copies. A y with ties may make them counts.
    has_merged_weights: bool

    def verdicts(
        self, Y: Floats, windows: Sequence[Window], factors: Floats | None = None
    ) -> Verdicts:
        """Y has shape (row, response), with NaN for gaps. `factors` are further covariates."""
        count = Y.shape[1]
        out = Verdicts(np.ones(count, bool), np.full(count, np.nan), np.full(count, -1))
        for places, columns, problem in self._problems(Y, windows):
            pairs = self.pairs if windows[places[0]] is None else self.pairs.among(columns)
            covariates = Covariates(problem, factors)
            forward = ForwardSelection(problem, covariates, self.settings, pairs)
            residuals = covariates.residuals(Y[:, places])
            normal = forward.evidence(residuals)
            logs, highest = normal.log_bayes_factor.copy(), normal.with_pairs.copy()
            is_heavy = self._may_be_heavy(problem, Y[:, places], covariates.unweighted(residuals))
            if is_heavy.any():  # The fit may take either likelihood, so either can call for it.
                fits = [_student_scores(problem, Y[:, i], factors) for i in places[is_heavy]]
                scores, errors = zip(*fits, strict=True)
                student = forward.evidence(covariates.residuals(np.transpose(scores)))
                logs[is_heavy] = student.log_bayes_factor
                highest[is_heavy] = np.maximum(highest[is_heavy], student.with_pairs + errors)
            # A claim or a credible set needs the empty model to be less probable than the false
            # discovery rate, and a selected response needs a Bayes factor over one.
            none = forward.prior_of_none
            bar = min(1, (1 / DEFAULT_FDR - 1) * none / max(1 - none, 1e-300))
            out.needs_fit[places] = ~(highest < np.log(bar))
            out.log_bayes_factor[places], out.lead[places] = logs, columns[normal.lead]
        if self.has_merged_weights:
            out.needs_fit[(np.diff(np.sort(Y, axis=0), axis=0) == 0).any(axis=0)] = True
        return out

    def residuals(self, Y: Floats, signals: Sequence[EncodedColumns]) -> tuple[Floats, Floats]:
        """Return Y's residuals on the unpenalised columns, and on each one's `signals` too."""
        first, second = np.full((2, *Y.shape), np.nan)
        for places, _, problem in self._problems(Y, [self._covariates] * Y.shape[1]):
            covariates = Covariates(problem, None)
            residuals = covariates.residuals(Y[:, places])
            first[:, places] = covariates.unweighted(residuals)
            for own, i in zip(residuals.T, places, strict=True):
                columns = covariates.residuals(dense_columns(self.rows.X, signals[i]))
                slopes = Residualiser(columns.T @ columns).slopes(columns.T @ own[:, None])
                own -= columns @ slopes[:, 0]
            second[:, places] = covariates.unweighted(residuals)
        return first, second

    @property
    def _covariates(self) -> InputColumns:
        """A window of the unpenalised columns, and of the first so that it is never empty."""
        return np.union1d(self.encoding.input_positions(self.model.unpenalized), [0])

    def _problems(
        self, Y: Floats, windows: Sequence[Window]
    ) -> Iterator[tuple[Ints, EncodedColumns, Problem]]:
        """Yield the places of responses that share their gaps and window, its columns and problem.

        A response that no fit could take is left out, so that its own fit says why.
        """
        is_observed, alike = ~np.isnan(Y), dict[tuple[bytes, bytes], list[int]]()
        for i in np.flatnonzero(~np.isinf(Y).any(axis=0)).tolist():
            key = b"" if (window := windows[i]) is None else window.tobytes()
            alike.setdefault((is_observed[:, i].tobytes(), key), []).append(i)
        for places in alike.values():
            weights = self.rows.weights * is_observed[:, places[0]]
            rows, model = replace(self.rows, weights=weights), self.model
            columns = np.arange(rows.X.shape[1])
            if (window := windows[places[0]]) is not None:
                if not len(window):
                    continue
                columns = self.encoding.encoded_positions(window)
                rows, model = replace(rows, X=rows.X[:, columns]), _restricted(model, columns)
            if np.minimum(weights, 1).sum() < len(model.unpenalized) + _FEWEST_SPARE_ROWS:
                continue
            problem = Problem(rows, model)
            for part in block_slices(len(places), max(rows.X.shape), _BLOCK_ENTRIES):
                yield np.array(places[part]), columns, problem

    def _may_be_heavy(self, problem: Problem, Y: Floats, residuals: Floats) -> Mask:
        """Return the responses for which a fit would try Student's t."""
        weights, out = problem.rows.weights, np.zeros(Y.shape[1], bool)
        residuals = np.nan_to_num(residuals)
        for i in np.flatnonzero(residuals.any(axis=0)) if self.tails != "normal" else ():
            is_forced = self.tails == "student" and np.ptp(Y[weights > 0, i]) > 0
            out[i] = is_forced or (
                outliers.has_excess_kurtosis(residuals[:, i], weights)
                and not outliers.has_two_values(replace(problem.rows, y=Y[:, i]))
            )
        return out


def prepare_screen(task: Task, is_used: Mask) -> Screen:
    """`task` has all of X and a y without ties. `is_used` marks the input columns in any window."""
    given, model, encoding = task.data, task.model, task.columns.encoding
    assert isinstance(given, Rows)
    assert isinstance(task.noise_rule, ContinuousNoise)
    check_finite(given.X, model.names)
    subjects = describe_study(given, model, task.design)
    assert subjects is not None
    # Near copies in X are taken as independent rows. That can only overstate the evidence.
    rows = Rows(given.X, given.y, subjects.weights(), given.offset)
    model = Model(
        model.family,
        model.intercept,
        unpenalized=model.unpenalized,
        terms=model.terms,
        expected_terms=model.expected_terms,
        condense=False,
    )
    pairs = correlated_pairs(rows, model, encoding.expand(is_used))
    tails = task.noise_rule.tails
    return Screen(rows, model, encoding, task.searching, tails, pairs, subjects.n_merged > 0)


def _restricted(model: Model, columns: EncodedColumns) -> Model:
    """Return the model of these sorted columns, which are whole terms and hold the unpenalised."""
    terms = None if model.terms is None else np.searchsorted(columns, model.terms[columns])
    return replace(model, unpenalized=np.searchsorted(columns, model.unpenalized), terms=terms)


def _student_scores(problem: Problem, y: Floats, factors: Floats | None) -> tuple[Floats, float]:
    """Return the rows' scores under a t that is fitted to the covariates alone.

    A column's z-score against them is the score test of its effect. The second result is how far
    that may understate a log Bayes factor.
    """
    weights, covariates = problem.rows.weights, problem.unpenalized_matrix
    covariates = covariates if factors is None else np.hstack([covariates, factors])
    # The core needs one penalised column, which a cap of zero terms keeps out.
    X, y = np.column_stack([covariates, np.arange(len(y))]), np.where(weights > 0, y, 0)
    model = replace(problem.model, unpenalized=np.arange(covariates.shape[1]), terms=None)
    null = Problem(replace(problem.rows, X=X, y=y), model)
    y, floor = null.rows.y, outliers.smallest_scale(null.rows)

    student = null.with_likelihood(_core.student(y, weights, STARTING_DF, 1, floor, 1))
    mode = _core.refit_mode(student.core, null.null, _core.Prior(max_size=0), null.null)
    eta, df = null.core.eta(mode.fit), mode.family.tail_df
    # Under an infinite variance or a steep short side, the score says little of the likelihood
    # ratio. A fit may also leave gross errors out, and its notes should name them.
    is_regular = df > 2 and not len(skew.gross_errors(y - eta, weights))
    is_regular = is_regular and skew.likeliest_skew_ratio(y - eta, weights, df) == 1
    scores = mode.family.score(eta) / np.where(weights > 0, weights, 1)
    return scores, _SCORE_TEST_ERROR if is_regular else np.inf
