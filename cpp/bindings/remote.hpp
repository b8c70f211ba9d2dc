// A Storage whose matrix lives elsewhere. Python makes its passes, and keeps the columns fetched.
#pragma once

#include "bindings.hpp"
#include "hsreg/design/storage.hpp"

namespace hsreg::bindings {

class Remote final : public Storage {
 public:
  // `x` must outlive this.
  Remote(py::handle x, Index rows, Index cols) : Storage(rows, cols), x_(x) {}

  bool is_dense() const override { return true; }
  bool is_remote() const override { return true; }
  Index block_width() const override { return cols(); }

  Vector shifts(const Vector& weights) const override {
    Index row = 0;
    weights.maxCoeff(&row);
    return ask<Vector>("row", row);
  }

  double dot(Index j, double shift, const double* v) const override {
    const Vector x = ask<Vector>("column", j);
    double sum = 0;
    for (Index i = 0; i < rows(); ++i) sum += (x[i] - shift) * v[i];
    return sum;
  }

  void add_to(Index j, double shift, double factor, const double* w, double* v) const override {
    const Vector x = ask<Vector>("column", j);
    for (Index i = 0; i < rows(); ++i) v[i] += factor * (w ? w[i] : 1) * (x[i] - shift);
  }

  // `block_width` is the number of columns, so these two methods always cover all of X.
  void moments(Index, Index, const Vector& shift, const Vector& w, Moments& out) const override {
    const Matrix sums = ask<Matrix>("moments", shift, w);
    std::copy_n(sums.data(), out.size(), out.data());
  }

  void cross(Index, Index, const Vector& shift, const Matrix& v, Matrix& out) const override {
    out = ask<Matrix>("cross", shift, v);
  }

  void prefetch(const Index* columns, Index count) const override {
    const py::gil_scoped_acquire gil;
    x_.attr("prefetch")(Indices(columns, columns + count));
  }

  void add_product(const Indices& columns, const Vector& shift, const Vector& factors,
                   double* v) const override {
    const Vector sum = ask<Vector>("product", columns, shift, factors);
    for (Index i = 0; i < rows(); ++i) v[i] += sum[i];
  }

  Matrix outer_products(const Indices& columns, const Vector& shift,
                        const Vector& factors) const override {
    return ask<Matrix>("outer_products", columns, shift, factors);
  }

 private:
  template <class Result, class... Arguments>
  Result ask(const char* method, const Arguments&... arguments) const {
    const py::gil_scoped_acquire gil;
    return x_.attr(method)(arguments...).template cast<Result>();
  }

  py::handle x_;
};

}  // namespace hsreg::bindings
