// Storages over the caller's memory, which must outlive them. T is float or double, or for a
// dense matrix also int8_t or uint8_t.
#pragma once

#include <cstdint>
#include <memory>

#include "hsreg/design/storage.hpp"

namespace hsreg {

// `stride` is the number of entries from one column, or row, to the next.
template <class T>
std::shared_ptr<const Storage> dense_storage(const T* data, Index rows, Index cols, Index stride,
                                             bool by_columns);

// Compressed sparse columns. Position is int32_t or int64_t.
template <class T, class Position>
std::shared_ptr<const Storage> sparse_storage(const T* values, const Position* row_of,
                                              const Position* starts, Index rows, Index cols);

// Chosen samples and variants of a variant-major PLINK file. A call counts the first allele, and a
// missing one is the variant's mean over the whole file.
struct Bed {
  // The bytes after the file's header. Each variant starts on a new byte.
  const uint8_t* bytes;
  Index n_samples, n_variants;
  Indices samples;
  // The chosen columns. Indices from n_variants on refer to covariates.
  Indices columns;
  // The covariates, in column-major order, with a row for each of `samples`.
  const double* covariates;
};
std::shared_ptr<const Storage> bed_storage(Bed bed);

// Returns the block-diagonal design that has X once for each of several stacked linear predictors.
// Column j * copies + c holds x_j in the rows of predictor c, and zeros elsewhere.
std::shared_ptr<const Storage> stacked_storage(std::shared_ptr<const Storage> base, Index copies);

}  // namespace hsreg
