#include "hsreg/inclusion/posterior.hpp"

namespace hsreg {
namespace {

// The background's variance over the noise's runs from 0.04 up by factors of three: to where it
// leaves no noise, or without a noise scale, to where it nearly separates the outcomes.
Index count_even_levels(const Problem& problem) {
  return problem.family->has_noise_scale() ? 14 : 7;
}

// A hidden factor acts along few directions. A noise scale can take back what an even background
// puts into the others. Without one, further levels lean towards the strong directions.
Index count_levels(const Problem& problem, const Background* background) {
  return !background ? 1
                     : 1 + count_even_levels(problem) + (problem.family->has_noise_scale() ? 0 : 4);
}

}  // namespace

Array copy_counts(const Problem& problem) {
  if (problem.first_copy.empty()) return Array::Ones(problem.cols());
  Array counts = Array::Zero(problem.cols());
  const Index outputs = problem.family->outputs();
  for (const Index first : problem.first_copy) counts.segment(first * outputs, outputs) += 1;
  return counts;
}

SupportPosterior::SupportPosterior(const Problem& problem, WorkingSet& set,
                                   const Evidence& evidence, const Background* background,
                                   const Matrix& coordinates, double background_prior,
                                   const Bend& bend)
    : problem_(problem),
      evidence_(evidence),
      background_(background),
      coordinates_(coordinates),
      plain_(set, problem),
      own_log_odds_(plain_.size()),
      levels_(count_levels(problem, background)) {
  set.complete_gram();
  const Array copies = copy_counts(problem);
  n_terms_ = real(problem.n_terms) + (copies - 1).max(0.0).sum() / real(problem.family->outputs());
  for (Index t = 0; t < plain_.size(); ++t)
    own_log_odds_[t] = std::log(copies[set.features()[plain_.starts[t]]]);

  levels_[0].information = evidence.information(), levels_[0].total = plain_.total;
  if (background) levels_[0].log_prior = std::log(1 - background_prior);
  for (Index l = 1; l < length(levels_); ++l) {
    const Array& values = background->values();
    const Index leaning = l - 1 - count_even_levels(problem);
    const Array shape = leaning < 0 ? Array(Array::Ones(values.size()))
                                    : Array(values * (values.sum() / values.square().sum()));
    set_level(levels_[l], 0.04 * std::pow(3.0, real(leaning < 0 ? l - 1 : leaning + 1)) * shape);
    levels_[l].log_prior = std::log(background_prior / real(length(levels_) - 1));
  }
  if (bend.reference.empty()) return;
  const Support reference(plain_, bend.slab, plain_.terms_of(set.positions_of(bend.reference)));
  bend_.emplace(bend, reference);
  const Array plain = strengths_of(levels_[0], bend.slab, reference.members()) + 1e-300;
  // Terms that cover for each other are worth little apart, so their joint worth sets a bound.
  for (Level& level : levels_) {
    const Ridge ridge = ridge_of(level, bend.slab, reference.members());
    const double joint =
        ridge.system.solve_lower(ridge.zy).squaredNorm() / (plain_.total - reference.rss());
    level.exposure =
        (strengths_of(level, bend.slab, reference.members()) / plain).min(std::min(1.0, joint));
  }
}

void SupportPosterior::set_level(Level& level, const Array& strengths) {
  const Array& values = background_->values();
  const Array spread = 1 + strengths * values;
  level.variance = (strengths * values).sum();
  level.shrinkage = strengths / spread;
  level.log_det = spread.log().sum();
  level.information = evidence_.information() * (values / spread).sum() / values.sum();
  level.total = plain_.total - (level.shrinkage * background_->y().array().square()).sum();
}

void SupportPosterior::add_bend(Index background, const Indices& terms,
                                Eigen::ArrayXf& log_odds) const {
  if (bend_) bend_->add_log_odds(terms, levels_[background].exposure, log_odds);
}

void SupportPosterior::build(const Level& level) const {
  const Index m = plain_.zy.size();
  Matrix scaled = coordinates_;
  const Array root = level.shrinkage.sqrt();
  for (Index j = 0; j < m; ++j) scaled.col(j).array() *= root;
  Matrix& gram = level.gram = Matrix::Zero(m, m);
  add_inner_products(scaled, gram);
  for (Index j = 0; j < m; ++j) {
    gram.col(j).tail(m - j) =
        Eigen::Map<const Vector>(plain_.gram(j) + j, m - j) - gram.col(j).tail(m - j);
    for (Index i = 0; i < j; ++i) gram(i, j) = gram(j, i);
  }
  Candidates& out = level.candidates.emplace(plain_);
  out.gram = [&gram](Index j) { return &gram(0, j); };
  out.zy -= transposed_times(scaled, (root * background_->y().array()).matrix());
  out.squared_norms = gram.diagonal().cwiseMax(0.0), out.total = level.total;
  for (const Index t : out.groups) {
    const Index first = out.starts[t], d = out.width(t);
    for (Index c = 0; c < d; ++c)
      std::copy_n(&gram(first, first + c), d, &out.blocks[out.block_starts[t] + c * d]);
  }
}

const Candidates& SupportPosterior::candidates(Index background) const {
  if (background == 0) return plain_;
  const Level& level = levels_[background];
  std::call_once(level.built, [&] { build(level); });
  return *level.candidates;
}

double SupportPosterior::slab(Rungs rungs) const {
  return std::ldexp(12.0 / levels_[rungs.background].information, static_cast<int>(rungs.slab));
}

// A support of size k has prior mass 0.9^k / C(p, k).
double SupportPosterior::log_odds_of_another(Index size) const {
  return std::log(0.9 * real(size + 1) / std::max(1.0, n_terms_ - real(size)));
}

double SupportPosterior::log_density(Rungs rungs, const Indices& terms) const {
  // Beyond the last rung of the slab, rounding would swamp its ridge.
  if (rungs.slab < 0 || rungs.slab > 26 || rungs.background < 0 ||
      rungs.background >= length(levels_))
    return -kInfinity;
  const double variance = slab(rungs);
  if (rungs.slab > 0 && variance > evidence_.widest()) return -kInfinity;
  const Level& level = levels_[rungs.background];
  double log_prior = level.log_prior;
  for (Index size = 0; size < length(terms); ++size)
    log_prior += log_odds_of_another(size) + own_log_odds_[terms[size]];
  // The slab's prior is level in its logarithm until one term explains as much as the noise.
  log_prior -= 0.5 * std::log1p(variance * level.information / evidence_.dof());
  const Ridge ridge = ridge_of(level, variance, terms);
  const double rss = level.total - ridge.system.solve_lower(ridge.zy).squaredNorm();
  if (bend_) log_prior += bend_->log_factor(terms, level.exposure);
  return log_prior + evidence_.log_fit(rss) - (ridge.log_det + ridge.system.log_det()) / 2;
}

Array SupportPosterior::strengths_of(const Level& level, double slab, const Indices& terms) const {
  const Ridge ridge = ridge_of(level, slab, terms);
  const Vector coef = ridge.system.solve(ridge.zy);
  Array out = Array::Zero(length(terms));
  for (Index place = 0, c = 0; place < out.size(); ++place) {
    for (const Index end = c + plain_.width(terms[place]); c < end; ++c)
      out[place] +=
          square(coef[c]) / ridge.system.solve_lower(Vector::Unit(coef.size(), c)).squaredNorm();
  }
  return out;
}

SupportPosterior::Ridge SupportPosterior::ridge_of(const Level& level, double variance,
                                                   const Indices& terms) const {
  const Indices columns = plain_.columns_of(terms);
  const Index k = length(columns);
  Matrix a(k, k);
  Vector zy = take(plain_.zy, columns);
  double log_det = level.log_det;
  for (Index c = 0; c < k; ++c) {
    const double* gram = plain_.gram(columns[c]);
    for (Index r = c; r < k; ++r) a(r, c) = gram[columns[r]];
    if (level.variance > 0) {
      const Vector shrunk = level.shrinkage * coordinates_.col(columns[c]).array();
      for (Index r = c; r < k; ++r) a(r, c) -= shrunk.dot(coordinates_.col(columns[r]));
      zy[c] -= shrunk.dot(background_->y());
    }
    const double own = variance * plain_.slab_shares[columns[c]];
    a(c, c) = std::max(a(c, c), 0.0) + 1 / own, log_det += std::log(own);
  }
  return {Cholesky(a), std::move(zy), log_det};
}

Vector SupportPosterior::shrunk_residual(Index background, double weight,
                                         const Vector& coef) const {
  return levels_[background].shrinkage *
         (weight * background_->y() - times(coordinates_, coef)).array();
}

double SupportPosterior::background_share(Index background, const Support& support) const {
  if (background == 0) return 0;
  const double noise = evidence_.noise_variance(support.rss());
  const double own = noise * levels_[background].variance;
  double sparse = 0;
  for (Index c = 0; c < support.coef().size(); ++c) {
    const double* gram = plain_.gram(support.columns()[c]);
    for (Index r = 0; r < support.coef().size(); ++r)
      sparse += support.coef()[c] * support.coef()[r] * gram[support.columns()[r]];
  }
  return own / (own + sparse + noise * problem_.dof * real(problem_.family->outputs()));
}

}  // namespace hsreg
