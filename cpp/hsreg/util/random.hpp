// Random numbers. The bits come from independent xoshiro256+ streams (Blackman and Vigna) that the
// compiler steps in vector registers; every distribution is built here, so a seed gives the same
// draws with any standard library.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "hsreg/util/types.hpp"

namespace hsreg {

class Random {
 public:
  explicit Random(uint64_t seed);

  // Returns uniform draws on the open interval (0, 1).
  Array uniforms(Index count);

  Array exponentials(Index count);

  // Returns standard normal draws by Marsaglia's polar method. The rejections are done apart from
  // the arithmetic, so that it can be vectorised.
  Array normals(Index count);

  Array half_cauchys(Index count);

  double uniform();

  double exponential() { return -std::log(uniform()); }

  double normal();

  // Returns a gamma draw of unit rate, by Marsaglia and Tsang's method.
  double gamma(double shape);

  // Returns a uniform draw from 0, ..., count - 1.
  Index index(Index count);

 private:
  static constexpr int kLanes = 8;

  void step(double* out);

  // Returns the x and y coordinates of points that are uniform in the unit disc. Neither is ever
  // zero.
  std::pair<Array, Array> in_disc(Index count);

  uint64_t state_[4][kLanes];
  double uniforms_[kLanes];
  int next_uniform_ = kLanes;
  Array normals_;
  Index next_normal_ = 0;
};

}  // namespace hsreg
