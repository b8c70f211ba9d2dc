"""A PLINK file set as a matrix that estimators take for X."""

from collections import Counter
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._data.bed import Bed
from hsreg._data.variants import Alleles, VariantTable, compare_alleles, other_names
from hsreg._input.encoding import Encoding
from hsreg._input.labels import as_key, check_row_order, column_names, is_default_index, row_labels
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import as_matrix, dense_columns, spell_non_finite
from hsreg._input.names import listed
from hsreg._util.notices import warn
from hsreg._util.typing import Floats, Ints, Mask, MatrixLike


class Genotypes(LazyMatrix):
    """Samples by variants, read in place from a PLINK file. See `read_plink`."""

    dtype = np.dtype(float)
    _families: NDArray[Any] | None = None  # These are the family ids, which older pickles lack.
    # The next two are set only for prediction, and have shape (column,). They mark the columns to
    # be recounted for the other allele, and give the value of a missing call.
    _swapped: Mask | None = None
    _fill: Floats | None = None

    def __init__(
        self, bed: Bed, families: NDArray[Any], ids: NDArray[Any], table: VariantTable
    ) -> None:
        self._bed, self._families, self._ids, self._table = bed, families, ids, table
        # The core reads `_samples`, `_columns` and `_covariates` by name. An entry of `_columns`
        # beyond the file's variants is a covariate.
        self._samples, self._columns = np.arange(bed.n_samples), np.arange(bed.n_variants)
        self._covariates = np.empty((bed.n_samples, 0), order="F")
        self.shape = bed.n_samples, bed.n_variants

    @property
    def columns(self) -> NDArray[Any]:
        """The name of each column."""
        return self._table["name"][self._columns]

    @property
    def sample_ids(self) -> NDArray[Any]:
        """The individual id of each row."""
        return self._ids[self._samples]

    @property
    def variants(self) -> dict[str, NDArray[Any]]:
        """Each column's "name", "chromosome", "position", "counted" allele and "other" allele."""
        return {field: values[self._columns] for field, values in self._table.items()}

    def with_covariates(self, table: MatrixLike) -> "Genotypes":
        """The same genotypes, followed by the numeric columns of a frame or an array.

        A table whose index holds the sample ids, or pairs of family and sample id, is matched by
        them, and anything else by position.
        """
        table = table.to_frame() if hasattr(table, "to_frame") and len(table.shape) == 1 else table
        matrix = as_matrix(np.reshape(table, (-1, 1)) if np.ndim(table) == 1 else table)
        n_existing, count = self._covariates.shape[1], matrix.shape[1]
        given = column_names(table)
        names = (
            [f"covariate{n_existing + j}" for j in range(count)] if given is None else list(given)
        )
        values = dense_columns(matrix, np.arange(count))[self._rows_in(table, matrix.shape[0])]
        if len(bad := np.argwhere(~np.isfinite(values))):
            i, j = bad[0]
            raise ValueError(
                f"Covariate {names[j]!r} holds {spell_non_finite(values[i, j])} for sample "
                f"{self.sample_ids[i]!r}. Fill it in, or leave that sample out first."
            )
        if duplicated := [
            name for name, n in Counter([*self.columns, *names]).items() if n > 1 and name in names
        ]:
            raise ValueError(
                f"X already has a column named {duplicated[0]!r}. Rename that covariate."
            )
        out, first = copy(self), self._bed.n_variants + n_existing
        out._covariates = np.asfortranarray(np.hstack([self._covariates, values]))
        out._columns = np.append(self._columns, first + np.arange(count))
        added = {"name": names, "position": [0] * count}
        out._table = {
            field: np.append(old, np.array(added.get(field, [""] * count), old.dtype))
            for field, old in self._table.items()
        }
        out.shape = self.shape[0], len(out._columns)
        return out

    def _rows_in(self, table: Any, n_rows: int) -> Ints:
        """Return each sample's row in a table of covariates, by id or else by position."""
        index = row_labels(table)
        if index is not None and not is_default_index(index):
            ids, keys = self._ids_like(index), list(index)
            if not all(isinstance(key, str) for key in keys) or not set(ids) <= set(keys):
                ids, keys = list(map(as_key, ids)), list(map(as_key, keys))
            # Integer labels that do not cover the ids may be pandas's default index after rows were
            # dropped, so they are matched by position.
            if set(ids) <= set(keys) or all(isinstance(label, str) for label in index):
                return _find(ids, keys, "row of the covariates")
        check_row_order(self, table=table)
        if n_rows != self.shape[0]:
            raise ValueError(
                f"The covariates have {n_rows} rows, but there are {self.shape[0]} samples. Give a "
                "row for each, or a pandas frame whose index holds the sample ids."
            )
        return np.arange(n_rows)

    def _ids_like(self, index: Any) -> Any:
        """Return the sample ids, or (family id, sample id) pairs if `index` has two levels."""
        if getattr(index, "nlevels", 1) != 2 or self._families is None:
            return self.sample_ids
        return list(zip(self._families[self._samples], self.sample_ids, strict=True))

    def _rows_named(self, key: Any) -> Ints:
        """Return the positions of the samples that an indexing key selects.

        Integers are positions, unless they are in a named pandas index that holds only sample ids.
        """
        levels = getattr(key, "nlevels", 0)
        if levels == 2 or (levels == 1 and key.name is not None and key.dtype.kind in "iu"):
            ids, keys = list(map(as_key, self._ids_like(key))), list(map(as_key, key))
            if levels == 2 or set(keys) <= set(ids):
                return _find(keys, ids, "sample")
        return _positions(key, len(self), lambda ids: _find(ids, self.sample_ids, "sample"))

    def _columns_named(self, names: list[Any]) -> Ints:
        """Return the positions of the columns with these names."""
        return _find(self._own_names(names), self.columns, "column")

    def _own_names(self, names: list[Any]) -> list[Any]:
        """Translate names that variants may have in another file to their names in this one.

        A name that is not recognised is returned unchanged.
        """
        table, present = self.variants, set(self.columns)
        if present.issuperset(names):
            return names
        by_alias = {
            alias: name for j, name in enumerate(table["name"]) for alias in other_names(table, j)
        }
        return [name if name in present else by_alias.get(name, name) for name in names]

    def __getitem__(self, key: Any) -> Any:
        """Select samples and columns. A single sample or column is returned as numbers."""
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) == 1:
            keys = (keys[0], slice(None))
        if len(keys) != 2:
            raise IndexError("Genotypes have two axes: use X[samples, variants].")
        rows = self._rows_named(keys[0])
        columns = _positions(keys[1], self.shape[1], self._columns_named)
        if rows.ndim == 0 or columns.ndim == 0:
            block = self._block(rows.ravel(), columns.ravel())
            return block.reshape(rows.shape + columns.shape)[()]
        out = copy(self)
        out._samples, out._columns = self._samples[rows], self._columns[columns]
        out._covariates = np.asfortranarray(self._covariates[rows])
        out.shape = len(rows), len(columns)
        return out

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        n_covariates = int(np.count_nonzero(self._columns >= self._bed.n_variants))
        suffix = f", {n_covariates} covariates" if n_covariates else ""
        counts = f"{self.shape[0]} samples, {self.shape[1] - n_covariates} variants{suffix}"
        return f"Genotypes({str(self._bed.path)!r}, {counts})"

    def _call_means(self, is_used: Mask) -> Floats:
        """Return the mean count that replaces a missing call in each column, of shape (column,).

        Columns outside `is_used` are not read, and get zero.
        """
        means = np.zeros(self.shape[1])
        means[is_used] = self._bed.means(self._in_file(self._columns[is_used]))
        return means

    def _as_fitted(self, names: Any, encoding: Encoding, is_used: Mask) -> "Genotypes":
        """Return these genotypes as a fit read its own: with its counted alleles and its means.

        `names` has the fit's column names, and `is_used` marks the columns that its predictions
        read. If the fit kept no means, missing calls get those of this file.
        """
        self._check_names(names, len(is_used))
        out = copy(self)
        means = encoding.means if encoding.call_means is None else encoding.call_means
        out._swapped = swapped = self._to_recount(names, encoding, is_used)
        if means is not None:
            out._fill = np.where(swapped, 2 - means, means)
            return out
        used = np.flatnonzero(is_used & (self._columns < self._bed.n_variants))
        if len(uncalled := used[self._bed.tallies(self._columns[used])[0] == 0]):
            warn(
                f"No sample has a call at {listed(self.columns, uncalled)}, and the fit kept no "
                "means, so these count as no copies. Fit on a PLINK file, or with "
                'missing="impute".'
            )
        return out

    def _check_names(self, names: Any, n_columns: int) -> None:
        """Raise unless the columns are the fit's variants, in order, under any of their names."""
        remedy = "Choose the fit's columns, in its order: X[:, model.feature_names_in_]."
        if self.shape[1] != n_columns:
            problem = f"X has {self.shape[1]} columns, but the fit had {n_columns}."
            raise ValueError(problem if names is None else f"{problem} {remedy}")
        variants = self.variants
        for j in np.flatnonzero(self._is_renamed(names)).tolist():
            if names[j] not in other_names(variants, j):
                raise ValueError(
                    f"Column {j} of X is {variants['name'][j]!r}, but was {names[j]!r} in the fit. "
                    f"{remedy}"
                )

    def _is_renamed(self, names: Any) -> Mask:
        """Return a mask of the columns whose names differ from the fit's `names`."""
        return np.zeros(self.shape[1], bool) if names is None else self.columns != names

    def _to_recount(self, names: Any, encoding: Encoding, is_used: Mask) -> Mask:
        """Return a mask of the used columns that count the fit's other allele, and need recounting.

        Only variants whose names were made from their alleles are recounted. A swap at any other,
        or any further difference of alleles, is an error.
        """
        counted, other = encoding.alleles, encoding.other_alleles
        if counted is None:
            return np.zeros(len(is_used), bool)
        variants, is_renamed = self.variants, self._is_renamed(names)
        other = np.full(len(counted), "", object) if other is None else other
        comparisons = np.full(len(counted), Alleles.SAME)
        differs = (variants["counted"] != counted) | (variants["other"] != other)
        for j in np.flatnonzero(is_used & differs).tolist():
            comparisons[j] = compare_alleles(
                (counted[j], other[j]), (variants["counted"][j], variants["other"][j])
            )
        if len(offending := np.flatnonzero(comparisons == Alleles.DIFFERENT)):
            j = offending[0]
            raise ValueError(
                f"X has other alleles than the fit had at {listed(variants['name'], offending)}: "
                f"{variants['counted'][j]}/{variants['other'][j]} at the first, for {counted[j]}/"
                f"{other[j] or '?'}. Harmonise the files, or fit on the variants that they share."
            )
        if len(offending := np.flatnonzero(~is_renamed & (comparisons == Alleles.SWAPPED))):
            raise ValueError(
                "X counts the other allele than the fit did at "
                f"{listed(variants['name'], offending)}. "
                "PLINK puts each file's rarer allele first: write this one again with "
                "plink --a1-allele FIT.bim 5 2 --make-bed, after any --flip of strands."
            )
        # PLINK cannot reorder variants that have no name, so those are recounted here.
        return np.asarray(is_renamed & (comparisons == Alleles.SWAPPED))

    def _in_file(self, columns: Ints) -> Ints:
        """Return positions in the .bed. A covariate gets the last variant as a placeholder."""
        return np.minimum(columns, self._bed.n_variants - 1)

    def _block(self, rows: Ints | slice, columns: Ints) -> Floats:
        chosen, n_variants = self._columns[columns], self._bed.n_variants
        fill = None if self._fill is None else self._fill[columns]
        out = self._bed.counts(self._samples[rows], self._in_file(chosen), fill)
        if self._swapped is not None:
            out[:, self._swapped[columns]] = 2 - out[:, self._swapped[columns]]
        is_covariate = chosen >= n_variants
        out[:, is_covariate] = self._covariates[rows][:, chosen[is_covariate] - n_variants]
        return out

    def _column_sums(self) -> Floats:
        return np.zeros(self.shape[1])  # Calls are always finite, and the covariates were checked.


