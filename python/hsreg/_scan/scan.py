"""The outline of a scan: screen, fit, allow for shared factors, and pool the responses."""

from typing import Any

import numpy as np
from joblib.parallel import get_active_backend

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

    A cheap screen spares the fit of a continuous response that could yield no claim or credible
    set. Every other response gets the fit that it would get alone. One whose fit fails is reported,
    and the scan goes on.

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
    if study.screen is not None and estimator.background:
        with stage("Looking for shared factors"):
            adjusted, n_factors = _given_shared_factors(study, responses, windows, findings, alone)

    setting = Setting(type(estimator).__name__, X.shape[0], widths, obstacle, n_factors)
    result = assemble_scan(responses.names, findings, adjusted, setting)
    warn_of(result._warnings())
    return result


def _scan_batches(
    study: Study, responses: Responses, windows: list[Any], n_jobs: int | None
) -> list[Findings]:
    count = len(windows)
    size = max(1, min(_LARGEST_BATCH, count // _FEWEST_BATCHES, BLOCK_ENTRIES // responses.n_rows))
    parts = block_slices(count, 1, size)
    tasks = [(study, responses.subset(part), windows[part], row_number(0)) for part in parts]
    backend, configured = get_active_backend(prefer="threads")
    if n_jobs is None and configured is None and backend.default_n_jobs == 1:
        n_jobs = core_threads(None)
    sizes = [len(windows[part]) for part in parts]
    batches = run_tasks(
        scan_batch, tasks, n_jobs, iterations=sizes, progress=None, label="Responses"
    )
    return [each for batch in batches for each in batch]


def _given_shared_factors(
    study: Study, responses: Responses, windows: list[Any], findings: list[Findings], alone: Floats
) -> tuple[Floats, int | None]:
    """Return the lesser of each response's evidence alone and beside the factors, and their count.

    The count is None if the responses are too few to show a factor.
    """
    screen, known = study.screen, np.flatnonzero(~np.isnan(alone))
    assert screen is not None
    if len(known) <= FEWEST_SHARING:
        return alone, None
    count = min(_MOST_SAMPLED, max(10 * FEWEST_SHARING, BLOCK_ENTRIES // responses.n_rows))
    sample = np.sort(known[np.argsort(-alone[known], kind="stable")[:count]])
    signals = [screen.encoding.encoded_positions(findings[i].signals) for i in sample]
    factors = shared_factors(*screen.residuals(responses.subset(sample).numbers(), signals))

    adjusted, favoured = alone.copy(), np.flatnonzero(alone > 0)
    for part in block_slices(len(favoured) if factors.size else 0, 1, _LARGEST_BATCH):
        places = favoured[part]
        columns_of_each = [study.window(windows[i], responses.names[i]) for i in places]
        beside = screen.verdicts(responses.subset(places).numbers(), columns_of_each, factors)
        adjusted[places] = np.fmin(alone[places], beside.log_bayes_factor)
    return adjusted, factors.shape[1]
