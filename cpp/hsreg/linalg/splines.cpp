#include "hsreg/linalg/splines.hpp"

#include "hsreg/linalg/cholesky.hpp"
#include "hsreg/linalg/vectors.hpp"

namespace hsreg {
namespace {

// Writes spline j's truncated power basis: a constant, a line, and cubics that are linear beyond
// the last knot. The unit is the span of the knots.
void fill_basis(const SplineKnots& splines, const Matrix& values, Index j, Matrix& basis) {
  require(splines.knots.cols() == values.cols() && splines.ends.cols() == values.cols() &&
              splines.knots.rows() > 2 && splines.ends.rows() == 2,
          "each column needs its knots and ends");
  const auto knots = splines.knots.col(j);
  const Index last = knots.size() - 1;
  const double span = knots[last] - knots[0];
  basis.resize(values.rows(), knots.size());
  basis.col(0).setOnes();
  auto line = basis.col(1).array();
  line = (values.col(j).array().max(splines.ends(0, j)).min(splines.ends(1, j)) - knots[0]) / span;
  const auto cubic = [&](Index k) {
    const double place = (knots[k] - knots[0]) / span, room = 1 - place;
    return (line.min(1.0) - place).max(0.0).cube() * (1 / room) + (line - 1).max(0.0) * (3 * room);
  };
  const Array last_cubic = cubic(last - 1);
  for (Index k = 0; k + 1 < last; ++k) basis.col(2 + k) = cubic(k) - last_cubic;
}

}  // namespace

Matrix spline_maps(const SplineKnots& splines, const Matrix& values, const Vector& row_weights) {
  require(row_weights.size() == values.rows(), "each row needs a share");
  const Index count = splines.knots.rows();
  Matrix out(count * (count - 2), values.cols()), basis, gram = Matrix::Zero(count, count);
  for (Index j = 0; j < values.cols(); ++j) {
    fill_basis(splines, values, j, basis);
    for (Index a = 0; a < count; ++a) {
      const Vector weighted = basis.col(a).cwiseProduct(row_weights);
      for (Index b = a; b < count; ++b)
        gram(b, a) = dot(weighted.data(), &basis(0, b), row_weights.size());
    }
    // The Cholesky factor performs Gram-Schmidt orthogonalisation. The jitter is needed because an
    // outlier can leave the basis nearly collinear.
    gram.diagonal() *= 1 + 1e-12;
    const Cholesky root(gram);
    for (Index k = 2; k < count; ++k)
      out.col(j).segment((k - 2) * count, count) = root.solve_upper(Vector::Unit(count, k));
  }
  return out;
}

Matrix spline_terms(const SplineKnots& splines, const Matrix& values, const Matrix& maps) {
  const Index count = splines.knots.rows(), width = count - 2;
  require(maps.rows() == count * width && maps.cols() == values.cols(), "each column needs a map");
  Matrix out = Matrix::Zero(values.rows(), width * values.cols()), basis;
  ColumnList columns(count);
  for (Index j = 0; j < values.cols(); ++j) {
    fill_basis(splines, values, j, basis);
    for (Index a = 0; a < count; ++a) columns[a] = basis.col(a).data();
    for (Index k = 0; k < width; ++k)
      add_combination(columns, &maps(k * count, j), out.col(j * width + k).data(), out.rows());
  }
  return out;
}

}  // namespace hsreg
