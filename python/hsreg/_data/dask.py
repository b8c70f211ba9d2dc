"""Reducing a tall Dask array or frame to cross-products, without gathering its rows."""

from collections.abc import Collection
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from hsreg._data.block_diagnostics import BlockDiagnostics, diagnose_block
from hsreg._data.cross_products import CrossProducts, reduce_rows, require_gram_memory
from hsreg._data.rows import is_tall
from hsreg._input.column_chunks import UNKNOWN_ROWS_MESSAGE, has_unknown_rows, is_wide
from hsreg._input.labels import check_row_order, is_misordered, row_labels
from hsreg._input.lazy import is_xarray, without_labels
from hsreg._input.matrices import as_matrix, check_frame_types, is_dask
from hsreg._input.names import Names
from hsreg._input.vectors import as_vector, as_weights, check_total_weight
from hsreg._util.arguments import import_optional
from hsreg._util.notices import warn

# The summary of some blocks has their cross-products, their number of rows of positive weight, and
# their diagnostics.
_BlockSummary = tuple[CrossProducts, int, BlockDiagnostics]
# Only this many leading blocks are searched for adjacent replicates.
_N_BLOCKS_SEARCHED = 2
_ONE_FRAME_ADVICE = (
    "Take both from one Dask frame. To keep them in memory, call frame = frame.persist() before "
    "choosing their columns."
)


def is_fitted_by_cross_products(X: Any) -> bool:
    """Return whether X is a Dask collection that is fitted through its cross-products."""
    return is_dask(X) and (not is_wide(X) or is_tall(*X.shape))


def empty_like(X: Any) -> Any:
    """Return a placeholder in memory that has X's columns and labels, but none of its data."""
    if is_xarray(X):
        return X[:0].compute()
    if hasattr(X, "columns"):
        frame = import_optional("pandas", "A Dask frame").DataFrame(columns=X.columns)
        check_frame_types(nw.from_native(frame.astype(X.dtypes)).schema)
        return frame
    if X.ndim != 2 or np.isnan(X.shape[1]):
        raise ValueError(f"X must have rows and a known number of columns; its shape is {X.shape}.")
    return np.empty((1, X.shape[1]))


def reduce_collection(
    X: Any, y: Any, sample_weight: Any, names: Names, guards: Collection[str]
) -> CrossProducts:
    """Return the cross-products of a Dask X and y, from one pass over their blocks.

    `guards` names those of the parameters "replicates" and "noise" that are "auto". Whatever they
    would have allowed for in memory gets a warning.
    """
    dask = import_optional("dask", "A Dask collection")
    check_row_order(X, y=y, sample_weight=sample_weight)
    X, y, sample_weight = map(without_labels, (X, y, sample_weight))
    try:
        require_gram_memory(X.shape[1])
    except MemoryError:
        if has_unknown_rows(X):  # X may be wide, and would then need no cross-products.
            raise ValueError(UNKNOWN_ROWS_MESSAGE) from None
        raise
    if not hasattr(X, "columns"):
        X = X.rechunk({1: -1})
    if y is None:
        raise ValueError("Pass y, as a Dask array or series with the rows of X.")
    # Unoptimised graphs keep their common tasks, so X and y taken from one source read it once.
    blocks = _blocks(X)
    responses = _matching_blocks(y, X, "y")
    weights = [None] * len(blocks)
    if sample_weight is not None:
        weights = _matching_blocks(sample_weight, X, "sample_weight")
    parts = [
        dask.delayed(_reduce_block)(*arguments, names, number)
        for number, arguments in enumerate(zip(blocks, responses, weights, strict=True))
    ]
    while len(parts) > 1:
        parts = [dask.delayed(_merge)(*parts[i : i + 8]) for i in range(0, len(parts), 8)]
    products, n_weighted_rows, warnings = dask.delayed(_with_warnings)(parts[0]).compute()
    check_total_weight(products.total_weight, n_weighted_rows)
    for guard in guards:
        for message in warnings[guard]:
            warn(message)
    return products


def _blocks(collection: Any) -> list[Any]:
    """Return a collection's blocks or partitions as a flat list of delayed objects."""
    return list(np.ravel(np.asarray(collection.to_delayed(optimize_graph=False), dtype=object)))


def _matching_blocks(values: Any, X: Any, name: str) -> list[Any]:
    """Return the delayed blocks of a value for each row, split as X's rows are."""
    sizes = (np.nan,) if hasattr(X, "columns") else X.chunks[0]
    if not np.isnan(sizes).any() and not (is_dask(values) and hasattr(values, "divisions")):
        values = import_optional("dask.array", "A Dask array").asarray(values)
        if values.shape[:1] != X.shape[:1]:
            raise ValueError(f"{name} has shape {values.shape}, but X has {X.shape[0]} rows.")
        values = values.rechunk({0: sizes})
    if not is_dask(values) or values.npartitions != X.npartitions:
        raise ValueError(
            UNKNOWN_ROWS_MESSAGE
            if has_unknown_rows(X)
            else f"{name} must be a Dask collection split into the same {X.npartitions} partitions "
            f"as X. {_ONE_FRAME_ADVICE}"
        )
    return _blocks(values)


def _reduce_block(X: Any, y: Any, sample_weight: Any, names: Names, number: int) -> _BlockSummary:
    """Check one block of rows, and return its summary. `number` is its position in X."""
    n, p = X.shape
    try:
        for name, values in {"y": y, "sample_weight": sample_weight}.items():
            if is_misordered(row_labels(X), row_labels(values)):
                raise ValueError(f"{name} has X's rows in another order. {_ONE_FRAME_ADVICE}")
        y, weights = as_vector(y, "y", n), as_weights(sample_weight, n)
        rows = as_matrix(X) if n else np.empty((0, p))
        if not isinstance(rows, np.ndarray):
            raise ValueError("X's blocks are sparse. Fit on one SciPy sparse matrix instead.")
        return (
            reduce_rows(rows, y, weights, names),
            int(np.count_nonzero(weights)),
            diagnose_block(rows, y, weights, number < _N_BLOCKS_SEARCHED),
        )
    except ValueError as error:
        raise ValueError(f"In partition {number}: {error}") from None


def _merge(*parts: _BlockSummary) -> _BlockSummary:
    """Return the summary of several blocks' summaries together."""
    products, counts, diagnostics = zip(*parts, strict=True)
    return sum(products[1:], products[0]), sum(counts), sum(diagnostics[1:], diagnostics[0])


def _with_warnings(whole: _BlockSummary) -> tuple[CrossProducts, int, dict[str, list[str]]]:
    """Replace a summary's diagnostics by their warnings.

    This runs on a worker, so that the sampled rows are never sent to the client.
    """
    return *whole[:2], whole[2].warnings()
