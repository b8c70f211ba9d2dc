#include "hsreg/path/pool.hpp"

#include <array>

namespace hsreg {
namespace {

using Lanes = Eigen::Array4d;
using FourColumns = std::array<const double*, 4>;

EIGEN_ALWAYS_INLINE Lanes lanes_at(const double* x) { return Eigen::Map<const Lanes>(x); }

// Running products of four columns with one vector.
struct FourSums {
  Lanes a = Lanes::Zero(), b = Lanes::Zero(), c = Lanes::Zero(), d = Lanes::Zero();

  EIGEN_ALWAYS_INLINE void add(const FourColumns& x, const double* v, Index i) {
    const Lanes by = lanes_at(v + i);
    a += lanes_at(x[0] + i) * by, b += lanes_at(x[1] + i) * by;
    c += lanes_at(x[2] + i) * by, d += lanes_at(x[3] + i) * by;
  }
  EIGEN_ALWAYS_INLINE Lanes total(const FourColumns& x, const double* v, Index i, Index end) const {
    Lanes out(a.sum(), b.sum(), c.sum(), d.sum());
    for (; i < end; ++i) out += Lanes(x[0][i], x[1][i], x[2][i], x[3][i]) * v[i];
    return out;
  }
};

// Adds the products over rows [begin, end) to `out`, which has four values for each column of v.
void add_products(const FourColumns& x, MatrixView v, Index begin, Index end, double* out) {
  Index c = 0, i;
  for (; c + 2 <= v.cols(); c += 2) {
    const double *first = v.col(c).data(), *second = v.col(c + 1).data();
    FourSums one, two;
    for (i = begin; i + 4 <= end; i += 4) one.add(x, first, i), two.add(x, second, i);
    Eigen::Map<Lanes>(out + 4 * c) += one.total(x, first, i, end);
    Eigen::Map<Lanes>(out + 4 * c + 4) += two.total(x, second, i, end);
  }
  if (c == v.cols()) return;
  FourSums last;
  for (i = begin; i + 4 <= end; i += 4) last.add(x, v.col(c).data(), i);
  Eigen::Map<Lanes>(out + 4 * c) += last.total(x, v.col(c).data(), i, end);
}

// V'X for columns given by address, with up to three columns of padding.
Matrix products_with(std::vector<const double*> x, MatrixView v) {
  while (x.size() % 4 != 0) x.push_back(x.back());
  Matrix tiles = Matrix::Zero(4 * v.cols(), length(x) / 4), out(v.cols(), length(x));
  const Index in_cache = v.cols() > 2 ? 512 : v.rows();
  for (Index begin = 0; begin < v.rows(); begin += in_cache) {
    for (Index j = 0; j < length(x); j += 4) {
      add_products({x[j], x[j + 1], x[j + 2], x[j + 3]}, v, begin,
                   std::min(v.rows(), begin + in_cache), tiles.col(j / 4).data());
    }
  }
  for (Index j = 0; j < length(x); ++j) {
    for (Index c = 0; c < v.cols(); ++c) out(c, j) = tiles(4 * c + j % 4, j / 4);
  }
  return out;
}

}  // namespace

Pool::Pool(const Problem& problem, const Vector& factors)
    : problem_(problem),
      factors_(factors),
      n_(problem.weights().size()),
      outputs_(problem.family->outputs()) {
  for (Index c = 0; c < problem.free.cols(); ++c) {
    const Index output = c % outputs_;
    entries_.push_back({-1, output, keep(problem.free.col(c).segment(output * n_, n_))});
  }
}

Index Pool::keep(Vector values) {
  copies_.push_back((problem_.weights().array() > 0).select(values, 0));
  return length(copies_) - 1;
}

void Pool::add(const Indices& features) {
  const Columns& columns = problem_.columns;
  columns.storage->prefetch(features.data(), length(features));
  Matrix block;
  for (Index first = 0; first < length(features); first += block.cols() * outputs_) {
    Indices part;
    for (Index c = first; c < length(features) && length(part) < 32; c += outputs_)
      part.push_back(features[c]);
    block.resize(columns.rows(), length(part));
    columns.storage->gather(part.data(), columns.shift, block);
    for (Index c = 0; c < block.cols(); ++c) {
      const Index j = part[c];
      const Vector values = block.col(c).head(n_) * (columns.inverse_scale[j] / factors_[j]);
      const bool is_full = columns.storage->is_dense() || 8 * (values.array() != 0).count() > n_;
      const Index copy = is_full ? keep(values) : -1;
      for (Index output = 0; output < outputs_; ++output)
        entries_.push_back({j + output, output, copy});
    }
    Monitor::checkpoint();
  }
}

Matrix Pool::cross(const Indices& members, MatrixView v) const {
  const Index count = length(members);
  const Columns& columns = problem_.columns;
  Matrix out(count, v.cols());
  std::vector<const double*> copied;
  Indices places;
  copied.reserve(count + 3), places.reserve(count);
  for (Index output = 0; output < outputs_; ++output) {
    copied.clear(), places.clear();
    for (Index r = 0; r < count; ++r) {
      const auto [j, its_output, copy] = entries_[members[r]];
      if (its_output != output) continue;
      if (copy >= 0) copied.push_back(copies_[copy].data()), places.push_back(r);
      for (Index c = 0; copy < 0 && c < v.cols(); ++c) {
        out(r, c) = columns.storage->dot(j, columns.shift[j], v.col(c).data()) *
                    (columns.inverse_scale[j] / factors_[j]);
      }
    }
    const Matrix products = products_with(copied, v.middleRows(output * n_, n_));
    for (Index c = 0; c < v.cols(); ++c) {
      for (Index r = 0; r < length(places); ++r) out(places[r], c) = products(c, r);
    }
  }
  return out;
}

Vector Pool::times(const Indices& members, const Vector& coef) const {
  Vector out = Vector::Zero(n_ * outputs_);
  for (Index output = 0; output < outputs_; ++output) {
    auto part = out.segment(output * n_, n_);
    const Vector* x[4];
    double by[4];
    int held = 0;
    for (Index c = 0; c < length(members); ++c) {
      const auto [j, its_output, copy] = entries_[members[c]];
      if (its_output != output || coef[c] == 0) continue;
      if (copy < 0) {
        problem_.columns.add_to(j, coef[c] / factors_[j], nullptr, out);
        continue;
      }
      x[held] = &copies_[copy], by[held] = coef[c];
      if (++held < 4) continue;
      part += by[0] * *x[0] + by[1] * *x[1] + by[2] * *x[2] + by[3] * *x[3];
      held = 0;
    }
    while (held-- > 0) part += by[held] * *x[held];
  }
  return out;
}

// A block of new columns is multiplied with those up to itself; symmetry gives the rest.
void Pool::complete_gram(const Indices& members, Index known, const Curvature& curvature,
                         Matrix& gram) const {
  const Index m = length(members);
  Matrix bent;
  for (Index first = known; first < m; first += bent.cols()) {
    bent.resize(n_ * outputs_, std::min<Index>(m > 100 ? 32 : 8, m - first));
    for (Index c = 0; c < bent.cols(); ++c) {
      const Index i = members[first + c], copy = entries_[i].copy;
      if (curvature.times) {
        bent.col(c) = curvature.times(times({i}, Vector::Ones(1)));
      } else if (copy >= 0) {
        bent.col(c) = curvature.weights.cwiseProduct(copies_[copy]);
      } else {
        bent.col(c) = curvature.weights.cwiseProduct(times({i}, Vector::Ones(1)));
      }
    }
    const Index reach = first + bent.cols();
    gram.block(0, first, reach, bent.cols()) =
        cross(Indices(members.begin(), members.begin() + reach), bent);
    Monitor::checkpoint();
  }
  for (Index c = known; c < m; ++c) {
    for (Index r = 0; r < c; ++r) gram(c, r) = gram(r, c);
  }
}

}  // namespace hsreg
