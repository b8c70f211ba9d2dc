#include "hsreg/design/terms.hpp"

#include <algorithm>
#include <unordered_map>

namespace hsreg {

Terms::Terms(const Indices& labels, const Columns& columns) {
  const Index p = length(labels);
  Indices last(p, -1), sizes(p, 0);
  leader_ = first_indices(p), next_.assign(p, -1);
  for (Index j = 0; j < p; ++j) {
    require(labels[j] >= 0 && labels[j] < p, "a term's label is out of range");
    Index& before = last[labels[j]];
    if (columns.usable(j) && before >= 0) next_[before] = j, leader_[j] = leader_[before];
    if (columns.usable(j)) before = j;
    ++sizes[leader_[j]];
  }
  if (std::all_of(sizes.begin(), sizes.end(), [](Index size) { return size == 1; })) return;
  for (Index j = 0; j < p; ++j) width_.push_back(sizes[leader_[j]]);
}

Indices Terms::leaders_of(Indices columns) const {
  for (Index& j : columns) j = leader(j);
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

Indices Terms::with_whole_terms(const Indices& columns) const {
  Indices out;
  for (Index j : leaders_of(columns)) {
    for (; j >= 0; j = has_groups() ? next_[j] : -1) out.push_back(j);
  }
  return out;
}

Index Terms::count(const Indices& columns) const { return length(leaders_of(columns)); }

Array Terms::norms(const Indices& columns, const Array& values) const {
  Array out = values.abs();
  if (!has_groups()) return out;
  std::unordered_map<Index, double> squares;
  for (Index c = 0; c < out.size(); ++c) squares[leader(columns[c])] += square(values[c]);
  for (Index c = 0; c < out.size(); ++c) out[c] = std::sqrt(squares[leader(columns[c])]);
  return out;
}

}  // namespace hsreg
