#include "hsreg/mode/dense_start.hpp"

namespace hsreg {

Indices dense_start(WorkingSet& set, Index dof, Index count) {
  constexpr int kRounds = 16;
  const Indices rows = set.design().weighted_rows();
  const Index n = length(rows);
  Indices kept(set.size());
  std::iota(kept.begin(), kept.end(), 0);
  Matrix z(n, set.size());
  for (const Index j : kept) z.col(j) = take(set.column(j), rows).normalized();
  const Vector y = take(set.y(), rows).normalized();
  const double noise = 0.02 / static_cast<double>(dof);
  Array variance = Array::Constant(set.size(), 1.0 / static_cast<double>(set.size()));
  Matrix scaled, kernel;
  for (int round = 0; round < kRounds; ++round) {
    Monitor::checkpoint();
    const Index m = length(kept);
    scaled.resize(n, m);
    for (Index c = 0; c < m; ++c) scaled.col(c) = std::sqrt(variance[kept[c]]) * z.col(kept[c]);
    kernel = noise * Matrix::Identity(n, n);
    add_outer_products(scaled, kernel);
    const Cholesky cholesky(kernel);
    cholesky.whiten(scaled);
    const Vector q = transposed_times(scaled, cholesky.solve_lower(y));
    for (Index c = 0; c < m; ++c) {
      variance[kept[c]] *= square(q[c]) / (scaled.col(c).squaredNorm() + 1e-300);
    }
    std::stable_sort(kept.begin(), kept.end(),
                     [&](Index a, Index b) { return variance[a] > variance[b]; });
    kept.resize(std::min(m, std::max(dof, m * (m > 4 * dof ? 60 : 85) / 100)));
  }
  kept.resize(std::min(count, length(kept)));
  return set.features_at(kept);
}

}  // namespace hsreg
