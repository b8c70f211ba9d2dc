#include "hsreg/family/problem.hpp"

namespace hsreg {

Fit Fit::without_zeros() const {
  Indices kept, features;
  for (Index c = 0; c < coef.size(); ++c) {
    if (coef[c] != 0) kept.push_back(c), features.push_back(columns[c]);
  }
  return {features, take(coef, kept), free};
}

Vector Quadratic::free_coef(const Vector& penalised_part) const {
  const Vector weighted = penalised_part.cwiseProduct(design.root_weights());
  return design.free_coef(free_part - transposed_times(design.basis(), weighted));
}

Problem::Problem(std::shared_ptr<const Storage> storage, Response response,
                 const Preprocessing& how)
    : Response(std::move(response)) {
  const Index p = storage->cols();
  const Vector& weights = family->weights;
  const Index n = storage->rows();
  require(weights.size() == n && offset.size() == n && free.rows() == n,
          "y, weights, offset and free must have a row for each row of X");
  for (const Index j : how.hidden) require(j >= 0 && j < p, "no such column");
  Vector shift = how.intercept ? storage->shifts(weights) : Vector::Zero(p);
  columns = {std::move(storage), std::move(shift), Vector::Zero(p), how.threads};
  const Array raw_norms = measure_columns(how.intercept);
  for (const Index j : how.hidden) columns.inverse_scale[j] = 0;
  squared_norms = Vector::Constant(p, n_samples);
  if (free.cols() > how.intercept) {
    const Matrix loadings = Design(columns, weights, free).loadings();
    squared_norms = raw_norms - loadings.rowwise().squaredNorm().array();
  }
  for (Index j = 0; j < p; ++j) {
    if (squared_norms[j] <= 1e-12 * raw_norms[j]) columns.inverse_scale[j] = 0;
    if (!columns.usable(j)) squared_norms[j] = n_samples;
  }
  if (how.merge_copies) first_copy = first_copies(Design(columns, weights, free), squared_norms);
  for (Index j = 0; j < length(first_copy); ++j) {
    if (first_copy[j] != j) columns.inverse_scale[j] = 0;
  }
  n_usable = (columns.inverse_scale.array() != 0).count();
  set_prior_scale(how.standardize);
}

Indices Problem::usable_columns() const {
  Indices out;
  for (Index j = 0; j < cols(); ++j) {
    if (columns.usable(j)) out.push_back(j);
  }
  return out;
}

const Fit& Problem::checked(const Fit& fit) const {
  require(length(fit.columns) == fit.coef.size() && fit.free.size() == free.cols(),
          "the fit does not match the problem");
  for (const Index j : fit.columns)
    require(j >= 0 && j < cols() && columns.usable(j), "no such column");
  return fit;
}

Vector Problem::eta(const Fit& fit) const {
  return offset + times(free, fit.free) + columns.times(fit.columns, fit.coef);
}

Quadratic Problem::linearise(const Vector& eta) const {
  const Vector curvature = family->curvature(eta);
  if (family->is_quadratic()) return least_squares(curvature, family->y - offset);
  const Vector step =
      (curvature.array() > 0).select(family->score(eta).cwiseQuotient(curvature), 0);
  return least_squares(curvature, eta - offset + step);
}

Quadratic Problem::least_squares(const Vector& row_weights, const Vector& target) const {
  Design design(columns, row_weights, free);
  Vector weighted = target.cwiseProduct(design.root_weights());
  Vector free_part = transposed_times(design.basis(), weighted);
  design.project(weighted);
  return {std::move(design), std::move(weighted), std::move(free_part)};
}

Array Problem::measure_columns(bool centred) {
  const Moments moments = columns.moments(weights());
  const double total = weights().sum();
  Array raw_norms = Array::Zero(cols());
  for (Index j = 0; j < cols(); ++j) {
    const double sum = moments(j, 0), squares = moments(j, 1), spread = moments(j, 2);
    if (!std::isfinite(squares) || (spread > 0 && squares < 1e-290)) throw BadColumn(j);
    const double about_centre = centred ? squares - sum * (sum / total) : squares;
    const double sd = std::sqrt(std::max(0.0, about_centre) / n_samples);
    // A spread of a few rounding errors is no spread.
    if (about_centre <= 1e-13 * squares || sd <= 1e-15 * std::abs(columns.shift[j])) continue;
    columns.inverse_scale[j] = 1 / sd;
    raw_norms[j] = n_samples * (squares / about_centre);
  }
  return raw_norms;
}

void Problem::set_prior_scale(bool standardize) {
  prior_scale = Vector::Ones(cols());
  if (standardize || n_usable == 0) return;
  const Indices usable = usable_columns();
  const Array sd = take(columns.inverse_scale, usable).array().inverse();
  typical_scale = std::exp(sd.log().mean());
  scatter(sd / typical_scale, usable, prior_scale);
}

}  // namespace hsreg
