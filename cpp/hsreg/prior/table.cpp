#include "hsreg/prior/table.hpp"

#include <algorithm>

namespace hsreg::prior {
namespace {

inline double look_up(const Table& table, double cells_per_unit, double x) {
  x = x > table.first() ? std::min(x, table.last()) : table.first();
  const auto cell = static_cast<Index>((x - table.first()) * cells_per_unit);
  Index panel = table.guide[std::min(cell, length(table.guide) - 1)];
  while (x > table.edges[panel + 1]) ++panel;
  const double left = table.edges[panel], right = table.edges[panel + 1];
  const double s = (2 * x - left - right) / (right - left), s2 = s * s, s4 = s2 * s2;
  // The polynomial is evaluated by Estrin's scheme, since each of Horner's steps would wait for the
  // one before.
  static_assert(Table::kTerms == 10);
  const double* c = &table.coefs(0, panel);
  const auto pair = [&](int k) { return c[k] + s * c[k + 1]; };
  return pair(0) + s2 * pair(2) + s4 * (pair(4) + s2 * pair(6) + s4 * pair(8));
}

double cell_rate(const Table& table) {
  return real(length(table.guide)) / (table.last() - table.first());
}

}  // namespace

double Table::at(double x) const { return look_up(*this, cell_rate(*this), x); }

Array Table::at_each(Array x) const {
  const double rate = cell_rate(*this);
  for (double& value : x) value = look_up(*this, rate, value);
  return x;
}

}  // namespace hsreg::prior
