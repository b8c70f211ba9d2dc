// A start for problems whose signals crowd the sample, where no feature stands out alone: sparse
// Bayesian learning from a ridge fit. Each round multiplies prior variance j by q_j^2 / s_j, with
// q = Z'K^-1 y, s_j = z_j'K^-1 z_j and K = Z D Z' + noise, and discards the smallest.
#pragma once

#include <Eigen/Cholesky>
#include <numeric>

#include "hsreg/design/working_set.hpp"

namespace hsreg {

// Returns at most `count` columns of the set, strongest first. Each round costs O(m n^2).
inline Indices dense_start(WorkingSet& set, Index dof, Index count) {
  constexpr int kRounds = 16;
  const Index n = set.design().rows();
  Indices kept(set.size());
  std::iota(kept.begin(), kept.end(), 0);
  Matrix z(n, set.size());
  for (const Index j : kept) z.col(j) = set.column(j).normalized();
  const Vector y = set.y().normalized();
  const double noise = 0.02 / static_cast<double>(dof);
  Array variance = Array::Constant(set.size(), 1.0 / static_cast<double>(set.size()));
  Matrix scaled, kernel;
  for (int round = 0; round < kRounds; ++round) {
    Monitor::checkpoint();
    const Index m = length(kept);
    scaled.resize(n, m);
    for (Index c = 0; c < m; ++c) scaled.col(c) = std::sqrt(variance[kept[c]]) * z.col(kept[c]);
    kernel = noise * Matrix::Identity(n, n);
    kernel.selfadjointView<Eigen::Lower>().rankUpdate(scaled);
    const Eigen::LLT<Eigen::Ref<Matrix>> cholesky(kernel);
    cholesky.matrixL().solveInPlace(scaled);
    const Vector q = scaled.transpose() * cholesky.matrixL().solve(y);
    for (Index c = 0; c < m; ++c) {
      variance[kept[c]] *= square(q[c]) / (scaled.col(c).squaredNorm() + 1e-300);
    }
    std::stable_sort(kept.begin(), kept.end(),
                     [&](Index a, Index b) { return variance[a] > variance[b]; });
    kept.resize(std::min(m, std::max(dof, m * (m > 4 * dof ? 60 : 85) / 100)));
  }
  kept.resize(std::min(count, length(kept)));
  return kept;
}

}  // namespace hsreg
