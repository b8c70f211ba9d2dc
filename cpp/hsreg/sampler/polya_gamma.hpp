// Polya-Gamma variables, which make the logistic likelihood conditionally Gaussian
// (Polson, Scott and Windle 2013).
#pragma once

#include <stdexcept>

#include "hsreg/util/random.hpp"

namespace hsreg {
namespace polya_gamma {

// Where the sampler switches between the two series for the density of 4 PG(1, 0).
inline constexpr double kSplit = 0.64;

inline double series_term(int index, double x) {
  const double k = (index + 0.5) * kPi;
  if (x > kSplit) return k * std::exp(-k * k * x / 2);
  return k * std::exp(1.5 * std::log(2 / (kPi * x)) - 2 * square(index + 0.5) / x);
}

inline double inverse_gaussian(double mean, double shape, Random& random) {
  const double half = mean * square(random.normal()) / (2 * shape);
  const double ratio = 1 + half + std::sqrt(half * (2 + half));
  return mean * (random.uniform() * (1 + 1 / ratio) < 1 ? 1 / ratio : ratio);
}

// Draws an inverse Gaussian of mean 1 / z and shape 1, truncated to lie below the split.
inline double truncated_inverse_gaussian(double z, Random& random) {
  while (z * kSplit < 1) {
    const double e = random.exponential(), x = kSplit / square(1 + kSplit * e);
    if (e * e * kSplit / 2 + z * z * x / 2 <= random.exponential()) return x;
  }
  while (true) {
    if (const double x = inverse_gaussian(1 / z, 1, random); x <= kSplit) return x;
  }
}

// Draws PG(1, eta) exactly, by Devroye's alternating series.
inline double unit_draw(double eta, Random& random) {
  const double z = std::abs(eta) / 2, rate = kPi * kPi / 8 + z * z / 2;
  // This is the proposal's mass past the split, which is below 1e-100 for z > 30.
  double above = 0;
  if (z <= 30) {
    const double root = std::sqrt(2 * kSplit), tail = kPi / (2 * rate) * std::exp(-rate * kSplit);
    const double body = std::exp(-z) * std::erfc((1 - kSplit * z) / root) +
                        std::exp(z) * std::erfc((1 + kSplit * z) / root);
    above = tail / (tail + body);
  }
  while (true) {
    const double x = random.uniform() < above ? kSplit + random.exponential() / rate
                                              : truncated_inverse_gaussian(z, random);
    double sum = series_term(0, x);
    const double level = random.uniform() * sum;
    for (int index = 1;; index += 2) {
      if (level <= (sum -= series_term(index, x))) return x / 4;
      if (level > (sum += series_term(index + 1, x))) break;
    }
  }
}

// Draws PG(b, eta) as its sum of gammas. The leading terms are exact. The rest, which hold under 1%
// of the variance, are drawn as an inverse Gaussian with their mean and their tail at zero.
inline double series_draw(double b, double eta, Random& random) {
  const double c = std::abs(eta), shift = square(c / (2 * kPi));
  double sum = 0, rest = c < 1e-8 ? 0.25 : std::tanh(c / 2) / (2 * c);
  // For a large |eta|, the whole variable is that inverse Gaussian.
  for (int k = 0; c < 40 && k < 12 + c; ++k) {
    const double scale = 1 / (2 * kPi * kPi * (square(k + 0.5) + shift));
    sum += scale * random.gamma(b);
    rest -= scale;
  }
  return sum + inverse_gaussian(b * rest, b * b / 4, random);
}

}  // namespace polya_gamma

// Draws PG(b, eta). The draw is exact for whole b up to 200.
inline double draw_polya_gamma(double b, double eta, Random& random) {
  if (!(std::abs(eta) < 1e50)) {
    throw std::domain_error("The log odds overflowed. Check for extreme sample or class weights.");
  }
  if (b > 200 || b != std::floor(b)) return polya_gamma::series_draw(b, eta, random);
  double sum = 0;
  for (int i = 0; i < b; ++i) sum += polya_gamma::unit_draw(eta, random);
  return sum;
}

}  // namespace hsreg
