#include "hsreg/mode/dense_start.hpp"
#include "hsreg/linalg/relevance.hpp"

namespace hsreg {
namespace {

// Returns the working set's columns and then y, at unit norm, whitened so that their inner product
// is the Euclidean one. For coupled rows with C = L L', a column z becomes L'z. y is held as C y,
// so it is multiplied by L^-1.
Matrix independent_rows(WorkingSet& set) {
  const Design& design = set.design();
  const Indices rows = design.weighted_rows();
  const Index n = length(rows), m = set.size();
  Matrix out(n, m + 1);
  for (Index j = 0; j < m; ++j) out.col(j) = take(set.column(j), rows);
  out.col(m) = take(set.y(), rows);
  if (design.is_coupled()) {
    Matrix coupling(n, n);
    for (Index i = 0; i < n; ++i)
      coupling.col(i) = take(design.dual(Vector::Unit(design.rows(), rows[i])), rows);
    coupling.diagonal().array() += 1e-8;  // C is singular for Cox's likelihood.
    const Cholesky root(coupling);
    out.leftCols(m) = cross_product(root.lower(), out.leftCols(m));
    out.col(m) = root.solve_lower(out.col(m));
  }
  for (Index j = 0; j <= m; ++j) out.col(j).normalize();
  return out;
}

}  // namespace

Indices dense_start(WorkingSet& set, const Problem& problem, Index max_terms) {
  // These rounds are enough to cut ten thousand columns down to the number of rows.
  constexpr int kRounds = 12;
  // The noise is this fraction of y's variance. It is small, so that the fit has to choose among
  // the columns.
  constexpr double kNoiseShare = 0.02;
  const Matrix z = independent_rows(set);
  const Index n = z.rows();
  const auto width = [&](Index i) { return problem.terms.width(set.features()[i]); };
  // Each term's columns stay adjacent in this list.
  Indices kept = first_indices(set.size());
  Array variance = Array::Constant(set.size(), 1 / real(set.size()));
  const double noise = kNoiseShare / (problem.n_samples * real(problem.family->outputs()));
  for (int round = 0; round < kRounds; ++round) {
    Monitor::checkpoint();
    const Index m = length(kept);
    const auto [fit, leverage] =
        relevance_of(z, kept, take(variance, kept).max(1e-16).sqrt(), z.rightCols(1), noise);
    for (Index c = 0, d; c < m; c += d) {
      d = width(kept[c]);
      variance.segment(kept[c], d) *= fit.segment(c, d).sum() / leverage.segment(c, d).sum();
    }
    std::sort(kept.begin(), kept.end(), [&](Index a, Index b) {
      return std::pair(-variance[a], a) < std::pair(-variance[b], b);
    });
    // Columns are discarded quickly while they far outnumber the rows, and slowly near the end.
    const Index wanted = std::min(m, std::max(n, m * (m > 4 * n ? 50 : 85) / 100));
    Index end = 0;
    while (end < wanted) end += width(kept[end]);
    kept.resize(end);
  }
  // Backward elimination needs residual degrees of freedom, so the start uses under half of them.
  const auto dof = static_cast<Index>(problem.dof + 1e-6);
  Index end = 0;
  for (Index t = 0; t < max_terms && end < std::min(length(kept), dof * 9 / 20); ++t)
    end += width(kept[end]);
  kept.resize(end);
  return set.features_at(kept);
}

}  // namespace hsreg
