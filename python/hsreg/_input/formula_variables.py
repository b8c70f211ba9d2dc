"""Computing the variables of a formula, in the fit and in new rows."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from hsreg._input.formula_text import Expression, import_formulaic, no_such_column
from hsreg._input.frames import TextColumn, read_table, text_column
from hsreg._input.labels import column_labels
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import as_matrix, is_dask
from hsreg._input.names import name_of, positions_by_name, row_number
from hsreg._util.typing import Floats, Mask, MatrixLike

NEEDS_ROWS = (
    "formula needs a data frame or a dense array in memory, and not a sparse matrix, a PLINK file, "
    "Dask data, cross-products or summary statistics. Convert X, or leave formula out."
)
_STATEFUL = ("bs", "cc", "cr", "center", "poly", "scale", "standardize")
_STATELESS = ("I", "contr", "Treatment", "Sum", "Helmert", "Poly")
_FROM_NUMPY = ("abs", "exp", "log", "log10", "log1p", "log2", "sqrt")
# R's terms that describe the rows, and the argument of `fit` that takes the place of each.
_ROW_TERMS = {"offset": "offset", "strata": "strata", "cluster": "groups"}

Values = Floats | TextColumn  # Numbers have the shape (row, column).


class NamedColumns:
    """The user's X, from which a formula takes columns by name. An array's are x0, x1 and so on."""

    def __init__(self, X: MatrixLike) -> None:
        if sparse.issparse(X) or is_dask(X) or isinstance(X, LazyMatrix):
            raise ValueError(NEEDS_ROWS)
        labels = column_labels(X)
        self._X = X if nw.dependencies.is_into_dataframe(X) else np.asarray(as_matrix(X))
        self.n_rows, width = self._X.shape
        self.has_names = labels is not None and list(labels) != list(range(width))
        labels = list(labels) if self.has_names else None
        self.names = [name_of(labels, j) for j in range(width)]
        self._positions = positions_by_name(self.names)
        if not self.n_rows:
            raise ValueError("X has no rows. Check how it was read or filtered.")

    def series(self, name: str) -> Any:
        """Return a column as a pandas series, whatever X's library."""
        import pandas as pd

        if (j := self._positions.get(name)) is None:
            raise no_such_column(name, self.names)
        if j < 0:
            raise ValueError(f"X has several columns named {name!r}. Rename them.")
        if isinstance(self._X, np.ndarray):
            return pd.Series(self._X[:, j])
        if nw.dependencies.is_pandas_dataframe(self._X):
            return self._X.iloc[:, j]
        frame = nw.from_native(self._X, eager_only=True).select(name)
        if frame[name].dtype == nw.Boolean:
            return pd.Series(frame[name].to_list())
        if not (table := read_table(frame.to_native())).text:
            return pd.Series(table.numbers[:, 0])
        text = table.text[0]
        levels = [level for level in text.levels if level is not None]
        values = pd.Categorical.from_codes(
            np.where(text.codes < len(levels), text.codes, -1), levels
        )
        return pd.Series(values, dtype=None if text.is_declared else object)


@dataclass(frozen=True)
class Variable:
    """A variable, and all that the fit learnt of it. It holds only plain data."""

    label: str
    code: str
    columns: dict[str, str]  # As in `Expression`.
    # What each call of a stateful transform learnt, such as knots, in the order of the calls.
    states: dict[int, Any] = field(default_factory=dict)
    width: int = 1
    is_boolean: bool = False
    levels: list[str] | None = None  # Of a categorical or boolean variable.
    shares: Floats | None = None  # Of the rows, in each level.
    # Shape (level, column). Without them, each level but the first has an indicator.
    contrasts: Floats | None = None
    contrast_names: list[str] | None = None

    def values(self, X: NamedColumns) -> Values:
        """Return the variable in new rows. A gap in any of its columns is a gap in it."""
        inputs, is_complete = _complete_rows(self.columns, X)
        if not is_complete.any():
            gaps = np.full((X.n_rows, self.width), np.nan)
            return _spread(self.label, [], [], is_complete) if self._is_text else gaps
        result = _evaluate(self.label, self.code, inputs, deepcopy(self.states))
        return _read(self.label, result, is_complete, self._is_text)

    @property
    def _is_text(self) -> bool:
        return self.levels is not None and not self.is_boolean


