#include "hsreg/inclusion/inclusion.hpp"

#include <set>

#include "hsreg/inclusion/errors.hpp"
#include "hsreg/inclusion/outside.hpp"
#include "hsreg/inclusion/starts.hpp"

namespace hsreg {
namespace {

constexpr Index kChains = 4;
// For each chain. The first two are multiplied by the effort.
constexpr double kWarmUpSweeps = 8, kLeastSweeps = 48;
constexpr Index kBatches = 4;  // in the least run
// The working set starts with this many columns that match the mode's residual, and half as many
// that match y. Among thousands of columns, the rest have z-scores too small to hide anything.
constexpr Index kScreened = 200;
// A term outside joins the set at the first of these odds. So one that ends with more than the
// second shows the error of the approximation, and is held there.
constexpr double kOddsToJoin = 0.005, kMostOddsOutside = 0.05;

// The chains stop once their typical error is below this, where `share` is their work so far over
// the usual work. It rises from zero, so that easy problems get precise answers.
double tolerable_error(double share) {
  constexpr double kUsualError = 0.04;
  return kUsualError * (share < 1 ? square(share) : std::sqrt(share));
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
    const NestedSupports nested(approximation_, problem_, prior_, mode_.fit.columns);
    offer_background(nested.strong, solve, out);
    approximation_.prepare();
    modes_ = known_modes(approximation_, prior_, distant_, nested);
    warm_up();
    sample();
    report(out);
    return out;
  }

  // Only the free coefficients are in doubt.
  Inclusion run_without_terms() {
    constexpr double kSweeps = 256;
    Inclusion out;
    out.probability.setZero(problem_.cols()), out.error = out.probability, out.mean = mode_.fit;
    if (!settings_.wants_draws) return out;
    approximation_.prepare();
    target_.emplace(Target{approximation_.posterior(), approximation_.correction(), {}, {}, {}, 3});
    for (Index c = 0; c < kChains; ++c) add_chain({});
    advance(kWarmUpSweeps);
    for (SupportChain& chain : chains_) chain.end_warm_up({});
    advance(approximation_.correction() ? kSweeps : 1);
    out.draws =
        draw_coefficients(approximation_, problem_, chains_, settings_.wants_free_draws, seeds_);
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
      problem_.checked({columns, Vector(length(columns)), fit.free});
      if (problem_.terms.whole(columns) != fit.columns) distant_.push_back(columns);
      add_terms(set, problem_, columns);
    }
    Matrix residuals(set.design().rows(), 2);
    residuals.col(0) = approximation_.residual(fit), residuals.col(1) = set.y();
    const Matrix products = set.design().cross(residuals);
    add_strongest(set, problem_, prior_, products.col(0), kScreened);
    add_strongest(set, problem_, prior_, products.col(1), kScreened / 2);
    add_stand_ins(set, problem_, fit);
    has_stand_ins_.insert(fit.columns.begin(), fit.columns.end());
    approximation_.set_outside_factors(
        Outside(set, problem_, prior_, products.col(0), {}, 0).factors);
  }

  void offer_background(const Indices& strong, const Eigensolver& solve, Inclusion& out) {
    const BackgroundColumns basis(problem_, settings_.may_skip_background);
    if (settings_.background_chance == 0 || basis.columns.empty()) return;
    BackgroundSettings background{basis.columns, settings_.background_chance,
                                  settings_.makes_claims, solve};
    if (settings_.may_skip_background)
      test_ = test_background(problem_, mode_, approximation_.quadratic(), background, strong);
    out.background_is_skipped = test_.can_skip;
    if (test_.can_skip) return;
    out.background_is_sampled = !basis.exact;
    approximation_.add_background(std::move(background));
  }

