"""New rows for a fit that reads only some of the columns that it was given."""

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
    kept: Ints  # their positions in the fit's X, in its order
    n_features: int  # of that X
    labels: NDArray[Any] | None  # of all its columns
    encoding: Encoding  # likewise

    def encoded(self, X: MatrixLike) -> MatrixLike:
        """Them alone, encoded and filled. Nothing in X's other columns is looked at."""
        own, part = self._own_encoding(), self._taken_from(X)
        if not len(self.kept):
            return np.empty((part.shape[0], 0))
        if own.factors and not (isinstance(part, Table) or nw.dependencies.is_into_dataframe(part)):
            raise ValueError("The fit had text columns, so X must be a data frame with the same.")
        matrix = own.apply(read_table(part, list(own.factors)))
        check_finite(matrix, own.names(self._names))
        return matrix

    def unencoded(self, X: MatrixLike) -> MatrixLike:
        """Them alone, as they are: a frame if the fit had text columns, and else a matrix."""
        part = self._taken_from(X)
        if self.encoding.factors and nw.dependencies.is_into_dataframe(X):
            return part
        if len(self.kept) and self.encoding.means is None:
            check_finite(as_matrix(part), self._names)
        return part if sparse.issparse(part) else np.asarray(part)

    def _taken_from(self, X: MatrixLike) -> MatrixLike:
        """Them alone, in X's own form if that is a frame or is in memory."""
        is_frame = isinstance(X, Table) or nw.dependencies.is_into_dataframe(X)
        values = X if is_frame else _as_indexable(X)
        places = self._places_in(X, np.shape(values)[1])
        if isinstance(X, Genotypes):
            names, is_used = self._names if self._has_names else None, np.ones(len(places), bool)
            values = X[:, places]._as_fitted(names, self._own_encoding(), is_used)
            return dense_columns(values, np.arange(len(places)))
        if isinstance(values, LazyMatrix):
            return dense_columns(values, places)
        if isinstance(X, Table):
            return _part_of_table(X, places)
        if nw.dependencies.is_pandas_dataframe(X):
            return X.iloc[:, places]
        if nw.dependencies.is_pyarrow_table(X):  # whose names may repeat
            return X.select(places.tolist())
        if is_frame and len(places):  # with no columns, Polars would forget the number of rows
            return nw.from_native(X, eager_only=True)[:, places.tolist()].to_native()
        return np.empty((len(X), 0)) if is_frame else values[:, places]

    @property
    def _has_names(self) -> bool:
        return self.labels is not None and not _only_count(list(self.labels))

    @property
    def _names(self) -> NDArray[Any]:
        labels = self.labels if self._has_names else None
        return np.array([name_of(labels, j) for j in self.kept.tolist()], object)

    def _places_in(self, X: MatrixLike, width: int) -> Ints:
        """By label if X has labels that the fit can know, and else by position."""
        labels = column_labels(X)
        given = [] if labels is None else list(labels)
        own = list(range(self.n_features)) if self.labels is None else self.labels.tolist()
        wanted = [own[j] for j in self.kept.tolist()]
        if given == own or list(map(str, given)) == own:
            return self.kept
        if not given or (_only_count(given) and set(given) not in (set(own), set(wanted))):
            return self._places_by_count(width)
        if not self._has_names:
            if self.labels is None and width == self.n_features:
                return self.kept
            if set(self._names) <= set(given):  # as `transform` names them
                wanted = self._names.tolist()
            elif all(isinstance(label, str) for label in given):
                return self._places_by_count(width)
        elif isinstance(X, Genotypes):
            wanted = X._own_names(wanted)
        elif all(isinstance(label, str) for label in own):
            given = list(map(str, given))  # as the fit stored labels of mixed types
        counts, in_fit = Counter(given), Counter(own)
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
        places = {label: place for place, label in enumerate(given)}
        return np.array([places[label] for label in wanted], dtype=np.intp)

    def _places_by_count(self, width: int) -> Ints:
        if width == self.n_features:
            return self.kept
        if width == len(self.kept):
            return np.arange(width)
        raise ValueError(
            f"X has {width} features, but Submodel is expecting {self.n_features} features as "
            f"input, or just the {len(self.kept)} that it chose, in the order of "
            "get_feature_names_out(). Columns that have the fit's names may come in any order."
        )

    def _own_encoding(self) -> Encoding:
        """A gap gets its column's mean, so that no prediction depends on the other columns."""
        whole, kept = self.encoding, self.kept
        encoded, factors = whole.encoded_positions(kept), whole.factors
        factors = {place: factors[j] for place, j in enumerate(kept.tolist()) if j in factors}
        owners = np.searchsorted(kept, whole.expand(np.arange(self.n_features))[encoded])
        return Encoding(
            factors=factors,
            owners=owners if factors else None,
            means=_at(whole.means, encoded),
            alleles=_at(whole.alleles, kept),
            other_alleles=_at(whole.other_alleles, kept),
            call_means=_at(whole.call_means, kept),
        )


def _at(values: NDArray[Any] | None, places: Ints) -> NDArray[Any] | None:
    return None if values is None else values[places]


def _only_count(labels: list[Any]) -> bool:
    """Whether they are those that pandas gives to an array."""
    return labels == list(range(len(labels)))


def _as_indexable(X: MatrixLike) -> MatrixLike:
    """Unconverted where it can be, since the other columns may hold anything."""
    X = without_labels(X)
    if isinstance(X, list | tuple):
        X = np.asarray(X)
    if is_dask(X) or getattr(X, "ndim", 0) != 2:
        return as_matrix(X)
    return X.tocsc() if sparse.issparse(X) and X.format != "csr" else X


def _part_of_table(table: Table, places: Ints) -> Table:
    numeric = [j for j in places.tolist() if j not in table.text]
    among_numbers = np.array(numeric, np.intp) - np.searchsorted(sorted(table.text), numeric)
    return replace(
        table,
        numbers=table.numbers[:, among_numbers],
        text={k: table.text[j] for k, j in enumerate(places.tolist()) if j in table.text},
        column_names=_at(table.column_names, places),
    )
