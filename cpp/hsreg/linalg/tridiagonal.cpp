#include "hsreg/linalg/tridiagonal.hpp"

namespace hsreg {

// Each Householder reflection I - v v' clears one column of M below its subdiagonal.
ShiftedKernel::ShiftedKernel(Matrix m, Vector y)
    : below_(Vector::Zero(y.size())), y_(std::move(y)) {
  const Index n = y_.size();
  for (Index j = 0, rest = n - 1; rest > 0; ++j, --rest) {
    Vector v = m.col(j).tail(rest);
    below_[j] = -std::copysign(v.norm(), v[0]);
    if (below_[j] == 0) continue;
    v[0] -= below_[j];
    v *= std::sqrt(2.0) / v.norm();
    y_.tail(rest) -= v.dot(y_.tail(rest)) * v;
    Vector w = Vector::Zero(rest);
    for (Index c = 0; c < rest; ++c) {
      const double *column = &m(j + 1, j + 1 + c), *u = v.data(), factor = v[c];
      double *out = w.data(), sum = column[c] * factor;
#pragma omp simd reduction(+ : sum)
      for (Index i = c + 1; i < rest; ++i) sum += column[i] * u[i], out[i] += column[i] * factor;
      w[c] += sum;
    }
    w -= (w.dot(v) / 2) * v;
    for (Index c = 0; c < rest; ++c) {
      m.col(j + 1 + c).tail(rest - c) -= w[c] * v.tail(rest - c) + v[c] * w.tail(rest - c);
    }
  }
  diagonal_ = m.diagonal();
}

std::pair<double, double> ShiftedKernel::at(double g) const {
  double pivot = 1, solved = 0, log_det = 0, squares = 0;
  for (Index i = 0; i < y_.size(); ++i) {
    const double link = i > 0 ? g * below_[i - 1] : 0, ratio = link / pivot;
    solved = y_[i] - ratio * solved;
    pivot = 1 + g * diagonal_[i] - ratio * link;
    log_det += std::log(pivot), squares += square(solved) / pivot;
  }
  return {log_det, squares};
}

}  // namespace hsreg
