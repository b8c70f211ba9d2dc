#include "hsreg/inclusion/inclusion.hpp"

#include "hsreg/inclusion/stage.hpp"

#include <set>

namespace hsreg {
namespace {

constexpr Index kChains = 4, kSamples = 1000;

// Every chain counts alike, whatever its own weights came to.
Tally pooled(const std::vector<SupportChain>& chains) {
  Tally out = chains[0].tally();
  for (Index c = 1; c < length(chains); ++c) {
    const Tally& part = chains[c].tally();
    const double factor = chains[0].tally().weight / part.weight;
    for (const auto sum :
         {&Tally::weight, &Tally::background_share, &Tally::size, &Tally::noise, &Tally::log_slab})
      out.*sum += factor * part.*sum;
    out.inclusion += factor * part.inclusion, out.coef += factor * part.coef;
    out.background_weight += factor * part.background_weight;
  }
  return out;
}

double largest_standard_error(const std::vector<SupportChain>& chains) {
  Array sum = Array::Zero(chains[0].tally().inclusion.size()), squares = sum;
  for (const SupportChain& chain : chains) {
    const Array chance = chain.tally().inclusion / chain.tally().weight;
    sum += chance, squares += chance.square();
  }
  return std::sqrt(std::max(0.0, (squares - sum.square() / kChains).maxCoeff()) /
                   (kChains * (kChains - 1)));
}

class Sampling {
 public:
  Sampling(const Problem& problem, const Mode& mode, const InclusionSettings& settings,
           const Eigensolver& solve)
      : problem_(problem),
        family_(*mode.family),
        mode_(mode.slab_fit),
        settings_(settings),
        solve_(solve),
        basis_(problem, settings.test_background),
        centre_(problem.checked(mode.slab_fit)),
        likely_(centre_),
        seeds_(settings.seed) {
    stage_.emplace(problem, family_, problem.eta(likely_), settings.noise);
    stage_->include(likely_.columns);
    stage_->calibrate(likely_);
    const std::vector<Indices> nested = nested_supports();
    has_background_ = settings.background_prior > 0 && !basis_.columns.empty() &&
                      (!settings.test_background || shows_background());
    if (has_background_) stage_->add_background(basis_.columns, settings.background_prior, solve);
    stage_->include_strongest(stage_->residual(likely_), 200);
    stage_->include_strongest(stage_->quadratic().y, 100);
    stage_->include_stand_ins(likely_);
    for (const Index j : likely_.columns) followed_.insert(j);
    places_.assign(kChains, best_place({likely_.columns}));
    places_[1] = places_[3] = best_place(nested);
  }

  Inclusion run() {
    const Index rounds = family_.is_quadratic() ? 2 : 4;
    for (Index round = 0; round < rounds; ++round) warm_up();
    std::vector<SupportChain> chains = start_chains();
    Inclusion out;
    const Index steps = greatest_length() / 8;
    // Among few columns, steps are cheap and the worst of them is not far from the typical.
    const double enough = std::min(0.1, 5e-4 * real(stage_->set().size()));
    for (Index batch = 1; batch <= 32; ++batch) {
      advance(chains, steps);
      out.disagreement = largest_standard_error(chains);
      if (batch >= 2 && out.disagreement < (batch < 4 ? 0.003 : batch < 8 ? 0.008 : enough)) break;
    }
    const Tally tally = pooled(chains);
    if (!std::isfinite(tally.inclusion.sum() / tally.weight + tally.coef.sum())) {
      throw std::domain_error(
          "The features fit y so exactly that the probabilities lost all precision. Lower "
          "max_features, or set probabilities=False.");
    }
    out.mean = stage_->mean(tally);
    out.probability = stage_->probabilities(tally, stage_->residual(out.mean));
    if (!family_.is_quadratic()) out.mean = damped(out.mean);
    out.background_share = tally.background_share / tally.weight;
    out.background_is_exact = basis_.exact || !has_background_;
    for (const SupportChain& chain : chains) {
      for (const Indices& terms : chain.samples(kSamples)) {
        for (const Index t : terms) out.members.push_back(stage_->leader_of(t));
        out.starts.push_back(length(out.members));
      }
    }
    return out;
  }