def _positions(key: Any, count: int, look_up: Callable[[list[Any]], Ints]) -> Ints:
    """Return the positions among `count` that a slice, a mask, integers or labels select.

    `look_up` finds the positions of labels. A scalar key gives an array with no axes.
    """
    positions = np.arange(count)
    if isinstance(key, slice) or key is Ellipsis:
        return positions[key]
    given = np.asarray(key)
    flat = given.ravel()
    # A single row or column is accepted, since numpy.ix_ gives those.
    if given.ndim > 1 and given.size != max(given.shape):
        raise IndexError(f"Choose samples and columns with flat lists; got shape {given.shape}.")
    if given.dtype.kind in "OUT":
        found = look_up(flat.tolist())
    else:
        found = positions[flat] if flat.size else positions[:0]
    return found if given.ndim else found.reshape(())


def _find(wanted: Any, labels: Any, what: str) -> Ints:
    """Return the position of each wanted label, which must occur once. Errors call it a `what`."""
    counts, position_of = Counter(labels), {label: i for i, label in enumerate(labels)}
    for label in wanted:
        if counts[label] != 1:
            how = "More than one" if counts[label] else "No"
            raise ValueError(f"{how} {what} is named {label!r}. Check the names, or use positions.")
    return np.array([position_of[label] for label in wanted], dtype=np.intp)
