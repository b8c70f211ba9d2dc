"""The outline of a scan: screen, fit, allow for shared factors, and pool the responses."""

from typing import Any

import numpy as np
from joblib.parallel import get_active_backend

from hsreg._fit.scan.screen import Screen
from hsreg._fit.scan.shared_factors import FEWEST_SHARING, shared_factors
from hsreg._input.lazy import BLOCK_ENTRIES, block_slices
from hsreg._input.names import row_number
from hsreg._scan.findings import Findings, scan_batch
from hsreg._scan.report import Setting
from hsreg._scan.responses import Responses, read_responses
from hsreg._scan.result import Scan, assemble_scan
from hsreg._scan.study import (
    Study,
    check_estimator,
    in_memory,
    read_study,
    used_columns,
    why_unscreened,
    with_screen,
)
from hsreg._scan.windows import in_order
from hsreg._util.notices import warn_of
from hsreg._util.parallel import check_n_jobs, core_threads, run_tasks, stage
from hsreg._util.typing import Floats, MatrixLike

# A batch has enough responses for fast matrix products, and a scan enough batches to share out.
_LARGEST_BATCH, _FEWEST_BATCHES = 64, 32
# Factors are sought among this many responses with the most evidence. One that misleads is there.
_MOST_SAMPLED = 1000


def scan(
    estimator: Any,
    X: MatrixLike,
    Y: Any,
    *,
    windows: Any = None,
    n_jobs: int | None = None,
    **fit_params: Any,
) -> Scan:
    """Fit many responses to one X, and find which of them have a signal.

    A quick screen skips any continuous response that could yield no claim or credible set. Every
    other response gets the fit that it would get alone. If a fit fails, the scan reports that and
    goes on.

    Parameters
    ----------
    estimator : an untuned estimator, such as ``HorseshoeRegression()``
        It is cloned for each response, and stays as it is.
    X : array, sparse matrix, data frame or PLINK file of shape (n_samples, n_features)
    Y : array, sparse matrix or data frame of shape (n_samples, n_responses), or dict
        A response is fitted to the rows in which it is not missing. A dict maps each response's
        name to its y, which for survival has two columns.
    windows : sequence or dict, optional
        The columns of each response, in turn or by its name: a slice, positions, names, a mask, or
        None for all. Unpenalised columns and exposures are in every window.
    n_jobs : int, optional
        How many batches of responses run at once, on joblib's active backend. By default it is that
        backend's, or else the usable cores, up to 8. The result does not depend on it.
    **fit_params
        The other arguments of ``fit``, such as ``sample_weight`` or ``groups``, for all responses.

    Returns
    -------
    Scan

    Examples
    --------
    >>> import hsreg
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, Y = rng.normal(size=(200, 50)), rng.normal(size=(200, 30))
    >>> Y[:, :3] += X[:, [7, 8, 9]]
    >>> result = hsreg.scan(hsreg.HorseshoeRegression(), X, Y)
    >>> result.responses[result.select(fdr=0.01)].tolist()
    ['y0', 'y1', 'y2']
    """
    arguments = {name: value for name, value in fit_params.items() if value is not None}
    check_estimator(estimator, arguments)
    check_n_jobs(n_jobs)
    with stage("Reading X"):
        X = in_memory(X)
        study = read_study(estimator, X, arguments, windows is not None)
        responses = read_responses(Y, X)
        windows = in_order(windows, responses.names)
        is_used, widths = used_columns(study, responses, windows)
        if (obstacle := why_unscreened(study)) is None:
            study = with_screen(study, is_used)

    findings = _scan_batches(study, responses, windows, n_jobs)
    if all(each.status == "failed" for each in findings):
        raise ValueError(
            f"No response could be fitted. {responses.names[0]}: {findings[0].notes[0].text}"
        )
    alone = np.array([each.log_bayes_factor for each in findings])
    adjusted, n_factors = alone, None
    if study.screen is not None:
        with stage("Looking for shared factors"):
            factors = _find_factors(study.screen, responses, findings, alone)
            n_factors = None if factors is None else factors.shape[1]
            if factors is not None and n_factors and estimator.background:
                adjusted = _given_factors(study, responses, windows, alone, factors)

    setting = Setting(
        type(estimator).__name__,
        X.shape[0],
        widths,
        obstacle,
        n_factors,
        bool(estimator.background),
    )
    result = assemble_scan(responses.names, findings, adjusted, setting)
    warn_of(result._warnings())
    return result


def _scan_batches(
    study: Study, responses: Responses, windows: list[Any], n_jobs: int | None
) -> list[Findings]:
    parts = block_slices(len(windows), 1, _batch_size(responses))
    tasks = [(study, responses.subset(part), windows[part], row_number(0)) for part in parts]
    backend, configured = get_active_backend(prefer="threads")
    if n_jobs is None and configured is None and backend.default_n_jobs == 1:
        n_jobs = core_threads(None)
    sizes = [len(windows[part]) for part in parts]
    batches = run_tasks(
        scan_batch, tasks, n_jobs, iterations=sizes, progress=None, label="Responses"
    )
    return [each for batch in batches for each in batch]


def _find_factors(
    screen: Screen, responses: Responses, findings: list[Findings], alone: Floats
) -> Floats | None:
    """Return the shared factors, of shape (row, factor), or None if responses are too few."""
    if len(known := np.flatnonzero(~np.isnan(alone))) < 3 * FEWEST_SHARING:
        return None  # With normal loadings, a third of the responses effectively carry a factor.
    count = min(_MOST_SAMPLED, max(10 * FEWEST_SHARING, BLOCK_ENTRIES // responses.n_rows))
    sample = np.sort(known[np.argsort(-alone[known], kind="stable")[:count]])
    signals = [screen.encoding.encoded_positions(findings[i].signals) for i in sample]
    return shared_factors(*screen.residuals(responses.subset(sample).numbers(), signals))


def _given_factors(
    study: Study, responses: Responses, windows: list[Any], alone: Floats, factors: Floats
) -> Floats:
    """Return the lesser of each response's log Bayes factors alone and beside the factors."""
    assert study.screen is not None
    adjusted, favoured = alone.copy(), np.flatnonzero(alone > 0)
    for part in block_slices(len(favoured), 1, _batch_size(responses)):
        places = favoured[part]
        columns = [study.window(windows[i], responses.names[i]) for i in places]
        beside = study.screen.verdicts(responses.subset(places).numbers(), columns, factors)
        adjusted[places] = np.fmin(alone[places], beside.log_bayes_factor)
    return adjusted


def _batch_size(responses: Responses) -> int:
    share, room = len(responses.names) // _FEWEST_BATCHES, BLOCK_ENTRIES // responses.n_rows
    return max(1, min(_LARGEST_BATCH, share, room))
