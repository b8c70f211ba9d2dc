#include "hsreg/inclusion/chain.hpp"

namespace hsreg {
namespace {

constexpr float kSurest = 40;  // log odds

// log 2 Phi(z), by a logistic approximation: a half-normal slab's evidence over a normal one's.
float log_sign_factor(double z) {
  const double x = z * (1.5976 + 0.0706 * z * z);
  return static_cast<float>(std::log(2.0) + std::min(x, 0.0) - std::log1p(std::exp(-std::abs(x))));
}

void toggle(Indices& terms, Index term) {
  const auto found = std::find(terms.begin(), terms.end(), term);
  found == terms.end() ? terms.push_back(term) : void(terms.erase(found));
}

}  // namespace

SupportChain::SupportChain(const SupportPosterior& posterior, const Indices& terms, Rungs rungs,
                           const Array& pace, Index max_size, uint64_t seed)
    : posterior_(&posterior),
      rungs_(rungs),
      support_(posterior.candidates(rungs.background), posterior.slab(rungs), terms),
      max_size_(max_size),
      random_(seed),
      pace_(pace.cast<float>()),
      own_log_odds_(posterior.own_log_odds().cast<float>()),
      before_{support_, {}, {}},
      start_(terms) {
  tally_.inclusion.setZero(pace.size());
  tally_.background_weight.setZero(posterior.background_rungs());
  tally_.coef.setZero(posterior.candidates().zy.size(), posterior.background_rungs());
}

double SupportChain::log_bayes_factor(Worth worth, double rss_with) const {
  const Evidence& evidence = posterior_->evidence();
  const double noise = evidence.noise_variance(rss_with), fit = worth.gain / noise;
  if (!evidence.knows_noise())
    return (evidence.dof() * std::log1p(fit / evidence.dof()) - worth.log_det) / 2;
  return (fit - worth.log_det) / 2;
}

// Single precision serves once the differences have been taken in double.
void SupportChain::score_outsiders() {
  const Candidates& all = support_.candidates();
  const Evidence& evidence = posterior_->evidence();
  const double rss = support_.rss(), dof = evidence.dof(), noise = evidence.noise_variance(rss);
  const auto prior = static_cast<float>(
      support_.size() < max_size_ ? posterior_->log_odds_of_another(support_.size()) : -1e30);
  log_odds_.resize(all.size()), dets_.setOnes(all.size());
  if (all.has_groups()) {
    for (Index t = 0; t < all.size(); ++t) {
      const Worth worth = support_.worth_outside(t);
      log_odds_[t] = static_cast<float>(log_bayes_factor(worth, rss - worth.gain));
    }
  } else {
    support_.relative_worths(evidence.knows_noise() ? noise : noise * dof, !evidence.knows_noise(),
                             log_odds_, dets_);
    const auto half_dof = static_cast<float>(dof / 2);
    if (evidence.knows_noise()) {
      log_odds_ *= 0.5f;
    } else if (dof < 1e4) {
      log_odds_ = half_dof * (1 + log_odds_).log();
    } else {
      log_odds_ = half_dof * log_odds_.log1p();
    }
  }
  log_odds_ += own_log_odds_ + prior;
  for (Index t = 0; t < all.signs.size(); ++t) {
    const Index j = all.starts[t];
    if (all.signs[t] != 0)
      log_odds_[t] += log_sign_factor(all.signs[t] * support_.correlation()[j] /
                                      std::sqrt(support_.pivots()[j] * noise));
  }
}

void SupportChain::score_members() {
  const Array& signs = support_.candidates().signs;
  const double prior = posterior_->log_odds_of_another(std::max<Index>(0, support_.size() - 1));
  const double sigma = std::sqrt(posterior_->evidence().noise_variance(support_.rss()));
  for (Index place = 0; place < support_.size(); ++place) {
    const Index t = terms()[place];
    dets_[t] = 1;
    log_odds_[t] = own_log_odds_[t] +
                   static_cast<float>(
                       prior + log_bayes_factor(support_.worth_of_member(place), support_.rss()));
    if (signs.size() > 0 && signs[t] != 0)
      log_odds_[t] += log_sign_factor(signs[t] * support_.z_score(place) / sigma);
  }
}

// Returns the sum of the rates of all flips.
double SupportChain::score() {
  const auto exploration = static_cast<float>(3.0 / real(pace_.size()));
  score_outsiders(), score_members();
  posterior_->add_bend(rungs_.background, terms(), log_odds_);
  odds_ = log_odds_.max(-kSurest).min(kSurest).exp() * dets_.rsqrt();
  rates_ = pace_ * (odds_ + exploration * (1 + odds_));
  for (const Index t : terms()) rates_[t] /= odds_[t];
  chances_ = odds_ / (1 + odds_);
  return rates_.sum();
}

void SupportChain::advance(Index steps) {
  // Among few terms it is the rungs that limit mixing, and they are cheap to move. Under a large
  // support they are dear.
  const double rung_rate = 0.4 + 200 / (50 + square(real(pace_.size())));
  for (Index step = 0; step < steps; ++step) {
    if (step % 16 == 0) Monitor::checkpoint();
    if (flips_ < 0) flips_ = score();
    if (!std::isfinite(flips_)) {  // nearly noiseless data under a wide slab have lost all digits
      rungs_.slab = std::max<Index>(0, rungs_.slab - 1), refit();
      continue;
    }
    const double total = flips_ + rung_rate / (1 + square(real(length(support_.columns())) / 60));
    const double target = random_.uniform() * total;
    record(1 / total);
    const Index term = target < flips_ ? choose(target) : kRungsMoved;
    if (term == kRungsMoved) move_rungs();
    history_.emplace_back(1 / total, term != kRungsMoved && flip(term) ? term : kRungsMoved);
  }
}

// Nearly half of all flips undo the one before, so the state that it left is kept.
bool SupportChain::flip(Index term) {
  const Index place = std::find(terms().begin(), terms().end(), term) - terms().begin();
  if (place == support_.size() && place >= max_size_) return false;
  chances_.swap(before_.chances), rates_.swap(before_.rates), std::swap(flips_, before_.flips);
  if (std::exchange(before_.term, term) == term) {
    std::swap(support_, before_.support);
    return true;
  }
  before_.support = support_, flips_ = -1;
  place < support_.size() ? support_.remove(place) : support_.insert(term);
  return true;
}

void SupportChain::record(double weight) {
  const float* chance = chances_.data();
  double* sum = tally_.inclusion.data();
#pragma omp simd
  for (Index t = 0; t < tally_.inclusion.size(); ++t) sum[t] += weight * chance[t];

  tally_.weight += weight, tally_.background_weight[rungs_.background] += weight;
  for (Index c = 0; c < support_.coef().size(); ++c)
    tally_.coef(support_.columns()[c], rungs_.background) += weight * support_.coef()[c];
  tally_.background_share += weight * posterior_->background_share(rungs_.background, support_);
  tally_.size += weight * real(support_.size()),
      tally_.log_slab += weight * std::log(support_.slab());
  tally_.noise += weight * posterior_->evidence().noise_variance(support_.rss());
}

Index SupportChain::choose(double target) const {
  constexpr Index kStride = 32;
  Index t = 0;
  for (; t + kStride < rates_.size(); t += kStride) {
    const double part = rates_.segment<kStride>(t).sum();
    if (part > target) break;
    target -= part;
  }
  while (t < rates_.size() - 1 && (target -= rates_[t]) > 0) ++t;
  return t;
}

// Metropolis steps. Fitting afresh also clears the updates' rounding errors.
void SupportChain::move_rungs() {
  const Rungs before = rungs_;
  const Index levels = posterior_->background_rungs();
  double density = posterior_->log_density(rungs_, terms());
  const auto attempt = [&](Rungs next) {
    const double proposed = posterior_->log_density(next, terms());
    if (proposed - density > -random_.exponential()) rungs_ = next, density = proposed;
  };
  const auto either_way = [&](Index step) { return random_.uniform() < 0.5 ? step : -step; };
  // Small supports leave the rungs free to range widely, and are cheap to fit.
  for (Index repeat = 0; repeat < 1 + 10 / (1 + support_.size() * support_.size()); ++repeat) {
    attempt({rungs_.slab + either_way(1 + random_.index(3)), rungs_.background});
    if (levels > 1)
      attempt({rungs_.slab, random_.uniform() < 0.5 ? rungs_.background + either_way(1)
                                                    : random_.index(levels)});
  }
  if (rungs_.slab != before.slab || rungs_.background != before.background ||
      random_.uniform() < 0.1)
    refit();
}

void SupportChain::refit() {
  flips_ = -1, before_.term = kRungsMoved;
  support_ = Support(posterior_->candidates(rungs_.background), posterior_->slab(rungs_),
                     Indices(terms()));
}

std::vector<Indices> SupportChain::samples(Index count) const {
  std::vector<Indices> out;
  Indices terms = start_;
  double reached = 0;
  for (const auto& [weight, flipped] : history_) {
    reached += weight / tally_.weight * real(count);
    while (real(length(out)) + 0.5 < reached) out.push_back(terms);
    if (flipped != kRungsMoved) toggle(terms, flipped);
  }
  return out;
}

}  // namespace hsreg
