#include "hsreg/inclusion/inclusion.hpp"

#include <set>

#include "hsreg/inclusion/batch_means.hpp"
#include "hsreg/inclusion/outside.hpp"
#include "hsreg/inclusion/quadratic_check.hpp"
#include "hsreg/inclusion/starts.hpp"

namespace hsreg {
namespace {

constexpr Index kChains = 4;
// These numbers of sweeps are for each chain, and are multiplied by the effort.
constexpr double kWarmUpSweeps = 8, kMinSweeps = 48;
constexpr Index kBatches = 4;  // The shortest run has this many batches.
// The working set starts with this many columns that are most correlated with the mode's residual,
// and half as many that are most correlated with y. Among thousands of columns, the rest have
// z-scores too small to hide anything.
constexpr Index kScreened = 200;
// A term outside the working set joins it once its odds reach the first value. So odds above the
// second value can only be an error of the approximation, and are capped there.
constexpr double kOddsToJoin = 0.005, kMaxOddsOutside = 0.05;

// Returns the typical Monte Carlo error at which the chains stop. `relative_work` is their work so
// far divided by the usual work. The tolerance rises from zero, so that easy problems get precise
// answers.
double tolerable_error(double relative_work) {
  constexpr double kUsualError = 0.04;
  return kUsualError * (relative_work < 1 ? square(relative_work) : std::sqrt(relative_work));
}

class SupportSampler {
 public:
  SupportSampler(const Problem& problem, const Mode& mode, const InclusionSettings& settings)
      : problem_(problem),
        mode_(mode),
        settings_(settings),
        prior_(problem, settings.prior),
        approximation_(problem, prior_, mode, settings.noise),
        seeds_(settings.seed) {}

  Inclusion run(const Eigensolver& solve) {
    Inclusion out;
    fill_working_set();
    const EliminationPath elimination(approximation_, problem_, prior_, mode_.fit.columns);
    add_background_if_needed(elimination.strong, solve, out);
    approximation_.prepare();
    modes_ = known_modes(approximation_, prior_, distant_, elimination);
    if (turns_to_correction()) modes_ = known_modes(approximation_, prior_, distant_, elimination);
    warm_up();
    sample();
    report(out);
    return out;
  }

  // Samples the unpenalised coefficients alone, for a problem in which no term can be included.
  Inclusion run_without_terms() {
    constexpr double kSweeps = 256;
    Inclusion out;
    out.probability.setZero(problem_.cols()), out.error = out.probability, out.mean = mode_.fit;
    if (!settings_.wants_draws) return out;
    approximation_.require_correction(), approximation_.prepare();
    target_.emplace(
        ChainTarget{approximation_.posterior(), approximation_.correction(), {}, {}, {}, 3});
    for (Index c = 0; c < kChains; ++c) add_chain({});
    advance(kWarmUpSweeps);
    for (SupportChain& chain : chains_) chain.end_warm_up({});
    advance(approximation_.correction() ? kSweeps : 1);
    out.draws = draw_coefficients(approximation_, problem_, chains_,
                                  settings_.wants_unpenalized_draws, seeds_);
    return out;
  }

 private:
  void add_chain(const ChainStart& start) {
    chains_.emplace_back(*target_, start, static_cast<uint64_t>(seeds_.index(Index{1} << 50)));
  }

  void fill_working_set() {
    WorkingSet& set = approximation_.set();
    const Fit& fit = mode_.fit;
    add_terms(set, problem_, fit.columns);
    for (const Indices& columns : settings_.distant) {
      problem_.checked({columns, Vector(length(columns)), fit.unpenalized});
      if (problem_.terms.with_whole_terms(columns) != fit.columns) distant_.push_back(columns);
      add_terms(set, problem_, columns);
    }
    Matrix residuals(set.design().rows(), 2);
    residuals.col(0) = approximation_.residual(fit), residuals.col(1) = set.y();
    const Matrix products = set.design().cross(residuals);
    add_top_scoring(set, problem_, prior_, products.col(0), kScreened);
    add_top_scoring(set, problem_, prior_, products.col(1), kScreened / 2);
    add_proxies(set, problem_, fit);
    has_proxies_.insert(fit.columns.begin(), fit.columns.end());
    approximation_.set_outside_factors(
        OutsideTerms(set, problem_, prior_, products.col(0), {}, 0).factors);
  }

  void add_background_if_needed(const Indices& strong, const Eigensolver& solve, Inclusion& out) {
    const BackgroundColumns basis(problem_, settings_.may_skip_background);
    if (settings_.background_probability == 0 || basis.columns.empty()) return;
    BackgroundSettings background{basis.columns, settings_.background_probability,
                                  settings_.makes_claims, solve};
    if (settings_.may_skip_background)
      test_ = test_background(problem_, mode_, approximation_.quadratic(), background, strong);
    out.background_is_skipped = test_.can_skip;
    if (test_.can_skip) return;
    out.background_is_sampled = !basis.exact;
    approximation_.add_background(std::move(background));
  }

