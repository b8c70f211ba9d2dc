"""From the user's columns to those that have a coefficient, and back."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from hsreg._input.formula import Formula
from hsreg._input.frames import Table, TextColumn, check_categories
from hsreg._input.imputation import RegressionImputer, fit_imputer, imputed
from hsreg._input.imputation_errors import Covariance
from hsreg._input.missing_values import can_hold_nan, count_missing, observed_means
from hsreg._input.names import Names, listed, name_of, row_number
from hsreg._input.terms import FormulaTerm, formula_terms
from hsreg._util.memory import require_memory
from hsreg._util.notices import Note, warn
from hsreg._util.typing import Floats, Ints, MatrixLike


@dataclass(frozen=True)
class Factor:
    """How one text column is encoded as indicators."""

    levels: list[str | None]  # The levels that have an indicator. None stands for a missing value.
    shares: Floats  # Each of those levels' share of the total weight.
    reference: list[str | None]  # The first of just two levels, which needs no indicator, or empty.
    lone: list[str | None]  # The levels that only one row has, and that get no indicator.

    def indicators(self, column: TextColumn) -> Floats:
        """Return shape (row, level). A lone or unseen level gets `shares`, the average effect."""
        places = {level: place for place, level in enumerate([*self.levels, *self.reference])}
        by_level = np.tile(self.shares, (len(column.levels), 1))
        for row, level in zip(by_level, column.levels, strict=True):
            if level in places:
                row[:] = np.arange(len(row)) == places[level]
        return by_level[column.codes]


def _learn_factor(column: TextColumn, weights: Floats, has_intercept: bool) -> Factor:
    check_categories(column)
    levels = np.array(column.levels, dtype=object)
    totals = np.bincount(column.codes, weights, len(levels))
    # The effect of a level with one observation cannot be told from an outlier there.
    is_lone = (np.bincount(column.codes, weights > 0, len(levels)) == 1) & (totals < 2)
    is_lone &= totals[~is_lone].any()
    kept = np.flatnonzero((totals > 0) & ~is_lone)
    shares, implied = totals[kept] / totals[kept].sum(), int(has_intercept and len(kept) == 2)
    return Factor(
        levels[kept[implied:]].tolist(),
        shares[implied:],
        levels[kept[:implied]].tolist(),
        levels[is_lone].tolist(),
    )


def _level_name(column: Any, level: str | None) -> str:
    return f"{column}={'(missing)' if level is None else level}"


@dataclass(frozen=True)
class Encoding:
    """What a fit learnt of X's columns.

    The default changes nothing. It is pickled by field name, so the fields must keep their names.
    """

    factors: dict[int, Factor] = field(default_factory=dict)  # The keys are positions in X.
    owners: Ints | None = None  # Each encoded column's position in X, or None if they agree.
    means: Floats | None = None  # Each encoded column's mean, or None if gaps are refused.
    labels: NDArray[Any] | None = None  # X's column labels, if they are not text.
    notes: tuple[Note, ...] = ()
    alleles: NDArray[Any] | None = None  # The allele that each column counts, from a PLINK file.
    other_alleles: NDArray[Any] | None = None
    chromosomes: NDArray[Any] | None = None
    positions: Ints | None = None  # In base pairs.
    filling: RegressionImputer | None = None  # Without it, a gap gets its column's mean.
    call_means: Floats | None = None  # The values that replaced each used variant's missing calls.
    covariance: Covariance | None = None  # It gives the errors of imputed values.
    # The interactions and bases of a formula, by their positions in X and lowest order first.
    terms: dict[int, FormulaTerm] = field(default_factory=dict)
    formula: Formula | None = None  # It makes X, a column for each term, from the user's columns.

    def expand(self, values: ArrayLike) -> NDArray[Any]:
        """Return a value for each encoded column, given one for each column of X."""
        return np.asarray(values) if self.owners is None else np.asarray(values)[self.owners]

    def largest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each column of X, the largest value among its encoded columns."""
        if self.owners is None:
            return values
        return np.maximum.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)))

    def encoded_positions(self, columns: Ints) -> Ints:
        return columns if self.owners is None else np.flatnonzero(np.isin(self.owners, columns))

    def input_positions(self, encoded: Ints) -> Ints:
        """Return the columns of X behind these encoded ones, in order of first appearance."""
        if self.owners is None:
            return encoded
        return np.array(list(dict.fromkeys(self.owners[encoded].tolist())), dtype=np.intp)

    def span(self, j: int) -> slice:
        """Return the encoded columns of the factor or the formula's term at position j of X."""
        assert self.owners is not None
        return slice(*np.searchsorted(self.owners, [j, j + 1]).tolist())

    def columns_of(self, columns: Iterable[int]) -> Ints:
        """Return what `encoded_positions` does, but more quickly for a few columns among many."""
        spans = map(self.span, columns)
        return np.array([k for span in spans for k in range(span.start, span.stop)], np.intp)

    @property
    def margins(self) -> Ints:
        """The columns of X that are margins of an interaction."""
        held = (term.margins for term in self.terms.values())
        return np.unique(np.concatenate([np.empty(0, np.intp), *held]))

    def with_margins(self, columns: Ints) -> Ints:
        """Return each of these columns of X once, with an interaction's margins before it."""
        found = (
            k
            for j in columns.tolist()
            for k in (*(self.terms[j].margins.tolist() if j in self.terms else ()), j)
        )
        return np.array(list(dict.fromkeys(found)), np.intp) if self.terms else columns

    def with_holders(self, columns: Ints) -> Ints:
        """Return these columns of X, and then the other interactions of which any is a margin."""
        given = set(columns.tolist())
        holders = [j for j, term in self.terms.items() if given.intersection(term.margins.tolist())]
        return np.array([*columns, *(j for j in holders if j not in given)], np.intp)

    def name(self, names: Names, encoded: int) -> str:
        j = encoded if self.owners is None else int(self.owners[encoded])
        if j in self.terms:
            return self.terms[j].names[encoded - self.span(j).start]
        if j not in self.factors:
            return name_of(names, j)
        return _level_name(name_of(names, j), self.factors[j].levels[encoded - self.span(j).start])

    def names(self, names: Names) -> Names:
        if self.owners is None:
            return names
        encoded = [name_of(names, j) for j in self.owners.tolist()]
        for j, factor in self.factors.items():
            encoded[self.span(j)] = [_level_name(name_of(names, j), v) for v in factor.levels]
        for j, term in self.terms.items():
            encoded[self.span(j)] = term.names
        return encoded

    def with_indicators(self, table: Table) -> MatrixLike:
        """Return the encoded columns, with any gaps among the numbers still open."""
        if self.owners is None:
            return table.numbers
        numbers, shape = table.numbers, (table.numbers.shape[0], len(self.owners))
        is_text = np.isin(self.owners, [*self.factors, *self.terms])
        blocks = ((j, factor.indicators(table.text[j])) for j, factor in self.factors.items())
        if sparse.issparse(numbers):
            joined = sparse.hstack([numbers, *(sparse.csc_array(b) for _, b in blocks)], "csc")
            return joined[:, np.argsort(np.argsort(is_text, kind="stable"))]
        require_memory(8 * shape[0] * shape[1], "Encoding the text columns", "Merge rare levels.")
        matrix = np.empty(shape, order="F")
        matrix[:, ~is_text] = numbers
        for j, block in blocks:
            matrix[:, self.span(j)] = block
        for j, term in self.terms.items():
            if (width := table.terms[j].values.shape[1]) != len(term.names):
                raise ValueError(
                    f"{name_of(table.column_names, j)} has {width} columns, but had "
                    f"{len(term.names)} in the fit. Give its variables the form that they had."
                )
            matrix[:, self.span(j)] = table.terms[j].values
        return matrix

    @property
    def _interactions(self) -> Ints:
        """The encoded columns of the terms that have margins."""
        return self.columns_of(j for j, term in self.terms.items() if len(term.margins))

    def without_interactions(self, matrix: MatrixLike) -> MatrixLike:
        """Return the encoded columns with zeros for the interactions, as the imputer sees them.

        A product that was imputed apart from its factors would depend on where they are centred.
        """
        if not len(interactions := self._interactions):
            return matrix
        out = matrix.copy(order="F")
        out[:, interactions] = 0
        return out

    def _imputed(self, matrix: MatrixLike) -> MatrixLike:
        """Fill every gap but those of the interactions."""
        assert self.means is not None
        out = imputed(self.without_interactions(matrix), self.means, self.filling)
        if len(interactions := self._interactions):
            out[:, interactions] = matrix[:, interactions]
        return out

    def _fill_interaction(self, matrix: Floats, j: int) -> None:
        """Fill a term's gaps in place, by its regression on its margins."""
        term, own = self.terms[j], matrix[:, self.span(j)]
        if len(rows := np.flatnonzero(np.isnan(own).any(axis=1))):
            margins = matrix[np.ix_(rows, self.columns_of(term.margins))]
            own[rows] = term.intercepts + margins @ term.slopes

    def apply(self, table: Table) -> MatrixLike:
        """Encode and fill new rows."""
        unseen = []
        for j, factor in self.factors.items():
            column, known = table.text[j], {*factor.levels, *factor.reference, *factor.lone}
            if self.means is None:
                _refuse_gaps(column)
            unseen += [_level_name(column.name, v) for v in column.levels if v not in known]
        if unseen:
            warn(
                "Levels that the fit did not see get their column's average effect: "
                f"{listed(unseen, range(len(unseen)))}."
            )
        matrix = self.with_indicators(table)
        if self.means is not None and can_hold_nan(matrix) and count_missing(matrix).any():
            matrix = self._imputed(matrix)
            for j in self.terms:
                self._fill_interaction(matrix, j)
        return matrix

    def centred(self, features: Ints, coef: Floats) -> tuple[Ints, Floats, Any]:
        """Give each factor's levels an average effect of zero, for any fits along leading axes.

        Returns the features, now with all the levels of their factors, their coefficients, and what
        the intercept gains.
        """
        if self.owners is None:
            return features, coef, 0.0
        columns = np.unique(self.owners[features])
        whole = self.encoded_positions(columns)
        values = np.zeros((*coef.shape[:-1], len(whole)))
        gain: Any = 0.0
        values[..., np.searchsorted(whole, features)] = coef
        for j in columns.tolist():
            if j in self.factors and not self.factors[j].reference:
                places = self.owners[whole] == j
                average = values[..., places] @ self.factors[j].shares
                values[..., places] -= np.expand_dims(average, -1)
                gain = gain + average
        return whole, values, gain


