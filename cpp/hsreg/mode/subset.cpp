#include "hsreg/mode/subset.hpp"

namespace hsreg {

Subset::Subset(WorkingSet& set, const Evidence& evidence, const Indices& members)
    : set_(&set),
      evidence_(&evidence),
      total_(set.y().squaredNorm()),
      slab_(3 * evidence.narrowest()) {
  rebuild(members);
  tune_slab();
}

bool Subset::tune_slab() {
  for (int round = 0; round < 12; ++round) {
    const Index k = size();
    const double effective = static_cast<double>(k) - inverse_.diagonal().head(k).sum() / slab_;
    const double best = evidence_->next_slab(coef_.head(k).squaredNorm(), effective, rss_);
    if (k == 0 || std::abs(std::log(best / slab_)) < 0.3) return round > 0;
    slab_ = best;
    rebuild(Indices(members_));
  }
  return true;
}

Move Subset::best_add() {
  gain_ = open_ * correlation_.square() / variance_.max(least_variance_);
  const Index j = first_best();
  if (j < 0) return {};
  return {-1, j, score_of(size() + 1, log_det_ + std::log(variance_[j] * slab_), rss_ - gain_[j])};
}

Move Subset::drop(Index place) const {
  const double pivot = inverse_(place, place);
  return {place, -1,
          score_of(size() - 1, log_det_ + std::log(pivot / slab_),
                   rss_ + square(coef_[place]) / pivot)};
}

Move Subset::best_drop() const {
  Move best;
  for (Index place = 0; place < size(); ++place) {
    const Move move = drop(place);
    if (move.score > best.score) best = move;
  }
  return best;
}

Move Subset::best_swap(Index place) {
  const double freed = 1 / inverse_(place, place), coef = coef_[place];
  const auto share = regression_.col(place).array();
  gain_ = open_ * (correlation_ + (coef * freed) * share).square() /
          (variance_ + freed * share.square()).max(least_variance_);
  const Index j = first_best();
  if (j < 0) return {};
  const double variance = std::max(variance_[j] + freed * square(share[j]), least_variance_[j]);
  return {place, j,
          score_of(size(), log_det_ + std::log(variance / freed),
                   rss_ + square(coef) * freed - gain_[j])};
}

void Subset::apply(const Move& move) {
  Monitor::checkpoint();
  if (move.out >= 0) remove(move.out);
  if (move.in >= 0) insert(move.in);
}

double Subset::score_of(Index k, double log_det, double rss) const {
  return evidence_->log_fit(rss) - log_det / 2 + evidence_->log_size_prior(k);
}

Index Subset::first_best() const {
  const double best = gain_.size() ? gain_.maxCoeff() : 0;
  if (!(best > 0)) return -1;
  const double* first = std::find_if(gain_.data(), gain_.data() + gain_.size(),
                                     [&](double gain) { return gain >= best * (1 - 1e-9); });
  return first - gain_.data();
}

void Subset::rebuild(const Indices& members) {
  if (open_.size() == 0) open_.setOnes(set_->size());
  members_.clear();
  correlation_ = set_->zy();
  variance_ = set_->squared_norms().array() + 1 / slab_;
  least_variance_ = 1e-9 * set_->squared_norms().array() + 1 / slab_;
  rss_ = total_, log_det_ = 0;
  for (const Index j : members) insert(j);
}

void Subset::insert(Index j) {
  const Index k = size();
  open_[j] = 0;
  if (k == coef_.size()) {
    const Index capacity = 2 * k + 16;
    regression_.conservativeResize(set_->size(), capacity);
    inverse_.conservativeResize(capacity, capacity);
    coef_.conservativeResize(capacity);
  }
  const Vector share = regression_.row(j).head(k);
  const double pivot = variance_[j], value = correlation_[j] / pivot;
  // Take away what the ridge adds, and a combination of the members has nothing left.
  if (pivot - (1 + share.squaredNorm()) / slab_ <= 1e-9 * set_->squared_norms()[j]) return;
  set_->gram_times(members_, share, novel_);
  novel_ = set_->gram(j) - novel_;

  regression_.col(k) = novel_ / pivot;
  for (Index c = 0; c < k; ++c) regression_.col(c) -= share[c] * regression_.col(k);
  inverse_.topLeftCorner(k, k).noalias() += share * (share / pivot).transpose();
  inverse_.col(k).head(k) = inverse_.row(k).head(k) = -share / pivot;
  inverse_(k, k) = 1 / pivot;
  coef_.head(k) -= value * share;
  coef_[k] = value;
  correlation_ -= value * novel_.array();
  variance_ -= novel_.array() * regression_.col(k).array();
  rss_ -= square(value) * pivot;
  log_det_ += std::log(pivot * slab_);
  members_.push_back(j);
}

void Subset::remove(Index place) {
  const Index k = size() - 1, j = members_[place];
  std::swap(members_[place], members_[k]);
  std::swap(coef_[place], coef_[k]);
  regression_.col(place).swap(regression_.col(k));
  inverse_.col(place).head(k + 1).swap(inverse_.col(k).head(k + 1));
  inverse_.row(place).head(k + 1).swap(inverse_.row(k).head(k + 1));
  members_.pop_back();

  const double pivot = 1 / inverse_(k, k), value = coef_[k];
  const Vector share = -pivot * inverse_.col(k).head(k);
  for (Index c = 0; c < k; ++c) regression_.col(c) += share[c] * regression_.col(k);
  inverse_.topLeftCorner(k, k).noalias() -= share * (share / pivot).transpose();
  coef_.head(k) += value * share;
  correlation_ += (value * pivot) * regression_.col(k).array();
  variance_ += pivot * regression_.col(k).array().square();
  rss_ += square(value) * pivot;
  log_det_ -= std::log(pivot * slab_);
  open_[j] = 1;
}

}  // namespace hsreg
