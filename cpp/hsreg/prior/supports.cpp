#include "hsreg/prior/supports.hpp"

namespace hsreg {
namespace {

// Among many terms nine are expected, but the tail is long: one fit in eight has over twenty.
constexpr double kUsualRatio = 0.9;

// The likeliest support tends to be smaller than the true one, so the search has a milder prior on
// the size. docs/method.md gives the reason for each part of its prior.
constexpr double kSearchDiscount = 0.9, kFirstTermCost = 0.5;
// Beside three plain terms, the first curve then has about the odds that its own prior gives it.
constexpr double kCurvesInSearch = 0.25;

// The odds of one more term beside k, over the ratio. A geometric size would divide by p - k. Where
// a third of the terms matter, the rest would then pass for faint effects and be claimed too.
// Dividing by p instead leaves a small table's real effects unclaimed.
double entry_odds(double k, double p) { return (k + 1) / (p - k / 2); }

double mean_size(double log_ratio, double p) {
  // The chances are relative to the largest so far, and fall for good once they start to.
  double chance = 1, total = 1, sum = 0;
  for (double k = 1; k <= p && chance > 1e-17; ++k) {
    chance *= std::exp(log_ratio) * entry_odds(k - 1, p) * (p - k + 1) / k;
    if (chance > 1) total /= chance, sum /= chance, chance = 1;
    total += chance, sum += k * chance;
  }
  return sum / total;
}

double ratio_with_mean(double mean, double p) {
  double low = -40, high = 40;
  for (int halving = 0; halving < 40; ++halving) {
    const double middle = (low + high) / 2;
    (mean_size(middle, p) < mean ? low : high) = middle;
  }
  return std::exp(low);
}

// For k from 0 to `most`, the log of the weights' product, averaged over all sets of k of p terms.
std::vector<double> log_mean_products(std::vector<double> weights, double p, Index most) {
  std::sort(weights.begin(), weights.end(), std::greater<>());  // so that none underflows early
  std::vector<double> out{0};
  Array among_first = Array::Ones(length(weights) + 1);  // of the first j weights, rescaled
  for (Index k = 1; k <= most; ++k) {
    double sum = 0;
    for (Index j = 0; j < length(weights); ++j) {
      const double shorter = std::exchange(among_first[j], sum);
      sum += weights[j] * shorter;
    }
    among_first.tail(1) = sum, among_first /= sum;
    out.push_back(out.back() + std::log(sum * real(k) / (p - real(k) + 1)));
    Monitor::checkpoint();
  }
  return out;
}

// The log chance of one support of each size, less its log weights.
std::vector<double> chains_prior(double p, double ratio, const std::vector<double>& log_means) {
  std::vector<double> out{0};
  double log_odds = 0;
  for (Index k = 1; k < length(log_means); ++k) {
    log_odds += std::log(ratio * entry_odds(real(k - 1), p));
    out.push_back(log_odds - log_means[k]);
  }
  return out;
}

// Its sizes count curves too, and so may go beyond the plain terms' means.
std::vector<double> search_prior(double p, double ratio, const std::vector<double>& log_means,
                                 Index most) {
  std::vector<double> out{0};
  double log_power = 0;  // of p^k / k!
  for (Index k = 1; k <= most; ++k) {
    log_power += std::log(p / real(k));
    const double from_user =
        real(k) * std::log(ratio / kUsualRatio) - log_means[std::min(k, length(log_means) - 1)];
    out.push_back(from_user - kSearchDiscount * log_power - kFirstTermCost);
  }
  return out;
}

}  // namespace

SupportPrior::SupportPrior(const Problem& problem, const Prior& prior)
    : max_size_(prior.max_size),
      dof_(problem.dof),
      weights_(Array::Zero(problem.cols())),
      is_even_(prior.weights.size() == 0) {
  const Index outputs = problem.family->outputs(), p = problem.cols();
  require(is_even_ || (prior.weights.size() * outputs == p && prior.weights.allFinite()),
          "each feature needs a prior weight");
  // A group's weight is the mean of its columns'. Exact copies that were merged count apart.
  double counts[kKinds] = {};
  for (Index j = 0; j < p; ++j) {
    const Index feature = j / outputs;
    const Index kept =
        problem.first_copy.empty() ? j : problem.first_copy[feature] * outputs + j % outputs;
    if (!problem.columns.usable(kept)) continue;
    const double share = 1 / real(problem.terms.width(kept));
    weights_[problem.terms.leader(kept)] += share * (is_even_ ? 1 : prior.weights[feature]);
    counts[problem.kind(j)] += share;
  }
  const double n_plain = std::max(std::round(counts[kPlain]), 1.0);
  const Index most = std::min(max_size_, problem.n_terms);
  for (const Kind kind : {kPlain, kCurve}) {
    const double n = std::round(counts[kind]);
    const Index first = kind == kPlain ? 0 : problem.n_plain;
    const Index end = kind == kPlain ? problem.n_plain : p;
    // The search has one prior for both kinds, in which the curves together have a share of the
    // plain terms' weight.
    const double mean = kind == kPlain ? 1 : kCurvesInSearch * n_plain / n;
    mean_weights_[kind] = mean;
    if (n > 0)
      weights_.segment(first, end - first) *= mean * n / weights_.segment(first, end - first).sum();
    std::vector<double> of_terms;
    for (Index j = first; j < end; ++j) {
      if (!is_even_ && weights_[j] > 0) of_terms.push_back(weights_[j] / mean);
      weights_[j] = weights_[problem.terms.leader(j)];
    }
    const bool is_told = kind == kPlain && prior.expected_terms;
    const double ratio = is_told ? ratio_with_mean(*prior.expected_terms, n) : kUsualRatio;
    const Index largest = std::min<Index>(most, is_even_ ? std::lround(n) : length(of_terms));
    const std::vector<double> means =
        is_even_ ? std::vector<double>(largest + 1) : log_mean_products(of_terms, n, largest);
    log_chances_[kind] = chains_prior(n, ratio / mean, means);
    if (kind == kPlain) log_ranks_ = search_prior(n_plain, ratio, means, most);
  }
  is_even_ &= counts[kCurve] == 0;
}

SupportPrior SupportPrior::holding(const Indices& columns) const {
  constexpr double kSure = 1e30;
  SupportPrior out = *this;
  for (const Index j : columns) out.weights_[j] = kSure;
  return out;
}

double SupportPrior::log_inclusion_odds(Index column, Kind kind, Index n_others) const {
  const Index max_others = std::max<Index>(0, length(log_chances_[kind]) - 2);
  const double weight = weights_[column] > 0 ? weights_[column] : mean_weights_[kind];
  const double log_odds =
      log_size_odds(kind, std::clamp<Index>(n_others, 0, max_others)) + std::log(weight);
  // Where no term of this kind can enter, the column gets the odds of a problem's only term.
  return std::isfinite(log_odds) ? log_odds : std::log(kUsualRatio);
}

double SupportPrior::log_rank(Index size, Index columns) const {
  if (size >= length(log_ranks_)) return -kInfinity;
  return log_ranks_[size] - real(size) * real(columns) / dof_;
}

Vector log_inclusion_odds(const Problem& problem, const Prior& prior, const Indices& columns,
                          const Indices& n_others) {
  require(columns.size() == n_others.size(), "each column needs a number of other terms");
  Prior with_room = prior;
  with_room.max_size = std::max<Index>(1, prior.max_size);
  const SupportPrior supports(problem, with_room);
  Vector out(length(columns));
  for (Index c = 0; c < out.size(); ++c) {
    require(columns[c] >= 0 && columns[c] < problem.cols(), "no such column");
    out[c] = supports.log_inclusion_odds(columns[c], problem.kind(columns[c]), n_others[c]);
  }
  return out;
}

}  // namespace hsreg
