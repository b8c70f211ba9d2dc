#pragma once

#include <Eigen/Core>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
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

// Returns values[places]. Eigen's indexed views copy their indices, and are slow to compile.
template <class Values>
typename Values::PlainObject take(const Values& values, const Indices& places) {
  typename Values::PlainObject out(length(places));
  for (Index c = 0; c < out.size(); ++c) out[c] = values[places[c]];
  return out;
}

// Sets target[places] = values.
template <class ChainTarget>
void scatter(const Vector& values, const Indices& places, ChainTarget& target) {
  for (Index c = 0; c < values.size(); ++c) target[places[c]] = values[c];
}

// Throws unless the condition holds. The exception becomes a ValueError in Python.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Returns 0, ..., count - 1.
inline Indices first_indices(Index count) {
  Indices out(count);
  for (Index i = 0; i < count; ++i) out[i] = i;
  return out;
}

// Converts a count to a double, for arithmetic.
inline double real(Index count) { return static_cast<double>(count); }

inline double square(double x) { return x * x; }

}  // namespace hsreg
