#include "hsreg/family/latent_system.hpp"

namespace hsreg {

LatentSystem::LatentSystem(const LatentPrior& prior, Vector entries)
    : latent_(&prior.latent()), sds_(prior.sds()) {
  entries = scaled(std::move(entries));
  log_det_ = -prior.add_precision(entries);
  factor_ = SparseFactor(*latent_->factor_pattern_, entries);
  log_det_ += factor_.log_det();
}

Vector LatentSystem::scaled(Vector entries) const {
  const auto& [starts, rows] = latent_->upper_;
  for (Index l = 0; l < sds_.size(); ++l) {
    for (Index e = starts[l]; e < starts[l + 1]; ++e) entries[e] *= sds_[l] * sds_[rows[e]];
  }
  return entries;
}

}  // namespace hsreg
