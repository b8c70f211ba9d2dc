#include "hsreg/inclusion/stage.hpp"

#include "hsreg/mode/screening.hpp"

namespace hsreg {

Stage::Stage(const Problem& problem, const Family& family, const Vector& eta, double noise)
    : problem_(problem),
      family_(family),
      quadratic_(problem.approximate(family, eta)),
      evidence_(problem, quadratic_, family.has_noise_scale() || noise > 0 ? noise : 1),
      set_(quadratic_.design, quadratic_.y) {}

void Stage::add_background(const Indices& basis, double prior, const Eigensolver& solve) {
  background_.emplace(problem_, quadratic_, basis, evidence_.information(), solve);
  if (background_->values().size() == 0) background_.reset();
  background_prior_ = prior;
  posterior_.reset();
}

void Stage::calibrate(const Fit& mode) {
  if (family_.has_noise_scale() || mode.columns.empty()) return;
  const double slab =
      std::clamp(mode.coef.squaredNorm() / real(mode.coef.size()), evidence_.narrowest(),
                 std::max(evidence_.narrowest(), evidence_.widest()));
  bend_ = measure_bend(problem_, family_, set_, mode, slab, evidence_.noise_variance(0));
  posterior_.reset();
}

void Stage::include(const Indices& columns) {
  if (add_terms(set_, problem_, columns)) posterior_.reset();
}

void Stage::include_strongest(const Vector& residual, Index count) {
  if (set_.size() == problem_.n_usable) return;
  if (problem_.n_usable <= 2 * count) return include(problem_.usable_columns());
  // Chance makes fewer wide terms worth following than their columns alone would suggest.
  const double share = real(problem_.n_terms) / real(problem_.n_usable);
  count = std::lround(real(count) * std::max(0.08, share * std::sqrt(share)));
  include(strongest_outside(set_, strengths(problem_, quadratic_.design.cross(residual)), count));
}

// One pass serves several terms, as the sum of their fits at unit norm. Chance correlations with
// the others then grow, which limits a bundle to about a hundredth of the sample.
void Stage::include_stand_ins(const Fit& fit) {
  if (set_.size() == problem_.n_usable) return;
  std::map<Index, Fit> parts;
  for (Index c = 0; c < fit.coef.size(); ++c) {
    Fit& part = parts[problem_.terms.leader(fit.columns[c])];
    part.columns.push_back(fit.columns[c]);
    part.coef.conservativeResize(length(part.columns)), part.coef.tail(1)[0] = fit.coef[c];
  }
  const auto count = static_cast<Index>(parts.size());
  const Index bundles =
      std::min(count, std::max<Index>(5, static_cast<Index>(100 * real(count) / problem_.dof)));
  const Design& design = quadratic_.design;
  Matrix sums = Matrix::Zero(design.rows(), bundles);
  Index place = 0;
  for (const auto& [leader, part] : parts) {
    const Vector z = design.times(part.columns, part.coef), dual = design.dual(z);
    if (const double squares = z.dot(dual); squares > 0)
      sums.col(place++ % bundles) += dual / std::sqrt(squares);
  }
  const double least = 0.27 * evidence_.information() / problem_.n_samples;
  const Index each = std::clamp<Index>(1000 / std::max<Index>(1, count), 25, 250) *
                         problem_.n_terms / problem_.n_usable +
                     5;
  for (Index first = 0; first < bundles; first += 5) {
    const Matrix products =
        design.cross(sums.middleCols(first, std::min<Index>(5, bundles - first)));
    for (Index c = 0; c < products.cols(); ++c) {
      const Array strength = strengths(problem_, products.col(c));
      include(strongest_outside(set_, (strength > least).select(strength, 0),
                                each * (count + bundles - 1) / bundles));
    }
  }
}

const SupportPosterior& Stage::posterior() {
  if (posterior_) return *posterior_;
  if (const Index known = coordinates_.cols(); background_ && known < set_.size()) {
    coordinates_.conservativeResize(background_->values().size(), set_.size());
    coordinates_.rightCols(set_.size() - known) =
        background_->coordinates({set_.features().begin() + known, set_.features().end()});
  }
  return posterior_.emplace(problem_, set_, evidence_, background_ ? &*background_ : nullptr,
                            coordinates_, background_prior_, bend_);
}

Indices Stage::terms_of(const Indices& features) {
  return posterior().candidates().terms_of(set_.positions_of(features));
}

Fit Stage::sparse_mean(const Tally& tally) const {
  Vector coef = times(tally.coef, Vector::Constant(tally.coef.cols(), 1 / tally.weight));
  for (Index i = 0; i < coef.size(); ++i) {
    if (problem_.sign(set_.features()[i]) * coef[i] < 0) coef[i] = 0;
  }
  return {set_.features(), coef, {}};
}

Fit Stage::mean(const Tally& tally) {
  Vector coef = Vector::Zero(problem_.cols());
  if (background_) {
    Vector shrunk = Vector::Zero(background_->values().size());
    for (Index l = 1; l < tally.coef.cols(); ++l) {
      if (tally.background_weight[l] > 0)
        shrunk += posterior().shrunk_residual(l, tally.background_weight[l], tally.coef.col(l));
    }
    const Fit tiny = background_->coef(shrunk / tally.weight);
    scatter(tiny.coef, tiny.columns, coef);
  }
  scatter(take(coef, set_.features()) + sparse_mean(tally).coef, set_.features(), coef);
  Fit out = Fit{first_indices(coef.size()), coef, {}}.without_zeros();
  out.free = quadratic_.free_coef(problem_.columns.times(out.columns, out.coef));
  return out;
}

double Stage::loss(const Fit& fit) const {
  const Vector z = quadratic_.design.times(fit.columns, fit.coef);
  return z.dot(quadratic_.design.dual(z) / 2 - quadratic_.y);
}

Vector Stage::residual(const Fit& fit) const {
  return quadratic_.y - quadratic_.design.dual(quadratic_.design.times(fit.columns, fit.coef));
}

Vector Stage::probabilities(const Tally& tally, const Vector& residual) {
  Array out = Array::Zero(problem_.cols());
  if (set_.size() < problem_.n_usable) {
    const Array squares =
        quadratic_.design.cross(residual).array().square() * (tally.weight / tally.noise);
    const Array norms = problem_.squared_norms * (evidence_.information() / problem_.n_samples);
    Array slabs = Array::Constant(out.size(), std::exp(tally.log_slab / tally.weight));
    for (Index j = 0; problem_.terms.has_groups() && j < out.size(); ++j)
      slabs[j] *= problem_.terms.slab_share(j);
    Array log_odds = (squares / (norms + 1 / slabs) - (1 + slabs * norms).log()) / 2;
    for (Index j = out.size() - 1; problem_.terms.has_groups() && j >= 0; --j) {
      if (problem_.terms.leader(j) != j) log_odds[problem_.terms.leader(j)] += log_odds[j];
    }
    const double prior = posterior().log_odds_of_another(std::lround(tally.size / tally.weight));
    // Anything likelier would have been screened in, so a larger value is the approximation's
    // error.
    const Array odds = (copy_counts(problem_) * (log_odds + prior).min(0.0).exp()).min(0.05);
    for (Index j = 0; j < out.size(); ++j)
      out[j] = problem_.columns.usable(j) ? odds[problem_.terms.leader(j)] : 0;
    out /= 1 + out;
  }
  const Candidates& candidates = posterior().candidates();
  for (Index t = 0; t < candidates.size(); ++t) {
    for (const Index i : candidates.columns_of({t}))
      out[set_.features()[i]] = std::min(1.0, tally.inclusion[t] / tally.weight);
  }
  return out;
}

}  // namespace hsreg