  // Applies a correction that was left out, if its weights matter. Returns whether it did so.
  bool turns_to_correction() {
    const Correction* omitted = approximation_.omitted_correction();
    if (!omitted || is_negligible(*omitted, approximation_.posterior(), modes_, seeds_))
      return false;
    approximation_.require_correction();
    return true;
  }

  // The warm-up is a few short runs. After each, the working set and the quadratic approximation
  // adapt to where the chains have been.
  void warm_up() {
    // Each round needs new cross-products, and a fourth seldom adds a term.
    constexpr Index kRounds = 3;
    std::vector<ChainStart> starts;
    for (Index c = 0; c < kChains; ++c) starts.push_back({modes_[c % length(modes_)], {}});
    Array probabilities;
    for (Index round = 1;; ++round) {
      target_.emplace(target_of(approximation_, modes_, probabilities));
      chains_.clear();
      for (const ChainStart& start : starts) add_chain(start);
      advance(settings_.effort * kWarmUpSweeps);
      // Where sweeps are cheap, more of them give a better point around which to take the
      // approximation.
      advance(pooled().sweeps / kChains * (usual_work() / 16 / work() - 1));
      for (Index c = 0; c < kChains; ++c) starts[c] = chains_[c].position();
      const ChainTotals totals = pooled();
      probabilities = totals.probabilities();
      if (round == kRounds || !adapt(totals)) break;
      approximation_.prepare();
      // Under the new row weights a hidden factor may no longer stand out, and a state whose
      // strength is gone restarts without a background.
      const Index count = approximation_.posterior().n_strengths();
      for (ChainStart& start : starts) {
        if (start.state.strength >= count) start.state.strength = 0;
      }
      for (State& mode : modes_) {
        if (mode.strength >= count) mode.strength = 0;
      }
      turns_to_correction();
    }
    target_->swap_rates = swap_rates(approximation_.posterior().candidates(), probabilities);
    for (SupportChain& chain : chains_) chain.end_warm_up(probabilities);
  }

  // Recentres the approximation, and adds probable terms and their correlated proxies to the
  // working set. Returns whether anything changed.
  bool adapt(const ChainTotals& totals) {
    // Above this probability, a term's correlated proxies matter.
    constexpr double kLikely = 0.2;
    const Candidates& candidates = approximation_.posterior().candidates();
    WorkingSet& set = approximation_.set();
    const OutsideTerms outside = outside_given(totals, approximation_.mean(totals, true));
    Indices likely;
    for (Index t = 0; t < candidates.size(); ++t) {
      if (totals.inclusion[t] > kLikely * totals.sweeps && has_proxies_.insert(leader_of(t)).second)
        likely.push_back(t);
    }
    likely = candidates.columns_of(likely);
    const Vector coef = times(totals.coef, Vector::Ones(totals.coef.cols()));
    const Fit newly_probable{set.features_at(likely), take(coef, likely), {}};
    const Index before = set.size();
    const bool has_moved = approximation_.recentre(totals);
    approximation_.set_outside_factors(outside.factors);
    add_terms(set, problem_,
              top_scoring_outside(set, (outside.odds > kOddsToJoin).select(outside.odds, 0),
                                  kScreened / 2));
    add_proxies(set, problem_, newly_probable);
    return has_moved || set.size() > before;
  }

  void sample() {
    const double batch = std::max(1.0, std::ceil(settings_.effort * kMinSweeps / kBatches));
    for (Index count = 1;; ++count) {
      // Batches grow with the run, so there are never many.
      advance(std::max(batch, chains_[0].totals().sweeps / (2 * kBatches)));
      errors_.record(chains_);
      if (count >= kBatches &&
          errors_.typical() * std::sqrt(settings_.effort) <= tolerable_error(work() / usual_work()))
        return;
    }
  }

  // Returns the usual budget of the chains, in multiplications. It is 100 passes over X, kept
  // between about a hundredth of a second and one second.
  double usual_work() const {
    const double entries = real(problem_.columns.rows()) * real(problem_.n_usable);
    // A corrected chain can dwell in rare states, which a short run's errors do not show.
    const double min_work =
        mode_.family->is_quadratic() && problem_.signs.size() == 0 ? 4e7 : 7.5e7;
    return settings_.effort * std::clamp(100 * entries, min_work, 1e9);
  }

  double work() const {
    double sum = 0;
    for (const SupportChain& chain : chains_) sum += chain.work();
    return sum;
  }

  // Runs each chain for this many sweeps. The work is cut into short runs, since only the calling
  // thread can answer an interrupt.
  void advance(double sweeps) {
    constexpr double kRunWork = 4e8;
    for (auto left = static_cast<Index>(std::ceil(sweeps)); left > 0;) {
      const double each = chains_[0].work() / std::max(1.0, chains_[0].totals().sweeps);
      const Index run_length =
          std::min(left, each > 0 ? 1 + static_cast<Index>(kRunWork / each) : 1);
      for_each_block(kChains, 1, problem_.columns.threads, [&](Index c, Index) {
        for (Index sweep = 0; sweep < run_length; ++sweep) chains_[c].sweep();
      });
      left -= run_length;
    }
  }