  // Short runs, after each of which the set and the quadratic adapt to where the chains have been.
  void warm_up() {
    constexpr Index kRounds = 3;  // each needs new cross-products, and a fourth seldom adds a term
    std::vector<ChainStart> starts;
    for (Index c = 0; c < kChains; ++c) starts.push_back({modes_[c % length(modes_)], {}});
    Array chances;
    for (Index round = 1;; ++round) {
      target_.emplace(target_of(approximation_, modes_, chances));
      chains_.clear();
      for (const ChainStart& start : starts) add_chain(start);
      advance(settings_.effort * kWarmUpSweeps);
      // Where sweeps are cheap, more of them give a better centre.
      advance(pooled().sweeps / kChains * (usual_work() / 16 / work() - 1));
      for (Index c = 0; c < kChains; ++c) starts[c] = chains_[c].position();
      const Tally tally = pooled();
      chances = tally.chances();
      if (round == kRounds || !adapt(tally)) break;
      approximation_.prepare();
      // Under the new weights, a hidden factor may no longer stand out.
      const Index count = approximation_.posterior().n_strengths();
      for (ChainStart& start : starts) start.state.strength *= start.state.strength < count;
      for (State& mode : modes_) mode.strength *= mode.strength < count;
    }
    target_->swap_rates = swap_rates(approximation_.posterior().candidates(), chances);
    for (SupportChain& chain : chains_) chain.end_warm_up(chances);
  }

  // Returns whether anything changed.
  bool adapt(const Tally& tally) {
    constexpr double kLikely = 0.2;  // enough for a term's stand-ins to matter
    const Candidates& candidates = approximation_.posterior().candidates();
    WorkingSet& set = approximation_.set();
    const Outside outside = outside_given(tally, approximation_.mean(tally, true));
    Indices likely;
    for (Index t = 0; t < candidates.size(); ++t) {
      if (tally.inclusion[t] > kLikely * tally.sweeps && has_stand_ins_.insert(leader_of(t)).second)
        likely.push_back(t);
    }
    likely = candidates.columns_of(likely);
    const Vector coef = times(tally.coef, Vector::Ones(tally.coef.cols()));
    const Fit fresh{set.features_at(likely), take(coef, likely), {}};
    const Index before = set.size();
    const bool has_moved = approximation_.recentre(tally);
    approximation_.set_outside_factors(outside.factors);
    add_terms(set, problem_,
              strongest_outside(set, (outside.odds > kOddsToJoin).select(outside.odds, 0),
                                kScreened / 2));
    add_stand_ins(set, problem_, fresh);
    return has_moved || set.size() > before;
  }

  void sample() {
    const double batch = std::max(1.0, std::ceil(settings_.effort * kLeastSweeps / kBatches));
    for (Index count = 1;; ++count) {
      // Batches grow with the run, so there are never many.
      advance(std::max(batch, chains_[0].tally().sweeps / (2 * kBatches)));
      errors_.record(chains_);
      if (count >= kBatches &&
          errors_.typical() * std::sqrt(settings_.effort) <= tolerable_error(work() / usual_work()))
        return;
    }
  }

  // In multiplications: 100 passes over X, within about a hundredth of a second and one second.
  double usual_work() const {
    const double entries = real(problem_.columns.rows()) * real(problem_.n_usable);
    // A corrected chain can dwell in rare states, which a short run's errors do not show.
    const double least = mode_.family->is_quadratic() && problem_.signs.size() == 0 ? 4e7 : 7.5e7;
    return settings_.effort * std::clamp(100 * entries, least, 1e9);
  }

  double work() const {
    double sum = 0;
    for (const SupportChain& chain : chains_) sum += chain.work();
    return sum;
  }

  // In short spells, since only this thread can answer an interrupt.
  void advance(double sweeps) {
    constexpr double kSpellWork = 4e8;
    for (auto left = static_cast<Index>(std::ceil(sweeps)); left > 0;) {
      const double each = chains_[0].work() / std::max(1.0, chains_[0].tally().sweeps);
      const Index spell = std::min(left, each > 0 ? 1 + static_cast<Index>(kSpellWork / each) : 1);
      for_each_block(kChains, 1, problem_.columns.threads, [&](Index c, Index) {
        for (Index sweep = 0; sweep < spell; ++sweep) chains_[c].sweep();
      });
      left -= spell;
    }
  }

