// The only code that reads the caller's matrix. Column j is always read as x_j - shift_j, so a
// mean of 1e9 beside an sd of 1 costs no accuracy.
#pragma once

#include "hsreg/util/monitor.hpp"
#include "hsreg/util/types.hpp"

namespace hsreg {

// A row for each column: the sums of w d, w d^2 and w |d|, with d = x_j - shift_j.
using Moments = Eigen::Array<double, Eigen::Dynamic, 3>;

class Storage {
 public:
  Storage(Index rows, Index cols) : rows_(rows), cols_(cols) {}
  virtual ~Storage() = default;

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  virtual bool is_dense() const = 0;
  // How many columns a thread should take at a time.
  virtual Index block_width() const = 0;
  // Returns a shift for each column: one of its values in the rows of positive weight, or zero to
  // keep it sparse.
  virtual Vector shifts(const Vector& weights) const = 0;

  // Returns (x_j - shift)' v.
  virtual double dot(Index j, double shift, const double* v) const = 0;
  // v += factor * w * (x_j - shift), where a null w means ones.
  virtual void add_to(Index j, double shift, double factor, const double* w, double* v) const = 0;

  // These two fill rows [begin, end) of `out`.
  virtual void moments(Index begin, Index end, const Vector& shift, const Vector& w,
                       Moments& out) const = 0;
  virtual void cross(Index begin, Index end, const Vector& shift, const Matrix& v,
                     Matrix& out) const = 0;

  // Sets out.col(c) = x_j - shift_j for j = columns[c].
  virtual void gather(const Index* columns, const Vector& shift, Eigen::Ref<Matrix> out) const {
    for (Index c = 0; c < out.cols(); ++c) {
      out.col(c).setZero();
      add_to(columns[c], shift[columns[c]], 1, nullptr, out.col(c).data());
    }
  }

  // v += the sum of factors[c] * (x_j - shift_j) for j = columns[c]
  virtual void add_product(const Indices& columns, const Vector& shift, const Vector& factors,
                           double* v) const {
    for (Index c = 0; c < length(columns); ++c) {
      if (factors[c] != 0) add_to(columns[c], shift[columns[c]], factors[c], nullptr, v);
      if (c % 256 == 255) Monitor::checkpoint();
    }
  }

  // Whether fetching a column is slow. Such a storage is told which will be read next, and itself
  // sums the outer products of factors[c] * (x_j - shift_j).
  virtual bool is_remote() const { return false; }
  virtual void prefetch(const Index* /*columns*/, Index /*count*/) const {}
  virtual Matrix outer_products(const Indices& /*columns*/, const Vector& /*shift*/,
                                const Vector& /*factors*/) const {
    throw std::logic_error("gather the columns of a local storage");
  }

 protected:
  // This many entries take about a millisecond, which is enough to be worth a thread.
  static constexpr Index kBlockEntries = 1 << 20;

 private:
  Index rows_, cols_;
};

}  // namespace hsreg
