#include "hsreg/family/problem.hpp"

#include "hsreg/design/duplicates.hpp"
#include "hsreg/design/storages.hpp"
#include "hsreg/linalg/elementwise.hpp"

namespace hsreg {

namespace {

Quadratic projected(Design design, Vector y) {
  Vector unpenalized_part = transposed_times(design.basis(), y);
  design.project_dual(y);
  const double total = y.squaredNorm();
  return {std::move(design), std::move(y), std::move(unpenalized_part), total};
}

}  // namespace

Fit Fit::without_zeros() const {
  Indices kept, features;
  for (Index c = 0; c < coef.size(); ++c) {
    if (coef[c] != 0) kept.push_back(c), features.push_back(columns[c]);
  }
  return {features, take(coef, kept), unpenalized};
}

Vector Quadratic::unpenalized_coef(const Vector& penalized_part) const {
  const Vector weighted = penalized_part.cwiseProduct(design.root_weights());
  return design.unpenalized_coef(unpenalized_part -
                                 transposed_times(design.dual_basis(), weighted));
}

Problem::Problem(std::shared_ptr<const Storage> storage, Response response,
                 const Preprocessing& how)
    : Response(std::move(response)) {
  const Index p = storage->cols();
  const Vector& weights = family->weights;
  const Index n = storage->rows();
  require(weights.size() == n && offset.size() == n && unpenalized.rows() == n,
          "y, weights, offset and free must have a row for each row of X");
  for (const Index j : how.excluded) require(j >= 0 && j < p, "no such column");
  Vector shift = how.intercept ? storage->shifts(weights) : Vector::Zero(p);
  columns = {std::move(storage), std::move(shift), Vector::Zero(p), how.threads};
  const Array raw_norms = measure_columns(how.intercept);
  for (const Index j : how.excluded) columns.inverse_scale[j] = 0;
  exclude_spanned(raw_norms, how.intercept);
  require((how.labels.empty() || length(how.labels) == p) &&
              (how.signs.size() == 0 || how.signs.size() == p),
          "each column needs a label and a sign");
  terms = Terms(how.labels, columns), signs = how.signs;
  if (how.merge_copies) merge_copies();
  n_usable = (columns.inverse_scale.array() != 0).count();
  n_linear = p - how.n_curve_columns;
  require(n_linear >= 0 && n_linear <= p, "no such curves");
  set_prior_scale(how.standardize);
  if (family->ignores_intercept() && how.intercept)
    unpenalized = Matrix(unpenalized.rightCols(unpenalized.cols() - 1));
  if (family->outputs() > 1) stack(how.labels.empty() ? first_indices(p) : how.labels);
  for (Index j = 0; j < cols(); ++j) n_terms += columns.usable(j) && terms.leader(j) == j;
}

Problem Problem::with(std::shared_ptr<const Family> other, Vector other_offset) const {
  require(other->y.size() == family->y.size() && other->outputs() == family->outputs() &&
              other_offset.size() == offset.size(),
          "the family does not match the problem");
  Problem out = *this;
  out.family = std::move(other), out.offset = std::move(other_offset);
  return out;
}

void Problem::exclude_spanned(const Array& raw_norms, bool intercept) {
  squared_norms = Vector::Constant(cols(), n_samples);
  if (unpenalized.cols() > intercept) {
    const Matrix loadings = Design(columns, {weights()}, unpenalized).loadings();
    squared_norms = raw_norms - loadings.rowwise().squaredNorm().array();
  }
  for (Index j = 0; j < cols(); ++j) {
    if (squared_norms[j] <= 1e-12 * raw_norms[j]) columns.inverse_scale[j] = 0;
    if (!columns.usable(j)) squared_norms[j] = n_samples;
  }
}

void Problem::merge_copies() {
  const auto distinct = [&](Index j) { return terms.width(j) > 1 || sign(j) != 0; };
  first_copy = first_copies(Design(columns, {weights()}, unpenalized), squared_norms, distinct);
  for (Index j = 0; j < cols(); ++j) {
    if (first_copy[j] != j) columns.inverse_scale[j] = 0;
  }
}

void Problem::stack(Indices labels) {
  require(signs.size() == 0, "signs need one linear predictor");
  const Index d = family->outputs(), n = unpenalized.rows(), q = unpenalized.cols(), p = cols();
  for (Vector* values : {&columns.shift, &columns.inverse_scale, &squared_norms, &prior_scale}) {
    Vector repeated(p * d);
    for (Index j = 0; j < p * d; ++j) repeated[j] = (*values)[j / d];
    *values = std::move(repeated);
  }
  labels.resize(p * d);
  for (Index j = p * d - 1; j > 0; --j) labels[j] = labels[j / d];
  Matrix blocks = Matrix::Zero(n * d, q * d);
  for (Index c = 0; c < q * d; ++c) blocks.col(c).segment(c % d * n, n) = unpenalized.col(c / d);
  unpenalized = std::move(blocks), offset.setZero(n * d), n_usable *= d, n_linear *= d;
  columns.storage = stacked_storage(columns.storage, d);
  terms = Terms(labels, columns);
}

Indices Problem::usable_columns() const {
  Indices out;
  for (Index j = 0; j < cols(); ++j) {
    if (columns.usable(j)) out.push_back(j);
  }
  return out;
}

const Fit& Problem::checked(const Fit& fit) const {
  require(length(fit.columns) == fit.coef.size() && fit.unpenalized.size() == unpenalized.cols(),
          "the fit does not match the problem");
  for (const Index j : fit.columns)
    require(j >= 0 && j < cols() && columns.usable(j), "no such column");
  return fit;
}

Vector Problem::eta(const Fit& fit) const {
  return offset + times(unpenalized, fit.unpenalized) + columns.times(fit.columns, fit.coef);
}

Quadratic Problem::linearise(const Family& fitted_family, const Vector& eta,
                             const Curvature& curvature) const {
  if (fitted_family.is_quadratic() && !curvature.times)
    return least_squares(curvature.weights, fitted_family.y - offset);
  return relinearise(fitted_family, eta, Design(columns, curvature, unpenalized));
}

Quadratic Problem::relinearise(const Family& fitted_family, const Vector& eta,
                               Design design) const {
  Vector y = design.dual((eta - offset).cwiseProduct(design.root_weights())) +
             design.unweighted(fitted_family.score(eta));
  Quadratic out = projected(std::move(design), std::move(y));
  if (fitted_family.is_quadratic()) {
    Vector primal = (fitted_family.y - offset).cwiseProduct(out.design.root_weights());
    out.design.project(primal);
    out.total = primal.dot(out.y);
  }
  return out;
}

// A column that is constant within groups has far less information than one that varies within
// them. Screening must know that, but not precisely, so a column within Monte Carlo error of the
// typical one counts as typical.
void Problem::measure_efficiency(const Family& fitted_family, const Vector& eta) {
  constexpr Index kDraws = 20;
  // Monte Carlo error exceeds this ratio for one column in a hundred.
  constexpr double kMaxNullRatio = 2.5;
  const Design design(columns, fitted_family.curvature(eta), unpenalized);
  Random random(1);
  Matrix scores = fitted_family.random_scores(eta, kDraws, random);
  for (Index c = 0; c < kDraws; ++c) scores.col(c) = design.unweighted(scores.col(c));
  const Matrix products = design.cross(std::move(scores));
  Array efficiencies = Array::Zero(cols());
  for (Index c = 0; c < kDraws; ++c) efficiencies += products.col(c).array().square() / kDraws;
  efficiencies /= squared_norms.array() * design.root_weights().squaredNorm() /
                  (weights().sum() * real(family->outputs()));
  efficiency = std::max(efficiencies.sum() / real(std::max<Index>(1, n_usable)), 1e-12);
  for (Index j = 0; j < cols(); ++j) {
    const double ratio = std::max(efficiencies[j] / efficiency, 1e-12);
    if (columns.usable(j) && std::max(ratio, 1 / ratio) > kMaxNullRatio) squared_norms[j] *= ratio;
  }
}

Quadratic Problem::distance_from(const Vector& eta, const Curvature& curvature) const {
  Design design(columns, curvature, unpenalized);
  Vector primal = (eta - offset).cwiseProduct(design.root_weights()), dual = design.dual(primal);
  design.project(primal);
  Quadratic out = projected(std::move(design), std::move(dual));
  out.total = primal.dot(out.y);
  return out;
}

Quadratic Problem::least_squares(const Vector& row_weights, const Vector& target) const {
  Design design(columns, {row_weights}, unpenalized);
  Vector y = target.cwiseProduct(design.root_weights());
  return projected(std::move(design), std::move(y));
}

Array Problem::measure_columns(bool centred) {
  const Moments moments = columns.moments(weights());
  const double total = weights().sum();
  Array raw_norms = Array::Zero(cols());
  for (Index j = 0; j < cols(); ++j) {
    const double sum = moments(j, 0), squares = moments(j, 1), absolute_sum = moments(j, 2);
    if (!std::isfinite(squares) || (absolute_sum > 0 && squares < 1e-290)) throw BadColumn(j);
    const double about_centre = centred ? squares - sum * (sum / total) : squares;
    const double sd = std::sqrt(std::max(0.0, about_centre) / n_samples);
    // A column whose sd is a few rounding errors counts as constant.
    if (about_centre <= 1e-13 * squares || sd <= 1e-15 * std::abs(columns.shift[j])) continue;
    columns.inverse_scale[j] = 1 / sd;
    raw_norms[j] = n_samples * (squares / about_centre);
  }
  return raw_norms;
}

void Problem::set_prior_scale(bool standardize) {
  prior_scale = Vector::Ones(cols());
  if (standardize || n_usable == 0) return;
  Indices usable = usable_columns();
  // Curves have no units, so their columns are left out.
  while (!usable.empty() && usable.back() >= n_linear) usable.pop_back();
  if (usable.empty()) return;
  const Array sd = take(columns.inverse_scale, usable).array().inverse();
  typical_scale = std::exp(logs(sd).mean());
  scatter(sd / typical_scale, usable, prior_scale);
}

}  // namespace hsreg
