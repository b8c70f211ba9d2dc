"""Reading new rows for a submodel, which uses only some of the columns that it was fitted to."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hsreg._data.genotypes import Genotypes
from hsreg._input.encoding import Encoding
from hsreg._input.frames import Table, read_table
from hsreg._input.labels import column_labels
from hsreg._input.lazy import LazyMatrix, without_labels
from hsreg._input.matrices import as_matrix, check_finite, dense_columns, is_dask
from hsreg._input.names import listed, name_of
from hsreg._util.typing import Ints, MatrixLike


@dataclass(frozen=True)
class ChosenColumns:
    """The columns that a submodel chose, and what is needed to find and encode them in a new X."""

    kept: Ints  # The chosen columns' positions in the fit's X, in increasing order.
    n_features: int  # The number of columns in the fit's X.
    labels: NDArray[Any] | None  # The labels of all the fit's columns, if it had any.
    encoding: Encoding  # The encoding of all the fit's columns.

    def encoded(self, X: MatrixLike) -> MatrixLike:
        """Return the chosen columns of X, encoded and imputed. No other column is read."""
        encoding, part = self.chosen_encoding(), self._select_from(X)
        if not len(self.kept):
            return np.empty((part.shape[0], 0))
        if encoding.factors and not (
            isinstance(part, Table) or nw.dependencies.is_into_dataframe(part)
        ):
            raise ValueError("The fit had text columns, so X must be a data frame with the same.")
        matrix = encoding.apply(read_table(part, list(encoding.factors)))
        check_finite(matrix, encoding.names(self._names))
        return matrix

    def unfilled(self, X: MatrixLike) -> MatrixLike:
        """Return the chosen columns of X encoded, with any gaps among the numbers still open."""
        encoding = self.chosen_encoding()
        return encoding.with_indicators(read_table(self._select_from(X), list(encoding.factors)))

    def unencoded(self, X: MatrixLike) -> MatrixLike:
        """Return the chosen columns unchanged: a frame if the fit had text, or else a matrix."""
        if self.encoding.formula is not None:  # A term has no other form.
            return self.encoded(X)
        part = self._select_from(X)
        if self.encoding.factors and nw.dependencies.is_into_dataframe(X):
            return part
        if len(self.kept) and self.encoding.means is None:
            check_finite(as_matrix(part), self._names)
        return part if sparse.issparse(part) else np.asarray(part)

    def _select_from(self, X: MatrixLike) -> MatrixLike:
        """Return the chosen columns in X's own form, or as an array if X is not in memory."""
        if self.encoding.formula is not None and not isinstance(X, Table):
            return self.encoding.formula.table(X, self.kept)
        is_frame = isinstance(X, Table) or nw.dependencies.is_into_dataframe(X)
        values = X if is_frame else _as_indexable(X)
        positions = self._positions_in(X, np.shape(values)[1])
        if isinstance(X, Genotypes):
            names, is_used = self._names if self._has_names else None, np.ones(len(positions), bool)
            values = X[:, positions]._as_fitted(names, self.chosen_encoding(), is_used)
            return dense_columns(values, np.arange(len(positions)))
        if isinstance(values, LazyMatrix):
            return dense_columns(values, positions)
        if isinstance(X, Table):
            return X.columns(positions)
        if nw.dependencies.is_pandas_dataframe(X):
            return X.iloc[:, positions]
        # Arrow's names may repeat, so it selects by position itself.
        if nw.dependencies.is_pyarrow_table(X):
            return X.select(positions.tolist())
        if is_frame and len(positions):  # With no columns, Polars would forget the number of rows.
            return nw.from_native(X, eager_only=True)[:, positions.tolist()].to_native()
        return np.empty((len(X), 0)) if is_frame else values[:, positions]

    @property
    def _has_names(self) -> bool:
        """Whether the fit's columns had labels other than pandas's default."""
        return self.labels is not None and not _are_default_labels(list(self.labels))

    @property
    def _names(self) -> NDArray[Any]:
        """The names of the chosen columns."""
        labels = self.labels if self._has_names else None
        return np.array([name_of(labels, j) for j in self.kept.tolist()], object)

    def _positions_in(self, X: MatrixLike, width: int) -> Ints:
        """Return the chosen columns' positions in a new X of `width` columns.

        They are found by label if X's labels can be matched to the fit's, and otherwise by
        position.
        """
        labels = column_labels(X)
        given = [] if labels is None else list(labels)
        fitted = list(range(self.n_features)) if self.labels is None else self.labels.tolist()
        wanted = [fitted[j] for j in self.kept.tolist()]
        if given == fitted or list(map(str, given)) == fitted:
            return self.kept
        if not given or (
            _are_default_labels(given) and set(given) not in (set(fitted), set(wanted))
        ):
            return self._positions_by_width(width)
        if not self._has_names:
            if self.labels is None and width == self.n_features:
                return self.kept
            if set(self._names) <= set(given):  # X has the names that `transform` gives its output.
                wanted = self._names.tolist()
            elif all(isinstance(label, str) for label in given):
                return self._positions_by_width(width)
        elif isinstance(X, Genotypes):
            wanted = X._own_names(wanted)
        elif all(isinstance(label, str) for label in fitted):
            given = list(map(str, given))  # The fit stored labels of mixed types as strings.
        counts, in_fit = Counter(given), Counter(fitted)
        if absent := [k for k, label in enumerate(wanted) if not counts[label]]:
            raise ValueError(
                f"X lacks {listed(self._names, absent)}, which the submodel chose. Add or rename "
                f"them: X has {listed(list(map(repr, given)), range(width))}."
            )
        if shared := [k for k, label in enumerate(wanted) if max(counts[label], in_fit[label]) > 1]:
            raise ValueError(
                f"More than one column is named {self._names[shared[0]]!r}, which the submodel "
                "chose. Give the columns distinct names, or pass an array."
            )
        position_of = {label: position for position, label in enumerate(given)}
        return np.array([position_of[label] for label in wanted], dtype=np.intp)

    def _positions_by_width(self, width: int) -> Ints:
        """Return the chosen columns' positions in an X of all the fit's columns or just them."""
        if width == self.n_features:
            return self.kept
        if width == len(self.kept):
            return np.arange(width)
        raise ValueError(
            f"X has {width} features, but Submodel is expecting {self.n_features} features as "
            f"input, or just the {len(self.kept)} that it chose, in the order of "
            "get_feature_names_out(). Columns that have the fit's names may come in any order."
        )

    def chosen_encoding(self) -> Encoding:
        """Return the encoding of the chosen columns alone.

        It imputes a missing value with its column's mean, so that no prediction depends on the
        columns that were not chosen.
        """
        whole, kept = self.encoding, self.kept
        encoded, factors = whole.encoded_positions(kept), whole.factors
        factors = {position: factors[j] for position, j in enumerate(kept.tolist()) if j in factors}
        owners = np.searchsorted(kept, whole.expand(np.arange(self.n_features))[encoded])
        positions = {j: position for position, j in enumerate(kept.tolist())}
        terms = {
            positions[j]: replace(term, margins=np.searchsorted(kept, term.margins))
            for j, term in whole.terms.items()
            if j in positions
        }
        return Encoding(
            factors=factors,
            terms=terms,
            owners=owners if factors or terms else None,
            means=_take_if_present(whole.means, encoded),
            alleles=_take_if_present(whole.alleles, kept),
            other_alleles=_take_if_present(whole.other_alleles, kept),
            call_means=_take_if_present(whole.call_means, kept),
            covariance=whole.covariance and whole.covariance.subset(encoded),
        )


def _take_if_present(values: NDArray[Any] | None, positions: Ints) -> NDArray[Any] | None:
    return None if values is None else values[positions]


def _are_default_labels(labels: list[Any]) -> bool:
    """Return whether the labels are pandas's default: 0, 1, 2 and so on."""
    return labels == list(range(len(labels)))


def _as_indexable(X: MatrixLike) -> MatrixLike:
    """Return X in a form whose columns can be indexed.

    Its values are not converted if that can be avoided, since the other columns may hold anything.
    """
    X = without_labels(X)
    if isinstance(X, list | tuple):
        X = np.asarray(X)
    if is_dask(X) or getattr(X, "ndim", 0) != 2:
        return as_matrix(X)
    return X.tocsc() if sparse.issparse(X) and X.format != "csr" else X
