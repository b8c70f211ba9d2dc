#include "hsreg/design/duplicates.hpp"

namespace hsreg {

Indices first_copies(const Design& design, const Vector& squared_norms,
                     const std::function<bool(Index)>& distinct) {
  constexpr double kSame = 1e-11;
  Matrix probes(design.rows(), 2);
  uint64_t bits = 1;
  for (double& value : probes.reshaped()) {
    bits = bits * 6364136223846793005 + 1442695040888963407;
    value = static_cast<double>(bits >> 11) * 0x1p-53 - 0.5;
  }
  for (Index c = 0; c < 2; ++c) design.project(probes.col(c));
  Eigen::ArrayXXd fingerprints =
      design.columns().cross(design.root_weights().asDiagonal() * probes);
  const Array unit = fingerprints.col(0).sign() * squared_norms.array().rsqrt();
  fingerprints.colwise() *= unit;

  Indices first(design.cols());
  std::vector<std::pair<double, Index>> order;
  for (Index j = 0; j < design.cols(); ++j) {
    first[j] = j;
    if (design.columns().usable(j) && !distinct(j) && std::isfinite(fingerprints(j, 0)))
      order.emplace_back(fingerprints(j, 0), j);
  }
  std::sort(order.begin(), order.end());
  for (auto begin = order.begin(), end = begin; begin != order.end(); begin = end) {
    while (end != order.end() && end->first - begin->first < kSame) ++end;
    const auto by_column = [](const auto& a, const auto& b) { return a.second < b.second; };
    const Index leader = std::min_element(begin, end, by_column)->second;
    for (auto item = begin; item != end; ++item) {
      if (std::abs(fingerprints(item->second, 1) - fingerprints(leader, 1)) < kSame)
        first[item->second] = leader;
    }
  }
  return first;
}

}  // namespace hsreg