 private:
  struct Place {
    Indices features;
    Rungs rungs;
  };

  // The mode's support, and what is left as its weakest term goes each time. Notes the largest of
  // them whose terms are all too strong to be standing in for a background.
  std::vector<Indices> nested_supports() {
    std::vector<Indices> out{likely_.columns};
    if (likely_.columns.empty()) return out;
    const SupportPosterior& posterior = stage_->posterior();
    const Evidence& evidence = posterior.evidence();
    Support support(posterior.candidates(), posterior.slab({3, 0}),
                    stage_->terms_of(likely_.columns));
    while (support.size() > 0) {
      Index weakest = 0;
      for (Index place = 1; place < support.size(); ++place) {
        if (support.worth_of_member(place).gain < support.worth_of_member(weakest).gain)
          weakest = place;
      }
      const double nats = evidence.log_fit(support.rss()) -
                          evidence.log_fit(support.rss() + support.worth_of_member(weakest).gain);
      if (nats > 20.0 && strong_.empty()) strong_ = out.back();
      support.remove(weakest);
      out.push_back(stage_->set().features_at(support.columns()));
    }
    return out;
  }

  // Among few columns, tiny effects could not be told from the ordinary ones that they would blur.
  bool shows_background() const {
    if (length(basis_.columns) < 50 * family_.outputs()) return false;
    const auto score = [&](const Quadratic& quadratic) {
      return background_score(problem_, quadratic, basis_.columns, strong_);
    };
    if (std::min(problem_.columns.rows(), length(basis_.columns)) > 500)
      return score(stage_->quadratic()) > 3;
    // At a fit that nearly separates the outcomes, few rows have any weight left to show it.
    return score(stage_->quadratic()) > 2 ||
           (!family_.has_noise_scale() && !mode_.columns.empty() &&
            score(problem_.approximate(family_, problem_.eta(fit_free_columns(problem_).fit))) > 2);
  }

  Place best_place(const std::vector<Indices>& supports) {
    const SupportPosterior& posterior = stage_->posterior();
    Place best;
    double highest = -kInfinity;
    for (Index s = 0; s < length(supports); s += 1 + (length(supports) - s) / 8) {
      const Indices terms = stage_->terms_of(supports[s]);
      for (Index level = 0; level < posterior.background_rungs(); ++level) {
        double before = -kInfinity;
        for (Index slab = 0; slab <= 26; slab += 2) {
          const double density = posterior.log_density({slab, level}, terms);
          if (!(density > before)) break;
          if ((before = density) > highest) highest = density, best = {supports[s], {slab, level}};
        }
      }
    }
    return best;
  }

  // Steps for each chain, unless they disagree. The work allowed grows with the data, as that of
  // any other fit does.
  Index greatest_length() const {
    const double columns = real(length(places_[0].features)),
                 terms = real(problem_.terms.count(places_[0].features));
    const double passes = family_.is_quadratic() ? 20 : 35;
    const double work = std::clamp(passes * problem_.n_samples * real(problem_.n_usable), 5e6, 2e8);
    const double step = 200 +
                        real(stage_->set().size()) *
                            (problem_.terms.has_groups() ? 4 + columns / 6 : 1 + columns / 16) +
                        square(columns);
    const double candidates = real(problem_.terms.count(stage_->set().features()));
    const double least =
        std::min(1000 + 30 * terms, 4000.0) * std::min(1.0, (candidates + 100) / 300);
    return std::lround(settings_.effort * std::clamp(work / step / kChains, least, 2e4));
  }

  // Terms that are beyond doubt would only leave and come back, so they flip seldom.
  std::vector<SupportChain> start_chains() {
    const SupportPosterior& posterior = stage_->posterior();
    Array pace = Array::Ones(posterior.candidates().size());
    for (const Index t : stage_->terms_of(certain_)) pace[t] = 0.15;
    std::vector<SupportChain> chains;
    for (const Place& place : places_) {
      const auto seed = static_cast<uint64_t>(seeds_.index(Index{1} << 50));
      chains.emplace_back(posterior, stage_->terms_of(place.features), place.rungs, pace,
                          settings_.max_size, seed);
    }
    return chains;
  }