  Tally pooled() const {
    Tally out = chains_[0].tally();
    for (Index c = 1; c < kChains; ++c) out += chains_[c].tally();
    return out;
  }

  Outside outside_given(const Tally& tally, const Fit& mean) {
    const WorkingSet& set = approximation_.set();
    ByRung counts = tally.rungs;
    for (double& count : counts) count /= tally.sweeps;
    const std::vector<Kind>& kinds = approximation_.posterior().candidates().kinds;
    double curves = 0;
    for (Index t = 0; t < length(kinds); ++t)
      curves += kinds[t] == kCurve ? tally.inclusion[t] / tally.visits[t] : 0;
    const bool has_all = set.size() == problem_.n_usable;
    return {set,    problem_,
            prior_, has_all ? Vector() : Vector(set.design().cross(approximation_.residual(mean))),
            counts, curves};
  }

  Index leader_of(Index term) {
    return approximation_.set().features()[approximation_.posterior().candidates().starts[term]];
  }

  void report(Inclusion& out) {
    const Tally tally = pooled();
    const Candidates& candidates = approximation_.posterior().candidates();
    out.mean = approximation_.mean(tally, true);
    out.background_share = tally.background_share / tally.sweeps;
    out.background_chance = 1 - tally.strengths[0] / tally.sweeps;
    out.sweeps = std::lround(tally.sweeps);
    const Outside outside = outside_given(tally, out.mean);
    const Array odds = outside.odds.min(kMostOddsOutside);
    Array chance = odds / (1 + odds), error = Array::Zero(chance.size());
    if (settings_.wants_whole_mean && chance.any())
      out.mean = approximation_.moved(out.mean, outside.mean(problem_, chance));
    const double outside_variance = outside.variance(problem_, chance);
    const Array inside_errors = errors_.of_terms();
    for (Index t = 0; t < candidates.size(); ++t) {
      // Refused flips can take a sum just past either end.
      const double least = 1e-3 * approximation_.posterior().prior_odds({t, 0}, {}) / tally.sweeps;
      const double own = tally.inclusion[t] / tally.visits[t];
      chance[leader_of(t)] = std::min(own < 0 ? least : own, 1.0);
      error[leader_of(t)] = inside_errors[t];
    }
    out.probability.resize(chance.size()), out.error.resize(chance.size());
    for (Index j = 0; j < chance.size(); ++j) {
      const Index leader = problem_.terms.leader(j);
      out.probability[j] = chance[leader], out.error[j] = error[leader];
    }
    for (const SupportChain& chain : chains_) {
      for (const Record& record : chain.records()) {
        for (const Member member : record.state.members)
          out.members.push_back(leader_of(member.term));
        out.starts.push_back(length(out.members));
      }
    }
    if (!settings_.wants_draws) return;
    out.draws =
        draw_coefficients(approximation_, problem_, chains_, settings_.wants_free_draws, seeds_);
    add_unseen_variance(out.draws.predictor, outside_variance);
  }

  // `outside` is in squared standard errors.
  void add_unseen_variance(PredictorDraws& predictor, double outside) const {
    const double row = predictor.noise_variance * problem_.n_samples / mode_.information;
    // The chains can trade noise for a background only if they have one, and a noise scale.
    if (test_.can_skip || !mode_.family->has_noise_scale())
      predictor.hidden_variance = std::max(0.0, test_.share * row - predictor.other_variance);
    predictor.other_variance +=
        row * outside / (problem_.n_samples * real(problem_.family->outputs()));
  }

  const Problem& problem_;
  const Mode& mode_;
  const InclusionSettings& settings_;
  SupportPrior prior_;
  GaussianApproximation approximation_;
  std::vector<Indices> distant_;   // the search's supports, but for the mode's own
  std::set<Index> has_stand_ins_;  // the columns whose stand-ins are in the set
  BackgroundTest test_;
  std::vector<State> modes_;
  std::optional<Target> target_;
  std::vector<SupportChain> chains_;
  BatchErrors errors_;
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