def _refuse_gaps(column: TextColumn) -> None:
    if column.levels[-1] is None:
        rows = np.flatnonzero(column.codes == len(column.levels) - 1)
        raise ValueError(
            f"X holds a missing value in column {column.name!r}, row {row_number(rows[0])} "
            f'({len(rows)} in that column). Pass missing="impute" to make the gaps a level of '
            "their own, or drop those rows. pandas.read_csv takes the words None and NA for gaps."
        )


def learn_encoding(
    table: Table,
    weights: Floats,
    names: Names,
    impute: bool,
    has_intercept: bool,
    row_sizes: Floats | float = 1.0,
) -> tuple[Encoding, MatrixLike, MatrixLike | None]:
    """Return the encoding, the matrix to fit, and the same with its gaps open if it had any.

    An interaction is regressed on its margins with each row counted `row_sizes` times as well.
    """
    factors = {j: _learn_factor(c, weights, has_intercept) for j, c in table.text.items()}
    encoding, terms = Encoding(), formula_terms(table)
    if factors or terms:
        widths = np.ones(table.shape[1], np.intp)
        widths[list(terms)] = [len(term.names) for term in terms.values()]
        widths[list(factors)] = [len(factor.levels) for factor in factors.values()]
        owners = np.repeat(np.arange(len(widths)), widths)
        encoding = Encoding(factors, owners, notes=_about_lone_levels(factors, names), terms=terms)
    matrix = encoding.with_indicators(table)
    if not impute or not can_hold_nan(matrix):
        for column in table.text.values():
            _refuse_gaps(column)
        _regress_terms(encoding, matrix, weights * row_sizes, has_intercept)
        return encoding, matrix, None
    seen = encoding.without_interactions(matrix)
    counts, means = count_missing(seen), observed_means(seen, weights)
    notes = (*_about_gaps(encoding.largest(counts), table, names), *encoding.notes)
    filling = fit_imputer(seen, weights, means)
    encoding = replace(encoding, means=means, filling=filling, notes=notes)
    has_gaps = counts.any() or (bool(terms) and np.isnan(matrix).any())
    filled = encoding._imputed(matrix) if has_gaps else matrix
    _regress_terms(encoding, filled, weights * row_sizes, has_intercept)
    return encoding, filled, matrix if has_gaps else None


