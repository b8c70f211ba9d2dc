#include "hsreg/design/storages.hpp"

namespace hsreg {
namespace {

class Stacked final : public Storage {
 public:
  Stacked(std::shared_ptr<const Storage> base, Index copies)
      : Storage(base->rows() * copies, base->cols() * copies),
        base_(std::move(base)),
        copies_(copies) {}

  bool is_dense() const override { return false; }
  Index block_width() const override { return copies_ * base_->block_width(); }

  Vector shifts(const Vector&) const override {
    throw std::logic_error("measure X before stacking it");
  }
  void moments(Index, Index, const Vector&, const Vector&, Moments&) const override {
    throw std::logic_error("measure X before stacking it");
  }

  double dot(Index j, double shift, const double* v) const override {
    return base_->dot(j / copies_, shift, v + first_row(j));
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    base_->add_to(j / copies_, shift, factor, w ? w + first_row(j) : nullptr, v + first_row(j));
  }

  void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
             Matrix& out) const override {
    if (!base_->is_dense()) {
      for (Index j = begin; j < end; ++j) {
        for (Index c = 0; c < v.cols(); ++c) out(j, c) = dot(j, shift[j], v.col(c).data());
      }
      return;
    }
    // The base storage sees each predictor's block of a vector as a separate vector, so one pass
    // serves them all.
    const Index first = begin / copies_, last = (end + copies_ - 1) / copies_;
    Vector base_shift(base_->cols());
    for (Index j = first; j < last; ++j) base_shift[j] = shift[j * copies_];
    const Matrix parts = Eigen::Map<const Matrix>(v.data(), base_->rows(), copies_ * v.cols());
    Matrix products(base_->cols(), parts.cols());
    base_->cross(first, last, base_shift, parts, products);
    for (Index j = begin; j < end; ++j) {
      for (Index c = 0; c < v.cols(); ++c)
        out(j, c) = products(j / copies_, c * copies_ + j % copies_);
    }
  }

  bool is_remote() const override { return base_->is_remote(); }

  void prefetch(const Index* columns, Index count) const override {
    if (is_remote()) base_->prefetch(features({columns, columns + count}).data(), count);
  }

  void add_product(const Indices& columns, const Vector& shift, const Vector& factors,
                   double* v) const override {
    thread_local Vector base_shift;
    if (base_shift.size() != base_->cols()) base_shift.setZero(base_->cols());
    for (const Index j : columns) base_shift[j / copies_] = shift[j];
    for (Index copy = 0; copy < copies_; ++copy) {
      Indices positions;
      for (Index c = 0; c < length(columns); ++c) {
        if (columns[c] % copies_ == copy) positions.push_back(c);
      }
      const Vector copy_factors = take(factors, positions);
      for (Index& c : positions) c = columns[c] / copies_;
      base_->add_product(positions, base_shift, copy_factors, v + first_row(copy));
    }
  }

  Matrix outer_products(const Indices& columns, const Vector& shift,
                        const Vector& factors) const override {
    Matrix out = Matrix::Zero(rows(), rows());
    for (Index copy = 0; copy < copies_; ++copy) {
      out.block(first_row(copy), first_row(copy), base_->rows(), base_->rows()) =
          base_->outer_products(features(columns), base_shifts(shift),
                                only(copy, columns, factors));
    }
    return out;
  }

 private:
  Indices features(Indices columns) const {
    for (Index& j : columns) j /= copies_;
    return columns;
  }
  Vector base_shifts(const Vector& shift) const {
    return Vector::NullaryExpr(base_->cols(), [&](Index j) { return shift[j * copies_]; });
  }
  // Returns the factors of one predictor's columns, with zeros for the columns of the other
  // predictors.
  Vector only(Index copy, const Indices& columns, Vector factors) const {
    for (Index c = 0; c < factors.size(); ++c) {
      if (columns[c] % copies_ != copy) factors[c] = 0;
    }
    return factors;
  }
  Index first_row(Index j) const { return j % copies_ * base_->rows(); }

  std::shared_ptr<const Storage> base_;
  Index copies_;
};

}  // namespace

std::shared_ptr<const Storage> stacked_storage(std::shared_ptr<const Storage> base, Index copies) {
  return std::make_shared<Stacked>(std::move(base), copies);
}

}  // namespace hsreg
