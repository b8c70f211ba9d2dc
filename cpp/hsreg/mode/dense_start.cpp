#include "hsreg/mode/dense_start.hpp"

namespace hsreg {
namespace {

// A start needs no more than single precision. Columns of Z go side by side in panels that fill the
// vector registers: entry i of a panel holds row i of each of its columns.
constexpr Index kLanes = 48;
using Lanes = Eigen::Array<float, kLanes, 1>;
using Packet = Eigen::Array<float, 8, 1>;
using Panel = std::vector<Lanes, Eigen::aligned_allocator<Lanes>>;

// The lower triangle of the sum of z z' over all columns.
Matrix kernel_of(const std::vector<Panel>& panels, Index n) {
  Matrix kernel = Matrix::Zero(n, n);
  for (Index a = 0; a < n; a += 2) {
    for (Index b = a; b < n; b += 4) {
      const auto at = [&](const Panel& panel, Index i, Index lane) {
        return panel[std::min(i, n - 1)].segment<8>(lane);
      };
      Packet s0 = Packet::Zero(), s1 = s0, s2 = s0, s3 = s0, t0 = s0, t1 = s0, t2 = s0, t3 = s0;
      for (const Panel& panel : panels) {
        for (Index lane = 0; lane < kLanes; lane += 8) {
          const Packet x = at(panel, a, lane), y = at(panel, a + 1, lane);
          const Packet u0 = at(panel, b, lane), u1 = at(panel, b + 1, lane),
                       u2 = at(panel, b + 2, lane), u3 = at(panel, b + 3, lane);
          s0 += x * u0, s1 += x * u1, s2 += x * u2, s3 += x * u3;
          t0 += y * u0, t1 += y * u1, t2 += y * u2, t3 += y * u3;
        }
      }
      const float sums[2][4] = {{s0.sum(), s1.sum(), s2.sum(), s3.sum()},
                                {t0.sum(), t1.sum(), t2.sum(), t3.sum()}};
      for (Index c = a; c < std::min(a + 2, n); ++c) {
        for (Index r = b; r < std::min(b + 4, n); ++r) kernel(r, c) = sums[c - a][r - b];
      }
    }
  }
  return kernel;
}

// For each column, q^2 and s, with u = L^-1 z, q = u'y and s = u'u. `upper` is L'.
std::pair<Lanes, Lanes> relevance(Panel& panel, const Eigen::MatrixXf& upper,
                                  const Vector& whitened_y) {
  Lanes q = Lanes::Zero(), s = Lanes::Constant(1e-30f);
  for (Index i = 0; i < upper.cols(); ++i) {
    Packet u[kLanes / 8];
#pragma GCC unroll 6
    for (Index l = 0; l < kLanes / 8; ++l) u[l] = panel[i].segment<8>(8 * l);
    for (Index c = 0; c < i; ++c) {
#pragma GCC unroll 6
      for (Index l = 0; l < kLanes / 8; ++l) u[l] -= upper(c, i) * panel[c].segment<8>(8 * l);
    }
#pragma GCC unroll 6
    for (Index l = 0; l < kLanes / 8; ++l) panel[i].segment<8>(8 * l) = u[l] * (1 / upper(i, i));
    q += static_cast<float>(whitened_y[i]) * panel[i], s += panel[i].square();
  }
  return {q.square(), s};
}

// The set's columns and then y, at unit norm, in rows whose inner product is the plain one. For
// coupled rows with C = L L', these are L'z and, since y is held as C y, L^-1 of it.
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
    coupling.diagonal().array() += 1e-8;  // Cox's is singular
    const Cholesky root(coupling);
    out.leftCols(m) = cross_product(root.lower(), out.leftCols(m));
    out.col(m) = root.solve_lower(out.col(m));
  }
  for (Index j = 0; j <= m; ++j) out.col(j).normalize();
  return out;
}

}  // namespace

Indices dense_start(WorkingSet& set, const Problem& problem, Index most_terms) {
  constexpr int kRounds = 16;
  constexpr double kNoiseShare = 0.02;  // of y's variance: small, so that the fit has to choose
  const Matrix z = independent_rows(set);
  const Index n = z.rows();
  const auto width = [&](Index i) { return problem.terms.width(set.features()[i]); };
  Indices kept = first_indices(set.size());  // each term's columns stay side by side
  Array variance = Array::Constant(set.size(), 1 / real(set.size()));
  std::vector<Panel> panels((set.size() + kLanes - 1) / kLanes, Panel(n));
  for (int round = 0; round < kRounds; ++round) {
    Monitor::checkpoint();
    const Index m = length(kept);
    panels.resize((m + kLanes - 1) / kLanes);
    for (Lanes& row : panels.back()) row.setZero();
    for (Index c = 0; c < m; ++c) {
      const double sd = std::sqrt(std::max(variance[kept[c]], 1e-16)), *column = &z(0, kept[c]);
      for (Lanes& row : panels[c / kLanes]) row[c % kLanes] = static_cast<float>(sd * *column++);
    }
    Matrix kernel = kernel_of(panels, n);
    kernel.diagonal().array() +=
        kNoiseShare / (problem.n_samples * real(problem.family->outputs()));
    const Cholesky cholesky(kernel);
    const Eigen::MatrixXf upper = cholesky.lower().transpose().cast<float>();
    const Vector whitened = cholesky.solve_lower(z.rightCols(1));
    Eigen::ArrayXf squares(length(panels) * kLanes), norms(squares.size());
    for (Index first = 0; first < m; first += kLanes) {
      const auto [q, s] = relevance(panels[first / kLanes], upper, whitened);
      squares.segment<kLanes>(first) = q, norms.segment<kLanes>(first) = s;
    }
    for (Index c = 0, d; c < m; c += d) {
      d = width(kept[c]);
      variance.segment(kept[c], d) *= squares.segment(c, d).sum() / norms.segment(c, d).sum();
    }
    std::sort(kept.begin(), kept.end(), [&](Index a, Index b) {
      return std::pair(-variance[a], a) < std::pair(-variance[b], b);
    });
    // Columns go quickly while they far outnumber the rows, and slowly near the end.
    const Index wanted = std::min(m, std::max(n, m * (m > 4 * n ? 60 : 85) / 100));
    Index end = 0;
    while (end < wanted) end += width(kept[end]);
    kept.resize(end);
  }
  // Pruning needs residual degrees of freedom, so the start spends under half of them.
  const auto dof = static_cast<Index>(problem.dof + 1e-6);
  Index end = 0;
  for (Index t = 0; t < most_terms && end < std::min(length(kept), dof * 9 / 20); ++t)
    end += width(kept[end]);
  kept.resize(end);
  return set.features_at(kept);
}

}  // namespace hsreg
