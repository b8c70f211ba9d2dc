// A sparse matrix that grows one row at a time, in SciPy's compressed sparse row format.
#pragma once

#include "hsreg/util/types.hpp"

namespace hsreg {

struct SparseRows {
  // Row r has the entries from starts[r] up to starts[r + 1] of `columns` and `values`.
  Indices columns, starts{0};
  std::vector<double> values;

  Index rows() const { return length(starts) - 1; }

  void append(const Indices& row_columns, const Vector& row_values) {
    columns.insert(columns.end(), row_columns.begin(), row_columns.end());
    values.insert(values.end(), row_values.data(), row_values.data() + row_values.size());
    starts.push_back(length(columns));
  }
};

}  // namespace hsreg
