"""A PLINK file as an X."""

import os
from collections import Counter
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsreg._data.bed import Bed, read_table
from hsreg._input.lazy import LazyMatrix
from hsreg._input.matrices import as_matrix, dense_columns, spell_non_finite
from hsreg._input.names import column_names, listed, row_labels
from hsreg._util.typing import Floats, Ints, MatrixLike

_SUFFIXES = ".bed", ".bim", ".fam"


class Genotypes(LazyMatrix):
    """Samples by variants, read in place from a PLINK file. See `read_plink`."""

    dtype = np.dtype(float)

    def __init__(self, bed: Bed, ids: NDArray[Any], table: dict[str, NDArray[Any]]) -> None:
        self._bed, self._ids, self._table = bed, ids, table
        # The core reads these three. Columns past the file's variants are covariates.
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

        A pandas frame whose index is text is matched to the samples by id, anything else by
        position.
        """
        table = table.to_frame() if hasattr(table, "to_frame") and len(table.shape) == 1 else table
        matrix = as_matrix(np.reshape(table, (-1, 1)) if np.ndim(table) == 1 else table)
        known, count = self._covariates.shape[1], matrix.shape[1]
        names = column_names(table) or [f"covariate{known + j}" for j in range(count)]
        values = dense_columns(matrix, np.arange(count))[self._rows_in(table, matrix.shape[0])]
        if len(bad := np.argwhere(~np.isfinite(values))):
            i, j = bad[0]
            raise ValueError(
                f"Covariate {names[j]!r} holds {spell_non_finite(values[i, j])} for sample "
                f"{self.sample_ids[i]!r}. Fill it in, or leave that sample out first."
            )
        if taken := [
            name for name, n in Counter([*self.columns, *names]).items() if n > 1 and name in names
        ]:
            raise ValueError(f"X already has a column named {taken[0]!r}. Rename that covariate.")
        out, first = copy(self), self._bed.n_variants + known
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
        index = row_labels(table)
        if index is not None and all(isinstance(label, str) for label in index):
            return _find(self.sample_ids, list(index), "row of the covariates")
        if n_rows != self.shape[0]:
            raise ValueError(
                f"The covariates have {n_rows} rows, but there are {self.shape[0]} samples. Give a "
                "row for each, or a pandas frame whose index holds the sample ids as text."
            )
        return np.arange(n_rows)

    def __getitem__(self, key: Any) -> Any:
        """Choose samples and columns. A single one of either comes as numbers."""
        keys = (
            (*key, slice(None))[: max(2, len(key))]
            if isinstance(key, tuple)
            else (key, slice(None))
        )
        if len(keys) != 2:
            raise IndexError("Genotypes have two axes: use X[samples, variants].")
        rows = _positions(keys[0], self._ids, self._samples, "sample")
        columns = _positions(keys[1], self._table["name"], self._columns, "column")
        if rows.ndim == 0 or columns.ndim == 0:
            return self._block(rows.ravel(), columns.ravel()).reshape(rows.shape + columns.shape)[
                ()
            ]
        out = copy(self)
        out._samples, out._columns = self._samples[rows], self._columns[columns]
        out._covariates = np.asfortranarray(self._covariates[rows])
        out.shape = len(rows), len(columns)
        return out

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        extra = int(np.count_nonzero(self._columns >= self._bed.n_variants))
        beside = f", {extra} covariates" if extra else ""
        counts = f"{self.shape[0]} samples, {self.shape[1] - extra} variants{beside}"
        return f"Genotypes({str(self._bed.path)!r}, {counts})"

    def _check_as_fitted(self, count: int, names: Any, alleles: NDArray[Any] | None) -> None:
        """A fit had so many columns, with these names and counted alleles if it knew them."""
        remedy = "Choose the fit's columns, in its order: X[:, model.feature_names_in_]."
        if self.shape[1] != count:
            raise ValueError(
                f"X has {self.shape[1]} columns, but the fit had {count}. "
                f"{remedy * (names is not None)}".strip()
            )
        ours = self.variants
        if names is not None and len(at := np.flatnonzero(ours["name"] != names)):
            raise ValueError(
                f"Column {at[0]} of X is {ours['name'][at[0]]!r}, but was {names[at[0]]!r} in the "
                f"fit. {remedy}"
            )
        if alleles is not None:
            is_flipped = (ours["other"] == alleles) & (ours["counted"] != alleles)
            # PLINK writes 0 for an allele that no sample has.
            if len(at := np.flatnonzero(is_flipped & (alleles != "0"))):
                raise ValueError(
                    f"X counts the other allele than the fit did at {listed(ours['name'], at)}. "
                    "PLINK puts each file's rarer allele first: write this one again with "
                    "plink --a1-allele FIT.bim 5 2 --make-bed."
                )

    def _block(self, rows: Ints | slice, columns: Ints) -> Floats:
        chosen, n_variants = self._columns[columns], self._bed.n_variants
        out = self._bed.counts(self._samples[rows], np.minimum(chosen, n_variants - 1))
        beside = chosen >= n_variants
        out[:, beside] = self._covariates[rows][:, chosen[beside] - n_variants]
        return out

    def _column_sums(self) -> Floats:
        return np.zeros(self.shape[1])  # calls are finite, and covariates were checked


def _positions(key: Any, labels: NDArray[Any], held: Ints, what: str) -> Ints:
    """Among those `held`, from a slice, a mask, positions or labels."""
    places = np.arange(len(held))
    if isinstance(key, slice) or key is Ellipsis:
        return places[key]
    given = np.asarray(key)
    flat = given.ravel()
    if given.ndim > 1 and given.size != max(given.shape):  # numpy.ix_ gives a row and a column
        raise IndexError(f"Choose each {what} with a flat list; got shape {given.shape}.")
    if given.dtype.kind in "OUT":
        found = _find(flat.tolist(), labels[held], what)
    else:
        found = places[flat] if flat.size else places[:0]
    return found if given.ndim else found.reshape(())


def _find(wanted: Any, labels: Any, what: str) -> Ints:
    counts, places = Counter(labels), {label: i for i, label in enumerate(labels)}
    for label in wanted:
        if counts[label] != 1:
            how = "More than one" if counts[label] else "No"
            raise ValueError(f"{how} {what} is named {label!r}. Check the names, or use positions.")
    return np.array([places[label] for label in wanted], dtype=np.intp)


def _distinct_names(names: Sequence[str], *parts: Sequence[str]) -> list[str]:
    """Variants without a name of their own are named by place and alleles, and if need be line."""
    counts = Counter([".", *names])
    out = [
        name
        if counts[name] == 1
        else ":".join([name] * (name != ".") + [part[j] for part in parts])
        for j, name in enumerate(names)
    ]
    counts = Counter(out)
    return [name if counts[name] == 1 else f"{name}:{j + 1}" for j, name in enumerate(out)]


def _variant_table(path: Path) -> dict[str, NDArray[Any]]:
    chromosome, names, _, position, counted, other = read_table(path)
    try:
        places = np.array(position, dtype=float).astype(np.int64)
    except ValueError as error:
        raise ValueError(
            f"The fourth field of {path} must be a position, with no header ({error})."
        ) from None
    names = _distinct_names(names, chromosome, position, counted, other)
    text = {"name": names, "chromosome": chromosome, "counted": counted, "other": other}
    return {field: np.array(values, object) for field, values in text.items()} | {
        "position": places
    }


def read_plink(path: str | os.PathLike[str]) -> Genotypes:
    """Open PLINK 1 genotypes as an X that every estimator reads in place.

    An entry counts the .bim's first allele. A missing call counts as the variant's mean over all
    the file's samples.

    Parameters
    ----------
    path : str or path
        The .bed file, with or without its suffix. The .bim and the .fam lie beside it.

    Returns
    -------
    Genotypes
        It has ``shape``, ``columns``, ``sample_ids`` and ``variants``. ``X[samples, variants]``
        chooses by slice, mask, position or name, and copies no calls.
        ``X.with_covariates(table)`` adds columns, and ``numpy.asarray(X)`` unpacks it. It pickles
        as the file's path.
    """
    stem = Path(path).expanduser()
    if stem.suffix in _SUFFIXES:
        stem = stem.with_suffix("")
    bed_path, bim, fam = paths = [Path(f"{stem}{suffix}") for suffix in _SUFFIXES]
    if absent := [str(file) for file in paths if not file.is_file()]:
        raise FileNotFoundError(
            f"There is no {' or '.join(absent)}. PLINK 1 genotypes are a .bed, a .bim and a .fam "
            "of one name; convert other formats with plink --make-bed."
        )
    ids, table = np.array(read_table(fam)[1], object), _variant_table(bim)
    bed = Bed(bed_path, len(ids), len(table["name"]))
    bed.check_last_samples()
    return Genotypes(bed, ids, table)