def _regress_terms(
    encoding: Encoding, matrix: Floats, weights: Floats, has_intercept: bool
) -> None:
    """Give each of a new encoding's terms its regression, and fill its gaps if those are wanted."""
    for j, term in encoding.terms.items():
        columns = encoding.columns_of(term.margins)
        margins = matrix[:, columns]
        for k in encoding.terms.keys() & term.margins.tolist():  # Aliased columns take no slope.
            margins[:, np.isin(columns, encoding.columns_of([k])[encoding.terms[k].is_aliased])] = 0
        term = term.regressed(matrix[:, encoding.span(j)], margins, weights, has_intercept)
        if has_intercept and encoding.factors.keys() & term.margins.tolist():
            # Slopes on levels are measured from their average, as coefficients are.
            _, slopes, average = encoding.centred(columns, term.slopes.T)
            term = replace(term, slopes=slopes.T, intercepts=term.intercepts + average)
        encoding.terms[j] = term
        if encoding.means is not None:
            encoding._fill_interaction(matrix, j)


def _about_lone_levels(factors: dict[int, Factor], names: Names) -> tuple[Note, ...]:
    lone = [_level_name(name_of(names, j), level) for j, f in factors.items() for level in f.lone]
    note = f"Levels of one row get their column's average effect: {listed(lone, range(len(lone)))}."
    return (Note("lone_levels", note),) if lone else ()


def _about_gaps(counts: Ints, table: Table, names: Names) -> list[Note]:
    notes, n = [], table.numbers.shape[0]
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
    if order:
        shown = {j: f"{name_of(names, j)} ({counts[j]})" for j in order}
        text = (
            f"Gaps filled from the other columns: {counts.sum()}, or "
            f"{100 * counts.sum() / n / len(counts):.2g}% of X, in {listed(shown, shown)}."
        )
        notes.append(Note("gaps_filled", text))
    if shown := {
        j: f"{column.name} ({np.count_nonzero(column.codes == len(column.levels) - 1)})"
        for j, column in table.text.items()
        if column.levels[-1] is None
    }:
        notes.append(
            Note("gaps_as_level", f"Gaps are a level of their own in {listed(shown, shown)}.")
        )
    return notes
