#pragma once

#include <Eigen/Core>
#include <limits>
#include <vector>

namespace hsreg {

using Index = Eigen::Index;
using Indices = std::vector<Index>;
using Array = Eigen::ArrayXd;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kPi = 3.14159265358979323846;

template <class T>
Index length(const std::vector<T>& items) {
  return static_cast<Index>(items.size());
}

inline double square(double x) { return x * x; }

}  // namespace hsreg
