#include "hsreg/family/family.hpp"

namespace hsreg {

bool parameters_converged(const Family& before, const Family& after, double slack) {
  // A variance component below this fraction of the noise's variance is too small to matter.
  constexpr double kNegligibleVariance = 1e-3;
  constexpr double kVarianceTolerance = 1e-2;
  const auto is_near = [&](double a, double b, double tolerance) {
    return std::abs(a - b) <= slack * tolerance * std::max(a, b);
  };
  const std::vector<FamilyParameter> first = before.parameters(), second = after.parameters();
  for (Index i = 0; i < length(first); ++i) {
    if (!is_near(first[i].value, second[i].value, first[i].tolerance)) return false;
  }
  const double unit = square(before.scale());
  const VarianceComponents old = before.components(), now = after.components();
  for (Index f = 0; f < old.variances.size(); ++f) {
    if (!is_near(old.variances[f] / unit + kNegligibleVariance,
                 now.variances[f] / unit + kNegligibleVariance, kVarianceTolerance))
      return false;
  }
  return is_near(1 - old.autocorrelation, 1 - now.autocorrelation, kVarianceTolerance);
}

}  // namespace hsreg