def learn_variable(expression: Expression, X: NamedColumns) -> tuple[Variable, Values]:
    """Return a variable with whatever new rows need of the fit's, and its values in those."""
    label, code, states = expression.label, expression.code, dict[int, Any]()
    inputs, is_complete = _complete_rows(expression.columns, X)
    if not is_complete.any():
        raise ValueError(f"{label} has a gap in every row. Leave it out of the formula.")
    result = _evaluate(label, code, inputs, states)
    values = _read(label, result, is_complete, None)
    if not expression.is_column:
        _check_row_by_row(label, code, inputs, states, result.values)
    variable = Variable(label, code, expression.columns, states)
    if isinstance(values, TextColumn):
        return _with_levels(variable, values, result, is_complete)
    if result.values.dtype != bool or values.shape[1] > 1:
        return replace(variable, width=values.shape[1]), values
    return replace(variable, is_boolean=True, levels=["False", "True"]), values


@dataclass(frozen=True)
class _Result:
    values: Any  # An array or a pandas series, for the complete rows.
    contrasts: Any = None


def _categorical(values: Any, contrasts: Any = None, *, levels: Any = None) -> _Result:
    """This is a formula's C(), with the arguments that it has in formulaic."""
    import pandas as pd

    categories = pd.Series(values).astype("category")
    if levels is not None:
        categories = categories.cat.set_categories(levels)
    return _Result(categories, contrasts)


def _complete_rows(columns: dict[str, str], X: NamedColumns) -> tuple[dict[str, Any], Mask]:
    """Return the columns in the rows where none has a gap, with numbers as doubles."""
    inputs = {placeholder: X.series(name) for placeholder, name in columns.items()}
    is_complete = np.ones(X.n_rows, bool)
    for column in inputs.values():
        is_complete &= column.notna().to_numpy()
    for placeholder, column in inputs.items():
        column = (column if is_complete.all() else column[is_complete]).reset_index(drop=True)
        column = column.infer_objects() if column.dtype == object else column
        kind = {"b": bool, "i": float, "u": float, "f": float}.get(column.dtype.kind)
        inputs[placeholder] = column if kind is None else column.astype(kind)
    return inputs, is_complete