  void advance(std::vector<SupportChain>& chains, Index steps) const {
    // In short spells, since only this thread can answer an interrupt.
    const Index spell =
        1 + (Index{1} << 27) / (stage_->set().size() * (16 + length(places_[0].features)));
    for (; steps > 0; steps -= spell) {
      for_each_block(kChains, 1, problem_.columns.threads,
                     [&](Index c, Index) { chains[c].advance(std::min(steps, spell)); });
    }
  }

  // A mean on the quadratic is a Newton step, which may overshoot. It is shortened until the
  // likelihood bears out the quadratic's promise.
  Fit damped(const Fit& mean) const {
    const auto exact = [&](const Fit& fit) { return family_.loss(problem_.eta(fit)); };
    const double exact_before = exact(centre_), before = stage_->loss(centre_);
    Vector from = Vector::Zero(problem_.cols()), to = from;
    scatter(centre_.coef, centre_.columns, from), scatter(mean.coef, mean.columns, to);
    Fit out = mean;
    for (double share = 0.5; share > 1e-3; share /= 2) {
      const double promised = before - stage_->loss(out);
      if (exact_before - exact(out) > promised - 0.3 * std::abs(promised) - 5) return out;
      out = Fit{first_indices(from.size()), from + share * (to - from),
                centre_.free + share * (mean.free - centre_.free)}
                .without_zeros();
    }
    return centre_;
  }

  // Runs the chains, then fits the working set and the approximation to where they have been.
  void warm_up() {
    std::vector<SupportChain> chains = start_chains();
    advance(chains, greatest_length() / 8);
    const Tally tally = pooled(chains);
    const Candidates& candidates = stage_->posterior().candidates();
    const Fit sparse = stage_->sparse_mean(tally), mean = stage_->mean(tally);
    for (Index c = 0; c < kChains; ++c)
      places_[c] = {stage_->set().features_at(candidates.columns_of(chains[c].terms())),
                    chains[c].rungs()};
    Indices fresh;
    certain_.clear();
    for (Index t = 0; t < candidates.size(); ++t) {
      if (tally.inclusion[t] > 0.995 * tally.weight) certain_.push_back(stage_->leader_of(t));
      if (tally.inclusion[t] > 0.2 * tally.weight && followed_.insert(stage_->leader_of(t)).second)
        fresh.push_back(t);
    }
    fresh = candidates.columns_of(fresh);
    likely_ = {stage_->set().features_at(fresh), take(sparse.coef, fresh), {}};
    const Vector residual = stage_->residual(mean);
    stage_->include_strongest(residual, 100);
    stage_->include_stand_ins(likely_);
    if (family_.is_quadratic()) return;
    const Indices features = stage_->set().features();
    stage_.emplace(problem_, family_, problem_.eta(centre_ = damped(mean)), settings_.noise);
    stage_->include(features);
    stage_->calibrate(mode_);
    if (has_background_) stage_->add_background(basis_.columns, settings_.background_prior, solve_);
  }

  const Problem& problem_;
  const Family& family_;
  const Fit& mode_;
  const InclusionSettings& settings_;
  const Eigensolver& solve_;
  BackgroundColumns basis_;
  bool has_background_ = false;
  std::optional<Stage> stage_;
  Fit centre_;  // where the stage's quadratic is taken
  Fit likely_;
  Indices strong_, certain_;
  std::set<Index> followed_;  // the terms whose stand-ins are in the set
  std::vector<Place> places_;
  Random seeds_;
};

}  // namespace

Inclusion sample_supports(const Problem& problem, const Mode& mode,
                          const InclusionSettings& settings, const Eigensolver& solve) {
  require(mode.family && mode.family->y.size() == problem.family->y.size(),
          "the mode does not match the problem");
  if (settings.max_size > 0 && problem.n_usable > 0)
    return Sampling(problem, mode, settings, solve).run();
  Inclusion out;
  out.probability.setZero(problem.cols()), out.mean = mode.slab_fit;
  return out;
}

}  // namespace hsreg
