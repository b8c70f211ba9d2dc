// The samplers' building blocks by name, so that tests can compare them with their distributions.
#pragma once

#include <string>

#include "hsreg/util/types.hpp"

namespace hsreg {

Array draw(const std::string& name, Index count, double a, double b, uint64_t seed);

}  // namespace hsreg