  ChainTotals pooled() const {
    ChainTotals out = chains_[0].totals();
    for (Index c = 1; c < kChains; ++c) out += chains_[c].totals();
    return out;
  }

  OutsideTerms outside_given(const ChainTotals& totals, const Fit& mean) {
    const WorkingSet& set = approximation_.set();
    PerScale counts = totals.scale_counts;
    for (double& count : counts) count /= totals.sweeps;
    const std::vector<Kind>& kinds = approximation_.posterior().candidates().kinds;
    double curves = 0;
    for (Index t = 0; t < length(kinds); ++t)
      curves += kinds[t] == kCurve ? totals.inclusion[t] / totals.visits[t] : 0;
    const bool has_all = set.size() == problem_.n_usable;
    return {set,    problem_,
            prior_, has_all ? Vector() : Vector(set.design().cross(approximation_.residual(mean))),
            counts, curves};
  }

  Index leader_of(Index term) {
    return approximation_.set().features()[approximation_.posterior().candidates().starts[term]];
  }

  void report(Inclusion& out) {
    const ChainTotals totals = pooled();
    const Candidates& candidates = approximation_.posterior().candidates();
    out.mean = approximation_.mean(totals, true);
    out.background_share = totals.background_share / totals.sweeps;
    out.background_probability = 1 - totals.strengths[0] / totals.sweeps;
    out.sweeps = std::lround(totals.sweeps);
    const OutsideTerms outside = outside_given(totals, out.mean);
    const Array odds = outside.odds.min(kMaxOddsOutside);
    Array probability = odds / (1 + odds), error = Array::Zero(probability.size());
    if (settings_.wants_outside_mean && probability.any())
      out.mean = approximation_.with_outside_mean(out.mean, outside.mean(problem_, probability));
    const double outside_variance = outside.variance(problem_, probability);
    const Array inside_errors = errors_.of_terms();
    for (Index t = 0; t < candidates.size(); ++t) {
      // The correction for rejected flips can take an estimate just outside [0, 1].
      const double lower_bound =
          1e-3 * approximation_.posterior().prior_odds({t, 0}, {}) / totals.sweeps;
      const double estimate = totals.inclusion[t] / totals.visits[t];
      probability[leader_of(t)] = std::min(estimate < 0 ? lower_bound : estimate, 1.0);
      error[leader_of(t)] = inside_errors[t];
    }
    out.probability.resize(probability.size()), out.error.resize(probability.size());
    for (Index j = 0; j < probability.size(); ++j) {
      const Index leader = problem_.terms.leader(j);
      out.probability[j] = probability[leader], out.error[j] = error[leader];
    }
    for (const SupportChain& chain : chains_) {
      for (const Record& record : chain.records()) {
        for (const Member member : record.state.members)
          out.members.push_back(leader_of(member.term));
        out.starts.push_back(length(out.members));
      }
    }
    if (!settings_.wants_draws) return;
    out.draws = draw_coefficients(approximation_, problem_, chains_,
                                  settings_.wants_unpenalized_draws, seeds_);
    add_unsampled_variance(out.draws.predictor, outside_variance);
  }

  // Adds to the predictor's variance what the chains did not sample: a background that they could
  // not measure, and the terms outside the working set. `outside` is the variance of those terms,
  // in squared standard errors.
  void add_unsampled_variance(PredictorDraws& predictor, double outside) const {
    const double row = predictor.noise_variance * problem_.n_samples / mode_.information;
    // The chains can attribute part of the noise to a background only if they have a background and
    // the family has a noise scale.
    if (test_.can_skip || !mode_.family->has_noise_scale())
      predictor.undetected_background_variance =
          std::max(0.0, test_.share * row - predictor.other_variance);
    predictor.other_variance +=
        row * outside / (problem_.n_samples * real(problem_.family->outputs()));
  }

  const Problem& problem_;
  const Mode& mode_;
  const InclusionSettings& settings_;
  SupportPrior prior_;
  GaussianApproximation approximation_;
  // The mode search's supports, except the best mode's own.
  std::vector<Indices> distant_;
  // The columns whose correlated proxies are in the working set.
  std::set<Index> has_proxies_;
  BackgroundTest test_;
  std::vector<State> modes_;
  std::optional<ChainTarget> target_;
  std::vector<SupportChain> chains_;
  BatchMeans errors_;
  Random seeds_;
};

}  // namespace

Inclusion sample_supports(const Problem& problem, const Mode& mode,
                          const InclusionSettings& settings, const Eigensolver& solve) {
  require(mode.family && mode.family->y.size() == problem.family->y.size() && mode.information > 0,
          "the mode does not match the problem");
  SupportSampler sampler(problem, mode, settings);
  const bool has_terms = settings.prior.max_size > 0 && problem.n_usable > 0;
  return has_terms ? sampler.run(solve) : sampler.run_without_terms();
}

}  // namespace hsreg