def _functions(states: dict[int, Any]) -> dict[str, Any]:
    """Return what an expression can call. Stateful transforms keep what they learn in `states`."""
    transforms, calls = import_formulaic().transforms.TRANSFORMS, count()

    def with_state(transform: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return transform(*arguments, **options, _state=states.setdefault(next(calls), {}))

    functions = {name: partial(with_state, transforms[name]) for name in _STATEFUL}
    # As in R, a spline continues beyond its outer knots.
    functions["bs"] = partial(functions["bs"], extrapolation="extend")
    return (
        functions
        | {name: transforms[name] for name in _STATELESS}
        | {name: getattr(np, name) for name in _FROM_NUMPY}
        | {"np": np, "C": _categorical, "factor": _categorical}
    )


def _evaluate(label: str, code: str, inputs: dict[str, Any], states: dict[int, Any]) -> _Result:
    if code in inputs:
        return _Result(inputs[code])
    functions = _functions(states)
    try:
        with np.errstate(all="ignore"):  # `_read` names the row.
            result = eval(code, functions | inputs)
    except NameError as error:
        remedy = f"Check its spelling, or use one of {', '.join(functions)}"
        if error.name in _ROW_TERMS:
            remedy = f"Leave it out, and pass its values to fit as {_ROW_TERMS[error.name]}"
        raise ValueError(
            f"In the formula's {label}, {error.name} is neither a column of X nor a function that "
            f"a formula can call. {remedy}."
        ) from None
    except Exception as error:
        raise ValueError(f"The formula's {label} cannot be computed: {error}") from error
    if isinstance(result, _Result):
        return result
    result = getattr(result, "__wrapped__", result)  # formulaic attaches its own notes by a proxy.
    if isinstance(result, Mapping):
        result = np.column_stack(list(result.values()))
    return _Result(result if hasattr(result, "dtype") else np.asarray(result))


def _read(label: str, result: _Result, is_complete: Mask, is_text: bool | None) -> Values:
    """Return the values at every row. `is_text` says what the fit found, and is None in the fit."""
    import pandas as pd

    values, rows = result.values, np.flatnonzero(is_complete)
    if np.ndim(values) not in (1, 2) or len(values) != len(rows):
        raise ValueError(f"The formula's {label} does not give a value for each row. Leave it out.")
    if values.ndim == 1 and (is_text or values.dtype.kind not in "bf"):
        fitted = None if is_text is None else [0] * is_text
        table = read_table(pd.DataFrame({label: values}), fitted)
        if text := table.text.get(0):
            spread = _spread(label, text.levels, text.codes, is_complete)
            return replace(spread, is_declared=text.is_declared)
        values = table.numbers
    values = np.asarray(values, float).reshape(len(rows), -1)
    if len(bad := rows[~np.isfinite(values).all(axis=1)]):
        raise ValueError(
            f"The formula's {label} is not finite in row {row_number(bad[0])} ({len(bad)} in all). "
            "Drop those rows, or change the term, as from log(x) to log(x + 1)."
        )
    out = np.full((len(is_complete), values.shape[1]), np.nan)
    out[rows] = values
    return out


def _spread(label: str, levels: list[str | None], codes: Any, is_complete: Mask) -> TextColumn:
    """Return a text column that has these codes in the complete rows, and gaps in the others."""
    indices = np.full(len(is_complete), -1)
    indices[is_complete] = codes
    if None in levels:
        indices[indices == levels.index(None)] = -1
    return text_column(label, levels, indices, is_declared=True)


def _check_row_by_row(
    label: str, code: str, inputs: dict[str, Any], states: dict[int, Any], whole: Any
) -> None:
    """Raise if a row's value depends on which other rows there are, as new rows' would."""
    whole, middle = np.asarray(whole), len(whole) // 2
    for half in (slice(middle), slice(middle, None)) if middle else ():
        part = {name: column.iloc[half].reset_index(drop=True) for name, column in inputs.items()}
        found = np.asarray(_evaluate(label, code, part, deepcopy(states)).values)
        if whole.dtype.kind == found.dtype.kind == "f" and found.shape == whole[half].shape:
            is_same = np.allclose(found, whole[half], 0, 1e-9 * np.nanmax(np.abs(whole)), True)
        else:
            is_same = np.array_equal(found.astype(str), whole[half].astype(str))
        if not is_same:
            raise ValueError(
                f"The formula's {label} depends on the other rows, so it would mean something else "
                "in new ones. Use center() or scale(), which keep the fit's mean and sd, or add "
                "the values to X as a column."
            )


def _with_levels(
    variable: Variable, text: TextColumn, result: _Result, is_complete: Mask
) -> tuple[Variable, TextColumn]:
    """Learn the levels and any contrasts of C(). A reference level that it names comes first."""
    levels = [level for level in text.levels if level is not None]
    counts = np.bincount(text.codes)[: len(levels)]
    variable = replace(variable, levels=levels, shares=counts / counts.sum().clip(1))
    if result.contrasts is None:
        return variable, text
    firsts = np.unique(text.codes[is_complete], return_index=True)[1][: len(levels)]
    matrix, names = _contrasts(variable.label, result.contrasts, list(result.values.iloc[firsts]))
    order = [*np.argsort(matrix.any(axis=1), kind="stable"), *range(len(levels), len(text.levels))]
    text = replace(
        text, levels=[text.levels[k] for k in order], codes=np.argsort(order)[text.codes]
    )
    texts = dict(zip(result.values.iloc[firsts], levels, strict=True))
    names = [texts.get(name, str(name)) for name in names]
    return replace(variable, contrasts=matrix, contrast_names=names), text


def _contrasts(label: str, given: Any, levels: list[Any]) -> tuple[Floats, list[Any]]:
    """Return the matrix of one of formulaic's contrasts or of the user's own, and its names."""
    given = given() if isinstance(given, type) else given
    try:
        coding = given.get_coding_matrix(levels) if hasattr(given, "get_coding_matrix") else given
        matrix = np.array(coding, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The contrasts of {label} cannot be used: {error}") from error
    if matrix.shape != (len(levels), len(levels) - 1):
        raise ValueError(
            f"The contrasts of {label} need a row for each of its {len(levels)} levels, and one "
            "column fewer. To fit a trend alone, recode it as numbers."
        )
    return matrix, list(getattr(coding, "columns", range(1, len(levels))))
