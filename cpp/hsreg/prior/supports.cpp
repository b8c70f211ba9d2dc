#include "hsreg/prior/supports.hpp"

namespace hsreg {
namespace {

// This is r in equation (1). Among many terms it expects nine to be included, but the tail is long:
// one fit in eight has twenty or more.
constexpr double kDefaultRatio = 0.9;

// The most probable support tends to be smaller than the true one, so the mode search has a milder
// prior on the size. docs/model/search.md gives the reason for each part of that prior.
constexpr double kSearchDiscount = 0.9, kFirstTermCost = 0.5;
// In the mode search, the curves together have this fraction of the linear terms' weight. Beside
// three linear terms, the first curve then has about the odds that its own prior gives it.
constexpr double kCurveWeightInSearch = 0.25;

// Returns the prior odds of one more term beside k, divided by the ratio r. A geometric prior on
// the size would divide by p - k. Where a third of the terms matter, the rest would then look like
// faint effects and be claimed too. Dividing by p instead leaves a small table's real effects
// unclaimed.
double entry_odds(double k, double p) { return (k + 1) / (p - k / 2); }

double mean_size(double log_ratio, double p) {
  // The probabilities of the sizes are held relative to the largest so far. They are unimodal, so
  // the sum can stop once they are negligible.
  double probability = 1, total = 1, sum = 0;
  for (double k = 1; k <= p && probability > 1e-17; ++k) {
    probability *= std::exp(log_ratio) * entry_odds(k - 1, p) * (p - k + 1) / k;
    if (probability > 1) total /= probability, sum /= probability, probability = 1;
    total += probability, sum += k * probability;
  }
  return sum / total;
}

// Returns the ratio r at which the prior mean of the size is `mean`, by bisection.
double ratio_with_mean(double mean, double p) {
  double low = -40, high = 40;
  for (int halving = 0; halving < 40; ++halving) {
    const double middle = (low + high) / 2;
    (mean_size(middle, p) < mean ? low : high) = middle;
  }
  return std::exp(low);
}

// Returns, for k from 0 to `max_size`, the log of the weights' product averaged over all sets of k
// of the p terms. That average is the elementary symmetric polynomial e_k over the number of such
// sets.
std::vector<double> log_mean_products(std::vector<double> weights, double p, Index max_size) {
  // The largest weights come first, so that no product underflows early.
  std::sort(weights.begin(), weights.end(), std::greater<>());
  std::vector<double> out{0};
  // Entry j is e_k of the first j weights, rescaled.
  Array symmetric_sums = Array::Ones(length(weights) + 1);
  for (Index k = 1; k <= max_size; ++k) {
    double sum = 0;
    for (Index j = 0; j < length(weights); ++j) {
      const double shorter = std::exchange(symmetric_sums[j], sum);
      sum += weights[j] * shorter;
    }
    symmetric_sums.tail(1) = sum, symmetric_sums /= sum;
    out.push_back(out.back() + std::log(sum * real(k) / (p - real(k) + 1)));
    Monitor::checkpoint();
  }
  return out;
}

// Returns the log probability of one support of each size, without its terms' log weights.
std::vector<double> log_support_prior(double p, double ratio,
                                      const std::vector<double>& log_means) {
  std::vector<double> out{0};
  double log_odds = 0;
  for (Index k = 1; k < length(log_means); ++k) {
    log_odds += std::log(ratio * entry_odds(real(k - 1), p));
    out.push_back(log_odds - log_means[k]);
  }
  return out;
}

// Returns the mode search's log prior for each size. These sizes count curves too, and so may
// exceed those in `log_means`, which has the linear terms alone.
std::vector<double> log_search_priors_by_size(double p, double ratio,
                                              const std::vector<double>& log_means,
                                              Index max_terms) {
  std::vector<double> out{0};
  double log_power = 0;  // This is log(p^k / k!).
  for (Index k = 1; k <= max_terms; ++k) {
    log_power += std::log(p / real(k));
    const double from_user =
        real(k) * std::log(ratio / kDefaultRatio) - log_means[std::min(k, length(log_means) - 1)];
    out.push_back(from_user - kSearchDiscount * log_power - kFirstTermCost);
  }
  return out;
}

}  // namespace

SupportPrior::SupportPrior(const Problem& problem, const Prior& prior)
    : max_size_(prior.max_size),
      dof_(problem.dof),
      weights_(Array::Zero(problem.cols())),
      has_equal_weights_(prior.weights.size() == 0) {
  const Index outputs = problem.family->outputs(), p = problem.cols();
  require(has_equal_weights_ || (prior.weights.size() * outputs == p && prior.weights.allFinite()),
          "each feature needs a prior weight");
  // A group's weight is the mean of its columns' weights. Exact copies that were merged still count
  // as separate terms.
  double counts[kKinds] = {};
  for (Index j = 0; j < p; ++j) {
    const Index feature = j / outputs;
    const Index kept =
        problem.first_copy.empty() ? j : problem.first_copy[feature] * outputs + j % outputs;
    if (!problem.columns.usable(kept)) continue;
    const double share = 1 / real(problem.terms.width(kept));
    weights_[problem.terms.leader(kept)] +=
        share * (has_equal_weights_ ? 1 : prior.weights[feature]);
    counts[problem.kind(j)] += share;
  }
  const double n_linear = std::max(std::round(counts[kLinear]), 1.0);
  const Index max_terms = std::min(max_size_, problem.n_terms);
  for (const Kind kind : {kLinear, kCurve}) {
    const double n = std::round(counts[kind]);
    const Index first = kind == kLinear ? 0 : problem.n_linear;
    const Index end = kind == kLinear ? problem.n_linear : p;
    // The mode search has one prior for both kinds, in which the curves together have a fixed
    // fraction of the linear terms' weight.
    const double mean = kind == kLinear ? 1 : kCurveWeightInSearch * n_linear / n;
    mean_weights_[kind] = mean;
    if (n > 0)
      weights_.segment(first, end - first) *= mean * n / weights_.segment(first, end - first).sum();
    std::vector<double> term_weights;
    for (Index j = first; j < end; ++j) {
      if (!has_equal_weights_ && weights_[j] > 0) term_weights.push_back(weights_[j] / mean);
      weights_[j] = weights_[problem.terms.leader(j)];
    }
    const bool has_expected_size = kind == kLinear && prior.expected_terms;
    const double usual =
        kind == kCurve ? prior.second_ratio.value_or(kDefaultRatio) : kDefaultRatio;
    const double ratio = has_expected_size ? ratio_with_mean(*prior.expected_terms, n) : usual;
    const Index largest =
        std::min<Index>(max_terms, has_equal_weights_ ? std::lround(n) : length(term_weights));
    const std::vector<double> means = has_equal_weights_
                                          ? std::vector<double>(largest + 1)
                                          : log_mean_products(term_weights, n, largest);
    log_probabilities_[kind] = log_support_prior(n, ratio / mean, means);
    if (kind == kLinear)
      log_search_priors_ = log_search_priors_by_size(n_linear, ratio, means, max_terms);
  }
  has_equal_weights_ &= counts[kCurve] == 0;
}

SupportPrior SupportPrior::forcing_in(const Indices& columns) const {
  constexpr double kCertainWeight = 1e30;
  SupportPrior out = *this;
  for (const Index j : columns) out.weights_[j] = kCertainWeight;
  return out;
}

double SupportPrior::log_inclusion_odds(Index column, Kind kind, Index n_others) const {
  const Index max_others = std::max<Index>(0, length(log_probabilities_[kind]) - 2);
  const double weight = weights_[column] > 0 ? weights_[column] : mean_weights_[kind];
  const double log_odds =
      log_size_odds(kind, std::clamp<Index>(n_others, 0, max_others)) + std::log(weight);
  // Where no term of this kind can enter, the column gets the odds of a problem's only term.
  return std::isfinite(log_odds) ? log_odds : std::log(kDefaultRatio);
}

double SupportPrior::log_search_prior(Index size, Index columns) const {
  if (size >= length(log_search_priors_)) return -kInfinity;
  return log_search_priors_[size] - real(size) * real(columns) / dof_;
}

Vector log_inclusion_odds(const Problem& problem, const Prior& prior, const Indices& columns,
                          const Indices& n_others) {
  require(columns.size() == n_others.size(), "each column needs a number of other terms");
  Prior nonempty = prior;
  nonempty.max_size = std::max<Index>(1, prior.max_size);
  const SupportPrior supports(problem, nonempty);
  Vector out(length(columns));
  for (Index c = 0; c < out.size(); ++c) {
    require(columns[c] >= 0 && columns[c] < problem.cols(), "no such column");
    out[c] = supports.log_inclusion_odds(columns[c], problem.kind(columns[c]), n_others[c]);
  }
  return out;
}

}  // namespace hsreg
