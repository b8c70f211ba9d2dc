// A regression problem as every solver sees it: eta = offset + F alpha + X beta, with free columns
// F, standardised penalised columns X and a family. Solvers work on its quadratic approximation.
#pragma once

#include <cmath>
#include <stdexcept>

#include "hsreg/design/duplicates.hpp"
#include "hsreg/family/family.hpp"

namespace hsreg {

struct Response {
  std::shared_ptr<const Family> family;
  Vector y, weights, offset;
  Matrix free;           // n x q with independent columns; the intercept, if any, comes first
  double n_samples = 0;  // the observations that the rows stand for
  double dof = 0;        // n_samples less the free coefficients
};

struct Preprocessing {
  bool intercept = true;
  bool standardize = true;
  bool merge_copies = false;  // keep only the first of columns that are multiples of each other
  Indices hidden;             // columns that take no part as penalised features
  int threads = 1;
};

// Coefficients of some columns; all others are zero.
struct Fit {
  Indices columns;
  Vector coef;
  Vector free;

  Fit without_zeros() const {
    Indices kept, features;
    for (Index c = 0; c < coef.size(); ++c) {
      if (coef[c] != 0) kept.push_back(c), features.push_back(columns[c]);
    }
    return {features, coef(kept), free};
  }
};

// The loss as |y - Z beta|^2 / 2, with the free coefficients profiled out.
struct Quadratic {
  Design design;
  Vector y;
  Vector free_part;  // Q' of the response before projection

  // The best free coefficients, given X beta.
  Vector free_coef(const Vector& penalised_part) const {
    const Vector weighted = penalised_part.cwiseProduct(design.root_weights());
    return design.free_coef(free_part - design.basis().transpose() * weighted);
  }
};

// A column holds a value that is not finite, or whose square is out of range.
struct BadColumn : std::runtime_error {
  explicit BadColumn(Index j) : std::runtime_error("bad column"), column(j) {}
  Index column;
};

class Problem : public Response {
 public:
  Columns columns;
  Vector squared_norms;  // of the weighted and projected columns
  Index n_usable = 0;
  Indices first_copy;  // of each column, if copies were merged
  // The prior scale of standardised coefficient j is tau * prior_scale[j]. It is 1 when
  // standardising, and otherwise the column's sd over `typical_scale`, their geometric mean.
  Vector prior_scale;
  double typical_scale = 1;

  Problem(std::shared_ptr<const Storage> storage, Response response, const Preprocessing& how)
      : Response(std::move(response)) {
    const Index p = storage->cols();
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
  // Designs point into `columns`.
  Problem(const Problem&) = delete;
  Problem& operator=(const Problem&) = delete;

  Index cols() const { return columns.cols(); }
  bool is_gaussian() const { return family->is_gaussian(); }

  Indices usable_columns() const {
    Indices out;
    for (Index j = 0; j < cols(); ++j) {
      if (columns.usable(j)) out.push_back(j);
    }
    return out;
  }

  Vector eta(const Fit& fit) const {
    return offset + free * fit.free + columns.times(fit.columns, fit.coef);
  }

  // Half the deviance.
  double loss(const Vector& eta) const { return weights.dot(family->loss(y, eta).matrix()); }

  // w (y - mean): X' of it is the gradient of the log-likelihood.
  Vector score(const Vector& eta) const {
    return weights.array() * (y.array() - family->mean(eta));
  }

  // The Newton approximation around eta; for the Gaussian, exact whatever eta is.
  Quadratic linearise(const Vector& eta) const {
    if (is_gaussian()) return least_squares(weights, y - offset);
    const Array mean = family->mean(eta);
    const Array variance = family->variance(mean).max(1e-12);
    return least_squares(weights.array() * variance,
                         (eta - offset).array() + (y.array() - mean) / variance);
  }

  Quadratic least_squares(const Vector& row_weights, const Vector& target) const {
    Design design(columns, row_weights, free);
    Vector weighted = target.cwiseProduct(design.root_weights());
    Vector free_part = design.basis().transpose() * weighted;
    design.project(weighted);
    return {std::move(design), std::move(weighted), std::move(free_part)};
  }

 private:
  // Sets the scales, and returns the squared norms of the scaled columns before projection.
  Array measure_columns(bool centred) {
    const Moments moments = columns.moments(weights);
    const double total = weights.sum();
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

  void set_prior_scale(bool standardize) {
    prior_scale = Vector::Ones(cols());
    if (standardize || n_usable == 0) return;
    const Indices usable = usable_columns();
    const Array sd = columns.inverse_scale(usable).array().inverse();
    typical_scale = std::exp(sd.log().mean());
    prior_scale(usable) = sd / typical_scale;
  }
};

}  // namespace hsreg
