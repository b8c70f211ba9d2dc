// A regression problem as every solver sees it: a family, and eta = offset + F alpha + X beta. F
// has the unpenalised columns, with the intercept, and X has the standardised penalised columns.
// Solvers work on a quadratic approximation of the loss.
#pragma once

#include <array>
#include <cmath>
#include <stdexcept>

#include "hsreg/design/terms.hpp"
#include "hsreg/family/family.hpp"

namespace hsreg {

struct Response {
  std::shared_ptr<const Family> family;
  Vector offset;
  // This is F, n x q with independent columns. The intercept, if any, comes first.
  Matrix unpenalized;
  double n_samples = 0;  // The number of observations that the rows stand for.
  double dof = 0;        // This is n_samples less the number of unpenalised coefficients.
};

struct Preprocessing {
  bool intercept = true;
  bool standardize = true;
  // Whether to keep only the first of any columns that are multiples of each other.
  bool merge_copies = false;
  // The label of each column's term, or empty if each column is its own term.
  Indices labels;
  // The sign that each coefficient must have: 1, -1, or 0 for either. It is empty if no column is
  // constrained.
  Vector signs;
  Indices excluded;  // The columns that take no part as penalised features.
  // The number of trailing columns that hold the spline bases of the curve terms.
  Index n_curve_columns = 0;
  int threads = 1;
};

// A term is linear, or it is the curve (the nonlinear part) of a feature. Each kind has its own
// prior on the number of included terms.
enum Kind : Index { kLinear, kCurve, kKinds };
using ByKind = std::array<Index, kKinds>;

// The coefficients of the listed penalised columns, and those of all the unpenalised ones. Every
// other coefficient is zero.
struct Fit {
  Indices columns;
  Vector coef;
  Vector unpenalized;

  Fit without_zeros() const;
};

// A quadratic approximation of the loss: |y - Z beta|^2 / 2, up to a constant and with the
// unpenalised coefficients profiled out. design/design.hpp defines Z, Q and the dual form.
struct Quadratic {
  Design design;
  Vector y;                 // The working response, in dual form.
  Vector unpenalized_part;  // This is Q' times the working response before its projection.
  // The total sum of squares, |y|^2. Where rows are coupled, it has that meaning only for a
  // quadratic loss.
  double total;

  // Returns the unpenalised coefficients that minimise the approximation, given X beta.
  Vector unpenalized_coef(const Vector& penalized_part) const;
};

// Thrown if a column holds a value that is not finite, or whose square is out of range.
struct BadColumn : std::runtime_error {
  explicit BadColumn(Index j) : std::runtime_error("bad column"), column(j) {}
  Index column;
};

class Problem : public Response {
 public:
  Columns columns;
  Vector squared_norms;  // The squared norm of each weighted and projected column.
  // The information of a typical column, divided by what it would have if the rows were
  // independent.
  double efficiency = 1;
  Index n_usable = 0, n_terms = 0;
  // The number of linear terms' columns, which precede those of the curves.
  Index n_linear = 0;
  Terms terms;
  // The sign that each coefficient must have: 1, -1, or 0 for either. It is empty if no column is
  // constrained.
  Vector signs;
  // For each column, the first of its exact copies. It is empty unless copies were merged.
  Indices first_copy;
  // The prior scale of standardised coefficient j is tau * prior_scale[j]. It is 1 when
  // standardising, and otherwise the column's sd over `typical_scale`, their geometric mean.
  Vector prior_scale;
  double typical_scale = 1;

  Problem(std::shared_ptr<const Storage> storage, Response response, const Preprocessing& how);

  // Returns a problem with these columns and another likelihood of the same rows. A `Design` points
  // into its problem's `columns`, so each copy of a problem makes its own designs.
  Problem with(std::shared_ptr<const Family> other, Vector other_offset) const;

  // Estimates `efficiency` from draws of the score, and multiplies each squared norm by that
  // column's efficiency relative to it.
  void measure_efficiency(const Family& fitted_family, const Vector& eta);

  Index cols() const { return columns.cols(); }
  Kind kind(Index j) const { return j < n_linear ? kLinear : kCurve; }
  double sign(Index j) const { return signs.size() > 0 ? signs[j] : 0; }
  // Whether each column is selected on its own, with either sign.
  bool has_no_groups_or_signs() const { return !terms.has_groups() && signs.size() == 0; }
  const Vector& weights() const { return family->weights; }

  Indices usable_columns() const;

  // Returns the fit, after checking that it is one of this problem.
  const Fit& checked(const Fit& fit) const;

  Vector eta(const Fit& fit) const;

  // Returns Newton's quadratic approximation around eta, of this problem's loss or of a family with
  // fitted parameters.
  Quadratic linearise(const Vector& eta) const {
    return linearise(*family, eta, family->curvature(eta));
  }
  Quadratic linearise(const Family& fitted_family, const Vector& eta,
                      const Curvature& curvature) const;

  // Returns the quadratic approximation around eta that reuses an earlier approximation's
  // curvature, which `design` holds.
  Quadratic relinearise(const Family& fitted_family, const Vector& eta, Design design) const;

  // Returns the quadratic approximation with the family's proposal curvature, by which columns
  // outside the fit are judged.
  Quadratic approximate(const Family& fitted_family, const Vector& eta) const {
    return linearise(fitted_family, eta, fitted_family.proposal_curvature(eta));
  }

  // Returns the quadratic that measures a predictor's squared distance from eta, in the metric of
  // this curvature.
  Quadratic distance_from(const Vector& eta, const Curvature& curvature) const;

  Quadratic least_squares(const Vector& row_weights, const Vector& target) const;

 private:
  // Sets the scales, and returns the squared norms of the scaled columns before projection.
  Array measure_columns(bool centred);

  void exclude_spanned(const Array& raw_norms, bool intercept);
  void merge_copies();
  void set_prior_scale(bool standardize);
  // Repeats the columns and their properties for each of the family's linear predictors.
  void stack(Indices labels);
};

}  // namespace hsreg
