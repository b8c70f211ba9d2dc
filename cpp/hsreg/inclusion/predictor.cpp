#include "hsreg/inclusion/predictor.hpp"

#include <map>

namespace hsreg {

PredictorSampler::PredictorSampler(const GaussianApproximation& approximation,
                                   const Problem& problem)
    : approximation_(approximation), problem_(problem) {
  if (!approximation.background()) return;
  const Index directions = approximation.background()->values().size();
  rows_ = problem.n_samples * real(problem.family->outputs()) - real(problem.unpenalized.cols());
  rows_ = std::max(rows_, real(directions));
  sums_.setZero(directions, 2);
}

void PredictorSampler::add(const Draw& draw, Index strength, double sigma) {
  out_.append(approximation_.set().features_at(draw.columns), draw.coef);
  out_.noise_variance += square(sigma), ++count_;
  if (approximation_.background()) leave_rows_out(draw, strength, sigma);
}

// A new row is like one that was left out. With a background, a row's leave-one-out residual is its
// ordinary residual divided by c, which is one less the mean leverage. It has the variance sigma^2
// / c (Craven and Wahba 1979).
void PredictorSampler::leave_rows_out(const Draw& draw, Index strength, double sigma) {
  const Background& background = *approximation_.background();
  const SupportPosterior& posterior = approximation_.posterior();
  const Array& shrinkage = posterior.shrinkage(strength);
  const Array leverages = shrinkage * background.values().tail(shrinkage.size());
  const double c = std::max(1 - leverages.sum() / rows_, 1e-12);
  Array residual = posterior.residual(background.y(), draw.columns, draw.coef, sums_.rows());
  residual /= background.values().sqrt();
  sums_.col(0) += residual.matrix(), squares_[0] += residual.square().sum();
  residual.tail(leverages.size()) *= 1 - leverages;
  sums_.col(1) += residual.matrix() / c, squares_[1] += residual.square().sum() / square(c);
  background_variance_sum_ += square(sigma) * (1 / c - 1) * rows_;
}

// The background offsets part of each change in the terms. Returns the fraction of such a change
// that is left.
double PredictorSampler::allow_for_background() {
  if (!approximation_.background()) return 1;
  const auto variance = [&](Index c) {
    return std::max(0.0, (squares_[c] - sums_.col(c).squaredNorm() / count_) / count_);
  };
  out_.other_variance =
      (background_variance_sum_ / count_ + std::max(0.0, variance(1) - variance(0))) /
      (real(problem_.family->outputs()) * approximation_.evidence().information());
  return variance(1) < variance(0) ? std::sqrt(variance(1) / variance(0)) : 1;
}

// Draws the unpenalised coefficients' errors: their own sampling error, less the part of them that
// each draw's terms explain.
void PredictorSampler::draw_unpenalized(Random& random) {
  const Design& design = approximation_.quadratic().design;
  const Matrix basis = design.root_weights().asDiagonal() * design.dual_basis();
  std::map<Index, Vector> loadings;
  for (const Index j : out_.columns) loadings.try_emplace(j, basis.cols());
  for (Index c = 0; c < basis.cols(); ++c) {
    const Vector v = basis.col(c);
    for (auto& [j, column_loadings] : loadings) column_loadings[c] = problem_.columns.dot(j, v);
  }
  out_.unpenalized.resize(basis.cols(), out_.rows());
  for (Index r = 0; r < out_.unpenalized.cols(); ++r) {
    Vector coordinates = std::sqrt(out_.noise_variance) * random.normals(basis.cols());
    for (Index i = out_.starts[r]; i < out_.starts[r + 1]; ++i)
      coordinates -= out_.values[i] * loadings[out_.columns[i]];
    out_.unpenalized.col(r) = design.unpenalized_coef(coordinates);
  }
}

PredictorDraws PredictorSampler::finish(Random& random) {
  const double remaining_fraction = allow_for_background();
  for (double& value : out_.values) value *= remaining_fraction;
  out_.noise_variance /= count_;
  draw_unpenalized(random);
  return std::move(out_);
}

}  // namespace hsreg
