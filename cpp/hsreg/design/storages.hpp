// Storages over the caller's memory, which must outlive them. T is float or double.
#pragma once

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

// X once for each of several linear predictors, which lie one below another. Column
// j * copies + c holds x_j in the rows of predictor c, and zeros elsewhere.
std::shared_ptr<const Storage> stacked_storage(std::shared_ptr<const Storage> base, Index copies);

}  // namespace hsreg
