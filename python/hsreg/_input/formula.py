"""The parameter `formula`: from the user's X to a table with a feature for each term.

An interaction has the columns that R's model.matrix gives it.
"""

from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np

from hsreg._input.formula_text import parse_formula, quoted
from hsreg._input.formula_variables import NamedColumns, Values, Variable, learn_variable
from hsreg._input.frames import Table, TermColumns, TextColumn, check_categories, text_column
from hsreg._input.names import listed
from hsreg._util.memory import require_memory
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, InputColumns, MatrixLike


@dataclass(frozen=True)
class Formula:
    """A formula as it was fitted. It holds only plain data."""

    text: str
    variables: tuple[Variable, ...]
    terms: list[tuple[int, ...]]  # The positions of each term's variables.
    # For each term, its variables that have an indicator for every level, and not contrasts.
    unreduced: list[tuple[int, ...]]
    has_intercept: bool
    n_unnamed: int | None = None  # The width of an X whose columns had no names.

    def table(self, X: MatrixLike, kept: InputColumns | None = None) -> Table:
        """Return the terms in new rows, or only those `kept`. No other column of X is read."""
        columns = NamedColumns(X)
        if not columns.has_names and self.n_unnamed not in (None, len(columns.names)):
            raise ValueError(
                f"X has {len(columns.names)} columns, but the fit had {self.n_unnamed}. Pass the "
                "same ones, in the same order."
            )
        wanted = range(len(self.terms)) if kept is None else kept.tolist()
        used = sorted({k for j in wanted for k in self.terms[j]})
        values = {k: self.variables[k].values(columns) for k in used}
        # A main effect warns of its own unseen levels.
        for k in values.keys() - {self.terms[j][0] for j in wanted if len(self.terms[j]) == 1}:
            _warn_of_unseen_levels(self.variables[k], values[k])
        return self._table_of(values, list(wanted), columns.n_rows)

    def _table_of(self, values: dict[int, Values], wanted: list[int], n_rows: int) -> Table:
        width = sum(
            prod(len(self.variables[k].levels or ()) or self.variables[k].width for k in term)
            for term in (self.terms[j] for j in wanted)
        )
        require_memory(24 * n_rows * width, "The formula's columns", "Write fewer interactions.")
        numbers, text, terms, labels = [np.empty((n_rows, 0))], {}, {}, []
        for position, j in enumerate(wanted):
            variables, first = [self.variables[k] for k in self.terms[j]], values[self.terms[j][0]]
            labels.append(
                ":".join(map(_written, variables)) if variables[1:] else variables[0].label
            )
            if variables[1:] or variables[0].width > 1:
                parts = [
                    _coded(self.variables[k], values[k], k in self.unreduced[j])
                    for k in self.terms[j]
                ]
                terms[position] = _products(variables, parts)
            elif isinstance(first, TextColumn) or self.unreduced[j]:
                text[position] = _as_text(variables[0], first)
            else:
                numbers.append(first)
        return Table(np.hstack(numbers), text, np.array(labels, object), terms)


def learn_formula(
    text: Any, X: MatrixLike, fit_intercept: bool, ignores_intercept: bool
) -> tuple[Formula, Table]:
    """Return the formula and its terms in the fit's rows.

    A likelihood that `ignores_intercept` needs its factors coded as if there were one.
    """
    columns = NamedColumns(X)
    expressions, terms, has_intercept = parse_formula(text, columns.names)
    variables, values = zip(*(learn_variable(each, columns) for each in expressions), strict=True)
    for k in {k for term in terms if len(term) > 1 for k in term}:
        if isinstance(values[k], TextColumn):
            check_categories(values[k])
            if len(variables[k].levels) < 2:
                raise ValueError(f"{variables[k].label} has only one level. Leave it out.")
    has_intercept = ignores_intercept or (has_intercept and fit_intercept)
    unreduced = _unreduced(terms, [each.levels is not None for each in variables], has_intercept)
    n_unnamed = None if columns.has_names else len(columns.names)
    formula = Formula(text, variables, terms, unreduced, has_intercept, n_unnamed)
    wanted = list(range(len(terms)))
    return formula, formula._table_of(dict(enumerate(values)), wanted, columns.n_rows)


def _unreduced(
    terms: list[tuple[int, ...]], is_factor: list[bool], has_intercept: bool
) -> list[tuple[int, ...]]:
    """Apply R's rule: a factor has contrasts only if an earlier term holds the rest of its term.

    Without an intercept, the first factor of all has every level.
    """
    held, out, needs_baseline = {tuple[int, ...]()}, [], not has_intercept
    for term in terms:
        factors = [k for k in term if is_factor[k]]
        own = {k for k in factors if tuple(other for other in term if other != k) not in held}
        if factors and needs_baseline:
            own, needs_baseline = own | {factors[0]}, False
        out.append(tuple(sorted(own)))
        held.update(part for size in range(len(term)) for part in combinations(term, size + 1))
    return out


def _written(variable: Variable) -> str:
    """Return a variable as it is written within an interaction."""
    return (
        quoted(variable.columns[variable.code])
        if variable.code in variable.columns
        else variable.label
    )


def _as_text(variable: Variable, values: Values) -> TextColumn:
    """Return a categorical or boolean variable as a text column."""
    if isinstance(values, TextColumn):
        return values
    if not np.isin(codes := np.nan_to_num(values[:, 0], nan=-1), (-1, 0, 1)).all():
        raise ValueError(f"{variable.label} held True and False in the fit. Convert it to those.")
    return text_column(variable.label, variable.levels or [], codes.astype(np.intp), True)


def _coded(variable: Variable, values: Values, is_unreduced: bool) -> tuple[Floats, list[str]]:
    """Return a variable's columns and their labels. An unseen level gets the average of each."""
    if (levels := variable.levels) is None:
        assert not isinstance(values, TextColumn)
        return values, [str(k + 1) for k in range(variable.width)] if variable.width > 1 else [""]
    if is_unreduced:
        matrix, labels = np.eye(len(levels)), levels
    elif variable.contrasts is None or variable.contrast_names is None:
        matrix, labels = np.eye(len(levels))[:, 1:], levels[1:]
    else:
        matrix, labels = variable.contrasts, variable.contrast_names
    text, gap = _as_text(variable, values), np.full(len(labels), np.nan)
    rows = dict(zip([*levels, None], [*matrix, gap], strict=True))
    by_level = [
        rows[v] if v in rows else np.average(matrix, 0, variable.shares) for v in text.levels
    ]
    return np.array(by_level)[text.codes], labels


def _products(variables: list[Variable], parts: list[tuple[Floats, list[str]]]) -> TermColumns:
    """Return every product of one column of each variable. The first one's varies fastest."""
    values = parts[0][0]
    for columns, _ in parts[1:]:
        values = (columns[:, :, None] * values[:, None, :]).reshape(len(values), -1)
    cells = [cell[::-1] for cell in product(*(labels for _, labels in parts[::-1]))]
    written = list(map(_written, variables))
    return TermColumns(
        values,
        names=[":".join(map("".join, zip(written, cell, strict=True))) for cell in cells],
        levels=[":".join(filter(None, cell)) for cell in cells],
        variables=[each.label for each in variables],
    )


def _warn_of_unseen_levels(variable: Variable, values: Values) -> None:
    if isinstance(values, TextColumn):
        known = {None, *(variable.levels or ())}
        if unseen := [f"{variable.label}={v}" for v in values.levels if v not in known]:
            warn(
                "Levels that the fit did not see get their column's average effect: "
                f"{listed(unseen, range(len(unseen)))}."
            )
