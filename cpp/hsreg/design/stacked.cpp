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
    for (Index j = begin; j < end; ++j) {
      for (Index c = 0; c < v.cols(); ++c) out(j, c) = dot(j, shift[j], v.col(c).data());
    }
  }

 private:
  Index first_row(Index j) const { return j % copies_ * base_->rows(); }

  std::shared_ptr<const Storage> base_;
  Index copies_;
};

}  // namespace

std::shared_ptr<const Storage> stacked_storage(std::shared_ptr<const Storage> base, Index copies) {
  return std::make_shared<Stacked>(std::move(base), copies);
}

}  // namespace hsreg
