#include "hsreg/path/pool.hpp"

#include "hsreg/linalg/vectors.hpp"

namespace hsreg {

Pool::Pool(const Problem& problem, const Vector& factors)
    : problem_(problem),
      factors_(factors),
      n_(problem.weights().size()),
      outputs_(problem.family->outputs()) {
  for (Index c = 0; c < problem.unpenalized.cols(); ++c) {
    const Index output = c % outputs_;
    entries_.push_back({-1, output, keep(problem.unpenalized.col(c).segment(output * n_, n_))});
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
  ColumnList copied;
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
    ColumnList copied;
    std::vector<double> weights;
    for (Index c = 0; c < length(members); ++c) {
      const auto [j, its_output, copy] = entries_[members[c]];
      if (its_output != output || coef[c] == 0) continue;
      if (copy < 0) problem_.columns.add_to(j, coef[c] / factors_[j], nullptr, out);
      if (copy >= 0) copied.push_back(copies_[copy].data()), weights.push_back(coef[c]);
    }
    add_combination(copied, weights.data(), &out[output * n_], n_);
  }
  return out;
}

// A block of new columns is multiplied with those up to itself; symmetry gives the rest.
void Pool::complete_gram(const Indices& members, Index known, const Curvature& curvature,
                         Matrix& gram) const {
  const Index m = length(members);
  Matrix hessian_columns;
  for (Index first = known; first < m; first += hessian_columns.cols()) {
    hessian_columns.resize(n_ * outputs_, std::min<Index>(m > 100 ? 32 : 8, m - first));
    for (Index c = 0; c < hessian_columns.cols(); ++c) {
      const Index i = members[first + c], copy = entries_[i].copy;
      if (curvature.times) {
        hessian_columns.col(c) = curvature.times(times({i}, Vector::Ones(1)));
      } else if (copy >= 0) {
        hessian_columns.col(c) = curvature.weights.cwiseProduct(copies_[copy]);
      } else {
        hessian_columns.col(c) = curvature.weights.cwiseProduct(times({i}, Vector::Ones(1)));
      }
    }
    const Index reach = first + hessian_columns.cols();
    gram.block(0, first, reach, hessian_columns.cols()) =
        cross(Indices(members.begin(), members.begin() + reach), hessian_columns);
    Monitor::checkpoint();
  }
  for (Index c = known; c < m; ++c) {
    for (Index r = 0; r < c; ++r) gram(c, r) = gram(r, c);
  }
}

}  // namespace hsreg
