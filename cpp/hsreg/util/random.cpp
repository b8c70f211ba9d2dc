#include "hsreg/util/random.hpp"

namespace hsreg {

Random::Random(uint64_t seed) {
  for (auto& word : state_) {
    for (uint64_t& lane : word) {  // SplitMix64 expands the seed.
      uint64_t z = seed += 0x9e3779b97f4a7c15;
      z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
      z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
      lane = z ^ (z >> 31);
    }
  }
}

Array Random::uniforms(Index count) {
  Array out(count);
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) step(out.data() + i);
  for (; i < count; ++i) out[i] = uniform();
  return out;
}

Array Random::exponentials(Index count) { return -uniforms(count).log(); }

Array Random::normals(Index count) {
  const Index pairs = (count + 1) / 2;
  const auto [x, y] = in_disc(pairs);
  const Array radius = x.square() + y.square(), factor = (-2 * radius.log() / radius).sqrt();
  Array out(count);
  out << x * factor, (y * factor).head(count - pairs);
  return out;
}

Array Random::half_cauchys(Index count) {
  const auto [x, y] = in_disc(count);
  return (x / y).abs();
}

double Random::uniform() {
  if (next_uniform_ == kLanes) step(uniforms_), next_uniform_ = 0;
  return uniforms_[next_uniform_++];
}

double Random::normal() {
  if (next_normal_ == normals_.size()) normals_ = normals(64), next_normal_ = 0;
  return normals_[next_normal_++];
}

double Random::gamma(double shape) {
  if (shape < 1) {
    const double boosted = gamma(shape + 1);
    return boosted * std::pow(uniform(), 1 / shape);
  }
  const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
  while (true) {
    const double x = normal(), root = 1 + c * x, v = root * root * root;
    if (v > 0 && -exponential() < x * x / 2 + d * (1 - v + std::log(v))) return d * v;
  }
}

Index Random::index(Index count) {
  return std::min(count - 1, static_cast<Index>(uniform() * static_cast<double>(count)));
}

void Random::step(double* out) {
  auto &a = state_[0], &b = state_[1], &c = state_[2], &d = state_[3];
  uint64_t bits[kLanes];
#pragma omp simd
  for (int i = 0; i < kLanes; ++i) {
    // These are the bits of a double in [1, 2).
    bits[i] = ((a[i] + d[i]) >> 12) | 0x3ff0000000000000;
    const uint64_t shifted = b[i] << 17;
    c[i] ^= a[i], d[i] ^= b[i], b[i] ^= c[i], a[i] ^= d[i], c[i] ^= shifted;
    d[i] = (d[i] << 45) | (d[i] >> 19);
  }
  std::memcpy(out, bits, sizeof bits);
  for (int i = 0; i < kLanes; ++i) out[i] -= 1 - 0x1p-53;
}

std::pair<Array, Array> Random::in_disc(Index count) {
  Array x(count), y(count);
  for (Index kept = 0; kept < count;) {
    const Array trial = 2 * uniforms(2 * (count - kept)) - 1;
    for (Index i = 0; i < trial.size(); i += 2) {
      x[kept] = trial[i], y[kept] = trial[i + 1];
      kept += square(trial[i]) + square(trial[i + 1]) < 1;
    }
  }
  return {std::move(x), std::move(y)};
}

}  // namespace hsreg
