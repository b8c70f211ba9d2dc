#include "hsreg/linalg/relevance.hpp"

#include "hsreg/linalg/cholesky.hpp"

namespace hsreg {
namespace {

// Columns go side by side in panels that fill the vector registers: entry i of a panel holds row i
// of each of its columns.
constexpr Index kPanelWidth = 48;
using PanelRow = Eigen::Array<float, kPanelWidth, 1>;
using Packet = Eigen::Array<float, 8, 1>;
using Panel = std::vector<PanelRow, Eigen::aligned_allocator<PanelRow>>;

// Returns the lower triangle of the sum of z z' over all columns.
Matrix kernel_of(const std::vector<Panel>& panels, Index n) {
  Matrix kernel = Matrix::Zero(n, n);
  for (Index a = 0; a < n; a += 2) {
    for (Index b = a; b < n; b += 4) {
      const auto at = [&](const Panel& panel, Index i, Index lane) {
        return panel[std::min(i, n - 1)].segment<8>(lane);
      };
      Packet s0 = Packet::Zero(), s1 = s0, s2 = s0, s3 = s0, t0 = s0, t1 = s0, t2 = s0, t3 = s0;
      for (const Panel& panel : panels) {
        for (Index lane = 0; lane < kPanelWidth; lane += 8) {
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

// Returns q^2 and s for each column z of a panel, with u = L^-1 z, q = u'y and s = u'u. `upper` is
// L'.
std::pair<PanelRow, PanelRow> relevance(Panel& panel, const Eigen::MatrixXf& upper,
                                        const Vector& whitened_y) {
  PanelRow q = PanelRow::Zero(), s = PanelRow::Constant(1e-30f);
  for (Index i = 0; i < upper.cols(); ++i) {
    Packet u[kPanelWidth / 8];
#pragma GCC unroll 6
    for (Index l = 0; l < kPanelWidth / 8; ++l) u[l] = panel[i].segment<8>(8 * l);
    for (Index c = 0; c < i; ++c) {
#pragma GCC unroll 6
      for (Index l = 0; l < kPanelWidth / 8; ++l) u[l] -= upper(c, i) * panel[c].segment<8>(8 * l);
    }
#pragma GCC unroll 6
    for (Index l = 0; l < kPanelWidth / 8; ++l)
      panel[i].segment<8>(8 * l) = u[l] * (1 / upper(i, i));
    q += static_cast<float>(whitened_y[i]) * panel[i], s += panel[i].square();
  }
  return {q.square(), s};
}
}  // namespace

Relevance relevance_of(const Matrix& z, const Indices& columns, const Array& sd, const Vector& y,
                       double noise) {
  const Index m = length(columns);
  std::vector<Panel> panels((m + kPanelWidth - 1) / kPanelWidth, Panel(z.rows()));
  for (PanelRow& row : panels.back()) row.setZero();
  for (Index c = 0; c < m; ++c) {
    const double* column = &z(0, columns[c]);
    for (PanelRow& row : panels[c / kPanelWidth])
      row[c % kPanelWidth] = static_cast<float>(sd[c] * *column++);
  }
  Matrix kernel = kernel_of(panels, z.rows());
  for (Index i = 0; i < z.rows(); ++i) kernel(i, i) += noise;
  const Cholesky cholesky(kernel);
  const Eigen::MatrixXf upper = cholesky.lower().transpose().cast<float>();
  const Vector whitened = cholesky.solve_lower(y);
  Relevance out{Array(m), Array(m)};
  for (Index first = 0; first < m; first += kPanelWidth) {
    const auto [fit, leverage] = relevance(panels[first / kPanelWidth], upper, whitened);
    for (Index c = first; c < std::min(m, first + kPanelWidth); ++c)
      out.fit[c] = fit[c - first], out.leverage[c] = leverage[c - first];
  }
  return out;
}

}  // namespace hsreg
