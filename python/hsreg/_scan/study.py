"""What all the responses of a scan share. It goes to each worker once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from inspect import signature
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from hsreg._data.genotypes import Genotypes
from hsreg._estimators.untuned.base import Untuned
from hsreg._fit.scan.screen import Screen, Window, prepare_screen
from hsreg._input.frames import Table, read_table
from hsreg._input.labels import check_row_order, column_labels
from hsreg._input.lazy import BLOCK_ENTRIES
from hsreg._input.matrices import is_dask
from hsreg._input.names import Names, name_of
from hsreg._scan.responses import Responses, gaps_of
from hsreg._scan.windows import ColumnFinder, by_position
from hsreg._util.notices import diverted_warnings
from hsreg._util.shared_work import SharedWork
from hsreg._util.typing import InputColumns, Ints, Mask, MatrixLike
from hsreg._validation.procedure import columns_of, rows_of

# The screen allows for these parameters, or does not depend on them. Any other must be at its
# default, so a parameter that is added later gets the plain loop until it is listed.
_SCREENED_PARAMETERS = {
    *("fit_intercept", "standardize", "unpenalized", "missing", "noise", "expected_features"),
    *("replicates", "background", "average", "effort", "solver", "max_features", "max_iter"),
    *("tol", "random_state", "n_jobs"),
}


@dataclass(frozen=True)
class Study:
    estimator: Untuned
    X: MatrixLike
    names: Names
    arguments: dict[str, Any]  # The other arguments of `fit`.
    finder: ColumnFinder
    per_column: dict[str, NDArray[Any]]  # The parameters of which a window takes its part.
    always: InputColumns  # The unpenalised columns and the exposures, which are in every window.
    screen: Screen | None = None
    shared_work: SharedWork = field(default_factory=SharedWork)

    def __sizeof__(self) -> int:
        """joblib's Dask backend sends an argument once only if it says that it is large."""
        return 4096 + 8 * int(np.prod(self.X.shape, dtype=float))

    def window(self, given: Any, response: str) -> Window:
        if given is None:
            return None
        return np.union1d(self.finder.positions(given, response), self.always)

    def fit(self, y: Any, window: Window) -> Untuned:
        """Fit a copy of the estimator to the rows that y has and the columns of its window."""
        X, arguments, model = self.X, self.arguments, clone(self.estimator)
        if window is not None:
            if len(window) == len(self.always):
                raise ValueError("Its window has no column to select. Widen it.")
            X = columns_of(X, window)
            model.set_params(**{name: each[window] for name, each in self.per_column.items()})
        if (is_gap := gaps_of(y)).any():
            if is_gap.all():
                raise ValueError("All its values are missing. Leave it out.")
            rows = np.flatnonzero(~is_gap)
            X, y = rows_of(X, rows), rows_of(y, rows)
            arguments = {
                name: _at_rows(each, rows, len(is_gap)) for name, each in arguments.items()
            }
        with self.shared_work.in_use([window, is_gap]):
            fitted: Untuned = model.fit(X, y, **arguments)
        return fitted


def _at_rows(value: Any, rows: Ints, n_rows: int) -> Any:
    is_per_row = isinstance(value, Mapping) or np.shape(value)[:1] == (n_rows,)
    return rows_of(value, rows) if is_per_row else value


def check_estimator(estimator: Any, arguments: dict[str, Any]) -> None:
    if not isinstance(estimator, Untuned):
        raise TypeError(
            "scan needs an estimator that gives probabilities, such as HorseshoeRegression() or "
            f"HorseshoeClassifier(); got {estimator!r}."
        )
    if not estimator.probabilities:
        raise ValueError("scan needs the probabilities. Leave probabilities=False out.")
    known = signature(estimator.fit).parameters
    if unknown := [name for name in arguments if name not in known or name in ("X", "y")]:
        raise TypeError(f"{type(estimator).__name__} takes no {unknown[0]}. Leave it out.")


def in_memory(X: MatrixLike) -> MatrixLike:
    if is_dask(X):
        raise ValueError(
            "scan needs X in memory or in a PLINK file. Call X.compute(). To use a cluster, run "
            'scan within joblib.parallel_config(backend="dask").'
        )
    return X if hasattr(X, "shape") else read_table(X).numbers


def read_study(
    estimator: Untuned, X: MatrixLike, arguments: dict[str, Any], has_windows: bool
) -> Study:
    check_row_order(X, **arguments)
    if estimator.formula is not None:
        if has_windows:
            raise ValueError(
                "A formula has the same terms for every response, so it takes no windows. Leave "
                "one of them out."
            )
        terms = estimator._table_to_fit(X)[0]
        names = terms.column_names
        finder = ColumnFinder(names, terms.shape[1])
        return Study(clone(estimator), X, names, arguments, finder, {}, np.empty(0, np.intp))
    is_labelled = isinstance(X, Genotypes) or nw.dependencies.is_into_dataframe(X)
    table, probe = None if is_labelled else read_table(X), clone(estimator)
    probe._begin_fit(X, p := X.shape[1])
    names = probe._names
    if table is not None:
        # Each fit would convert these again. A window's columns keep the names that they have in X.
        has_names = has_windows or column_labels(X) is not None
        labels = np.array([name_of(names, j) for j in range(p)], object) if has_names else None
        X = Table(_in_column_order(table.numbers), table.text, labels)
    per_column = by_position(estimator, names, p) if has_windows else {}
    always = probe._wanted_unpenalized() if has_windows else np.empty(0, np.intp)
    return Study(clone(estimator), X, names, arguments, ColumnFinder(names, p), per_column, always)


def _in_column_order(X: MatrixLike) -> MatrixLike:
    is_small = isinstance(X, np.ndarray) and X.dtype.kind == "f" and X.size <= BLOCK_ENTRIES
    return np.asfortranarray(X) if is_small else X


def used_columns(
    study: Study, responses: Responses, windows: list[Any]
) -> tuple[Mask, tuple[int, int]]:
    """Check every window. Return which columns are in any, and the least and the most in one."""
    p = study.X.shape[1] if study.names is None else len(study.names)
    is_used, widths = np.zeros(p, bool), np.full(len(windows), p)
    for i, (given, name) in enumerate(zip(windows, responses.names, strict=True)):
        if (window := study.window(given, name)) is not None:
            is_used[window], widths[i] = True, len(window)
    is_used |= any(given is None for given in windows)
    return is_used, (int(widths.min()), int(widths.max()))


def why_unscreened(study: Study) -> str | None:
    """Return what the screen does not allow for, if the estimator or its arguments have any."""
    estimator = study.estimator
    if not estimator._family.is_quadratic:
        return estimator._family.model_name
    defaults, given = signature(type(estimator)).parameters, estimator.get_params()
    others = [
        k
        for k, v in given.items()
        if k not in _SCREENED_PARAMETERS and v is not defaults[k].default
    ]
    others += [name for name in study.arguments if name != "sample_weight"]
    if not isinstance(estimator.background, str) and estimator.background:
        others.append("background=True")
    return " or ".join(others) or None


def with_screen(study: Study, is_used: Mask) -> Study:
    """Read X as a fit does, which checks it and the parameters before any response is fitted."""
    y = np.random.default_rng(0).normal(size=study.X.shape[0])
    with diverted_warnings():  # Each fit gives them again.
        task = clone(study.estimator)._read(study.X, y, study.arguments.get("sample_weight"))
    return replace(study, screen=prepare_screen(task, is_used))
